"""A problem with tails, its risk-neutral answer, and the units that a point gives it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.linalg.bordered import BorderedSystem
from equigrid.solvers.mcp.domain import into_domain
from equigrid.solvers.mcp.problem import MCP, TOLERANCE
from equigrid.solvers.mcp.scaling import Scaled, sizes
from equigrid.solvers.mcp.solve import SMALL, solve


@dataclass(frozen=True, eq=False)
class RiskProblem:
    """The conditions `mcp`, in which each averse player has a tail share r for each state, and a threshold:

        0 ≤ r ≤ 1  ⟂  probability·(payoff − threshold)          threshold free  ⟂  Σ probability·r − tail

    `shares` has a row for each such player. `neutral` has the conditions with r held at the `tails`, and may
    lack some last unknowns. `later` marks the unknowns that belong to a state, and `positions` the holdings
    of securities, to which neutral players are indifferent.
    """

    mcp: MCP
    neutral: MCP
    probability: Vector
    shares: Indices
    thresholds: Indices
    tails: Vector
    later: Mask
    positions: Mask

    @cached_property
    def risky(self) -> Mask:
        """Marks the tail shares and the thresholds."""
        return np.isin(np.arange(self.mcp.size), np.append(self.shares, self.thresholds))

    @cached_property
    def quotes(self) -> Mask:
        """Marks the prices of the securities: what is settled first, by a condition on positions alone."""
        mentions = abs(self.mcp.matrix)
        return ~self.later & (mentions @ self.positions > 0) & (mentions @ ~self.positions == 0) & ~self.risky

    @property
    def neutral_shares(self) -> Vector:
        """The shares at which every risk weight is its probability."""
        return self.tails[:, None] * np.ones(self.shares.shape)

    def payoffs(self, z: Vector) -> Vector:
        """The uncertain part of each averse player's payoff, in each state."""
        return self.mcp.function(z)[self.shares] / self.probability + z[self.thresholds, None]

    def quoted(self, z: Vector) -> Vector:
        """The point with each security at the price at which its traders value it, on average."""
        costs, z = self.mcp.matrix[self.positions][:, self.quotes], z.copy()
        z[self.quotes] -= self.mcp.function(z)[self.positions] @ costs / (costs.power(2).sum(axis=0) + 1e-300)
        return z

    def neutral_answer(self, start: Vector) -> tuple[Vector, bool]:
        """The equilibrium of neutral players who hold no positions, and True; or else `start`, and False."""
        neutral, own, z = self.neutral, slice(self.neutral.size), start.copy()
        lower, upper = (np.where(self.positions[own], 0.0, end) for end in (neutral.lower, neutral.upper))
        answer = solve(replace(neutral, lower=lower, upper=upper), start[own])
        found = answer.residual <= TOLERANCE
        z[own] = answer.z if found else into_domain(neutral, np.clip(start[own], lower, upper))
        z = self.quoted(z)
        z[self.thresholds] = self.payoffs(z) @ self.probability
        return np.clip(z, self.mcp.lower, self.mcp.upper), found


class ScaledRisk:
    """The problem in standard form, in the units that it has at the point z, which becomes its `start`.

    Within the states, those are the units of the neutral conditions. A payoff is measured by its spread over
    the states, and a position by how much of it would make the widest such spread. `border` marks what joins
    the states, and `floor` is the least diagonal with which the `system` is safe to factorise.
    """

    def __init__(self, problem: RiskProblem, z: Vector) -> None:
        self.problem, mcp, p, positions = problem, problem.mcp, problem.probability, problem.positions
        unit, row_unit = np.full((2, mcp.size), np.inf)
        own = slice(problem.neutral.size)
        unit[own], row_unit[own] = sizes(problem.neutral, z[own])
        turnover = np.sum(unit * row_unit, where=np.isfinite(unit) & problem.later) or 1.0
        unit, unknown = np.where(np.isinf(unit), 1.0, unit), np.isinf(row_unit)
        payoffs = problem.payoffs(z)
        spreads = np.sqrt((payoffs - (payoffs @ p)[:, None]) ** 2 @ p)
        widest = np.fmax(np.fmax.reduce(spreads), 1e-4 * turnover)
        spreads = np.fmax(spreads, 0.03 * widest)

        slopes = _magnitudes(mcp, z, unit)
        meets = (slopes @ problem.later > 0) | (problem.later @ slopes > 0)
        border = ~problem.later & meets | problem.risky | positions | problem.quotes
        payouts = slopes[problem.shares.ravel()][:, positions]
        typical = np.sqrt(np.tile(1 / p, len(spreads)) @ payouts.power(2))
        unit = np.where(border, np.maximum(unit, np.abs(z)), unit)
        unit[positions] = np.where(typical > 0, widest / typical, unit[positions])
        costs = slopes[positions][:, problem.quotes]
        unit[problem.quotes] = (widest / unit[positions]) @ costs / costs.power(2).sum(axis=0)
        unit[~np.isfinite(unit)] = 1.0
        sums = slopes @ np.where(problem.risky, 0.0, unit)
        row_unit = np.where((border | unknown) & (sums > 0), sums, np.where(unknown, 1.0, row_unit))
        row_unit[positions] = widest / unit[positions]
        unit[problem.shares], row_unit[problem.shares] = 1.0, spreads[:, None] * p
        unit[problem.thresholds], row_unit[problem.thresholds] = spreads, 1.0

        self.scaled = Scaled(mcp, z, known=(unit, row_unit))
        self.mcp, self.start, kept = self.scaled.mcp, self.scaled.start, self.scaled.units.kept
        self.shares = self.scaled.units.position[problem.shares].astype(np.intp)
        self.positions, self.border = positions[kept], border[kept]
        self.system = BorderedSystem(self.mcp.matrix, self.mcp.panel, self.border | (self.mcp.size <= SMALL))
        self.floor = np.where(self.border | self.system.pivoting, 1e-14, 1e-8)


def _magnitudes(mcp: MCP, z: Vector, unit: Vector) -> sp.csr_array:
    """The magnitudes of the slopes beside z, where none of them vanishes by chance."""
    room = np.minimum(0.1 * unit, (mcp.upper - mcp.lower) / 4)
    slopes = abs(mcp.jacobian(np.clip(z + room, mcp.lower + room, mcp.upper - room)))
    slopes.data[~np.isfinite(slopes.data)] = 0.0
    return sp.csr_array(slopes)
