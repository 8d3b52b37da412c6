"""The symbolic part of a factorisation: where a matrix has entries, and where its factors will have them.

It depends on the pattern alone, so the last plan is kept: a sweep asks for the same one again.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.solvers.linalg.compiled import Integers, compiled, unsigned
from equigrid.solvers.linalg.structure import Structure, analyse


class Pattern:
    """Where a matrix has entries. `by_row` marks them, and `by_column` holds each one's place in the data."""

    def __init__(self, matrix: sp.csr_array) -> None:
        matrix.sum_duplicates()
        places = np.arange(matrix.nnz, dtype=np.uint32)
        self.by_row = sp.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)
        self.by_column = sp.csr_array((places, matrix.indices, matrix.indptr), matrix.shape).T.tocsr()
        self.symmetric = self.fits(self.by_column)
        if self.symmetric:  # one copy serves both
            self.by_column.indices, self.by_column.indptr = self.by_row.indices, self.by_row.indptr

    def fits(self, matrix: sp.csr_array) -> bool:
        ours = self.by_row
        return np.array_equal(ours.indptr, matrix.indptr) and np.array_equal(ours.indices, matrix.indices)

    def sides(self, data: Vector) -> Integers | None:
        """If negating some rows makes the matrix symmetric: for each row, 2·component + whether negated."""
        if not self.symmetric:
            return None
        rows = self.by_row
        side, queue = (np.full(rows.shape[0], -1, np.int32) for _ in range(2))
        return (
            side if _take_sides(rows.indptr, rows.indices, data, self.by_column.data, side, queue) else None
        )


class Triangles:
    """The reordered matrix's lower triangle by columns and then, unless `symmetric`, its upper one by rows.

    Column j has the entries start[j]:start[j + 1], which lie in `rows` and come from `places` in the data.
    """

    def __init__(self, pattern: Pattern, order: Integers, symmetric: bool) -> None:
        size, self.symmetric = len(order), symmetric
        position = np.empty_like(order)
        position[order] = np.arange(size, dtype=order.dtype)
        parts = [pattern.by_column] if symmetric else [pattern.by_column, pattern.by_row]
        self.start = np.zeros(len(parts) * size + 1, np.uint32)
        rows, places = np.empty((2, pattern.by_row.nnz + size), np.uint32)
        for k, part in enumerate(parts):
            data = np.arange(part.nnz, dtype=np.uint32) if k else part.data
            _beyond(part.indptr, part.indices, data, order, position, self.start[k * size :], rows, places)
        self.rows, self.places = rows[: self.start[-1]], places[: self.start[-1]]


@compiled
def _beyond(
    start: Integers,
    indices: Integers,
    data: Integers,
    order: Integers,
    position: Integers,
    new_start: Integers,
    new_indices: Integers,
    new_data: Integers,
) -> None:
    """Append each row of the reordered matrix, from its diagonal on."""
    filled = unsigned(new_start[0])
    for j in range(len(order)):
        for k in range(start[order[j]], start[order[j] + 1]):
            index = position[unsigned(indices[k])]
            if index >= j:
                new_indices[filled], new_data[filled] = index, data[k]
                filled += unsigned(1)
        new_start[j + 1] = filled


@compiled
def _take_sides(
    start: Integers, columns: Integers, entries: Vector, mirror: Integers, side: Integers, queue: Integers
) -> bool:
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
                j, entry, mirrored = columns[k], entries[k], entries[mirror[k]]
                if side[j] < 0:
                    side[j], queue[found] = side[i] if entry * mirrored > 0 else side[i] ^ 1, j
                    found += 1
                if abs(entry - (mirrored if side[i] == side[j] else -mirrored)) > 1e-14 * abs(entry):
                    return False
    return True


@dataclass(frozen=True, eq=False)
class Plan:
    """The `structure` of the factors of any matrix within `graph`, and the `pattern` of one such matrix."""

    pattern: Pattern
    graph: sp.csr_array
    structure: Structure

    def including(self, matrix: sp.csr_array) -> "Plan":
        """The plan for another matrix. The structure is found again only if it has entries elsewhere."""
        if self.pattern.fits(matrix):
            return self
        pattern = Pattern(matrix)
        graph = self.graph + _graph(pattern)
        return Plan(pattern, graph, analyse(graph) if graph.nnz > self.graph.nnz else self.structure)


_last: list[Plan] = []


def plan_for(matrix: sp.csr_array) -> Plan:
    """The last plan, if that was made for a matrix with entries in the same places."""
    for plan in _last:
        if plan.pattern.fits(matrix):
            return plan
    pattern = Pattern(matrix)
    graph = _graph(pattern)
    _last[:] = [plan := Plan(pattern, graph, analyse(graph))]
    return plan


def _graph(pattern: Pattern) -> sp.csr_array:
    """An edge wherever the matrix has an entry in either direction."""
    rows, columns = pattern.by_row, pattern.by_column
    if pattern.symmetric:
        return rows
    return rows + sp.csr_array((rows.data, columns.indices, columns.indptr), rows.shape)
