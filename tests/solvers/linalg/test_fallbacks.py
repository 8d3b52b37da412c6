"""A failure of feral-solver or of Numba costs time, and never the answer."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from equigrid.solvers.linalg import systems as linear
from equigrid.solvers.linalg.ordering import nested_dissection

ROOT = Path(__file__).parents[3]


class Panic(BaseException):
    pass


def feral_that(analyse):
    return SimpleNamespace(
        CscMatrix=lambda size, *_: size, analyze=lambda size, **_: SimpleNamespace(perm=analyse(size))
    )


def panic(_):
    raise Panic


BROKEN = {
    "is missing": None,
    "has other names": SimpleNamespace(),
    "panics": feral_that(panic),
    "repeats a node": feral_that(lambda size: [0] * size),
    "leaves one out": feral_that(lambda size: range(size - 1)),
    "counts from one": feral_that(lambda size: range(1, size + 1)),
    "gives nothing": feral_that(lambda size: None),
}


def lattice(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def assert_solves(factoriser, matrix):
    x = np.random.default_rng(0).uniform(size=matrix.shape[0])
    for _ in range(2):
        assert factoriser.factorise(np.ones(len(x)))(matrix @ x + x) == pytest.approx(x, abs=1e-9)


def test_the_installed_feral_gives_an_order():
    assert sorted(nested_dissection(lattice(9))) == list(range(81))


@pytest.mark.parametrize("fault", BROKEN)
def test_a_system_is_solved_though_feral(fault, monkeypatch):
    monkeypatch.setitem(sys.modules, "feral", BROKEN[fault])
    assert_solves(linear.System(lattice(60)), lattice(60))


def test_the_compiled_factors_do_without_feral(monkeypatch):
    pytest.importorskip("numba")
    from equigrid.solvers.linalg.compiled import factors, structure

    monkeypatch.setitem(sys.modules, "feral", None)
    monkeypatch.setattr(structure, "CHEAP", 0)
    assert_solves(factors.Factors(lattice(21)), lattice(21))


@pytest.mark.parametrize("fault", ["missing", "broken"])
def test_a_numba_that_cannot_be_imported_is_done_without(fault, tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs an older NumPy')")
    script = """
from equigrid.solvers.linalg.systems import System
from tests.solvers.linalg.test_fallbacks import assert_solves, lattice
system = System(matrix := lattice(224))
assert_solves(system, matrix)
print(system.compiled)
"""
    faults = {
        "missing": "sys.modules['numba'] = None",  # while its loops may still be on disk
        "broken": f"sys.path.insert(0, folder := {str(tmp_path)!r}); os.environ['NUMBA_CACHE_DIR'] = folder",
    }
    script = f"import os, sys; {faults[fault]}{script}"
    run = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["False"]
