"""Compiled loops do what their Python does, and a fault in their cache costs only time."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from equigrid.solvers.linalg import systems
from equigrid.solvers.mcp.solve import solve
from equigrid.solvers.settings import solving
from tests.solvers.linalg.test_systems import mesh
from tests.solvers.programmes import chained_market

pytest.importorskip("numba")
from equigrid.solvers.linalg.compiled import ahead, code_cache, compiler, lanes, operations
from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.jit import Loop, compiled
from equigrid.solvers.linalg.compiled.kinds import declared
from equigrid.solvers.linalg.compiled.minimum_degree import minimum_degree
from equigrid.solvers.linalg.compiled.tree import EliminationTree


def scale(vector, factor):
    for k in range(len(vector)):
        vector[k] *= factor
    return vector[0], len(vector)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Calls `scale` as a new process would, and says whether its code came from the cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    translate, calls = compiler.translate, []
    monkeypatch.setattr(compiler, "translate", lambda *request: calls.append(1) or translate(*request))

    def run(factor=1.5, kind=np.float64):
        calls.clear()
        vector = np.array([2, 4, 6], kind)
        assert Loop(scale)(vector[1:], factor) == (4 * factor, 2)
        assert vector.tolist() == [2, 4 * factor, 6 * factor]
        return not calls

    return run


def test_each_kind_of_argument_has_its_own_code(run):
    assert [run(), run(2), run(2, np.uint8), run(), run(np.int32(3))] == [False, False, False, True, True]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:400], lambda b: b[:-1] + b"?"])
def test_a_damaged_cache_is_mended(run, tmp_path, damage):
    run()
    (path,) = tmp_path.rglob("*.loop")
    path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [False, True]


def test_code_that_is_filed_under_other_types_is_not_run(run, tmp_path):
    run(1.5), run(2)
    one, other = tmp_path.rglob("*.loop")
    first, second = one.read_bytes(), other.read_bytes()
    one.write_bytes(second), other.write_bytes(first)
    assert [run(1.5), run(2), run(1.5)] == [False, False, True]


def test_code_from_other_sources_is_replaced(run, tmp_path, monkeypatch):
    run()
    monkeypatch.setattr(code_cache, "_sources", lambda _: b"a later release")
    assert [run(), run()] == [False, True]
    assert len(list(tmp_path.rglob("*.loop"))) == 1


def test_a_folder_that_cannot_be_written_is_passed_over(run, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    folders = [tmp_path / "file" / "within"]
    monkeypatch.setattr(code_cache, "_folders", lambda: folders)
    assert [run(), run()] == [False, False]
    folders.append(tmp_path / "other")
    assert [run(), run()] == [False, True]


def test_an_array_may_have_gaps():
    vector = np.ones(6)
    assert compiled(scale)(vector[::-2], 2.0) == (2, 3)
    assert vector.tolist() == [1, 2] * 3


def test_code_on_disk_runs_without_importing_numba():
    script = """
import sys
from equigrid.solvers.linalg import systems
from equigrid.solvers.mcp.solve import solve
from tests.solvers.programmes import chained_market
systems.COMPILED = 1000
print(solve(chained_market(100)[0]).residual < 1e-12, "llvmlite" in sys.modules, "numba" in sys.modules)
"""
    for _ in range(2):
        printed = subprocess.check_output(
            [sys.executable, "-c", script], cwd=Path(__file__).parents[3], text=True
        )
    assert printed.split() == ["True", "True", "False"]


@pytest.mark.parametrize("lower", [0, 6])
def test_vector_instructions_do_what_their_python_does(lower):
    """On a dense matrix of three rows, with pivots that vanish and entries that are negligible."""
    pattern = np.array([0, 3, 5, 6]), np.array([0, 1, 2, 1, 2, 2], np.uint32), lower
    rng, results = np.random.default_rng(0), []
    values, shifts = rng.uniform(1, 2, (12, operations.LANES)), rng.uniform(3, 9, (4, operations.LANES))
    values[0, :2], shifts[0, :2], values[[1, 7], 2] = 0.0, [1e-15, -1e-15], 1e-120
    for loop in (lanes.eliminate, lanes.eliminate.function):
        loop(*pattern, factors := values.copy(), shifts.copy(), np.array([3, 4, 5, 5], np.uint32))
        results.append(factors)
    assert results[0] == pytest.approx(results[1], rel=1e-7)
    assert results[0][0, :2] == pytest.approx([1e7, -1e7])


def multiply_out(tile, left, right):
    operations.multiply_out(tile, 2, 3, 4, left, right, 5)


def test_blas_does_what_its_python_does():
    left, right, tiles = np.arange(8.0), np.arange(18.0), np.zeros((2, 6))
    for tile, loop in zip(tiles, (multiply_out, compiled(multiply_out)), strict=True):
        loop(tile, left, right)
    assert tiles.tolist() == [[140, 152, 164, 170, 186, 202]] * 2


def test_minimum_degree_has_room_for_a_graph_that_fills():
    """Its cliques outgrow the graph several times over, and are packed again."""
    graph, nodes = Graph.of(mesh(12)), np.arange(12**3, dtype=np.uint32)
    order = minimum_degree(graph, np.zeros(12**3, np.int32), nodes, nodes[:0])
    fill, banded = (EliminationTree(graph, each).count.sum() for each in (order, nodes))
    assert np.array_equal(np.sort(order), nodes)
    assert 4 * len(graph.neighbours) < fill < banded / 2


def test_every_loop_is_called_as_it_is_declared(monkeypatch):
    """Else its code would be made ahead in vain."""
    monkeypatch.setattr(systems, "COMPILED", 1000)
    for loop in ahead.loops():
        monkeypatch.setattr(loop, "_variants", {})
    solve(chained_market(300, cap=150)[0])
    systems.components(mesh(12))
    assert all(list(loop._variants) == [declared(loop.function)] for loop in ahead.loops())


def test_another_process_compiles_what_is_needed_last(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    started, popen, last = [], subprocess.Popen, ahead.loops()[-1]

    def only_the_last(command, **options):
        started.append(popen([*command[:-1], str(len(ahead.loops()))], **options))
        return started[-1]

    monkeypatch.setattr(ahead, "Popen", only_the_last)
    for threads in (1, 2):
        with solving(threads=threads):
            ahead.compile_ahead()
    assert [process.wait() for process in started] == [0]
    assert last.file(declared(last.function)).read() is not None
