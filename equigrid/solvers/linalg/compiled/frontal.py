"""The factors of a general sparse matrix by the frontal method, with its parts on several threads."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.compiled import kernels
from equigrid.solvers.linalg.compiled.jit import compiled
from equigrid.solvers.linalg.compiled.kinds import Integers, UInt16, UInt32
from equigrid.solvers.linalg.compiled.structure import Part, Structure
from equigrid.solvers.linalg.compiled.tree import positions
from equigrid.solvers.linalg.cores import in_parallel


class _Share(NamedTuple):
    """One part's share of each array, in the groups that the kernels take."""

    pattern: tuple[Integers, Integers, Integers, Integers]
    signs: Integers
    sources: tuple[Integers, Integers, Integers]
    numbers: tuple[Vector, Vector, int]


class Frontal:
    """Each part is eliminated in a front of its thread's own, and passes what is left there to its parent.

    The matrix is a list of `entries`: for each, its row, its column, and its place among the numbers that
    `factorise` is given. Entries in one row and column add up. They come with their rows multiplied by
    `signs`. With one of the `triangles`, that has made the matrix symmetric, and no mirror image is listed.
    """

    def __init__(
        self,
        structure: Structure,
        entries: list[Integers],
        signs: Integers,
        triangles: int,
    ) -> None:
        self.structure = s = structure
        self.values, y = np.empty(triangles * s.levels[-1][0].values.stop), np.empty(len(signs))
        self._spare_fronts = list[Vector]()
        ends = np.zeros(triangles * len(signs) + 1, np.uint32)
        slots, sources = np.empty(len(entries[0]), np.uint16), np.empty(len(entries[0]), np.uint32)
        listed = (each.astype(np.uint32) for each in entries)
        _by_pivot(*listed, positions(s.order), s.slot_of, triangles, ends, slots, sources)
        self._shares = {}
        for part in chain(*s.levels):
            own = ends[triangles * part.columns.start : triangles * part.columns.stop + 1]
            values = self.values[triangles * part.values.start : triangles * part.values.stop]
            order = s.order[part.columns]
            self._shares[part] = _Share(
                (s.widths[part.supernodes], s.heights[part.supernodes], s.slots[part.slots], order),
                signs[order],
                (np.diff(own), slots[own[0] : own[-1]], sources[own[0] : own[-1]]),
                (values, y[part.columns], triangles),
            )

    def factorise(self, entries: Vector, diagonal: Vector) -> None:
        updates: dict[Part, Vector] = {}

        def eliminate(part: Part) -> None:
            front, (pattern, signs, sources, numbers) = self._empty_front(), self._shares[part]
            for child in part.children:
                kernels.exchange(front, child.boundary, updates.pop(child), False)
            work = front.ravel(), len(front), *np.empty((2, kernels.TILE))
            kernels.factorise(*pattern, *numbers, signs, *sources, entries, diagonal, *work)
            updates[part] = np.empty((len(part.boundary),) * 2)
            kernels.exchange(front, part.boundary, updates[part], True)
            self._spare_fronts.append(front)

        _on_each(eliminate, self.structure.levels)

    def solve(self, right_side: Vector) -> Vector:
        s, x = self.structure, np.empty_like(right_side)
        passed: dict[Part, Vector] = {}

        def forward(part: Part) -> None:
            (front, dense), own = np.zeros((2, s.front)), self._shares[part]
            for child in part.children:
                front[child.boundary] += passed[child]
            kernels.forward(*own.pattern, *own.numbers, own.signs, right_side, front, dense)
            passed[part] = front[part.boundary]

        def backward(part: Part) -> None:
            (front, dense), own = np.empty((2, s.front)), self._shares[part]
            front[part.boundary] = x[part.later]
            kernels.backward(*own.pattern, *own.numbers, x, front, dense)

        _on_each(forward, s.levels)
        _on_each(backward, reversed(s.levels))
        return x

    def _empty_front(self) -> Vector:
        """An odd number of columns keeps the entries of one column from crowding the same cache lines."""
        try:
            return self._spare_fronts.pop()
        except IndexError:
            return np.zeros((self.structure.front | 1,) * 2)


def _on_each(run: Callable[[Part], None], levels: Iterable[list[Part]]) -> None:
    for level in levels:
        in_parallel([partial(run, part) for part in level])


@compiled
def _by_pivot(
    rows: UInt32,
    columns: UInt32,
    places: UInt32,
    position: UInt32,
    slot_of: UInt16,
    triangles: int,
    starts: UInt32,
    slots: UInt16,
    sources: UInt32,
) -> None:
    """Sort the entries by the first of their two unknowns to be eliminated: its row, and then its column."""
    for filling in range(2):
        for k in range(len(rows)):
            row, column = position[rows[k]], position[columns[k]]
            line = triangles * min(row, column) + (triangles - 1) * (column < row)
            if filling:
                starts[line] -= 1
                slots[starts[line]] = slot_of[rows[k] if column < row else columns[k]]
                sources[starts[line]] = places[k]
            else:
                starts[line] += 1
        for line in range(1, 1 if filling else len(starts)):
            starts[line] += starts[line - 1]
