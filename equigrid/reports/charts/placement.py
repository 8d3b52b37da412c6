"""Where to draw the nodes of a grid."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from equigrid.arrays import Vector

_PIVOTS = 40
_MOST_REFINED = 320

_BLOCK = 128
"""BLAS multiplies so few rows on one thread. Its threads wait long for each other if a core is busy."""


def place(given: Vector, edges: Vector) -> Vector:
    """A position for each node, from its row of `given` (NaN: unknown) and the pairs of nodes in `edges`.

    If at least half have coordinates, each of the others goes beside the nearest that has. Otherwise all are
    placed so that distances on the page follow the number of lines between nodes.
    """
    known = np.isfinite(given.sum(axis=1))
    if 2 * known.sum() < len(given) or not np.ptp(given[known], axis=0).any():
        return _by_distance(_joined(len(given), edges))
    if known.all():
        return given
    graph = _joined(len(given), edges)
    *_, nearest = csgraph.dijkstra(
        graph, directed=False, indices=np.flatnonzero(known), min_only=True, return_predecessors=True
    )
    aside = _scatter(len(given)) * np.ptp(given[known], axis=0).max() / (2 * np.sqrt(len(given)))
    return given[nearest] + aside * ~known[:, None]


def _joined(count: int, edges: Vector) -> csr_array:
    """The grid as a matrix, with each island tied to the first so that every distance is finite."""

    def matrix(pairs: Vector) -> csr_array:
        starts, ends = pairs.astype(np.int32).T
        return csr_array((np.ones(len(pairs), bool), (starts, ends)), shape=(count, count)).astype(float)

    _, islands = csgraph.connected_components(matrix(edges), directed=False)
    firsts = np.unique(islands, return_index=True)[1]
    return matrix(np.vstack([edges, np.column_stack([np.zeros_like(firsts[1:]), firsts[1:]])]))


def _by_distance(links: csr_array) -> Vector:
    """Classical scaling on the distances to a few far-apart pivots (Brandes and Pich's PivotMDS)."""
    count = links.shape[0]
    if count <= 2:
        return np.column_stack([np.arange(count), np.zeros(count)])
    both_ways, hops, nearest = links.maximum(links.T), list[Vector](), np.full(count, np.inf)
    while len(hops) < min(count, _PIVOTS):
        hops.append(_hops_from(int(nearest.argmax()), both_ways))
        nearest = np.minimum(nearest, hops[-1])
    squares = np.array(hops).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    blocks = np.array_split(centred, 1 + count // _BLOCK)
    axes = np.linalg.eigh(sum(block.T @ block for block in blocks))[1][:, :-3:-1]
    positions = np.vstack([block @ axes for block in blocks])
    positions *= np.max(hops) / np.ptp(positions[:, 0]) * np.where(positions[0] > 0, -1, 1)
    if np.max(hops) == count - 1:
        return positions * [1, 0]
    positions += 0.25 * _scatter(count)
    if count > _MOST_REFINED:
        return positions
    return _refined(positions, csgraph.dijkstra(links, directed=False))


def _hops_from(root: int, links: csr_array) -> Vector:
    """The fewest lines to each node. Each pass doubles the steps taken back along a breadth-first tree."""
    back, hops = csgraph.breadth_first_order(links, root)[1], np.ones(links.shape[0])
    back = back.astype(np.intp)  # NumPy would convert it at every use
    back[root], hops[root] = root, 0
    while (back != root).any():
        hops, back = hops + hops[back], back[back]
    return hops


def _refined(positions: Vector, hops: Vector) -> Vector:
    """Lower the stress Σ (distance − hops)² / hops², by majorisation. It parts nodes that lie together."""
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / len(hops))
    points = positions @ [1, 1j]
    for _ in range(60):
        pull = weight * hops / np.maximum(np.abs(points[:, None] - points), 1e-9)
        points = inverse @ (pull.sum(axis=1) * points - pull @ points)
    return np.column_stack([points.real, points.imag])


def _scatter(count: int) -> Vector:
    """Steps of length 1 in well-spread directions."""
    angles = 2.399963 * np.arange(count)
    return np.column_stack([np.cos(angles), np.sin(angles)])
