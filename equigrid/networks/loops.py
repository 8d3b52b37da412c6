"""Short loops that span all the loops of a graph."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

Loop = list[tuple[int, int]]
"""Edges by position, each with 1 if the loop follows it from its start to its end, and −1 if against."""


def independent_loops(edges: Sequence[tuple[Hashable, Hashable]]) -> list[Loop]:
    """One loop for each edge beyond a spanning forest. That edge comes first, and is in no earlier loop.

    Edges are added outwards from a root, and each that closes a loop does so by the shortest way back through
    those before it. On a grid this finds loops close to its meshes, which keeps the conditions sparse.
    """
    import networkx as nx  # slow to import, and only a large grid has need of it

    added, loops = nx.Graph(), []
    for position in _outwards(edges):
        start, end = edges[position]
        if start in added and end in added:
            loop = [(position, 1)]
            for here, there in pairwise(nx.bidirectional_shortest_path(added, end, start)):
                back = added[here][there]["position"]
                loop.append((back, 1 if edges[back][0] == here else -1))
            loops.append(loop)
        added.add_edge(start, end, position=position)
    return loops


def _outwards(edges: Sequence[tuple[Hashable, Hashable]]) -> Iterator[int]:
    """Each edge as soon as a breadth-first search has reached both of its ends."""
    neighbours: defaultdict[Hashable, list[tuple[Hashable, int]]] = defaultdict(list)
    for position, (start, end) in enumerate(edges):
        neighbours[start].append((end, position))
        neighbours[end].append((start, position))
    seen, reached = set(), set()
    for root in neighbours:
        queue = [] if root in seen else [root]
        seen.add(root)
        for node in queue:
            reached.add(node)
            for other, position in neighbours[node]:
                if other in reached:
                    yield position
                elif other not in seen:
                    seen.add(other)
                    queue.append(other)
