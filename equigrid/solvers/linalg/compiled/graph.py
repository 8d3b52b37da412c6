"""A matrix's pattern as a graph, in the plain arrays that compiled loops take."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.linalg.compiled.jit import compiled, unsigned
from equigrid.solvers.linalg.compiled.kinds import Int32, Integers, UInt32


class Graph(NamedTuple):
    """The neighbours of node i are neighbours[start[i]:start[i + 1]]. Both arrays are unsigned."""

    start: Integers
    neighbours: Integers

    @classmethod
    def of(cls, matrix: sp.csr_array) -> "Graph":
        """The places of a matrix's entries, without a copy if its indices have 32 bits."""
        arrays = matrix.indptr, matrix.indices
        return cls(*(array.astype(np.int32, copy=False).view(np.uint32) for array in arrays))

    @property
    def size(self) -> int:
        return len(self.start) - 1

    def among(self, nodes: Integers) -> "Graph":
        """The graph of these nodes alone, numbered in this order."""
        position = np.full(self.size, -1, np.int32)
        position[nodes] = np.arange(len(nodes), dtype=np.int32)
        start, neighbours = np.zeros(len(nodes) + 1, np.uint32), np.empty_like(self.neighbours)
        _renumber(*self, nodes.astype(np.uint32, copy=False), position, start, neighbours)
        return Graph(start, neighbours[: start[-1]])

    def components(self) -> Integers:
        """For each node, the lowest that edges join it to, whichever way they point."""
        lowest = np.arange(self.size, dtype=np.uint32)
        _join(*self, lowest)
        return lowest


@compiled
def _join(start: UInt32, neighbours: UInt32, parent: UInt32) -> None:
    """Union and find, with each path halved as it is walked (Tarjan and van Leeuwen, 1984)."""
    for node in range(len(parent)):
        root = parent[node]
        for k in range(start[node], start[node + 1]):
            other = neighbours[k]
            while root != other:
                if root < other:
                    root, other = other, root
                if parent[root] == root:
                    parent[root] = other
                parent[root] = parent[parent[root]]
                root = parent[root]
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


@compiled
def _renumber(
    start: UInt32,
    neighbours: UInt32,
    nodes: UInt32,
    position: Int32,
    new_start: UInt32,
    new: UInt32,
) -> None:
    filled = unsigned(0)
    for i in range(len(nodes)):
        for k in range(start[nodes[i]], start[nodes[i] + 1]):
            if position[neighbours[k]] >= 0:
                new[filled] = position[neighbours[k]]
                filled += unsigned(1)
        new_start[i + 1] = filled
