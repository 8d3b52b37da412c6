"""A failure of feral-solver, of Numba or of its cache costs time, and never the answer."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from equigrid.solvers.linalg import systems as linear
from equigrid.solvers.linalg.ordering import nested_dissection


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


def test_a_numba_that_cannot_be_imported_is_done_without(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(linear, "_has_numba", linear._has_numba.__wrapped__)
    system = linear.System(matrix := lattice(224))
    assert_solves(system, matrix)
    assert not system.compiled


def double(x):
    return 2 * x


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Calls `double` as a new process would, and says whether its code came from the cache."""
    numba = pytest.importorskip("numba")
    from equigrid.solvers.linalg.compiled.jit import compiled

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run(x=1.5):
        loop = compiled.__wrapped__(double)
        assert loop(x) == 2 * x
        return bool(loop.stats.cache_hits)

    return run


def test_the_cache_is_read_without_readying_the_compiler(run, monkeypatch):
    assert not run()
    monkeypatch.setattr("numba.core.caching.Cache.load_overload", lambda *_: None)
    assert run()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_mended(run, tmp_path, pattern, kept):
    run()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:kept])
    assert [run(), run()] == [False, True]


def test_code_that_is_filed_under_other_types_is_not_run(run, tmp_path):
    run(1.5), run(1)
    for_floats, for_integers = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert [run(1.5), run(1.5)] == [False, True]


def test_a_cache_that_cannot_be_written_is_done_without(run, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("os.replace", full)
    assert [run(), run()] == [False, False]


def test_the_public_cache_serves_if_numba_renames_an_internal(run, monkeypatch):
    from numba.core.caching import Cache

    def load_overload(cache, types, context, load=Cache._load_overload):
        context.refresh()
        return load(cache, types, context)

    monkeypatch.delattr(Cache, "_load_overload")
    monkeypatch.setattr(Cache, "load_overload", load_overload)
    assert [run(), run()] == [False, True]
