"""`equigrid cases`."""

import tomllib

from equigrid.cli.options import JsonOption
from equigrid.cli.terminal import console, print_json, say, table
from equigrid.files.builtin import builtin_cases


def cases(as_json: JsonOption = False) -> None:
    """List the built-in cases and their scenarios."""
    listing = {}
    for name, folder in builtin_cases().items():
        settings = tomllib.loads((folder / "case.toml").read_text("utf-8"))
        description = settings.get("description") or settings.get("name", "")
        listing[name] = {"description": description, "scenarios": list(settings.get("scenarios", ()))}
    if as_json:
        print_json({"cases": listing})
        return
    rows = [(name, case["description"], ", ".join(case["scenarios"])) for name, case in listing.items()]
    listed = table(("Case", "What it is", "Scenarios"), rows, left=3)
    listed.columns[0].no_wrap = True
    console().print(listed)
    say()
    say('Solve one with "equigrid run CASE", or copy it with "equigrid new FOLDER --from CASE".', "dim")
