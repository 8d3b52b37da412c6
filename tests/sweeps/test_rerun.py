"""A rerun of a sweep solves again whatever may have changed, and nothing else."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import equigrid as eg
from equigrid.sweeps import journal, point, release, workers

AGENT = """
import functools, math, os
from dataclasses import InitVar, dataclass, field, make_dataclass
from enum import Enum
from pathlib import Path
from typing import ClassVar, NamedTuple
import networkx as nx, numpy as np, pandas as pd, pyomo.environ as pyo
import equigrid as eg
import helpers

{outside}

@dataclass(frozen=True)
class Buyer(eg.Agent):
    name: str
    tags: list = field(default_factory=list)
    {inside}

    def declare(self, b, world):
        b.x = pyo.Var(world.periods, bounds=({load},) * 2)
        world.energy.buy(b.x)

model = eg.Equilibrium([eg.EnergyMarket(), eg.Generator("gas", None, 99, 10, emission_rate=1), Buyer("b")])
"""

# Code outside the class, code inside it, and the load. N stands for the number that is edited.
HASHED = {
    "a constant": ("", "", "N"),
    "a global": ("LOAD = N", "", "LOAD"),
    "a global in a comprehension": ("LOAD = N", "", "sum([LOAD for _ in 'a'])"),
    "a helper's helper": ("f = lambda: g()\ng = lambda: math.sqrt(N * N)", "", "f()"),
    "a recursive helper": ("f = lambda k: f(k - 1) if k else N", "", "f(2)"),
    "a default": ("def f(*, k=N): return k", "", "f()"),
    "a closure": ("f = (lambda k: lambda: k)(N)", "", "f()"),
    "a partial": ("f = functools.partial(max, N)", "", "f(0)"),
    "a decorator": ("f = functools.wraps(np.sum)(lambda: N)", "", "f()"),
    "a vectorised helper": ("f = np.vectorize(lambda k: N)", "", "float(f(0))"),
    "another module": ("helpers.load = N", "", "helpers.load"),
    "an array": ("A = np.zeros(5000); A[2500] = N", "", "float(np.sum(A))"),
    "a table": ("T = pd.DataFrame({'a': [N], 'b': ['x']})", "", "float(T['a'].iloc[0])"),
    "dates": ("D = pd.date_range('2030', periods=N, tz='Europe/Rome')", "", "len(D)"),
    "a set": ("S = {'one', 'two', 'six', 'x' * N}", "", "max(map(len, S))"),
    "a graph": ("G = nx.Graph([(0, 1, {'w': N})])", "", "G.edges[0, 1]['w']"),
    "an object": ("class C: pass\nc = C(); c.k = N", "", "c.k"),
    "a named tuple": ("class C(NamedTuple): k: int = N", "", "C().k"),
    "an enumeration": ("class C(Enum): K = N", "", "C.K.value"),
    "a class made by a call": ("C = make_dataclass('C', [('k', int, N)])", "", "C().k"),
    "a class attribute": ("", "load: ClassVar[int] = N", "self.load"),
    "a property": ("", "load = property(lambda self: N)", "self.load"),
    "a static method": ("", "load = staticmethod(lambda: N)", "self.load()"),
    "a special method": ("", "def __call__(self): return N", "self()"),
    "no field": ("", "def __post_init__(self): object.__setattr__(self, 'k', N)", "self.k"),
}
UNHASHED = {
    "open": "float(open(helpers.file).read())",
    "pathlib": "float(Path(helpers.file).read_text())",
    "numpy": "float(np.loadtxt(helpers.file))",
    "pandas": "float(pd.read_csv(helpers.file).columns[0])",
    "a module by another name": "float(getattr(np, 'loadtxt')(helpers.file))",
    "a cached helper": "functools.cache(lambda: float(open(helpers.file).read()))()",
    "the environment": "float(os.environ['LOAD'])",
}


@pytest.fixture
def solved(monkeypatch):
    seen, solve = [], workers.solve_point
    monkeypatch.setattr(workers, "solve_point", lambda job, point: seen.append(point) or solve(job, point))
    return seen


@pytest.fixture
def rerun(tmp_path, monkeypatch, solved):
    """Runs a script afresh and sweeps its model. Gives the load that is served, and whether it was solved."""
    monkeypatch.setitem(sys.modules, "helpers", ModuleType("helpers"))
    monkeypatch.setitem(sys.modules, "script", script := ModuleType("script"))

    def rerun(outside, inside, load):
        exec(AGENT.format(outside=outside, inside=inside, load=load), vars(script))
        solved.clear()
        table = eg.sweep(script.model, {"carbon.price": [5]}, out=tmp_path / "out")
        return round(table["emissions"].item(), 6), bool(solved)

    return rerun


@pytest.mark.parametrize("edit", HASHED)
def test_a_point_is_kept_until_an_edit_to(edit, rerun):
    runs = [rerun(*(re.sub(r"\bN\b", n, text) for text in HASHED[edit])) for n in "778"]
    assert runs == [(7, True), (7, False), (8, True)]


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("way", UNHASHED)
def test_an_agent_that_reads_outside_the_program_is_solved_again(way, rerun, tmp_path, monkeypatch, caplog):
    sys.modules["helpers"].file = str(tmp_path / "load")
    for load in (7, 8):
        (tmp_path / "load").write_text(str(load))
        monkeypatch.setenv("LOAD", str(load))
        assert rerun("", "", UNHASHED[way]) == (load, True)
    assert "A rerun will solve every point again" in caplog.text


def test_a_model_has_the_same_hash_in_every_process(tmp_path):
    (tmp_path / "helpers.py").touch()
    outside, _, load = HASHED["a set"]
    script = AGENT.format(
        outside=outside.replace("N", "7"), inside="", load=f"{load} * (self.name in {{'a', 'b'}})"
    )
    script += "from equigrid.framework.digest import digest\n"
    script += "print(digest((model, eg.read_case('starter').model())))"
    paths = {"PYTHONPATH": str(Path(eg.__file__).parents[1])}
    hashes = {
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | paths | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(hashes) == 1


@pytest.mark.parametrize("name", ["starter", "hydro-thermal", "carbon-leakage"])
def test_solving_a_model_does_not_change_its_hash(name):
    job = point.Job(eg.read_case(name).model(), "auto", "", "")
    before = journal.point_names(job, [{}])
    job.subject.solve()
    assert journal.point_names(job, [{}]) == before


def calibrated(tax):
    """The curve passes through 100 MW at 20 + tax, so at a price p the demand is 130 − 30·p/(20 + tax)."""
    coal = {"name": ["coal"], "node": "n", "capacity": 500, "marginal_cost": 20, "emission_rate": 1}
    town = {"name": ["town"], "node": "n", "load": 100}
    settings = {"carbon": {"price": tax}, "demand": {"elasticity": 0.3}}
    return eg.Case(settings, {"generators": pd.DataFrame(coal), "consumers": pd.DataFrame(town)})


def test_a_change_to_what_demand_is_calibrated_on_is_a_change(tmp_path):
    tables = [eg.sweep(calibrated(tax), {"carbon.price": [40]}, out=tmp_path) for tax in (0, 60)]
    assert [table["emissions"].item() for table in tables] == approx([40, 107.5])
    models = [calibrated(tax).with_changes({"carbon.price": 40}).model() for tax in (0, 60)]
    assert models[0].origin["input_hash"] != models[1].origin["input_hash"]


def test_a_changed_model_has_another_input_hash():
    model = calibrated(0).model()
    hashes = [model.with_changes({"carbon.price": tax}).origin["input_hash"] for tax in (1, 1, 2)]
    assert hashes[0] == hashes[1] and len({*hashes, model.origin["input_hash"]}) == 3


def test_the_whole_of_an_array_is_in_a_cases_hash():
    one, other = np.zeros(5000), np.zeros(5000)
    other[2500] = 1
    assert eg.Case({"x": one}).fingerprint() != eg.Case({"x": other}).fingerprint()


def test_another_method_source_or_library_is_a_change(tmp_path, solved, monkeypatch):
    def sweep(method):
        eg.sweep(calibrated(0), {"carbon.price": [40]}, out=tmp_path, method=method)
        return len(solved)

    assert [sweep("auto"), sweep("auto"), sweep("qp")] == [1, 1, 2]
    monkeypatch.setattr(release, "source_hash", lambda: "edited")
    assert sweep("qp") == 3
    monkeypatch.setattr(release, "version", lambda library: "99")
    assert sweep("qp") == 4


def test_a_worker_with_other_code_solves_nothing():
    summary = point.solve_point(point.Job(calibrated(0), "auto", "", "other"), {})
    assert summary["status"] == "error"


def test_a_sweep_clears_a_killed_ones_draft_and_leaves_none(tmp_path):
    (draft := tmp_path / ".equigrid-draft-killed").mkdir()
    (draft / "sweep.csv").write_text("half")
    eg.sweep(calibrated(0), {"carbon.price": [40]}, out=tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"points", "sweep.csv"}
