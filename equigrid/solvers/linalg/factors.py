"""A + diag(d) = L·D·U in a fixed order, with no pivoting.

Such factors exist in any order when A is monotone and d is positive. If changing the signs of some rows makes
A symmetric, as it does for a quadratic programme, then U = Lᵀ and half the work is saved.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.solvers.linalg import kernels
from equigrid.solvers.linalg.cores import side_by_side
from equigrid.solvers.linalg.plan import Triangles, plan_for


class Factors:
    """Factorises one matrix with one diagonal after another. Each factorisation overwrites the last."""

    def __init__(self, matrix: sp.csr_array) -> None:
        self.size = matrix.shape[0]
        self.plan = plan_for(matrix)
        self.sides = self.plan.pattern.sides(matrix.data)
        self.pivots, self.y = np.empty(self.size), np.empty((2, self.size))
        self.work, self.dense = np.zeros((2, 2, self.size))
        self._lay_out()
        self._take(matrix.data)

    @property
    def symmetric(self) -> bool:
        return self.sides is not None

    def update(self, matrix: sp.csr_array) -> None:
        before, self.plan = self.plan, self.plan.including(matrix)
        self.sides = self.plan.pattern.sides(matrix.data)
        if self.plan is not before or self.symmetric != self.triangles.symmetric:
            self._lay_out()
        self._take(matrix.data)

    def _lay_out(self) -> None:
        self.triangles = Triangles(self.plan.pattern, self.plan.structure.order, self.symmetric)
        self.values = np.empty((1 if self.symmetric else 2, self.plan.structure.start[-1]))

    def _take(self, data: Vector) -> None:
        self.signs, self.entries = np.ones(self.size, np.int8), data[self.triangles.places]
        if self.sides is not None:
            self.signs -= 2 * (self.sides & 1).astype(np.int8)[self.plan.structure.order]
            self.entries *= self.signs[self.triangles.rows]

    def factorise(self, diagonal: Vector) -> Callable[[Vector], Vector]:
        s = self.plan.structure
        pattern = s.start, s.rows, s.row_end, s.width, s.updates, s.source, s.reach
        numbers = self.triangles.start, self.triangles.rows, self.entries, self.values.ravel(), self.pivots

        def eliminate(core: int, first: int, last: int) -> None:
            kernels.gather(s.order, self.signs, diagonal, first, last, self.pivots)
            kernels.factorise(*pattern, *numbers, first, last, self.work[core], self.dense[core])

        self._on_halves(eliminate)
        eliminate(0, sum(s.halves), self.size)
        return self._solve

    def _solve(self, right_side: Vector) -> Vector:
        """Both halves reach into the unknowns at the top, which join them. So each core has its own y."""
        s, x, y = self.plan.structure, np.empty_like(right_side), self.y
        pattern, top = (s.start, s.rows, s.row_end), sum(s.halves)

        def forward(core: int, first: int, last: int) -> None:
            kernels.gather(s.order, self.signs, right_side, first, last, y[core])
            kernels.forward(*pattern, self.values[0], first, last, y[core])

        def backward(core: int, first: int, last: int) -> None:
            kernels.backward(*pattern, s.order, self.values[-1], self.pivots, x, first, last, y[core])

        kernels.gather(s.order, self.signs, right_side, top, self.size, y[0])
        y[1, top:] = 0.0
        self._on_halves(forward)
        y[0, top:] += y[1, top:]
        kernels.forward(*pattern, self.values[0], top, self.size, y[0])
        backward(0, top, self.size)
        y[1, top:] = y[0, top:]
        self._on_halves(backward)
        return x

    def _on_halves(self, run: Callable[[int, int, int], None]) -> None:
        """Call run(core, first, last) for the columns of each independent half."""
        first, second = self.plan.structure.halves
        side_by_side(partial(run, 0, 0, first), partial(run, 1, first, first + second), self.size)
