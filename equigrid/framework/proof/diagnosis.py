"""Why there is no equilibrium.

An unknown with no upper bound needs F ≥ 0, and one with no lower bound needs F ≤ 0. If the linear rows of
the constraints and markets cannot all have their signs, nothing is feasible. If those can but the rows of
the decisions cannot, some agent gains without limit at any prices.
"""

import numpy as np
import scipy.sparse as sp

from equigrid.errors import NoEquilibrium
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.solvers.mcp import MCP, TOLERANCE, Mask, Vector
from equigrid.solvers.solve import solve

_CERTAIN = 100 * TOLERANCE
_QUOTA_COST = 1e-5


def diagnose(problem: Problem, z: Vector) -> NoEquilibrium:
    """The error to raise when the best point found, z, is not an equilibrium."""
    mcp, decided = problem.mcp, problem.game.decider != NOBODY
    signed = _linear_rows(problem) & ~(np.isfinite(mcp.lower) & np.isfinite(mcp.upper))
    if (shortfall := _shortfall(problem, signed & ~decided)).any():
        return NoEquilibrium("infeasible", _infeasible(problem, shortfall))
    if (gain := _shortfall(problem, signed & decided)).any():
        place = problem.label(int(np.abs(gain).argmax()))
        reason = f"{place}: the gain from it has no limit at any prices. Give it a bound or a rising cost."
        return NoEquilibrium("unbounded", reason)
    violation = problem.violation(z)
    worst = int(violation.argmax())
    furthest = problem.label(worst)
    reason = f"No equilibrium was found, though there may be one. Furthest from holding: {furthest}"
    fix = "Try other starting values or another method."
    return NoEquilibrium("not_found", f"{reason}, off by {violation[worst]:.1e}. {fix}")


def _infeasible(problem: Problem, shortfall: Vector) -> str:
    quotas = _quotas(problem)
    elsewhere = np.where(quotas, 0, shortfall)
    worst = int(np.abs(elsewhere if elsewhere.any() else shortfall).argmax())
    family, amount = problem.family_at(worst), float(shortfall[worst])
    count = int(np.count_nonzero(shortfall)) - 1
    more = f" ({count:,} more condition{'s' * (count > 1)} fail{'s' * (count == 1)} too)" if count else ""
    if family.kind != "price":
        cause = f"it cannot hold: the nearest miss is by {abs(amount):.6g}{more}"
        return f"{problem.label(worst)}: {cause}. Relax it, or the limits on its variables."
    if quotas[worst]:
        cause, fix = "the least that is needed exceeds the cap or supply", "Raise it, or lower the need."
    elif amount < 0:
        cause, fix = (
            "demand exceeds all that can be supplied",
            "Add supply, or let demand respond to the price.",
        )
    else:
        cause, fix = "supply that must be taken exceeds all demand", "Lower that supply, or add demand."
    if family.component.dim() > (family.periods is not None):
        fix += " Limits on trade with other places may be the cause."
    return f"{problem.label(worst)}: no price clears, as {cause} by {abs(amount):.6g}{more}. {fix}"


def _quotas(problem: Problem) -> Mask:
    """The markets for the whole horizon whose price has a floor, such as a cap. They are blamed first."""
    once = np.concatenate([np.full(len(f.keys), f.periods is None) for f in problem.families])
    return problem.among("price") & once & np.isfinite(problem.mcp.lower)


def _linear_rows(problem: Problem) -> Mask:
    game = problem.game
    nonlinear = np.zeros(problem.size + 1, dtype=bool)
    if (remainder := problem.mcp.remainder) is not None:
        nonlinear[remainder.own_inputs.indices] = True  # type: ignore[attr-defined]
        for terms in game.functions.terms:
            nonlinear[game.partner[terms.row]] = True
    return ~nonlinear[:-1]


def _shortfall(problem: Problem, rows: Mask) -> Vector:
    """F per hour on the rows that miss their sign, where the misses are least; zero if none need miss.

    This is a linear programme whose multipliers are bounded by the cost of a miss. Markets miss most cheaply,
    and first where the fixed quantity is largest, so that the blame falls on a place and a period.
    """
    mcp, shortfall = problem.mcp, np.zeros(problem.size)
    if not rows.any():
        return shortfall
    hours = np.concatenate([np.where(f.kind == "variable", 1, f.weight) for f in problem.families])[rows]
    matrix, offset = sp.csr_array(sp.diags_array(1 / hours) @ mcp.matrix[rows]), mcp.offset[rows] / hours
    used = np.unique(matrix.indices)
    matrix = matrix[:, used]
    cost = np.where(problem.among("price")[rows], 2 - np.abs(offset) / (1 + np.abs(offset).max()), 1000)
    cost[_quotas(problem)[rows]] = _QUOTA_COST
    lower = np.concatenate([problem.limits[0][used], np.where(np.isinf(mcp.lower[rows]), -cost, 0)])
    upper = np.concatenate([problem.limits[1][used], np.where(np.isinf(mcp.upper[rows]), cost, 0)])
    saddle = sp.csr_array(sp.block_array([[sp.csr_array((len(used), len(used))), -matrix.T], [matrix, None]]))
    elastic = MCP(saddle, np.concatenate([np.zeros(len(used)), offset]), lower, upper)
    if (answer := solve(elastic)).residual <= TOLERANCE:
        level, scale = (f(answer.z)[len(used) :] for f in (elastic.function, elastic.largest_term))
        missed = (np.abs(level) > _CERTAIN * (1 + scale)) & (np.abs(answer.z[len(used) :]) > cost / 2)
        shortfall[rows] = np.where(missed, level, 0)
    return shortfall
