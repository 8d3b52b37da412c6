"""Cut a long graph across, at its narrowest places.

Stores and ramps chain the periods together, so the graph of a year is a long tube. Distance from one end
stands in for time. Cutting the tube every few periods, and eliminating each cut after the pieces beside it,
keeps the factors as sparse as nested dissection does, and takes one pass over the graph.
"""

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.mcp import Mask
from equigrid.solvers.sparse.compiled import Integers, compiled

UNUSED, SOURCE = -1, -2


def hubs(graph: sp.csr_array) -> Mask:
    """The few nodes with very many neighbours, such as a yearly cap's price, which would hide the tube."""
    degree = np.diff(graph.indptr)
    at_least = np.cumsum(np.bincount(degree)[::-1])[::-1]
    common = np.flatnonzero(at_least >= np.arange(len(at_least)))[-1]
    return degree > 2 * max(common, 20)


def stages(graph: sp.csr_array, hub: Mask, spacing: int) -> tuple[Integers, tuple[int, int]]:
    """The stage at which to eliminate each node, with a cut every `spacing` steps along the tube.

    Stages work inwards from one end, then from the other, and end with the middle cut and the hubs. The two
    halves do not touch; their sizes are returned too.
    """
    level = np.where(hub, -2, -1)
    order = np.zeros(np.count_nonzero(~hub), dtype=np.int64)
    _walk(graph.indptr, graph.indices, spacing, level, order)
    entered, left = _narrowest(graph.indptr, graph.indices, order, level, spacing)
    cut = entered & ~left
    piece = level // spacing + ((level % spacing >= spacing // 4) & ~entered)
    last = piece.max()
    middle = level[order[len(order) // 2]] // spacing
    stage = np.where(piece <= middle, 2 * piece + 3 * cut, 2 * (middle + 2 + last - piece) + cut)
    end = 2 * last + 5
    stage[cut & (piece == middle)] = end
    stage[hub] = end + 1
    first = np.count_nonzero(stage < 2 * (middle + 2))
    return stage, (int(first), int(np.count_nonzero(stage < end) - first))


@compiled
def _walk(start: Integers, neighbours: Integers, spacing: int, level: Integers, order: Integers) -> None:
    """Breadth-first levels from a far end of each component, which begins at a multiple of `spacing`."""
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
def _narrowest(
    start: Integers, neighbours: Integers, order: Integers, level: Integers, spacing: int
) -> tuple[Mask, Mask]:
    """The smallest cut in the last three quarters of each stretch of `spacing` levels, by Menger's theorem.

    Disjoint paths are threaded through the stretch until no more fit. Returns the nodes that the failed
    searches could enter, and those that they could leave: the difference is the cut.
    """
    size = len(level)
    entered, left = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
    before, came_from = np.zeros(size, np.int64), np.zeros(size, np.int64)
    through, stack, seen = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for node in order:
        before[node] = UNUSED
        entered[node] = level[node] % spacing == spacing // 4
    for source in order:
        if level[source] % spacing != spacing // 4:
            continue
        near = level[source]
        far = near - spacing // 4 + spacing
        stack[0], seen[0], through[source], came_from[source] = source, source, source, SOURCE
        depth, count, arrived = 1, 1, -1
        while depth > 0 and arrived < 0:
            depth -= 1
            node = stack[depth]
            for k in range(start[node] - 1, start[node + 1]):
                other = node if k < start[node] else np.int64(neighbours[k])
                if level[other] == far:
                    arrived = node
                elif level[other] > near and not entered[other]:
                    # A node on an earlier path sends the search back along that path, to reroute it.
                    onward = other if before[other] == UNUSED else before[other]
                    entered[other], came_from[other], through[onward] = True, node, other
                    stack[depth], seen[count] = onward, onward
                    depth, count = depth + 1, count + 1
        for k in range(count):
            left[seen[k]] = arrived < 0
            entered[through[seen[k]]] = arrived < 0 or k == 0
        while arrived >= 0:
            node = through[arrived]
            arrived = came_from[node]
            before[node] = UNUSED if arrived == node else arrived
    return entered, left
