import math
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse as sp

from equigrid.solvers.bilevel.barrier import minimise


@dataclass
class Dense:
    values: object
    slopes: object
    bends: object

    def jacobian(self, x):
        return sp.csr_array(np.array(self.slopes(x), dtype=float))

    def hessian(self, x, weights):
        return sp.csr_array(np.array(self.bends(x, weights), dtype=float))


def solve(rows, start, lower, upper):
    return minimise(rows, np.array(start, float), np.array([lower, upper], float), (0.1, 1e-12), math.inf)


def test_wachter_and_bieglers_example_on_which_line_searches_stall():
    """Minimise x with x² − s = 1 and x − t = ½, from x = −2: the answer is (1, 0, ½)."""
    rows = Dense(
        lambda v: np.array([v[0], v[0] ** 2 - v[1] - 1, v[0] - v[2] - 0.5]),
        lambda v: [[1, 0, 0], [2 * v[0], -1, 0], [1, 0, -1]],
        lambda v, w: np.diag([2 * w[1], 0, 0]),
    )
    found = solve(rows, [-2, 3, 1], [-np.inf, 0, 0], [np.inf] * 3)
    assert found.status == "optimal" and found.x == pytest.approx([1, 0, 0.5], abs=1e-8)


def test_negative_curvature_a_repeated_equation_and_a_fixed_column():
    """−x² − y² on x + y = z = 1, stated twice, is least at an end of the segment and not in its middle."""
    rows = Dense(
        lambda v: np.array([-(v[0] ** 2) - v[1] ** 2, v[0] + v[1] - v[2], 2 * (v[0] + v[1] - v[2])]),
        lambda v: [[-2 * v[0], -2 * v[1], 0], [1, 1, -1], [2, 2, -2]],
        lambda v, w: np.diag([-2 * w[0], -2 * w[0], 0]),
    )
    found = solve(rows, [0.6, 0.4, 5], [0, 0, 1], [np.inf, np.inf, 1])
    assert found.status == "optimal" and found.x == pytest.approx([1, 0, 1], abs=1e-8)


def test_equations_that_cannot_hold_are_not_called_optimal():
    rows = Dense(lambda v: np.array([v[0], v[0] + 1]), lambda v: [[1], [1]], lambda v, w: [[0]])
    assert solve(rows, [3], [0], [np.inf]).status == "unknown"
