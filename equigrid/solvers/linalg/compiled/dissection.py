"""Vertex separators of a long, thin graph, from its level structure.

Stores and ramps chain the periods together, so the graph of a year is a long chain. Distance from one end
stands for time. Cutting the chain every few periods, and eliminating each cut after the pieces beside it,
keeps the factors as sparse as nested dissection does, and takes one pass over the graph.
"""

from functools import partial
from typing import Annotated

import numpy as np

from equigrid.arrays import Indices, Mask
from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.jit import compiled
from equigrid.solvers.linalg.compiled.kinds import Int32, Integers, UInt32
from equigrid.solvers.linalg.compiled.minimum_degree import minimum_degree
from equigrid.solvers.linalg.cores import in_parallel, shares

SPACING = 32
"""Levels between cuts. A period takes about two."""

UNUSED, SOURCE = -1, -2


def chain_order(chain: Graph, level: Integers) -> Integers:
    """An order of elimination for nodes in order of `level`: the pieces, and then the cuts between them.

    Each piece is ordered by minimum degree. Every second cut goes first, then every second of the rest, and
    so on, which lets any number of threads work on stretches of the chain.
    """
    piece, cut = pieces(chain, level)
    inner, cuts = np.flatnonzero(~cut), np.flatnonzero(cut)
    inner = inner[np.argsort(piece[inner], kind="stable")]
    firsts = inner[[share.start for share in shares(len(inner))]]
    groups = np.split(inner, np.searchsorted(piece[inner], piece[firsts[1:]]))
    tasks = [partial(minimum_degree, chain, piece, group, cuts) for group in groups]
    number = piece[cuts] + 1
    return np.concatenate([*in_parallel(tasks), cuts[np.argsort(number & -number, kind="stable")]])


def longest_chain(graph: Graph) -> tuple[Mask, Integers, Integers]:
    """The hubs; the other nodes in order of level, which is the distance from one end; and their levels.

    A hub, such as a yearly cap's price or an investment, has neighbours in many periods and would hide the
    chain. A gap in the degrees sets a few nodes apart, and they are hubs if the chain is longer without them.
    Each component begins at a multiple of `SPACING`.
    """
    degree = np.diff(graph.start)
    nodes_of_degree = np.bincount(degree)
    degrees, at_least = np.flatnonzero(nodes_of_degree), np.cumsum(nodes_of_degree[::-1])[::-1]
    gaps = degrees[1:][(degrees[1:] > 1.5 * degrees[:-1]) & (at_least[degrees[1:]] <= 8 * degrees[1:])]
    gaps = gaps[at_least[gaps] < graph.size / 20]
    common = np.flatnonzero(at_least >= np.arange(len(at_least)))[-1]
    certain = 2 * max(common, 20)
    doubtful = gaps[(gaps >= 12) & (gaps <= certain)]
    best = _levels(graph, degree > certain)
    for least in doubtful[:2][::-1]:
        if (found := _levels(graph, degree >= least))[2][-1] > 1.3 * best[2][-1]:
            best = found
    return best


def _levels(graph: Graph, hub: Mask) -> tuple[Mask, Integers, Integers]:
    level = np.where(hub, np.int32(-2), np.int32(-1))
    nodes = np.empty(np.count_nonzero(~hub), np.uint32)
    _breadth_first(*graph, level, nodes)
    return hub, nodes, level[nodes]


def pieces(chain: Graph, level: Integers) -> tuple[Integers, Mask]:
    """The number of each node's piece of a chain, and the nodes that are in the cut after their piece."""
    stretch, depth = np.divmod(level, SPACING)
    beginnings = np.arange(0, level[-1] + 1, SPACING, dtype=level.dtype)
    marks = np.searchsorted(
        level, beginnings[:, None] + np.array([SPACING // 4, SPACING // 4 + 1, SPACING], level.dtype)
    )
    entered, left = depth == SPACING // 4, np.zeros(chain.size, bool)
    work = np.full((5, chain.size), UNUSED, np.int32)
    thread = partial(_minimum_cuts, *chain, entered, left, *work)
    in_parallel([partial(thread, some) for some in np.array_split(marks, len(shares(chain.size)))])
    return stretch + ((depth >= SPACING // 4) & ~entered), entered & ~left


@compiled
def _breadth_first(start: UInt32, neighbours: UInt32, level: Int32, order: UInt32) -> None:
    """Breadth-first levels from a far end of each component."""
    done = base = 0
    for seed in range(len(level)):
        if level[seed] != -1:
            continue
        root, found = seed, done
        for _ in range(2):
            for k in range(done, found):
                level[order[k]] = -1
            level[root], order[done] = base, root
            head, found = done, done + 1
            while head < found:
                node = order[head]
                head += 1
                for k in range(start[node], start[node + 1]):
                    if level[neighbours[k]] == -1:
                        level[neighbours[k]], order[found] = level[node] + 1, neighbours[k]
                        found += 1
            root = order[found - 1]
        done, base = found, (level[root] // SPACING + 1) * SPACING


@compiled
def _minimum_cuts(
    start: UInt32,
    neighbours: UInt32,
    entered: Mask,
    left: Mask,
    before: Int32,
    came_from: Int32,
    through: Int32,
    stack: Int32,
    seen: Int32,
    marks: Annotated[Indices, 2],
) -> None:
    """The smallest cut between each stretch's nodes first:near and those from `far` on (Menger's theorem).

    Disjoint paths are threaded through the stretch until no more fit. This marks the nodes that the failed
    searches could enter, and those that they could leave: the difference is the cut.
    """
    for stretch in range(len(marks)):
        first, near, far = marks[stretch, 0], marks[stretch, 1], marks[stretch, 2]
        for source in range(first, near):
            stack[first], seen[first], through[source], came_from[source] = source, source, source, SOURCE
            depth, count, arrived = first + 1, first + 1, -1
            while depth > first and arrived < 0:
                depth -= 1
                node = stack[depth]
                for k in range(np.int64(start[node]) - 1, np.int64(start[node + 1])):
                    other = node if k < start[node] else np.int64(neighbours[k])
                    if other >= far:
                        arrived = node
                    elif other >= near and not entered[other]:
                        # A node on an earlier path sends the search back along that path, to reroute it.
                        onward = other if before[other] == UNUSED else before[other]
                        entered[other], came_from[other], through[onward] = True, node, other
                        stack[depth], seen[count] = onward, onward
                        depth, count = depth + 1, count + 1
            for k in range(first, count):
                left[seen[k]] = arrived < 0
                entered[through[seen[k]]] = arrived < 0 or k == first
            while arrived >= 0:
                node = through[arrived]
                arrived = came_from[node]
                before[node] = UNUSED if arrived == node else arrived
