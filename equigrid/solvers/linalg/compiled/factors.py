"""A + diag(d) = L·D·U in a fixed order, with no pivoting.

Such factors exist in any order when A is monotone and d is positive. If changing the signs of some rows makes
A symmetric, as it does for a quadratic programme, then U = Lᵀ and half the work is saved.

What repeats from period to period is eliminated first, in `stretches`. The core that is left is a general
matrix, for the `frontal` method.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.solvers.linalg.compiled import kernels
from equigrid.solvers.linalg.compiled.frontal import Frontal
from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.jit import compiled
from equigrid.solvers.linalg.compiled.kinds import Int32, Integers, UInt32
from equigrid.solvers.linalg.compiled.operations import LANES
from equigrid.solvers.linalg.compiled.plan import Plan, plan_for
from equigrid.solvers.linalg.compiled.stretches import StretchFactors, aligned
from equigrid.solvers.linalg.cores import in_batches
from equigrid.solvers.linalg.panel import PanelIndex


class Factors:
    """Factorises one matrix with one diagonal after another. Each factorisation overwrites the last.

    If negating some rows makes the matrix symmetric, `sides` holds 2·component + whether negated for each.
    """

    def __init__(self, matrix: sp.csr_array, panel: PanelIndex | None = None) -> None:
        self.size = matrix.shape[0]
        self._lay_out(matrix, plan_for(matrix, panel), _sides(matrix))
        self._fill(matrix)

    def update(self, matrix: sp.csr_array) -> None:
        """Take another matrix. Usually only its numbers differ."""
        plan, sides = self.plan.including(matrix), _sides(matrix)
        if plan is not self.plan or not np.array_equal(sides, self.sides):  # type: ignore[arg-type]
            self._lay_out(matrix, plan, sides)
        self._fill(matrix)

    def _lay_out(self, matrix: sp.csr_array, plan: Plan, sides: Int32 | None) -> None:
        """One vector of `_numbers` holds the stretches' factors, and then the core's own entries."""
        self.plan, self.sides, stretches = plan, sides, plan.stretches
        self.first: StretchFactors | None = None
        self.core: Frontal | None = None
        signs = np.ones(self.size, np.int8) if sides is None else 1 - 2 * (sides & 1).astype(np.int8)
        triangles, core = 2 if sides is None else 1, slice(None) if stretches is None else stretches.core

        numbered = sp.csr_array(
            (np.arange(matrix.nnz, dtype=np.int32), matrix.indices, matrix.indptr), matrix.shape
        )
        own = (numbered if stretches is None else numbered[core][:, core]).tocoo()
        listed = (own.row <= own.col) | (sides is None)
        rows, columns = own.row[listed], own.col[listed]
        self._own = own.data[listed], signs[core][rows]
        room = 0 if stretches is None else stretches.batches * triangles * stretches.template.cells * LANES
        self._numbers = aligned(room + len(rows))
        entries: list[Integers] = [rows, columns, room + np.arange(len(rows))]
        if stretches is not None:
            self.first = StretchFactors(stretches, numbered, signs, triangles, self._numbers[:room])
            entries = list(map(np.append, entries, stretches.update_of_core(triangles)))
        if plan.structure is not None:
            self.core = Frontal(plan.structure, entries, signs[core], triangles)

    def _fill(self, matrix: sp.csr_array) -> None:
        places, signs = self._own
        self._numbers[len(self._numbers) - len(places) :] = matrix.data[places] * signs
        if self.first is not None:
            self.first.take(matrix.data)

    def factorise(self, diagonal: Vector) -> Callable[[Vector], Vector]:
        if self.first is not None:
            self.first.factorise(diagonal)
            diagonal = diagonal[self.first.stretches.core]
        if self.core is not None:
            self.core.factorise(self._numbers, diagonal)
        return self._solve

    def _solve(self, right_side: Vector) -> Vector:
        x = right_side if self.first is None else self.first.forward(right_side)
        x = x if self.core is None else self.core.solve(x)
        return x if self.first is None else self.first.backward(x, self.size)


def product(matrix: sp.csr_array, x: Vector, plus: Vector, factor: float) -> Vector:
    """plus + factor·matrix·x."""
    (start, columns), result = Graph.of(matrix), np.empty_like(plus)
    multiply = partial(kernels.multiply, columns, matrix.data, x, factor)
    in_batches(lambda rows: multiply(start[rows.start :], plus[rows], result[rows]), len(plus))
    return result


def _sides(matrix: sp.csr_array) -> Int32 | None:
    side, queue = (np.full(matrix.shape[0], -1, np.int32) for _ in range(2))
    return side if _take_sides(*Graph.of(matrix), matrix.data, side, queue) else None


@compiled
def _take_sides(start: UInt32, columns: UInt32, entries: Vector, side: Int32, queue: Int32) -> bool:
    """Put i and j on one side where aᵢⱼ = aⱼᵢ and on opposite sides where aᵢⱼ = −aⱼᵢ, if that is possible."""
    head = found = components = 0
    for seed in range(len(side)):
        if side[seed] < 0:
            side[seed], queue[found] = 2 * components, seed
            found, components = found + 1, components + 1
        while head < found:
            i = queue[head]
            head += 1
            for k in range(start[i], start[i + 1]):
                j, entry = columns[k], entries[k]
                low, high = np.int64(start[j]), np.int64(start[j + 1])
                while high - low > 1:  # row j is sorted, so bisection finds the mirror
                    middle = (low + high) >> 1
                    low, high = (middle, high) if columns[middle] <= i else (low, middle)
                if low == high or columns[low] != i:
                    return False
                mirrored = entries[low]
                if side[j] < 0:
                    side[j], queue[found] = side[i] if entry * mirrored > 0 else side[i] ^ 1, j
                    found += 1
                if abs(entry - (mirrored if side[i] == side[j] else -mirrored)) > 1e-14 * abs(entry):
                    return False
    return True
