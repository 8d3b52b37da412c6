"""The small diagonal δ that makes a singular matrix safe to factorise.

Adding δ biases the conditions by δ·x. Without pivoting it cannot simply be made tiny: a pivot of δ on one
side of the problem (say, quantities) puts rounding errors of ε/δ on the other (prices), where they must stay
below that side's δ. Only the product of the two is limited, so δ is scaled by a `tilt`: down on the side
with the larger bias, and up on the other.
"""

from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.arrays import Indices, Vector
from equigrid.solvers.linalg.cores import in_batches
from equigrid.solvers.linalg.systems import Solve, System, largest

SAFE = 1e-7
"""Its square is well above the rounding error of one operation."""

STEEPEST_TILT = 1e3


class Solved(NamedTuple):
    """A factorisation's `solve` and its x, with the `residual` without δ and its largest entry."""

    solve: Solve
    x: Vector
    residual: Vector
    error: float


class Regulariser:
    """Factorises a system with a δ that it adjusts from one factorisation to the next."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.level = 1e-10 if system.pivoting else SAFE
        self.least = 1e-14
        self.tilt: Vector | None = None  # by side

    def solve(self, diagonal: Vector, right_side: Vector, tolerance: float) -> Solved:
        """The factors of J + diag(diagonal + δ), and their x for `right_side`."""
        while True:
            last_try = self.level > 100 * SAFE
            try:
                solve = self.system.factorise(self._shifted(diagonal))
            except np.linalg.LinAlgError:
                if last_try:
                    raise
                self._raise()
                continue
            x = solve(right_side)
            residual = self.system.times(x, right_side, -1.0)
            check = partial(self._check, diagonal, x, residual)
            error, bias, rounding = np.max(in_batches(check, len(x)), axis=0)
            if error < tolerance / 10:
                return Solved(solve, x, residual, error)
            if last_try or rounding < max(bias / 2, tolerance) or rounding < 1e-14 * largest(right_side):
                self._ease(x, bias, rounding)
                return Solved(solve, x, residual, error)
            self._raise()

    def _delta(self, batch: slice) -> Vector | float:
        return self.level if self.tilt is None else (self.level * self.tilt).take(self._sides[0][batch])

    def _shifted(self, diagonal: Vector) -> Vector:
        shifted = np.empty_like(diagonal)
        in_batches(lambda rows: np.add(diagonal[rows], self._delta(rows), out=shifted[rows]), len(shifted))
        return shifted

    def _check(
        self, diagonal: Vector, x: Vector, residual: Vector, batch: slice
    ) -> tuple[float, float, float]:
        """Take the diagonal's part from the residual. Gives its largest entry, bias δ·x and rounding."""
        own, bias = residual[batch], self._delta(batch) * x[batch]
        own -= diagonal[batch] * x[batch]
        return largest(own), largest(bias), largest(own - bias)

    def _raise(self) -> None:
        self.level *= 10
        self.least = min(self.level, SAFE)

    def _ease(self, x: Vector, bias: float, rounding: float) -> None:
        tilt = 1.0 if self.tilt is None else self.tilt
        delta = self.level * tilt
        if bias > 100 * rounding:
            self.level = max(self.level / 3, self.least)
        if bias > rounding and not self.system.pivoting:
            side, opposite = self._sides

            def largest_by_side(batch: slice) -> Vector:
                np.maximum.at(found := np.zeros(len(opposite)), side[batch], np.abs(x[batch]))
                return found

            worst = np.maximum(delta * reduce(np.maximum, in_batches(largest_by_side, len(x))), 1e-300)
            change = np.clip(np.sqrt(worst[opposite] / worst), 1 / 30, 30)
            self.tilt = np.clip(change * tilt, 1 / STEEPEST_TILT, STEEPEST_TILT)

    @cached_property
    def _sides(self) -> tuple[Indices, Indices]:
        """The number of each unknown's side; and of the side opposite each, which may be that side itself.

        Two unknowns are on opposite sides if their entries in each other's rows differ in sign.
        """
        if (known := self.system.known_sides) is not None:
            return known, np.arange((known.max() | 1) + 1) ^ 1
        matrix, size = self.system.matrix, self.system.matrix.shape[0]
        mirrored = matrix * matrix.T
        same, opposite = mirrored > 0, mirrored < 0
        count, side = connected_components(
            sp.block_array([[same, opposite], [opposite, same]]), directed=False
        )
        across = np.empty(count, np.intp)
        across[side] = np.roll(side, size)
        return side[:size], across
