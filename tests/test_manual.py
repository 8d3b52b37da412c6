"""Every code block of the README and the manual runs: page by page, in one namespace and an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

from equigrid.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    text = page.read_text(encoding="utf-8")
    text = re.sub(
        r'^--8<-- "(.*)"$', lambda m: (ROOT / m[1]).read_text(encoding="utf-8"), text, flags=re.MULTILINE
    )
    return re.findall(r"^```(python|sh)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_the_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": __name__}
    for language, code in blocks(page):
        if language == "python":
            if "import pypsa" in code:
                pytest.importorskip("pypsa")
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in re.findall(r"^equigrid (.*)", code.replace("\\\n", " "), re.MULTILINE):
            with pytest.raises(SystemExit) as stop:
                main(shlex.split(line, comments=True))
            assert stop.value.code == 0, line
