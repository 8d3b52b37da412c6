"""The factorisations, judged by multiplying back."""

import numpy as np
import pytest
import scipy.sparse as sp

from equigrid.solvers.linalg.systems import System, refine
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
    from equigrid.solvers.linalg.factors import Factors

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
    assert ours.symmetric
    checked(ours, matrix)


def test_the_factors_grow_in_step_with_the_horizon(factors):
    short, long = (factors(tidy(chained_market(hours, cap=150)[0].matrix)) for hours in (300, 3000))
    assert long.values.size < 11 * short.values.size


def test_the_two_halves_do_not_touch(factors):
    matrix = tidy(chained_market(500, cap=150)[0].matrix)
    structure = factors(matrix).plan.structure
    first, second, top = np.split(structure.order, np.cumsum(structure.halves))
    assert (abs(matrix) + abs(matrix.T)).tocsr()[first][:, second].nnz == 0
    # Three plants and a store cross each of the two cuts through a cyclic horizon, and then there is the cap.
    assert len(top) <= 9


def test_refinement_mends_a_few_poor_directions():
    exact, rough = np.array([1e-4, 1, 2, 3]), np.array([1.0, 1, 2, 3])
    x, error = refine(lambda v: exact * v, lambda b: b / rough, np.ones(4), 1e-12, 4)
    assert x == pytest.approx(1 / exact)
    assert error < 1e-10
