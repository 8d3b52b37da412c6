"""Cut the horizon into stretches of a few periods, and give each unknown its role in a stretch.

A role is a series and a period within the stretch. Seen from one stretch, the nodes of the matrix's graph are
its own roles, then those of the next stretch, then those of the one before, and then the timeless unknowns.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask
from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.jit import compiled, helper
from equigrid.solvers.linalg.compiled.kinds import Int32, Integers, UInt32
from equigrid.solvers.linalg.compiled.operations import LANES
from equigrid.solvers.linalg.panel import TIMELESS, PanelIndex

ABSENT = -1

ROLES = 4000
"""A stretch has about this many unknowns, if the horizon is long enough."""

FEWEST = 2 * LANES
"""The fewest stretches: a batch for each of two threads."""


@dataclass(frozen=True, eq=False)
class Roles:
    """The `role` and the `stretch` of each unknown; and by role and stretch, the `unknown` or ABSENT."""

    role: Integers
    stretch: Integers
    unknown: Integers
    timeless: Integers

    @classmethod
    def of(cls, panel: PanelIndex) -> "Roles | None":
        """None if there are few periods, or if the series are more than half gaps."""
        timeless = np.flatnonzero(panel.period == TIMELESS)
        period, periods = _ranks(panel.period)
        role, series = _ranks(np.where(panel.period == TIMELESS, TIMELESS, panel.series))
        if periods < FEWEST or periods * series > 2 * (len(period) - len(timeless)):
            return None
        length = _length(periods, series, panel.block)
        stretch = period // length
        role *= length
        role += period - length * stretch
        count = series * length
        unknown = np.full((count + 1, -(-periods // length)), ABSENT, np.int32)
        role[timeless] = count
        unknown[role, stretch] = np.arange(len(role), dtype=np.int32)
        role[timeless], stretch[timeless] = 3 * count + np.arange(len(timeless)), TIMELESS
        return cls(role, stretch, unknown[:-1], timeless)

    def unknowns_at(self, nodes: Integers) -> Integers:
        """What each of these nodes stands for in each stretch."""
        count, stretches = self.unknown.shape
        kind, role = np.divmod(nodes[:, None], count)
        found = self.unknown[role, (np.arange(stretches) + (kind == 1) - (kind == 2)) % stretches]
        found[nodes >= 3 * count] = self.timeless[nodes[nodes >= 3 * count, None] - 3 * count]
        return found

    def graph(self, unknowns: Graph) -> tuple[sp.csr_array, Mask, Mask]:
        """The nodes' graph, with an edge wherever any stretch has one; the nodes that are inner to a stretch;
        and by node and stretch, those that it touches.

        No edge joins inner roles of two stretches. Of two roles with an edge from one stretch to the next,
        the one with more such edges is not inner. Neither is if their edge goes further.
        """
        count = len(self.unknown)
        size = 3 * count + len(self.timeless)
        start, nodes = np.zeros(size + 1, np.int32), np.empty(len(unknowns.neighbours), np.int32)
        inner = np.arange(size) < count
        touched = np.zeros((size, self.unknown.shape[1]), bool)
        touched[:count], where = True, (self.role, self.stretch, self.unknown)
        _unite(*unknowns, *where, np.full(size, -1), start, nodes, inner, touched)
        start[count:] = start[count]
        edges = sp.csr_array((np.ones(start[-1], bool), nodes[: start[-1]], start), (size, size))
        one, other = edges[:, count : 3 * count].tocoo().coords
        rank = np.bincount(one, minlength=count) * count + np.arange(count)
        inner[np.where(rank[one] > rank[other % count], one, other % count)] = False
        return sp.csr_array(edges + edges.T + sp.eye_array(size, dtype=bool)), inner, touched


def _length(periods: int, series: int, block: int) -> int:
    """The periods in a stretch. Where a store cycles within each block, all blocks are best cut alike."""
    stretches = FEWEST * max(round(periods * series / (FEWEST * ROLES)), 1)
    length = -(-periods // stretches) if periods >= 4 * stretches else 1
    aligned = [k for k in range(length // 3 + 1, 2 * length) if k % block == 0 or block % k == 0]
    return length if block == periods else min(aligned, key=lambda k: abs(k - length), default=length)


def _ranks(numbers: Integers) -> tuple[Integers, int]:
    """Each number's rank among those that occur, with −1 left out; and how many do."""
    occurs = np.zeros(numbers.max(initial=0) + 2, bool)
    occurs[numbers], occurs[-1] = True, False
    return (np.cumsum(occurs, dtype=np.int32) - 1)[numbers], int(occurs.sum())


@helper
def _node(role: int, stretch: int, seen_from: int, count: int, stretches: int) -> int:
    """An unknown's node as seen from a stretch, or ABSENT if it is too far from there."""
    if stretch in (seen_from, TIMELESS):
        return role
    if stretch - seen_from == 1 or seen_from - stretch == stretches - 1:
        return role + count
    if seen_from - stretch == 1 or stretch - seen_from == stretches - 1:
        return role + 2 * count
    return ABSENT


@compiled
def _unite(
    start: UInt32,
    neighbours: UInt32,
    role: Int32,
    stretch: Int32,
    unknown: Annotated[Int32, 2],
    mark: Indices,
    new_start: Int32,
    nodes: Int32,
    inner: Mask,
    touched: Annotated[Mask, 2],
) -> None:
    """List each role's neighbours in any stretch. One with a neighbour too far away is not `inner`."""
    (count, stretches), filled = unknown.shape, 0
    for own in range(count):
        for s in range(stretches):
            i = unknown[own, s]
            if i != ABSENT:
                for k in range(start[i], start[i + 1]):
                    node = _node(role[neighbours[k]], stretch[neighbours[k]], s, count, stretches)
                    if node == ABSENT:
                        inner[own] = False
                        continue
                    touched[node, s] = True
                    if mark[node] != own:
                        mark[node], nodes[filled] = own, node
                        filled += 1
        new_start[own + 1] = filled


@compiled
def locate(
    start: UInt32,
    neighbours: UInt32,
    numbers: Int32,
    role: Int32,
    stretch: Int32,
    count: int,
    unknowns: Annotated[Int32, 2],
    given_starts: Indices,
    given_nodes: Indices,
    mark: Indices,
    places: Annotated[Int32, 3],
) -> None:
    """Put the `numbers` of the entries in the rows of these `unknowns` into places[batch, given cell, lane].

    Each role has cells for a run of the `given_nodes`, itself first, and leaves out its other entries.
    """
    stretches = unknowns.shape[1]
    for column in range(len(given_starts) - 1):
        first = given_starts[column]
        for cell in range(first, given_starts[column + 1]):
            mark[given_nodes[cell]] = cell
        for s in range(stretches):
            i = unknowns[column, s]
            if i != ABSENT:
                for k in range(start[i], start[i + 1]):
                    cell = mark[_node(role[neighbours[k]], stretch[neighbours[k]], s, count, stretches)]
                    if cell >= first:
                        places[s // LANES, cell, s % LANES] = numbers[k]
