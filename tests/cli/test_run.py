import json
import logging
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from equigrid.cli import progress
from tests.helpers.commands import equigrid
from tests.helpers.folders import PRICES, write_folder

ROOT = Path(__file__).parents[2]


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_six_nodes(shared):
    summary = equigrid("run", shared / "cases/six-node", "--json").json
    assert list(summary["prices"].values()) == pytest.approx([25, 30, 27.5, 47.5, 45, 50])
    assert [summary["welfare"][part] for part in ("congestion", "total")] == pytest.approx([8000, 23000])


@pytest.mark.parametrize(
    ("options", "prices", "output"),
    [
        ([], [29.65766] * 3, [183.22072, 120.72072]),
        (["--scenario", "competitive"], [15, 20, 17.5], [490.46875, 352.96875]),
    ],
)
def test_three_nodes(shared, options, prices, output):
    summary = equigrid("run", shared / "cases/three-node", *options, "--json").json
    assert list(summary["prices"].values()) == pytest.approx(prices, abs=1e-5)
    assert list(summary["output"].values()) == pytest.approx(output, abs=1e-5)


def test_the_whole_command_in_its_own_process(tmp_path):
    case, out = write_folder(tmp_path / "case"), tmp_path / "deep/out"
    before = snapshot(case)
    command = [sys.executable, "-m", "equigrid", "run", case, "--json", "--out", out]
    summary = json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["status"], summary["prices"]) == ("solved", pytest.approx(PRICES))
    assert summary["seconds"].keys() >= {"read", "build", "solve", "total"}
    for table in ("prices", "dispatch", "flows", "levels", "consumption"):
        assert list(pd.read_csv(out / f"{table}.csv")["period"]) == [1, 2]
        assert (out / f"{table}.csv").read_text("utf-8").startswith("period")
    assert snapshot(case) == before


def test_help_imports_nothing_heavy():
    script = "import sys, atexit, equigrid.cli as c; atexit.register(lambda: print(*sys.modules)); c.main([])"
    printed = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert "Usage" in printed.stdout
    assert not {"numpy", "pandas", "pyomo", "pydantic", "scipy", "matplotlib"} & set(printed.stdout.split())


@pytest.mark.parametrize(
    ("options", "code", "status", "words"),
    [
        (["--set", "consumers.city.load=9000"], 1, "infeasible", "Malmö"),
        (["--set", "carbon.prize=1"], 2, "invalid", 'Did you mean "carbon.price"?'),
        (["--set", "carbon.price"], 2, "invalid", "KEY=VALUE"),
        (["--set", "lines.link.capacity=-1"], 2, "invalid", "at least 0"),
        (["--scenario", "tax"], 2, "invalid", '"taxed"'),
        (["--method", "magic"], 2, "invalid", "mcp"),
        (["--colour"], 2, "invalid", "--help"),
    ],
)
def test_a_failure_says_why_and_leaves_earlier_results(options, code, status, words, tmp_path):
    case, out = write_folder(tmp_path / "case"), tmp_path / "out"
    out.mkdir()
    (out / "prices.csv").write_text("earlier")
    outcome = equigrid("run", case, "--out", out, "--json", *options)
    assert (outcome.code, outcome.json["status"]) == (code, status)
    assert words in outcome.err
    assert words in outcome.json["reason"]
    assert snapshot(out) == {"prices.csv": b"earlier"}


@pytest.mark.parametrize(("out", "words"), [(".", "holds a case"), ("nodes.csv/out", "is a file")])
def test_results_never_land_on_the_input(out, words, tmp_path):
    before = snapshot(write_folder(tmp_path, case=None))
    outcome = equigrid("run", tmp_path, "--out", tmp_path / out)
    assert (outcome.code, words in outcome.err, snapshot(tmp_path)) == (2, True, before)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("hydrothermal", '"hydro-thermal"?'),
        ("empty", "holds no case"),
        ("a.csv", "the folder"),
        ("x" * 999, "cannot be read|no such"),
    ],
)
def test_what_is_no_case(source, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "a.csv").touch()
    outcome = equigrid("run", source)
    assert outcome.code == 2
    assert any(option in outcome.err for option in words.split("|"))


def test_the_summary_of_many_nodes_fits_a_screen_or_two(tmp_path):
    nodes = range(100)
    generators = "name,node,capacity,marginal_cost\n" + "".join(f"g{n},n{n},9,{n + 1}\n" for n in nodes)
    (tmp_path / "generators.csv").write_text(generators)
    (tmp_path / "consumers.csv").write_text("name,node,load\n" + "".join(f"c{n},n{n},5\n" for n in nodes))
    lines = equigrid("run", tmp_path).out.splitlines()
    assert len(lines) < 65
    assert ["n99", "100.00"] in map(str.split, lines)
    assert "Certified" in lines[1]


@pytest.mark.parametrize("command", ["run", "explain"])
def test_a_dc_model_that_has_no_effect_is_pointed_out(command, tmp_path):
    case = write_folder(tmp_path / "case")
    told = equigrid(command, case, "--dc-model", "series")
    assert (told.code, 'The DC model "series" has no effect' in told.err) == (0, True)
    assert "DC model" not in equigrid(command, case).err


def test_an_interrupted_run_says_so(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("equigrid.cli.run.open_case", interrupt)
    outcome = equigrid("run", "starter", "--json")
    assert (outcome.code, outcome.json["status"]) == (130, "interrupted")


def test_progress_appears_only_on_long_runs(capsys, monkeypatch):
    with progress.progress():
        logging.getLogger("equigrid").info("Quick")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.05)
    with progress.progress():
        logging.getLogger("equigrid").info("Slow")
        time.sleep(0.5)
    printed = capsys.readouterr()
    assert (printed.out, "Quick" in printed.err, "Slow" in printed.err) == ("", False, True)
