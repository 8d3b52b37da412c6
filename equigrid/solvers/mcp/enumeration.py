"""Every solution of a small linear problem, by branching on each complementary pair.

An unknown is at its lower bound with F ≥ 0, at its upper bound with F ≤ 0, or anywhere with F = 0. A choice
for each gives a polyhedron of solutions, and linear programmes prune the choices that leave nothing.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from equigrid.arrays import Vector
from equigrid.solvers.backends.programme import Programme
from equigrid.solvers.mcp.problem import MCP

PROGRAMMES = 3000
"""The most linear programmes that an enumeration may take."""

_NEAR = 1e-7


class _GaveUp(Exception):
    """The enumeration took too many programmes, or one of them was not decided."""


@dataclass(frozen=True, eq=False)
class _Branch:
    """Limits on the unknowns, and then on their conditions."""

    lower: Vector
    upper: Vector

    def __and__(self, other: "_Branch") -> "_Branch":
        return _Branch(np.maximum(self.lower, other.lower), np.minimum(self.upper, other.upper))


def connected_solutions(mcp: MCP, known: Vector | None = None) -> list[list[Vector]] | None:
    """Some points of each connected set of solutions, or None if there is too much to search.

    The problem is in standard form. A `known` solution comes first in its set, and that set comes first.
    """
    tree = _PairSearch(mcp)
    try:
        leaves = tree.leaves()
        touching = DisjointSet(leaves)
        for one, other in combinations(leaves, 2):
            if not touching.connected(one, other) and tree.point_in(one & other) is not None:
                touching.merge(one, other)
        sets = [
            [leaf for leaf in leaves if touching[leaf] is root] for root in leaves if touching[root] is root
        ]
        points = [[z for leaf in boxes for z in tree.extremes(leaf, leaves[leaf])] for boxes in sets]
    except _GaveUp:
        return None
    if known is None:
        return points
    home = next((i for i, boxes in enumerate(sets) if any(tree.holds(box, known) for box in boxes)), None)
    return None if home is None else [[known, *points.pop(home)], *points]


class _PairSearch:
    def __init__(self, mcp: MCP) -> None:
        self.mcp, self.spent = mcp, 0
        least = np.where(np.isinf(mcp.upper), 0.0, -np.inf)
        most = np.where(np.isinf(mcp.lower), 0.0, np.inf)
        self.root = _Branch(np.concatenate([mcp.lower, least]), np.concatenate([mcp.upper, most]))

    def leaves(self) -> dict[_Branch, Vector]:
        """The polyhedra that are not empty, each with a point. The most violated pair branches first."""
        mcp, leaves = self.mcp, {}
        waiting: list[tuple[_Branch, list[int], Vector | None]]
        waiting = [(self.root, np.flatnonzero(np.isfinite(mcp.lower)).tolist(), None)]
        while waiting:
            box, pairs, z = waiting.pop()
            if (z is None or not self.holds(box, z)) and (z := self.point_in(box)) is None:
                continue
            if not pairs:
                leaves[box] = z
                continue
            violation = np.abs(np.clip(mcp.function(z), z - mcp.upper, z - mcp.lower))
            pair = pairs[int(violation[pairs].argmax())]
            rest = [other for other in pairs if other != pair]
            waiting += [(box & choice, rest, z) for choice in self._choices(pair)]
        return leaves

    def _choices(self, pair: int) -> list[_Branch]:
        lower, upper, boxes = self.mcp.lower[pair], self.mcp.upper[pair], []
        cases = [(lower, upper, 0, 0), (lower, lower, 0, np.inf), (upper, upper, -np.inf, 0)]
        for low, high, least, most in cases[: 2 + np.isfinite(upper).item()]:
            boxes.append(box := _Branch(self.root.lower.copy(), self.root.upper.copy()))
            box.lower[pair :: self.mcp.size], box.upper[pair :: self.mcp.size] = (low, least), (high, most)
        return boxes

    def holds(self, box: _Branch, z: Vector) -> bool:
        both = np.concatenate([z, self.mcp.function(z)])
        return bool(np.allclose(both, np.clip(both, box.lower, box.upper), rtol=_NEAR, atol=_NEAR))

    def point_in(self, box: _Branch, cost: Vector | None = None) -> Vector | None:
        if (box.lower > box.upper).any():
            return None
        mcp, size = self.mcp, self.mcp.size
        rows = box.lower[size:] - mcp.offset, box.upper[size:] - mcp.offset
        cost = np.zeros(size) if cost is None else cost
        programme = Programme(cost, box.lower[:size], box.upper[:size], mcp.matrix, *rows)
        optimum = programme.solve(60, {"presolve": "off"})
        self.spent += 1
        if self.spent > PROGRAMMES or optimum.status not in ("optimal", "infeasible"):
            raise _GaveUp
        return optimum.x

    def extremes(self, box: _Branch, z: Vector) -> list[Vector]:
        """The point, and the ends of the polyhedron near it along a random direction."""
        free = np.full(len(z), np.inf)
        near = box & _Branch(np.concatenate([z - 1, -free]), np.concatenate([z + 1, free]))
        direction = np.random.default_rng(0).uniform(1, 2, len(z))
        return [z, *(end for sign in (1, -1) if (end := self.point_in(near, sign * direction)) is not None)]
