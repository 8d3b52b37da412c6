"""Vertex separators of a long, thin graph, from its level structure.

Stores and ramps chain the periods together, so the graph of a year is a long chain. Distance from one end
stands for time. Cutting the chain every few periods, and eliminating each cut after the pieces beside it,
keeps the factors as sparse as nested dissection does, and takes one pass over the graph.
"""

from functools import partial

import numpy as np

from equigrid.arrays import Mask
from equigrid.solvers.linalg.compiled import Integers, compiled
from equigrid.solvers.linalg.cores import side_by_side
from equigrid.solvers.linalg.graph import Graph

UNUSED, SOURCE = -1, -2


def hubs(graph: Graph) -> Mask:
    """The few nodes with very many neighbours, such as a yearly cap's price, which would hide the chain."""
    degree = np.diff(graph.start)
    at_least = np.cumsum(np.bincount(degree)[::-1])[::-1]
    common = np.flatnonzero(at_least >= np.arange(len(at_least)))[-1]
    return degree > 2 * max(common, 20)


def level_structure(graph: Graph, hub: Mask, spacing: int) -> tuple[Integers, Integers]:
    """The nodes other than hubs in order of level, which is the distance from one end; and their levels.

    Each component begins at a multiple of `spacing`.
    """
    level = np.where(hub, np.int32(-2), np.int32(-1))
    nodes = np.empty(np.count_nonzero(~hub), np.uint32)
    _breadth_first(*graph, spacing, level, nodes)
    return nodes, level[nodes]


def stages(chain: Graph, level: Integers, spacing: int) -> tuple[Integers, Integers]:
    """The stage at which to eliminate each node of a chain, with a cut every `spacing` levels; and its part.

    Stages work inwards from one end, which is part 0, and from the other, which is part 1. These do not
    touch. Part 2 is the cut between them.
    """
    stretch, depth = np.divmod(level, spacing)
    beginnings = np.arange(0, level[-1] + 1, spacing, dtype=level.dtype)
    marks = np.searchsorted(
        level, beginnings[:, None] + np.array([spacing // 4, spacing // 4 + 1, spacing], level.dtype)
    )
    entered, left = depth == spacing // 4, np.zeros(chain.size, bool)
    work = np.full((5, chain.size), UNUSED, np.int32)
    middle = stretch[chain.size // 2]
    thread = partial(_minimum_cuts, *chain, entered, left, *work)
    side_by_side(partial(thread, marks[:middle]), partial(thread, marks[middle:]), chain.size)
    cut = entered & ~left
    piece = stretch + ((depth >= spacing // 4) & ~entered)
    early = piece <= middle
    stage = np.where(early, 2 * piece + cut * np.int8(3), 2 * (piece.max() - piece) + cut)
    return stage, np.where(cut & (piece == middle), np.int8(2), ~early)


@compiled
def _breadth_first(
    start: Integers, neighbours: Integers, spacing: int, level: Integers, order: Integers
) -> None:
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
        done, base = found, (level[root] // spacing + 1) * spacing


@compiled
def _minimum_cuts(
    start: Integers,
    neighbours: Integers,
    entered: Mask,
    left: Mask,
    before: Integers,
    came_from: Integers,
    through: Integers,
    stack: Integers,
    seen: Integers,
    marks: Integers,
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
