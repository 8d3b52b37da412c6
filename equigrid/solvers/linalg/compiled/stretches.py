"""Eliminate the template's unknowns from every stretch of the horizon, several stretches in each instruction.

The stretches are taken in batches of LANES. Batches share nothing, so any number of threads can take them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.solvers.linalg.compiled import lanes
from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.kinds import Int32, Integers
from equigrid.solvers.linalg.compiled.operations import LANES
from equigrid.solvers.linalg.compiled.roles import ABSENT, locate
from equigrid.solvers.linalg.compiled.template import StretchTemplate
from equigrid.solvers.linalg.cores import in_parallel


def aligned(*shape: int) -> Vector:
    """An empty array whose rows of LANES numbers do not straddle the processor's cache lines."""
    room = np.empty(int(np.prod(shape)) + LANES)
    return room[-room.ctypes.data // 8 % LANES :][: len(room) - LANES].reshape(shape)


class Stretches:
    """What depends on the pattern alone. By batch, node and lane, it has the `unknowns` that are eliminated,
    and the place of each of the `ports` in the `core`.

    What a stretch lacks points just beyond the end.
    """

    def __init__(self, template: StretchTemplate, size: int) -> None:
        self.template = t = template
        padded = np.pad(t.unknowns, ((0, 0), (0, -t.unknowns.shape[1] % LANES)), constant_values=ABSENT)
        self.batches = padded.shape[1] // LANES
        by_batch = np.where(padded == ABSENT, size, padded).reshape(len(t.nodes), -1, LANES).swapaxes(0, 1)
        self.unknowns = by_batch[:, : t.eliminated].astype(np.uint32, order="C").reshape(self.batches, -1)
        in_core = np.ones(size + 1, bool)
        in_core[self.unknowns] = in_core[size] = False
        self.core = np.flatnonzero(in_core)
        self.ports = np.searchsorted(self.core, by_batch[:, t.eliminated :])

    def places(self, numbered: sp.csr_array) -> Int32:
        """By batch, given cell and lane: the number of that entry in the eliminated rows, or ABSENT."""
        t, roles = self.template, self.template.roles
        places = np.full((self.batches, len(t.given), LANES), ABSENT, np.int32)
        given = np.searchsorted(t.given, t.starts), t.nodes[t.rows[t.given]]
        where = roles.role, roles.stretch, len(roles.unknown), t.unknowns, *given
        locate(*Graph.of(numbered), numbered.data, *where, np.full(t.nodes.max() + 1, -1), places)
        return places

    def each(self, run: Callable[[int], None], backwards: bool = False) -> None:
        """Run each batch. Passes go to and fro, to begin with what the last has left in the cache."""
        tasks = [partial(run, batch) for batch in range(self.batches)]
        in_parallel(tasks[::-1] if backwards else tasks)

    def update_of_core(self, triangles: int) -> tuple[Integers, Integers, Integers]:
        """The row and column in the core of each entry that elimination adds, and its place in `values`."""
        t = self.template
        one, other = (self.ports[:, ports] for ports in t.updates)
        batch, cell, lane = np.nonzero(present := np.maximum(one, other) < len(self.core))
        rows, columns = one[present], other[present]
        places = (batch * triangles * t.cells + len(t.rows) + cell) * LANES + lane
        if triangles == 1:
            return rows, columns, places
        off = rows != columns
        return (
            np.r_[rows, columns[off]],
            np.r_[columns, rows[off]],
            np.r_[places, places[off] + t.cells * LANES],
        )


class StretchFactors:
    """For each batch, `values` has the cells of D·U and then, if there are two `triangles`, those of L·D.

    The pattern comes with its entries `numbered`. The matrix's rows are multiplied by their `signs`.
    """

    def __init__(
        self, stretches: Stretches, numbered: sp.csr_array, signs: Integers, triangles: int, values: Vector
    ) -> None:
        self.stretches, self.signs, t = stretches, signs, stretches.template
        self._signs = np.append(signs, np.int8(0))[stretches.unknowns]
        column = np.searchsorted(t.starts, t.given, "right") - 1
        of_cells = self._signs.reshape(stretches.batches, -1, LANES)[:, column]
        found = map(stretches.places, [numbered] if triangles == 1 else [numbered, numbered.T.tocsr()])
        self._sources = [(places.view(np.uint32), of_cells * (places != ABSENT)) for places in found]
        self._entries = np.empty((triangles, stretches.batches, len(t.given), LANES))
        self.values = values.reshape(stretches.batches, -1, LANES)
        self._y = aligned(stretches.batches, len(t.nodes) + 1, LANES)
        self._at_ports = self._y[:, t.eliminated : -1]
        self._pattern = t.starts, t.rows, (triangles - 1) * t.cells

    def take(self, data: Vector) -> None:
        """Take the numbers of a matrix with this pattern."""

        def run(batch: int) -> None:
            for (places, signs), entries in zip(self._sources, self._entries, strict=True):
                lanes.gather(places[batch].ravel(), signs[batch].ravel(), data, entries[batch].ravel())

        self.stretches.each(run)

    def factorise(self, diagonal: Vector) -> None:
        t = self.stretches.template

        def run(batch: int) -> None:
            values = self.values[batch]
            for triangle, entries in enumerate(self._entries):
                lanes.assemble(t.given, entries[batch], values[triangle * t.cells :][: t.cells])
            lanes.eliminate(*self._pattern, values, self._gathered(diagonal, batch), t.targets)

        self.stretches.each(run, backwards=True)

    def forward(self, right_side: Vector) -> Vector:
        """The right side of the core."""
        stretches, self._at_ports[:] = self.stretches, 0.0
        stretches.each(lambda b: lanes.forward(*self._pattern, self.values[b], self._gathered(right_side, b)))
        passed = np.bincount(stretches.ports.ravel(), self._at_ports.ravel(), len(stretches.core) + 1)
        return right_side[stretches.core] + self.signs[stretches.core] * passed[:-1]

    def backward(self, in_core: Vector, size: int) -> Vector:
        """All the unknowns, given those of the core."""
        x, stretches = np.empty(size + 1), self.stretches
        x[stretches.core], self._at_ports[:] = in_core, np.append(in_core, 0.0)[stretches.ports]

        def run(batch: int) -> None:
            lanes.backward(*self._pattern[:2], self.values[batch], self._y[batch])
            lanes.scatter(stretches.unknowns[batch], self._y[batch].ravel(), x)

        stretches.each(run, backwards=True)
        return x[:-1]

    def _gathered(self, vector: Vector, batch: int) -> Vector:
        lanes.gather(self.stretches.unknowns[batch], self._signs[batch], vector, self._y[batch].ravel())
        return self._y[batch]
