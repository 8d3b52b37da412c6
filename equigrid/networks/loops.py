"""Short loops that span all the loops of a graph."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import pairwise

Loop = list[tuple[int, int]]
"""Edges by position, each with 1 if the loop follows it from its start to its end, and −1 if against."""


def independent_loops(edges: Sequence[tuple[Hashable, Hashable]]) -> list[Loop]:
    """One loop for each edge beyond a spanning forest. That edge comes first, and is in no earlier loop.

    Edges are added outwards from a root, and each that closes a loop does so by the shortest way back through
    those before it. On a grid this finds loops close to its meshes, which keeps the conditions sparse.
    """
    numbers: dict[Hashable, int] = {}
    ends = [(numbers.setdefault(a, len(numbers)), numbers.setdefault(b, len(numbers))) for a, b in edges]
    added: list[dict[int, tuple[int, int]]] = [{} for _ in numbers]
    loops = []
    for position in _outwards(ends, len(numbers)):
        start, end = ends[position]
        if added[start] and added[end]:
            way = pairwise(_shortest_way(added, end, start))
            loops.append([(position, 1)] + [added[here][there] for here, there in way])
        added[end][start], added[start][end] = (position, -1), (position, 1)
    return loops


def _shortest_way(neighbours: Sequence[Iterable[int]], start: int, end: int) -> list[int]:
    """The nodes from one to another that is joined to it, by a search from whichever side has less to do."""
    came_from: tuple[dict[int, int], ...] = {start: -1}, {end: -1}
    fringes = [[start], [end]]
    while True:
        side = len(fringes[0]) > len(fringes[1])
        ours, theirs, fringe = came_from[side], came_from[not side], fringes[side]
        new = fringes[side] = []
        for node in fringe:
            for other in neighbours[node]:
                if other not in ours:
                    ours[other] = node
                    if other in theirs:
                        return [*reversed(_back(came_from[0], other)), *_back(came_from[1], other)[1:]]
                    new.append(other)


def _back(came_from: dict[int, int], node: int) -> list[int]:
    way = [node]
    while (node := came_from[node]) >= 0:
        way.append(node)
    return way


def _outwards(edges: Sequence[tuple[int, int]], count: int) -> Iterator[int]:
    """Each edge as soon as a breadth-first search has reached both of its ends."""
    touching: list[list[int]] = [[] for _ in range(count)]
    for position, (start, end) in enumerate(edges):
        touching[start].append(position)
        touching[end].append(position)
    seen, reached = [False] * count, [False] * count
    for root in range(count):
        queue = [] if seen[root] else [root]
        seen[root] = True
        for node in queue:
            reached[node] = True
            for position in touching[node]:
                start, end = edges[position]
                if reached[other := end if start == node else start]:
                    yield position
                elif not seen[other]:
                    seen[other] = True
                    queue.append(other)
