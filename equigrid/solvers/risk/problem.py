"""A problem with tails, its risk-neutral answer, and the units that this answer gives it."""

from collections.abc import Sequence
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
    """The conditions `mcp`, in which each averse player has a tail share r for each state and a threshold:

        0 ≤ r ≤ 1  ⟂  probability·(payoff − threshold)          threshold free  ⟂  Σ probability·r − tail

    `shares` has a row for each such player. `neutral` has the same unknowns, with r held at the `tails`.
    `state` is that of each unknown, and is negative for what is settled first. `positions` marks the holdings
    of securities, to which neutral players are indifferent.
    """

    mcp: MCP
    neutral: MCP
    probability: Vector
    state: Indices
    shares: Indices
    thresholds: Indices
    tails: Sequence[float]
    positions: Mask

    @cached_property
    def risky(self) -> Mask:
        """Marks the tail shares and the thresholds."""
        return np.isin(np.arange(self.mcp.size), np.append(self.shares, self.thresholds))

    def payoffs(self, z: Vector) -> Vector:
        """The uncertain part of each averse player's payoff, in each state."""
        return self.mcp.function(z)[self.shares] / self.probability + z[self.thresholds, None]

    def neutral_answer(self, start: Vector) -> tuple[Vector, bool]:
        """The equilibrium of neutral players who hold no positions; or `start` and False, if none is found."""
        lower, upper = (
            np.where(self.positions, 0.0, end) for end in (self.neutral.lower, self.neutral.upper)
        )
        answer = solve(replace(self.neutral, lower=lower, upper=upper), start)
        found = answer.residual <= TOLERANCE
        return answer.z if found else into_domain(self.neutral, np.clip(start, lower, upper)), found


class ScaledRisk:
    """The problem in standard form, in the units that it has at the point `z`.

    Those of the neutral conditions serve within the states. Payoffs are measured by their widest spread over
    the states, and a position by how much of it would make such a spread. `border` marks what joins the states.
    """

    def __init__(self, problem: RiskProblem, z: Vector) -> None:
        self.problem, mcp, p = problem, problem.mcp, problem.probability
        unit, row_unit = (np.where(np.isinf(size), 1.0, size) for size in sizes(problem.neutral, z))
        payoffs, z = problem.payoffs(z), z.copy()
        z[problem.thresholds] = payoffs @ p
        turnover = np.sum((unit * row_unit)[problem.state >= 0])
        spread = max(np.sqrt((payoffs - z[problem.thresholds, None]) ** 2 @ p).max(), 1e-4 * turnover)
        unit[problem.shares], unit[problem.thresholds] = 1.0, spread

        slopes = self._pattern(z, unit)
        border = _border(slopes, problem.state) | problem.risky | problem.positions
        border |= (slopes @ problem.positions > 0) & (problem.state < 0) & (mcp.lower < mcp.upper)
        payouts = sp.csc_array(slopes[problem.shares.ravel()][:, problem.positions])
        typical = np.sqrt(np.tile(1 / p, len(problem.shares)) @ payouts.power(2))
        unit[problem.positions] = np.where(typical > 0, spread / typical, unit[problem.positions])
        unit = np.where(border & ~problem.risky, np.maximum(unit, np.abs(z)), unit)
        row_unit[border] = np.maximum(slopes @ np.where(problem.risky, 0.0, unit), 1e-3 * row_unit)[border]
        row_unit[problem.positions] = spread / unit[problem.positions]
        row_unit[problem.shares], row_unit[problem.thresholds] = spread * p, 1.0

        self.scaled = Scaled(mcp, z, known=(unit, row_unit))
        self.mcp, self.start, units = self.scaled.mcp, self.scaled.start, self.scaled.units
        self.shares = units.position[problem.shares].astype(np.intp)
        self.positions, self.border = problem.positions[units.kept], border[units.kept]
        self.system = BorderedSystem(self.mcp.matrix, self.border | (self.mcp.size <= SMALL))
        self.floor = np.where(self.border | self.system.pivoting, 1e-14, 1e-8)

    def _pattern(self, z: Vector, unit: Vector) -> sp.csr_array:
        """The magnitudes of the slopes beside z, where none of them vanishes by chance."""
        mcp = self.problem.mcp
        room = np.minimum(1e-3 * unit, (mcp.upper - mcp.lower) / 4)
        slopes = abs(mcp.jacobian(np.clip(z + room, mcp.lower + room, mcp.upper - room)))
        slopes.data[~np.isfinite(slopes.data)] = 0.0
        return sp.csr_array(slopes)


def _border(slopes: sp.csr_array, state: Indices) -> Mask:
    """The unknowns that are settled first, and meet those of some state in a condition."""
    later = state >= 0
    return ~later & ((slopes @ later > 0) | (later @ slopes > 0))
