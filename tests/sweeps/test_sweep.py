import csv
import logging
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest
from pytest import approx

import equigrid as eg
from equigrid.cli import main
from equigrid.sweeps import workers

TAXES = [0, 10, 20, 30, 40, 50]


@pytest.fixture
def folder(tmp_path):
    """Coal at 10 emits a tonne per MWh, and price = 100 − d: output is 90 less the tax."""
    case = tmp_path / "case"
    case.mkdir()
    (case / "case.toml").write_text("format = 1\n")
    (case / "nodes.csv").write_text("name\nhub\n")
    (case / "generators.csv").write_text(
        "name,node,capacity,marginal_cost,emission_rate\ncoal,hub,200,10,1\n"
    )
    (case / "consumers.csv").write_text("name,node,intercept,slope,load\ntown,hub,100,1,\nmill,hub,,,0\n")
    return case


@pytest.fixture
def solved(monkeypatch):
    """The points that are solved in this process."""
    seen, solve = [], workers.solve_point
    monkeypatch.setattr(
        workers, "solve_point", lambda job, changes: seen.append(changes) or solve(job, changes)
    )
    return seen


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["sweep", *map(str, arguments)])
    return stop.value.code


def rows(out):
    with (out / "sweep.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_a_grid_of_two_keys(folder, tmp_path):
    vary = "--vary", "carbon.price=0,20", "--vary", "generators.coal.marginal_cost=10,12.5"
    assert command(folder, *vary, "--out", tmp_path / "out") == 0
    table = rows(tmp_path / "out")
    assert list(table[0])[:3] == ["carbon.price", "generators.coal.marginal_cost", "status"]
    assert [float(row["prices.hub"]) for row in table] == approx([10, 12.5, 30, 32.5])


def test_numbers_in_any_spelling_are_numbers_and_names_are_not(folder, tmp_path):
    vary = "--vary", "carbon.price=-0.50,1e1", "--vary", "generators.coal.firm=1.0,007"
    assert command(folder, *vary, "--out", tmp_path / "out") == 0
    table = rows(tmp_path / "out")
    assert [row["carbon.price"] for row in table] == ["-0.5", "-0.5", "10", "10"]
    assert [row["generators.coal.firm"] for row in table] == ["1.0", "007"] * 2
    assert "profit.1.0" in table[0]


def test_what_the_reader_ignored_is_said(folder, tmp_path, capsys):
    (folder / "extra.csv").write_text("name\nwind\n")
    assert command(folder, "--vary", "carbon.price=0,20", "--out", tmp_path / "out") == 0
    assert capsys.readouterr().err.count("Note: No table has the name of extra.csv") == 1


def test_a_point_that_fails_costs_no_other(folder, tmp_path, capsys):
    assert command(folder, "--vary", "consumers.mill.load=5,500,=lots,7", "--out", tmp_path / "out") == 1
    table = rows(tmp_path / "out")
    assert [row["status"] for row in table] == ["solved", "infeasible", "invalid", "solved"]
    assert table[2]["consumers.mill.load"] == "'=lots"
    assert "hub" in table[1]["reason"]
    assert "2 of 4 points solved" in capsys.readouterr().out


@pytest.mark.parametrize(
    "arguments",
    [
        ["--vary", "carbon.prize=1,2"],
        ["--vary", "carbon.price"],
        ["--vary", "carbon.price=1", "--jobs", "0"],
        ["--vary", "carbon.price=1", "--set", "generators.coal.capacity=-1"],
    ],
)
def test_bad_input_exits_2_before_anything_is_written(folder, tmp_path, arguments):
    assert command(folder, *arguments, "--out", tmp_path / "out") == 2
    assert not (tmp_path / "out").exists()


def test_a_rerun_does_only_what_is_missing_or_changed(folder, tmp_path, solved):
    def rerun(taxes):
        solved.clear()
        table = eg.sweep(eg.read_case(folder), {"carbon.price": taxes}, out=tmp_path / "out")
        return [changes["carbon.price"] for changes in solved], table["emissions"].tolist()

    assert rerun([0, 10]) == ([0, 10], approx([90, 80]))
    assert rerun([0, 5, 10]) == ([5], approx([90, 85, 80]))
    (folder / "consumers.csv").write_text("name,node,intercept,slope\ntown,hub,110,1\n")
    assert rerun([0]) == ([0], approx([100]))
    for point in (tmp_path / "out" / "points").iterdir():
        point.write_text("{")
    assert rerun([0]) == ([0], approx([100]))


def test_an_interrupted_sweep_resumes(folder, tmp_path, solved, monkeypatch):
    model, solve = eg.read_case(folder).model(), workers.solve_point

    def interrupted(job, changes):
        if len(solved) == 4:
            raise KeyboardInterrupt
        return solve(job, changes)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(workers, "solve_point", interrupted)
        eg.sweep(model, {"carbon.price": TAXES}, out=tmp_path / "out")
    assert len(rows(tmp_path / "out")) == 4
    table = eg.sweep(eg.read_case(folder).model(), {"carbon.price": TAXES}, out=tmp_path / "out")
    assert [changes["carbon.price"] for changes in solved] == TAXES
    assert table["emissions"].tolist() == approx([90 - tax for tax in TAXES])


def with_visitor(folder, visit):
    """The model, with an agent of the user's own that calls `visit(number)` whenever it declares."""

    @dataclass(frozen=True)
    class Visitor(eg.Agent):
        name: str
        number: float = 0

        def declare(self, b, world):
            visit(self.number)
            world.energy.buy(self.number)

    return eg.Equilibrium([*eg.read_case(folder).model().parts, Visitor("visitor")])


def test_a_local_process_that_dies_costs_only_its_point(folder):
    model = with_visitor(folder, lambda number: os._exit(1) if number == 2 else None)
    table = eg.sweep(model, {"visitor.number": [1, 2, 3, 4]}, jobs=2)
    assert table["status"].tolist() == ["solved", "error", "solved", "solved"]
    assert table["emissions"].dropna().tolist() == approx([91, 93, 94])


def test_a_cluster_that_loses_a_worker_gives_every_point(folder, tmp_path):
    distributed = pytest.importorskip("distributed")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=0, **local) as cluster, distributed.Client(cluster) as client:
        command_line = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command_line += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        environment = os.environ | {"PYTHONPATH": str(Path(eg.__file__).parents[1])}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes = [subprocess.Popen(command_line, env=environment, cwd=tmp_path, **quiet) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            doomed, mark = processes[0].pid, tmp_path / "ended"

            def visit(_):
                time.sleep(0.2)
                if os.getpid() == doomed:
                    mark.touch()
                    os._exit(1)

            vary = {"visitor.number": range(8)}
            table = eg.sweep(with_visitor(folder, visit), vary, scheduler=cluster.scheduler_address)
            assert mark.exists()
            assert table["emissions"].tolist() == approx([90 + number for number in range(8)])

            over_there = "--scheduler", cluster.scheduler_address, "--out", tmp_path / "out"
            assert command(folder, "--vary", "carbon.price=0,10", *over_there) == 0
            assert [float(row["emissions"]) for row in rows(tmp_path / "out")] == approx([90, 80])
        finally:
            for process in processes:
                process.kill()
                process.wait()


def test_local_processes_end_without_a_warning(folder, tmp_path):
    line = [sys.executable, "-m", "equigrid", "sweep", folder, "--vary", "carbon.price=0,9", "--jobs", "2"]
    line += ["--out", tmp_path / "out"]
    done = subprocess.run(line, cwd=Path(eg.__file__).parents[1], capture_output=True, check=True)
    assert b"Warning" not in done.stderr
