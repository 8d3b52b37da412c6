"""The convex preliminary model of average-cost pricing (Oggioni and Smeers, 2008, section 6.3).

It is the compiled model with the contracts set aside, in which each industry pays what its load costs at the
margin, and a surcharge. Where the surcharges make each pay the average cost, its solution is an equilibrium.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.designs.average_cost.pools import mean
from equigrid.framework.declaring.world import World
from equigrid.framework.proof.ties import best_among_ties, owned_by
from equigrid.framework.routes.proposals import StartingPoints
from equigrid.solvers.mcp.problem import MCP, TOLERANCE
from equigrid.solvers.mcp.solve import solve

_LEAST_SHARE = 1e-5
"""Demand is held at or above this share of its largest value, so that it has an average cost."""

_SENIORITY = 1e-6
"""Where pools could trade cheap plant at no cost in total, this much more weight gives it to the first."""


class Unsolved(Exception):
    """The preliminary model has no solution on these terms, or none was found."""


@dataclass(frozen=True, eq=False)
class Trial:
    """The preliminary model on some terms. Each array has a value for each industry, except the point `z`.

    Demand is at least `floor`, and 0 if `closed`. `excess` is what the industry pays there less the average
    cost, per MWh, and `net_value` is what its last MWh is worth to it less that cost.
    """

    surcharge: Vector
    floor: Vector
    closed: Mask
    z: Vector
    demand: Vector
    excess: Vector
    net_value: Vector


class Preliminary:
    """Solves the model for any surcharges. `pool` numbers each industry's pool."""

    def __init__(self, starts: StartingPoints, world: World, contracts: Any, consortium: Any) -> None:
        self.problem, pools = starts.problem, contracts.pools
        members = [member for pool in pools for member in pool.members]
        self.pool = np.repeat(np.arange(len(pools)), [len(pool.members) for pool in pools])
        self._served = np.repeat(np.arange(len(pools)), [len(pool.offers) for pool in pools])
        self.unserved = np.array([not pool.offers for pool in pools])[self.pool]
        self._demand = starts.positions(*(world[member.label].demand for member in members))
        self._price = starts.positions(contracts.contract_price)
        self._top_up = starts.positions(contracts.top_up)
        self._dedicated = starts.positions(contracts.dedicated)
        self._reserved = starts.positions(consortium.reserved)
        self._owner, self._hours = self.problem.family_at(self._price[0]).owner, world.hours
        self.cap = float(self.problem.mcp.upper[self._price[0]])
        self.least_demand = (
            _LEAST_SHARE * self.cap / np.array([mean(world, member.slope) for member in members])
        )
        self._weights = np.ones(self.problem.size)
        self._weights[self._dedicated] += _SENIORITY * (1 - self._served / len(pools))
        self._mcp = self._convex(owned_by(self.problem, self._owner))

    def _convex(self, aside: Mask) -> MCP:
        """Each industry's condition gets the prices of all that its load draws on, as in a planner's."""
        mcp, size = self.problem.mcp, self.problem.size
        industries = sp.diags_array(np.isin(np.arange(size), self._demand).astype(float))
        prices = sp.diags_array((~self.problem.among("variable") & ~aside).astype(float))
        matrix = sp.csr_array(mcp.matrix - industries @ (mcp.matrix + mcp.matrix.T) @ prices)
        matrix.eliminate_zeros()
        remainder = mcp.remainder
        if remainder is not None:
            with np.errstate(all="ignore"):
                curved = remainder.jacobian(np.linspace(1, 2, size)).nonzero()[0]
            remainder = None if aside[curved].all() else remainder
        return MCP(
            matrix, mcp.offset, np.where(aside, 0, mcp.lower), np.where(aside, 0, mcp.upper), remainder
        )

    def solve(self, surcharge: Vector, floor: Vector, closed: Mask, near: Vector | None = None) -> Trial:
        offset, lower, upper = self._mcp.offset.copy(), self._mcp.lower.copy(), self._mcp.upper.copy()
        offset[self._demand] += self._hours * surcharge
        floor = np.where(closed, 0.0, floor)
        lower[self._demand], upper[self._demand] = floor, np.where(closed, 0.0, np.inf)
        mcp = replace(self._mcp, offset=offset, lower=lower, upper=upper)
        start = np.clip(self.problem.start if near is None else near, lower, upper)
        if (answer := solve(mcp, start, warm=near is not None)).residual > TOLERANCE:
            raise Unsolved
        z = self._with_contracts(answer.z)
        net_value = -self.problem.mcp.function(z)[self._demand] / self._hours
        excess = np.where(closed, 0.0, mcp.function(answer.z)[self._demand] / self._hours + net_value)
        return Trial(surcharge, floor, closed, z, z[self._demand], excess, net_value)

    def _with_contracts(self, point: Vector) -> Vector:
        """The point with its top-ups, dedication and capped average costs, by their own conditions."""
        mcp, z = self.problem.mcp, point.copy()
        z[self._top_up] -= mcp.function(z)[self._top_up] / mcp.matrix.diagonal()[self._top_up]
        demand = np.bincount(self.pool, z[self._demand])
        reserved = np.bincount(self._served, z[self._reserved], len(demand))
        z[self._dedicated] = z[self._reserved] * (demand / np.where(reserved > 0, reserved, 1))[self._served]
        if (best := best_among_ties(self.problem, z, self._owner, self._weights)) is None:
            raise Unsolved
        cost = -mcp.function(best)[self._price] / self._hours
        average = np.divide(cost, demand, out=np.full(len(cost), self.cap), where=demand > 0)
        best[self._price] = np.minimum(average, self.cap)
        return best

    def complete(self, trial: Trial) -> Vector:
        """The point, with the multipliers of its dedication."""
        z = best_among_ties(self.problem, trial.z, self._owner, alone=True)
        return trial.z if z is None else z
