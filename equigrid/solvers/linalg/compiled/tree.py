"""The elimination tree, in which an unknown's parent is the first later one that its elimination touches.

Any order that takes children before their parents gives the same factors. This finds one in which like
columns stand together as supernodes, and each subtree is eliminated in one go.
"""

import numpy as np

from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.jit import compiled, unsigned
from equigrid.solvers.linalg.compiled.kernels import WIDEST
from equigrid.solvers.linalg.compiled.kinds import Integers, UInt32

SHORTEST = 12
"""A column with fewer entries is quickest on its own."""

FULLNESS = 0.85
"""A column joins a supernode if it fills this share of its place there. The rest is stored as zeros."""


class EliminationTree:
    """The tree under one order, the number of entries in each column of L, and the multiplications in all."""

    def __init__(self, graph: Graph, order: Integers) -> None:
        self.order = order
        self.parent, self.count = np.zeros((2, graph.size), np.uint32)
        _column_counts(*graph, order, positions(order), self.parent, self.count, np.empty_like(order))
        self.work = float(np.square(self.count, dtype=float).sum()) / 2

    def supernodes(self) -> tuple[Integers, Integers, Integers, Integers]:
        """The unknowns in postorder. Then for each supernode: its width, its height with the diagonal block,
        and the first supernode of its subtree."""
        size = len(self.order)
        order, last = np.empty((2, size), np.uint32)
        width, extent, *work = np.zeros((6, size + 1), np.uint32)
        _postorder(self.parent, self.count, last, width, extent, *work, order)
        ends = last[order] == order
        lasts, number = order[ends], np.cumsum(ends, dtype=np.uint32) - ends
        first = number[np.flatnonzero(ends) + 1 - extent[lasts]]
        return self.order[order], width[lasts], width[lasts] + self.count[lasts], first


def positions(order: Integers) -> Integers:
    """The place of each unknown in this order."""
    position = np.empty_like(order)
    position[order] = np.arange(len(order), dtype=order.dtype)
    return position


@compiled
def _column_counts(
    start: UInt32,
    neighbours: UInt32,
    order: UInt32,
    position: UInt32,
    parent: UInt32,
    count: UInt32,
    mark: UInt32,
) -> None:
    """Row i of L holds the columns on the paths from i's earlier neighbours up the tree to i (Liu, 1990)."""
    size = len(order)
    for row in range(size):
        parent[row], mark[row] = size, row
        for k in range(start[order[row]], start[order[row] + unsigned(1)]):
            column = position[neighbours[k]]
            while column < row and mark[column] != row:
                mark[column] = row
                count[column] += 1
                parent[column] = min(parent[column], row)
                column = parent[column]


@compiled
def _postorder(
    parent: UInt32,
    count: UInt32,
    last: UInt32,
    width: UInt32,
    extent: UInt32,
    heaviest: UInt32,
    begins: UInt32,
    free: UInt32,
    place: UInt32,
    order: UInt32,
) -> None:
    """A supernode is known by its `last` column, and its subtree has `extent` columns.

    The child with the largest subtree goes first, which keeps the front small (Liu, 1986). The others fill
    the parent's stretch of the order from its end, and `free` is how far they have come.
    """
    size = len(parent)
    for j in range(size - 1, -1, -1):
        above = last[parent[j]] if parent[j] < size else j
        fits = SHORTEST <= count[j] >= FULLNESS * (count[above] + width[above]) and width[above] < WIDEST
        last[j] = above if fits else j
        width[last[j]] += 1
    for j in range(size):
        if last[j] == j:
            extent[j] += width[j]
            above = last[parent[j]] if parent[j] < size else size
            extent[above] += extent[j]
            if extent[above] == extent[j] or extent[j] > extent[heaviest[above]]:
                heaviest[above] = j
    free[size] = size
    for j in range(size - 1, -1, -1):
        if last[j] == j:
            above = last[parent[j]] if parent[j] < size else size
            if heaviest[above] == j:
                begins[j] = begins[above]
            else:
                begins[j] = free[above] = free[above] - extent[j]
            place[j] = begins[j] + extent[j]
            free[j] = place[j] - width[j]
        place[last[j]] -= 1
        order[place[last[j]]] = j
