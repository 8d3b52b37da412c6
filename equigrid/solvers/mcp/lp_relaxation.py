"""A linear complementarity problem as a linear programme, all but its either-or conditions.

The columns are z; the push a ≥ 0 on each lower bound and b ≥ 0 on each upper one, with F(z) = a − b; and
estimates t of the curved part of the gap. Left out are: a = 0 or z = lower, and b = 0 or z = upper.

At a solution the gap, (z − lower)·a + (upper − z)·b = zᵀMz + q·z − lower·a + upper·b, is zero. If M is
monotone the gap is convex, so no tangent of it cuts off a solution. Tangents draw the programme close around
the solutions, which leaves little to branch on.
"""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.arrays import Indices, Vector
from equigrid.solvers.backends.programme import Optimum, Programme
from equigrid.solvers.mcp.problem import MCP
from equigrid.solvers.mcp.properties import narrowed

_ROUNDS = 50
_CLOSE = 1e-8


def implied_bounds(mcp: MCP) -> tuple[Vector, Vector]:
    """Bounds that every solution meets, by interval arithmetic on the conditions that must have a sign.

    With no upper bound F ≥ 0, and with no lower one F ≤ 0. So a balance bounds demand by all capacity.
    """
    above, below = np.isinf(mcp.upper), np.isinf(mcp.lower)
    rows = sp.csr_array(sp.vstack([mcp.matrix[above], -mcp.matrix[below]]))
    rows.eliminate_zeros()
    return narrowed(mcp, rows.tocoo(), np.append(mcp.offset[above], -mcp.offset[below]), 8, margin=1e-6)


def bound_distances(mcp: MCP) -> tuple[sp.csr_array, Vector]:
    """The distance to each lower bound and then to each upper one, as matrix·z + constant."""
    identity = sp.eye_array(mcp.size, format="csr")
    below, above = np.isfinite(mcp.lower), np.isfinite(mcp.upper)
    constant = np.concatenate([-mcp.lower[below], mcp.upper[above]])
    return sp.csr_array(sp.vstack([identity[below], -identity[above]])), constant


class Relaxation:
    """The `programme` for solutions within finite limits on z, which also bound the pushes.

    The pushes are in the order of `bound_distances`.
    """

    def __init__(self, mcp: MCP, lower: Vector, upper: Vector) -> None:
        self.mcp, sides = mcp, bound_distances(mcp)[0]
        middle, reach = mcp.function((lower + upper) / 2), abs(mcp.matrix) @ (upper - lower) / 2
        most = np.maximum(sides @ middle + abs(sides) @ reach, 0)
        self.programme = Programme(
            np.zeros(mcp.size + len(most)),
            np.concatenate([lower, np.zeros(len(most))]),
            np.concatenate([upper, most]),
            sp.csr_array(sp.hstack([mcp.matrix, -sides.T])),
            -mcp.offset,
            -mcp.offset,
        )

    def tighten(self, curvature: sp.csr_array, rest: sp.csr_array, seconds: float) -> Optimum:
        """Add tangents of the gap where its estimate is least, until the estimate is good; give that point.

        (M + Mᵀ)/2 is `curvature`, which is positive semidefinite, plus the `rest`. Each block of the
        curvature has its own estimate. A rest is linearised along the way: then the point is only a
        guess, and the estimate cannot be held to zero.
        """
        deadline, size = time.monotonic() + seconds, self.mcp.size
        curved = np.flatnonzero(curvature.diagonal())
        count, block = connected_components(curvature[curved][:, curved], directed=False)
        gap = np.concatenate([self.mcp.offset, bound_distances(self.mcp)[1], np.ones(count)])
        self.programme = self.programme.with_columns(count, 0.0, np.inf)
        if not rest.nnz:
            self.programme = self.programme.with_rows(sp.csr_array(gap[None]), -np.inf, 0.0)
        best, tilt = Optimum("unknown"), np.zeros(len(gap))
        for _ in range(_ROUNDS):
            found = replace(self.programme, cost=gap + tilt).solve(deadline - time.monotonic())
            if found.status != "optimal" or found.x is None:
                return best if found.status == "unknown" else found
            best, z = found, found.x[:size]
            slopes = (curvature @ z)[curved]
            height = np.bincount(block, slopes * z[curved], count).astype(float)
            short = np.flatnonzero(height - found.x[len(gap) - count :] > _CLOSE * (20 + height))
            change = 2 * (rest @ z) - tilt[:size]
            tilt[:size] += change / 2
            if not len(short) and np.abs(change).max() < 1e-4:
                break
            tangents = _tangents(block, curved, slopes, count, len(gap))[short]
            self.programme = self.programme.with_rows(tangents, -np.inf, height[short])
        return best


def _tangents(block: Indices, curved: Indices, slopes: Vector, count: int, width: int) -> sp.csr_array:
    """The rows 2·z₀ᵀSz − t, which are at most z₀ᵀSz₀, for each block of S."""
    rows, columns = np.append(block, np.arange(count)), np.append(curved, np.arange(width - count, width))
    return sp.csr_array((np.append(2 * slopes, -np.ones(count)), (rows, columns)), shape=(count, width))
