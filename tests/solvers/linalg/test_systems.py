"""The factorisations, judged by multiplying back."""

from itertools import combinations

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.solvers.linalg.systems import System, refine
from equigrid.solvers.settings import solving
from tests.solvers.programmes import chained_market


def checked(factoriser, matrix):
    diagonal, x = np.random.default_rng(0).uniform(0.1, 2, (2, matrix.shape[0]))
    for scale in (1, 3):
        solve = factoriser.factorise(scale * diagonal)
        assert np.abs(solve(matrix @ x + scale * diagonal * x) - x).max() < 1e-9


def tidy(matrix):
    """As the solver holds it, so that the same compiled loops serve."""
    entries = sp.coo_array(matrix)
    return sp.csr_array(
        (entries.data, tuple(c.astype(np.int32) for c in entries.coords)), shape=entries.shape
    )


def random_monotone(size, seed):
    """Neither symmetric nor of one piece, and with no chain of periods to cut."""
    part = sp.random_array((size, size), density=0.8 / size, random_state=np.random.default_rng(seed))
    return tidy(part - 0.5 * part.T + sp.diags_array((part + part.T).sum(axis=0)))


@pytest.fixture
def factors():
    pytest.importorskip("numba")
    from equigrid.solvers.linalg.compiled.factors import Factors

    return Factors


@pytest.mark.parametrize("pivoting", [False, True])
@pytest.mark.parametrize("size", [20, 500, 4000])
def test_a_system_follows_its_matrix(size, pivoting):
    first, second = random_monotone(size, 0), random_monotone(size, 1)
    system = System(first, pivoting=pivoting)
    checked(system, first)
    system.update(second)
    checked(system, second)


@pytest.mark.parametrize("size", [1, 2, 7, 60, 900])
def test_compiled_factors_of_any_pattern(factors, size):
    ours = factors(random_monotone(size, 0))
    for seed in range(5):
        ours.update(matrix := random_monotone(size, seed))
        checked(ours, matrix)


@pytest.mark.parametrize("hours", [3, 40, 500])
@pytest.mark.parametrize("cap", [None, 150])
def test_a_programme_is_factorised_as_symmetric(factors, hours, cap):
    matrix = tidy(chained_market(hours, cap=cap)[0].matrix)
    ours = factors(matrix)
    assert ours.sides is not None
    checked(ours, matrix)


def test_the_factors_grow_in_step_with_the_horizon(factors):
    short, long = (factors(tidy(chained_market(hours, cap=150)[0].matrix)) for hours in (300, 3000))
    assert long.core.values.size < 11 * short.core.values.size


def mesh(side, skew=0.0):
    """A cube of nodes, whose factors have dense blocks of hundreds of rows."""
    line = sp.diags_array([-1.0 - skew, 2.0, -1.0 + skew], offsets=[-1, 0, 1], shape=(side, side))
    return tidy(sp.kronsum(sp.kronsum(line, line), line))


@pytest.mark.parametrize("skew", [0.0, 0.3])
def test_dense_blocks_give_the_same_bits_on_any_number_of_threads(factors, skew):
    ours, answers = factors(matrix := mesh(19, skew)), []
    assert ours.plan.structure.heights.max() > 300
    assert len(ours.plan.structure.levels) > 1
    checked(ours, matrix)
    for threads in (1, 2, 5):
        with solving(threads=threads):
            answers.append(ours.factorise(np.ones(19**3))(np.arange(19.0**3)).tobytes())
    assert len(set(answers)) == 1


@pytest.mark.parametrize("shape", ["chain", "islands", "star"])
def test_parts_that_run_at_once_do_not_touch(factors, shape, monkeypatch):
    monkeypatch.setattr("equigrid.solvers.linalg.compiled.division.DIVISIBLE", 1e3)
    day = chained_market(4)[0].matrix
    matrix = chained_market(510, cap=150)[0].matrix if shape == "chain" else sp.block_diag([day] * 200)
    if shape == "star":
        cap = np.ones((1, matrix.shape[0])) / 50
        matrix = sp.block_array([[matrix, cap.T], [-cap, None]])
    ours = factors(matrix := tidy(matrix))
    checked(ours, matrix)
    structure = ours.plan.structure
    assert max(map(len, structure.levels)) >= 4
    for level in structure.levels:
        for one, other in combinations(level, 2):
            assert matrix[structure.order[one.columns]][:, structure.order[other.columns]].nnz == 0


def test_investments_of_unlike_reach_do_not_hide_the_chain(factors):
    """A solar plant has no output at night, so its capacity has half as many neighbours as a line's."""
    from equigrid.solvers.linalg.compiled.dissection import longest_chain
    from equigrid.solvers.linalg.compiled.graph import Graph

    hours, rng = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(4000, 4000)), np.random.default_rng(0)
    reach = sp.csr_array(rng.random((140, 4000)) < np.repeat([0.1, 0.04], [120, 20])[:, None])
    hubs = longest_chain(Graph.of(tidy(sp.block_array([[hours, reach.T], [reach, None]]))))[0]
    assert np.flatnonzero(hubs).tolist() == list(range(4000, 4140))


def test_refinement_mends_a_few_poor_directions():
    exact, rough = np.array([1e-4, 1, 2, 3]), np.array([1.0, 1, 2, 3])
    x, error = refine(lambda v: exact * v, lambda b: b / rough, np.ones(4), 1e-12, 4)
    assert x == pytest.approx(1 / exact)
    assert error < 1e-10


@pytest.mark.parametrize("seed", range(5))
def test_compiled_components_are_scipys(factors, seed):
    from equigrid.solvers.linalg.compiled.graph import Graph

    matrix = sp.random_array(
        (600, 600), density=0.001, random_state=np.random.default_rng(seed), format="csr"
    )
    count, expected = connected_components(matrix, directed=False)
    found = Graph.of(matrix).components()
    assert len(set(zip(expected, found, strict=True))) == count == len(set(found))
