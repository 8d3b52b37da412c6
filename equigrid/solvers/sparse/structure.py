"""Where the factors of a matrix have entries. This depends on its pattern alone, so it is found once."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.ordering import nested_dissection
from equigrid.solvers.sparse.compiled import Integers, compiled
from equigrid.solvers.sparse.dissection import hubs, stages
from equigrid.solvers.sparse.minimum_degree import minimum_degree

SPACINGS = (32, 128)
"""Steps between cuts, to try in turn. A period takes about two, and a wide grid needs room for a cut."""

CHEAP = 3000
"""Multiplications per edge of the graph, below which a better order would not repay the search for it."""


@dataclass(frozen=True, eq=False)
class Structure:
    """The pattern of L below its diagonal, with the unknowns taken in `order`.

    Column j has the values start[j]:start[j + 1], in the rows that end at rows[row_end[j]]. A run of columns
    with one pattern (a supernode) shares those rows, and its first column holds the run's `width`.
    Column j is updated by the runs source[k] for k in updates[j]:updates[j + 1], through their last reach[k]
    rows. The first two groups of columns, of the sizes in `halves`, do not depend on each other.
    """

    order: Integers
    halves: tuple[int, int]
    start: Integers
    rows: Integers
    row_end: Integers
    width: Integers
    updates: Integers
    source: Integers
    reach: Integers


def analyse(graph: sp.csr_array) -> Structure:
    """The structure under the first order that is cheap to factorise, or else the cheapest."""
    hub = hubs(graph)
    trees = []
    for spacing in SPACINGS:
        stage, halves = stages(graph, hub, spacing)
        trees.append(_Tree(graph, minimum_degree(graph, stage, int(np.count_nonzero(~hub))), halves))
        if trees[-1].work <= CHEAP * graph.nnz:
            break
    else:
        trees.append(_Tree(graph, nested_dissection(graph), (0, 0)))
    return min(trees, key=lambda tree: tree.work).structure()


class _Tree:
    """The elimination tree under one order, and the number of entries in each column of L."""

    def __init__(self, graph: sp.csr_array, order: Integers, halves: tuple[int, int]) -> None:
        self.order, self.halves = order, halves
        rows = graph[order]
        position = np.empty(len(order), dtype=np.int32)
        position[order] = np.arange(len(order))
        self.graph = rows.indptr, position[rows.indices]
        self.parent, self.count = _grow(*self.graph)
        self.work = float(np.square(self.count, dtype=float).sum()) / 2

    def structure(self) -> Structure:
        size, count = len(self.order), self.count
        leads = np.append(True, (self.parent[:-1] != np.arange(1, size)) | (count[:-1] != count[1:] + 1))
        leads[[half for half in np.cumsum(self.halves) if half < size]] = True
        first = np.flatnonzero(leads)
        run = np.cumsum(leads) - 1
        width = np.zeros(size, dtype=np.uint32)
        width[first] = np.diff(first, append=size)
        row_end = np.cumsum(count[first])[run]
        rows, source, reach = np.empty((3, row_end[-1]), dtype=np.uint32)
        updates = np.zeros(size + 1, dtype=np.uint64)
        _fill(
            *self.graph, self.parent, first[run], width, row_end, count.copy(), rows, updates, source, reach
        )
        start = np.append(0, np.cumsum(count)).astype(np.uint64)
        order, ends = self.order.astype(np.uint32), row_end.astype(np.uint64)
        return Structure(order, self.halves, start, rows, ends, width, updates, source, reach)


@compiled
def _grow(start: Integers, neighbours: Integers) -> tuple[Integers, Integers]:
    """Row i of L holds the columns on the paths from i's earlier neighbours up the tree to i (Liu, 1990)."""
    size = len(start) - 1
    parent, count, mark = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for row in range(size):
        parent[row], mark[row] = size, row
        for k in range(start[row], start[row + 1]):
            column = np.int64(neighbours[k])
            while column < row and mark[column] != row:
                mark[column] = row
                count[column] += 1
                parent[column] = min(parent[column], row)
                column = parent[column]
    return parent, count


@compiled
def _fill(
    start: Integers,
    neighbours: Integers,
    parent: Integers,
    leader: Integers,
    width: Integers,
    row_end: Integers,
    unfilled: Integers,
    rows: Integers,
    updates: Integers,
    source: Integers,
    reach: Integers,
) -> None:
    """The same walk as `_grow`, a run of columns at a time, writing down what it meets."""
    mark = np.zeros(len(parent), np.int64)
    total = 0
    for row in range(len(parent)):
        for k in range(start[row], start[row + 1]):
            column = np.int64(neighbours[k])
            while column < row and mark[leader[column]] != row:
                run = leader[column]
                mark[run] = row
                rows[row_end[run] - unfilled[run]] = row
                source[total], reach[total] = run, unfilled[run]
                unfilled[run] -= 1
                total += 1
                column = parent[run + width[run] - 1]
        updates[row + 1] = total
