import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, minimize

from equigrid.solvers.bilevel.branching import branch
from equigrid.solvers.bilevel.convexify import convexified
from equigrid.solvers.bilevel.descent import steepest_descent
from equigrid.solvers.bilevel.mpec import MPEC


@dataclass
class Quadratic:
    hessian: np.ndarray
    matrix: np.ndarray
    offset: np.ndarray

    def values(self, x):
        return self.matrix @ x + self.offset + np.eye(len(self.offset))[0] * (x @ self.hessian @ x / 2)

    def jacobian(self, x):
        return sp.csr_array(self.matrix + np.outer(np.eye(len(self.offset))[0], self.hessian @ x))


def problem(hessian, cost, matrix, offset):
    """The first columns are followers', each with 0 ≤ x ⟂ matrix·x + offset ≥ 0. All lie within ±10."""
    count, size = np.shape(matrix)
    rows = Quadratic(
        np.array(hessian, dtype=float),
        np.vstack([cost, np.eye(count, size), matrix]),
        np.concatenate([np.zeros(1 + count), offset]),
    )
    pairs, none, ends = 1 + np.arange(2 * count).reshape(2, -1).T, np.zeros(0, int), np.full(size, 10.0)
    equal, following = np.zeros(1 + 2 * count, bool), np.arange(size) < count
    return MPEC(rows, -ends, ends, equal, pairs, none, none, following, sp.csr_array(rows.hessian))


@pytest.mark.parametrize(
    "cost, point, stationary",
    [([-1, -1], [0, 0], False), ([1, -1], [0, 0], False), ([1, 1], [0, 0], True), ([-1, -1], [1, 0], True)],
)
def test_the_check_looks_along_both_sides_of_a_pair(cost, point, stationary):
    slope, way = steepest_descent(problem(np.eye(2), cost, [[0, 1]], [0]), np.array(point, float), math.inf)
    assert (slope == 0) == stationary and way.min() == 0 == way.prod()


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 23])
def test_branching_matches_a_search_of_every_piece(seed):
    """The objective is convex but for multiples of the pairs' products, which must be found and removed."""
    rng = np.random.default_rng(seed)
    matrix, offset, weights = rng.normal(size=(3, 5)), rng.normal(size=3), rng.normal(size=3)
    curvature, cost = np.diag(rng.uniform(0.5, 2, 5)), 3 * rng.normal(size=5)
    products = np.eye(5, 3) @ (weights[:, None] * matrix)
    mpec = problem(
        curvature + products + products.T, cost + np.eye(5, 3) @ (weights * offset), matrix, offset
    )
    best = math.inf
    for zero in map(np.array, itertools.product([True, False], repeat=3)):
        limits = [(0, 0 if held else 10) for held in zero] + [(-10, 10)] * 2
        rows = [
            LinearConstraint(row, -q, np.inf if held else -q)
            for row, q, held in zip(matrix, offset, zero, strict=True)
        ]
        piece = minimize(
            lambda x: x @ curvature @ x / 2 + cost @ x,
            np.zeros(5),
            bounds=limits,
            constraints=rows,
            tol=1e-12,
        )
        best = min(best, piece.fun if mpec.violation(piece.x) < 1e-7 else math.inf)
    found = branch(convexified(mpec, 10), mpec.pairs, math.inf)
    assert found.status == ("optimal" if best < math.inf else "infeasible")
    assert found.x is None or mpec.objective(found.x) == pytest.approx(best, abs=1e-6)
