"""The cuts in demand that lose the least value: a convex programme over an equilibrium's ties.

    minimise   loss(cuts)
    such that  Σ cuts + slopes·moves = shortage     at each capped price, in MW
               0 ≤ cuts ≤ wished, and the moves keep the equilibrium

The moves are changes in decisions to which their agents are indifferent, such as the flow between two nodes
at one price. Where several cuts lose the same, they are as nearly in proportion to demand as the moves allow.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.arrays import Mask, Vector
from equigrid.errors import NoEquilibrium
from equigrid.markets.purchases import Purchases
from equigrid.solvers.backends.programme import Programme
from equigrid.solvers.mcp.problem import MCP, TOLERANCE
from equigrid.solvers.mcp.solve import solve

_SECONDS = 3600
_ROUNDING = 1e-12


class Curtailment:
    """The unknowns are the cuts, the moves, and the slacks of the `ties`. Without those, nothing moves."""

    def __init__(
        self,
        purchases: Purchases,
        shortage: Vector,
        slopes: sp.csr_array | None = None,
        ties: Programme | None = None,
    ) -> None:
        self._purchases, self._shortage, count = purchases, shortage, len(purchases)
        self._matrix = sp.csr_array(
            (np.ones(count), (purchases.cell, np.arange(count))), (len(shortage), count)
        )
        self._lower, self._upper, self._right = np.zeros(count), purchases.wished.copy(), shortage
        self._moves = slice(count, count + (0 if ties is None else len(ties.lower)))
        if ties is not None:
            slacks = -sp.eye_array(len(ties.row_lower))
            blocks = [[self._matrix, slopes, None], [None, ties.matrix, slacks]]
            self._matrix = sp.csr_array(sp.block_array(blocks))
            self._lower = np.concatenate([self._lower, ties.lower, ties.row_lower])
            self._upper = np.concatenate([self._upper, ties.upper, ties.row_upper])
            self._right = np.append(shortage, np.zeros(len(ties.row_lower)))

    def lacking(self) -> Vector:
        """The MW at each capped price that no cuts and moves can make up, at their least in total."""

        cells, (rows, size) = len(self._shortage), self._matrix.shape
        scale = self._shortage.max() / 100
        programme = Programme(
            np.append(np.zeros(size), np.ones(cells)),
            np.append(self._lower, np.zeros(cells)) / scale,
            np.append(self._upper, self._shortage) / scale,
            sp.csr_array(sp.hstack([self._matrix, sp.eye_array(rows, cells)])),
            self._right / scale,
            self._right / scale,
        )
        optimum = programme.solve(_SECONDS, {"primal_feasibility_tolerance": 1e-9})
        if optimum.status != "optimal" or optimum.x is None:
            raise _failure()
        lacking = scale * optimum.x[size:]
        return np.where(lacking > TOLERANCE * (1 + self._shortage), lacking, 0.0)

    def moves(self) -> Vector:
        """The best moves. Whatever is not linked both to a move and to a shortage is left as it is."""
        free, size = self._lower < self._upper, len(self._lower)
        links = sp.csr_array(self._matrix @ sp.diags_array(1.0 * free))
        links.eliminate_zeros()
        _, part = connected_components(sp.block_array([[None, links.T], [links, None]]), directed=False)
        parts = np.intersect1d(part[self._moves], part[size:][self._right > 0])
        return self._best(np.zeros(size), free & np.isin(part[:size], parts))[self._moves]

    def cuts(self) -> Vector:
        """The best cuts, where nothing moves. Only a shortage that leaves a choice needs solving."""
        cell, wished = self._purchases.cell, self._purchases.wished
        share = np.minimum(self._shortage[cell] / np.bincount(cell, wished)[cell], 1.0)
        share[share > 1 - TOLERANCE] = 1.0
        choice = (np.bincount(cell)[cell] > 1) & (share > 0) & (share < 1)
        return self._best(share * wished, choice)

    def _best(self, point: Vector, free: Mask) -> Vector:
        """The point with its `free` unknowns at the least loss, and of those points the most proportional."""
        purchases, count = self._purchases, len(self._purchases)
        if not free.any():
            return point
        loss = _Loss(purchases, point, free)
        point, binds = self._minimum(loss, point, free, self._right)
        flat = free & ~binds
        flat[:count] &= purchases.curvature(point[:count]).diagonal() <= 0
        if not flat[:count].any():
            return point
        squares = np.append(purchases.hours / purchases.wished, np.zeros(len(point) - count))[flat]
        return self._minimum(sp.csr_array(sp.diags_array(squares)), point, flat, self._matrix @ point)[0]

    def _minimum(
        self, objective: "_Loss | sp.csr_array", point: Vector, free: Mask, right: Vector
    ) -> tuple[Vector, Mask]:
        """The best point, and the unknowns that a bound holds back. `objective` is a loss, or a Hessian."""
        rows = np.diff(self._matrix[:, free].indptr) > 0
        matrix, size, count = self._matrix[rows][:, free], int(free.sum()), int(rows.sum())
        rest = (right - self._matrix @ np.where(free, 0.0, point))[rows]
        rest[np.abs(rest) < _ROUNDING * self._shortage.max()] = 0
        hessian, gradient, remainder = objective, np.zeros(size), None
        if isinstance(objective, _Loss) and objective.purchases.linear:
            hessian, gradient = objective.jacobian(gradient), objective.value(gradient)
        elif isinstance(objective, _Loss):
            hessian, remainder = sp.csr_array((size, size)), objective
        if isinstance(objective, _Loss):
            # A multiple of the balances changes no optimum. This one makes each multiplier the value of the
            # last MW served, and not its excess over the ceiling, which may be mere rounding.
            price = np.zeros(len(right))
            price[objective.purchases.cell] = objective.purchases.hours * objective.purchases.ceiling
            gradient = gradient + matrix.T @ price[rows]
        mcp = MCP(
            sp.csr_array(sp.block_array([[hessian, -matrix.T], [matrix, None]])),
            np.append(gradient, -rest),
            np.append(self._lower[free], np.full(count, -np.inf)),
            np.append(self._upper[free], np.full(count, np.inf)),
            remainder,
        )
        answer = solve(mcp, np.append(point[free], np.zeros(count)))
        if answer.residual > TOLERANCE:
            raise _failure()
        best, binds = point.copy(), np.zeros(len(point), dtype=bool)
        best[free] = np.clip(answer.z, mcp.lower, mcp.upper)[:size]
        binds[free] = (np.abs(mcp.function(answer.z)) > 10 * TOLERANCE * (1 + mcp.largest_term(answer.z)))[
            :size
        ]
        return best, binds


@dataclass(frozen=True, eq=False)
class _Loss:
    """The marginal loss, as a function of the `free` unknowns and any that follow them."""

    purchases: Purchases
    point: Vector
    free: Mask

    def value(self, z: Vector) -> Vector:
        return self._spread(z) @ self.purchases.marginal_loss(self._cuts(z))

    def jacobian(self, z: Vector) -> sp.csr_array:
        return sp.csr_array(self._spread(z) @ self.purchases.curvature(self._cuts(z)) @ self._spread(z).T)

    def largest_term(self, z: Vector) -> Vector:
        return np.abs(self.value(z))

    def _cuts(self, z: Vector) -> Vector:
        cuts, free = self.point[: len(self.purchases)].copy(), self.free[: len(self.purchases)]
        cuts[free] = z[: free.sum()]
        return cuts

    def _spread(self, z: Vector) -> sp.csr_array:
        """Takes a value for each cut to the rows of those that are free."""
        free = np.flatnonzero(self.free[: len(self.purchases)])
        return sp.csr_array((np.ones(len(free)), (np.arange(len(free)), free)), (len(z), len(self.purchases)))


def _failure() -> NoEquilibrium:
    return NoEquilibrium(
        "not_found",
        "Demand exceeds supply at the price ceiling, and no best way to ration it was found. The usual cause "
        "is an isoelastic buyer who would get next to nothing. Give it a linear curve, or raise the ceiling.",
    )
