"""Nonlinear and non-monotone problems, against published answers and on seeded families."""

import numpy as np
import pytest

from equigrid.solvers.mcp.polish import polish
from equigrid.solvers.mcp.solve import solve
from tests.solvers import problems
from tests.solvers.problems import cournot, economy, linear, nonlinear

FIVE_FIRMS = np.array([10, 8, 6, 4, 2]), 5, np.array([1.2, 1.1, 1, 0.9, 0.8])
KOJIMA_SHINDO = [1, 0, 3, 0], [6**0.5 / 2, 0, 0, 0.5]


def solved(mcp, start):
    answer = solve(mcp, np.array(start, dtype=float))
    assert answer.residual < 1e-9
    return answer.z


@pytest.mark.parametrize("start", [[0] * 4, [1] * 4, [100] * 4, [1, 0, 1, 0], [0, 1, 1, 0]])
def test_kojima_shindo(start):
    z = solved(problems.kojima_shindo(), start)
    assert any(z == pytest.approx(published, abs=1e-8) for published in KOJIMA_SHINDO)


@pytest.mark.parametrize("published", KOJIMA_SHINDO)
def test_the_solution_near_the_start_is_found(published):
    assert solved(problems.kojima_shindo(), np.add(published, 0.05)) == pytest.approx(published, abs=1e-8)


@pytest.mark.parametrize("copies", [1, 2000])
@pytest.mark.parametrize("solution", [[3, 0], [0, 3], [1, 1]])
def test_each_equilibrium_of_a_game_attracts_its_neighbours(solution, copies):
    mcp = linear(problems.sp.block_diag([[[1, 2], [2, 1]]] * copies), [-3, -3] * copies)
    assert solved(mcp, np.tile(solution, copies) + 0.02) == pytest.approx(solution * copies)


def test_billups():
    assert solved(nonlinear(lambda x: (x - 1) ** 2 - 1.01, 1), [0]) == pytest.approx([1 + 1.01**0.5])


@pytest.mark.parametrize("start", [0, 1])
def test_mathiesen(start):
    mcp = economy(np.array([[1], [-1], [-1]]), np.array([[0, 5, 3]]), np.array([[0.9, 0.1, 0]]), numeraire=1)
    assert solved(mcp, [start] * 4) == pytest.approx([3, 6, 1, 5])


def test_murphy_sherali_soyster():
    free = [36.932511, 41.818142, 43.706579, 42.659240, 39.178953]
    limited = [14.05009, 17.79838, 20.90719, 23.11143, 24.13292]
    assert solved(cournot(*FIVE_FIRMS), [10] * 5) == pytest.approx(free, abs=1e-6)
    assert solved(cournot(*FIVE_FIRMS, limit=100), [10] * 6)[:5] == pytest.approx(limited, abs=1e-4)
    assert polish(cournot(*FIVE_FIRMS), np.round(free, 2)).z == pytest.approx(free, abs=1e-6)


@pytest.mark.parametrize(("strategic", "price"), [(0, 16.1549), (1, 16.5638), (2, 17.0666)])
def test_some_firms_are_strategic(strategic, price):
    output = solved(cournot(*FIVE_FIRMS, conduct=np.arange(5) < strategic), [10] * 5)
    assert (5000 / output.sum()) ** (1 / 1.1) == pytest.approx(price, abs=1e-4)


def test_harker():
    common = linear([[2, 8 / 3, 1], [5 / 4, 2, 1], [-1, -1, 0]], [-34, -24.25, 15], 0, [10, 10, np.inf])
    assert solved(common, [0] * 3)[:2] == pytest.approx([5, 9])
    matrix = [[2, 8 / 3, 1, 0], [5 / 4, 2, 0, 1], [-1, -1, 0, 0], [-1, -1, 0, 0]]
    own = linear(matrix, [-34, -24.25, 15, 15], 0, [10, 10, np.inf, np.inf])
    answer = solve(own, np.array([9.5, 5.5, 0.33, 1.37]))
    assert 9 < answer.z[0] < 10
    assert answer.z[:2].sum() == pytest.approx(15)
    assert answer.undetermined.all()


def test_river_basin():
    uses = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]])
    matrix = np.block([[0.01 + np.diag([0.03, 0.11, 0.03]), uses.T], [-uses, np.zeros((2, 2))]])
    z = solved(linear(matrix, [-2.9, -2.88, -2.85, 100, 100]), [0] * 5)
    assert z[:3] == pytest.approx([21.144796, 16.027853, 2.725963], abs=1e-6)


def test_a_start_outside_the_domain():
    assert solved(nonlinear(lambda x: np.log(x - 50) - 1, 1, -np.inf), [0]) == pytest.approx([50 + np.e])


@pytest.mark.parametrize("function", [lambda x: -1 - x * x, lambda x: np.log(-1 - x), lambda x: -np.exp(x)])
def test_no_solution_gives_a_point_and_no_error(function):
    answer = solve(nonlinear(function, 1))
    assert answer.residual > 1e-3
    assert answer.undetermined is None


@pytest.mark.parametrize(
    "family",
    [
        problems.random_cournot,
        problems.random_economy,
        problems.random_generalised_nash,
        problems.random_indefinite,
    ],
)
def test_95_of_100_seeds_solve(family):
    assert sum(solve(*family(np.random.default_rng(seed))).residual <= 1e-8 for seed in range(100)) >= 95


@pytest.mark.parametrize(
    ("family", "size"),
    [(problems.random_cournot, 120), (problems.random_economy, 40), (problems.random_box, 25)],
)
def test_larger_ones_solve(family, size):
    for seed in range(3):
        assert solve(*family(np.random.default_rng(seed), size)).residual <= 1e-8, seed
