"""Moving between a vector with an entry for each unknown and one with an entry for each finite bound."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.cores import side_by_side
from equigrid.solvers.mcp.problem import MCP

Run = tuple[float, slice, slice]
"""Bounds of one kind: +1 for lower or −1 for upper, the unknowns that have them, and their own places."""


class Bounds:
    """The lower bounds of a problem in standard form, and then its upper bounds.

    In that form each kind belongs to the first so many unknowns, so slices do all the work.
    """

    def __init__(self, mcp: MCP, compiled: bool) -> None:
        self.size, self.compiled = mcp.size, compiled
        self.lowers, self.uppers = (int(np.isfinite(end).sum()) for end in (mcp.lower, mcp.upper))
        self.count = self.lowers + self.uppers
        middle = max(self.count // 4, self.count // 2 - self.uppers) if compiled else 0
        self._halves = self._runs(0, middle), self._runs(middle, self.lowers)

    def join(self, for_lower: Vector, for_upper: Vector) -> Vector:
        return np.concatenate([for_lower[: self.lowers], for_upper[: self.uppers]])

    def spread(self, vector: Vector) -> Vector:
        """An unknown's entry as it is for its lower bound, and negated for its upper one."""
        return self.join(vector, -vector[: self.uppers])

    def run(
        self,
        loop: Callable[..., Any],
        by_unknown: Sequence[Vector],
        by_bound: Sequence[Vector],
        *numbers: float,
    ) -> list[Any]:
        """What loop(sign, *by_unknown, *by_bound, *numbers) returns for each run of bounds.

        The loop is written as `entrywise` describes. It sees each bound's entries beside its unknown's.
        """
        if self.compiled:
            from equigrid.solvers.linalg.compiled import compiled

            loop = compiled(loop)

        def over(runs: list[Run]) -> list[Any]:
            return [
                loop(sign, *[v[unknowns] for v in by_unknown], *[v[bounds] for v in by_bound], *numbers)
                for sign, unknowns, bounds in runs
            ]

        first, second = self._halves
        if not first:
            return over(second)
        ours, theirs = side_by_side(lambda: over(first), lambda: over(second), self.size)
        return ours + theirs

    def _runs(self, first: int, last: int) -> list[Run]:
        """The bounds of the unknowns first:last."""
        kinds = (1.0, last, 0), (-1.0, min(last, self.uppers), self.lowers)
        return [
            (sign, slice(first, end), slice(at + first, at + end)) for sign, end, at in kinds if first < end
        ]
