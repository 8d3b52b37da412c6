"""Where the factors of a matrix have entries. This depends on its pattern alone, so it is found once."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.linalg.compiled import Integers, compiled, unsigned
from equigrid.solvers.linalg.cores import side_by_side
from equigrid.solvers.linalg.dissection import hubs, level_structure, stages
from equigrid.solvers.linalg.graph import Graph
from equigrid.solvers.linalg.minimum_degree import minimum_degree
from equigrid.solvers.linalg.ordering import nested_dissection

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


def analyse(edges: sp.csr_array) -> Structure:
    """The structure under the first order that is cheap to factorise, or else the cheapest."""
    graph = Graph(edges.indptr.astype(np.uint32), edges.indices.astype(np.uint32))
    trees = []
    for spacing in SPACINGS:
        trees.append(_EliminationTree(graph, *_order(graph, spacing)))
        if trees[-1].work <= CHEAP * edges.nnz:
            break
    else:
        if (order := nested_dissection(edges)) is not None:
            trees.append(_EliminationTree(graph, order.astype(np.uint32), (0, 0)))
    return min(trees, key=lambda tree: tree.work).structure()


def _order(graph: Graph, spacing: int) -> tuple[Integers, tuple[int, int]]:
    """One half of the chain, the other, the cut between them and the hubs; and the sizes of the halves."""
    hub = hubs(graph)
    nodes, level = level_structure(graph, hub, spacing)
    chain = graph.among(nodes)
    stage, part = stages(chain, level, spacing)
    early, late, middle = (np.flatnonzero(part == k) for k in range(3))
    ordered = partial(minimum_degree, chain, stage, later=middle)
    first, second = side_by_side(partial(ordered, early), partial(ordered, late), chain.size)
    order = np.append(nodes[np.concatenate([first, second, middle])], np.flatnonzero(hub).astype(np.uint32))
    return order, (len(first), len(second))


class _EliminationTree:
    """The elimination tree under one order, and the number of entries in each column of L."""

    def __init__(self, graph: Graph, order: Integers, halves: tuple[int, int]) -> None:
        self.order, self.halves, self.graph = order, halves, graph.among(order)
        self.parent, self.count, mark = np.zeros((3, graph.size), np.uint32)
        _column_counts(*self.graph, self.parent, self.count, mark)
        self.work = float(np.square(self.count, dtype=float).sum()) / 2

    def structure(self) -> Structure:
        size, count = len(self.order), self.count
        index = np.uint32 if count.sum() < 2**32 else np.uint64
        following = np.arange(1, size, dtype=np.uint32)
        leads = np.append(True, (self.parent[:-1] != following) | (count[:-1] != count[1:] + 1))
        leads[[half for half in np.cumsum(self.halves) if half < size]] = True
        first = np.flatnonzero(leads)
        width, mark = np.zeros((2, size), np.uint32)
        width[first] = np.diff(first, append=size)
        leader = np.maximum.accumulate(np.append(np.uint32(0), following) * leads)
        row_end: Integers = np.cumsum(count * leads, dtype=index)
        rows, source, reach = np.empty((3, row_end[-1]), np.uint32)
        start, updates = np.zeros((2, size + 1), index)
        np.cumsum(count, dtype=index, out=start[1:])
        _fill_pattern(
            *self.graph, self.parent, leader, width, row_end, count.copy(), mark, rows, updates, source, reach
        )
        return Structure(self.order, self.halves, start, rows, row_end, width, updates, source, reach)


@compiled
def _column_counts(
    start: Integers, neighbours: Integers, parent: Integers, count: Integers, mark: Integers
) -> None:
    """Row i of L holds the columns on the paths from i's earlier neighbours up the tree to i (Liu, 1990)."""
    size = len(start) - 1
    for row in range(size):
        parent[row], mark[row] = size, row
        for k in range(start[row], start[row + 1]):
            column = neighbours[k]
            while column < row and mark[column] != row:
                mark[column] = row
                count[column] += 1
                parent[column] = min(parent[column], row)
                column = parent[column]


@compiled
def _fill_pattern(
    start: Integers,
    neighbours: Integers,
    parent: Integers,
    leader: Integers,
    width: Integers,
    row_end: Integers,
    unfilled: Integers,
    mark: Integers,
    rows: Integers,
    updates: Integers,
    source: Integers,
    reach: Integers,
) -> None:
    """The same walk as `_column_counts`, a run of columns at a time, writing down what it meets."""
    total = 0
    for row in range(len(parent)):
        for k in range(start[row], start[row + 1]):
            column = neighbours[k]
            while column < row and mark[leader[column]] != row:
                run = leader[column]
                mark[run] = row
                rows[row_end[run] - unfilled[run]] = row
                source[total], reach[total] = run, unfilled[run]
                unfilled[run] -= 1
                total += 1
                column = parent[run + width[run] - unsigned(1)]
        updates[row + 1] = total
