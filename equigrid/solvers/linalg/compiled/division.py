"""Divide an elimination between threads.

In postorder, any point splits the supernodes in three: those before it, those whose whole subtree lies after
it, and the few ancestors that span it. The first two groups do not depend on each other, and are split again.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.solvers.linalg.compiled.kinds import Integers

DIVISIBLE = 3e6
"""Nanoseconds of elimination below which two threads are no quicker than one."""


@dataclass(frozen=True, eq=False)
class Subtree:
    """Two independent `children`, or none, and its `own` supernodes, which are eliminated after them."""

    own: Indices
    children: tuple["Subtree", ...] = ()

    def in_postorder(self, depth: int = 0) -> Iterator[tuple["Subtree", int]]:
        """Each subtree after its children, with its depth."""
        for child in self.children:
            yield from child.in_postorder(depth + 1)
        yield self, depth


class Division:
    """`first` is the first supernode of each one's subtree. The more work there is, the more subtrees."""

    def __init__(self, widths: Integers, heights: Integers, first: Integers) -> None:
        width, height = widths.astype(np.float32), heights.astype(np.float32)
        self.widths, self.first = widths, first
        # Each column is stored, and each supernode's update is multiplied out and then added to the front.
        self.nanoseconds = 10 + 4 * width * height + (0.02 * width + 0.3) * height**2
        self.elapsed = np.append(0.0, np.cumsum(self.nanoseconds, dtype=float))
        self.finest = max(DIVISIBLE, np.sqrt(self.elapsed[-1] * DIVISIBLE))
        self.large = np.flatnonzero(self.elapsed[1:] - self.elapsed[first] > self.finest / 100)

    def root(self) -> Subtree:
        return self._subtree(0, len(self.first), np.empty(0, np.intp))

    def _subtree(self, begin: int, end: int, taken: Indices) -> Subtree:
        """Of the supernodes begin:end, less those that the subtrees above have `taken`."""
        first, point = self.first, self._best_point(begin, end, taken)
        if point is None:
            return Subtree(begin + np.flatnonzero(first[begin:end] >= begin))
        own = point + np.flatnonzero((first[point:end] < point) & (first[point:end] >= begin))
        before = self._subtree(begin, point, taken[taken < point])
        return Subtree(own, (before, self._subtree(point, end, np.union1d(own, taken[taken >= point]))))

    def _best_point(self, begin: int, end: int, taken: Indices) -> int | None:
        """Where to split for two threads to finish soonest: at the middle, or at an end of a large subtree.

        The ancestors wait for both threads, and the update that each passes to them grows with their square.
        """
        elapsed, nanoseconds, large = self.elapsed, self.nanoseconds, self.large
        if (work := elapsed[end] - elapsed[begin] - nanoseconds[taken].sum()) <= self.finest:
            return None
        roots = large[(large < end) & (self.first[large] >= begin)]
        first, middle = self.first[roots], np.searchsorted(elapsed, (elapsed[begin] + elapsed[end]) / 2)
        points = np.unique(np.r_[first, roots + 1, middle])
        above, columns = (_spanning(points, first, roots, each[roots]) for each in (nanoseconds, self.widths))
        before = elapsed[points] - elapsed[begin] - _sums_before(points, taken, nanoseconds[taken])
        time = np.maximum(before, work - before - above) + above + columns**2
        return int(points[time.argmin()]) if time.min() < 0.9 * work else None


def _sums_before(points: Indices, places: Integers, amounts: np.ndarray) -> Vector:
    """The sum of the amounts whose places are before each of these rising points."""
    return np.cumsum(
        np.bincount(np.searchsorted(points, places, "right"), amounts, len(points) + 1), dtype=float
    )[:-1]


def _spanning(points: Indices, first: Integers, last: Indices, amounts: np.ndarray) -> Vector:
    """The sum of the amounts with first < point ≤ last, at each point."""
    return _sums_before(points, first, amounts) - _sums_before(points, last, amounts)
