"""The rule for prices that are not unique: of those that support the quantities, the nearest to zero.

With the decisions held, the prices and multipliers that meet every condition form a polyhedron. The rule
minimises Σ hours·(c·price)² over it, where c is the most of its market's good that one unit of any decision
trades, so that the goods' units do not matter. That is strictly convex in the prices, so every route and
every start lead to the same ones, and none lies far along an open end of its range.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.remote import relaxed
from equigrid.solvers.diagnosis import ZERO, null_columns
from equigrid.solvers.mcp import MCP, TOLERANCE, Answer, Mask, Vector
from equigrid.solvers.scaling import sizes
from equigrid.solvers.search import SMALL
from equigrid.solvers.solve import solve


def with_least_prices(problem: Problem, answer: Answer, interior: bool) -> Answer:
    """The answer with the prices that the rule picks, which is yet to be certified.

    An `interior` answer lies inside the set of equilibria, so it has marked all that can move. From a corner
    of that set the marks may be too few, and the conditions are looked at again.
    """
    prices, marks = problem.among("price"), answer.undetermined
    trusted = interior and marks is not None and problem.size > SMALL
    marks = np.zeros(problem.size, dtype=bool) if marks is None else marks
    if not (prices & marks if trusted else prices).any():
        return answer
    mcp, z, near = problem.mcp, answer.z, relaxed(problem)
    unit, row_unit = (np.where(np.isinf(size), 1.0, size) for size in sizes(near.mcp or mcp, z - near.origin))
    level = mcp.function(z) / row_unit
    low, high = (z - mcp.lower) / unit <= ZERO, (mcp.upper - z) / unit <= ZERO
    pressed = (low | high) & (np.abs(level) > ZERO)
    if interior and not (prices & marks).any() and not ((low != high) & ~pressed).any():
        return answer

    moving = (problem.game.decider == NOBODY) & ~pressed & ~(low & high) & (marks | (not trusted))
    equal = moving | ~(low | high)
    slopes = sp.csr_array(mcp.jacobian(z)[:, moving] @ sp.diags_array(unit[moving]))
    slopes = sp.csr_array(sp.diags_array(~(low & high) / row_unit) @ slopes)
    slopes.data[~np.isfinite(slopes.data)] = 0.0
    if not trusted:
        open_ = null_columns(slopes[equal])
        moving[moving], slopes = open_, slopes[:, open_]
    if not (prices & moving).any():
        return answer

    # Each condition keeps its value, or else its sign. Rows are turned so that the sign is positive.
    rows = np.flatnonzero(abs(slopes).sum(axis=1) > 0)
    sign = np.where(high & ~equal, -1.0, 1.0)[rows]
    room = np.where(equal[rows], 0.0, np.maximum(sign * level[rows], 0))
    weight = (_weights(problem) * unit**2)[moving]
    step = _nearest(
        weight / weight.max(),
        (z / unit)[moving],
        (((mcp.lower - z) / unit)[moving], ((mcp.upper - z) / unit)[moving]),
        sp.csr_array(sp.diags_array(sign) @ slopes[rows]),
        room,
        equal[rows],
    )
    if step is None:
        return answer
    chosen = z.copy()
    chosen[moving] += np.where(np.abs(step) > 1e-13, step, 0.0) * unit[moving]
    chosen[moving & (np.abs(chosen) < 1e-13 * (unit + np.abs(z)))] = 0.0
    chosen = np.clip(chosen, mcp.lower, mcp.upper)
    marks = marks | (prices & (np.abs(chosen - z) > 1e-7 * unit))
    return replace(answer, z=chosen, residual=mcp.residual(chosen), undetermined=marks)


def _weights(problem: Problem) -> Vector:
    """hours·c² for each price, and zero for the other unknowns."""
    decisions = [family for family in problem.families if family.kind == "variable"]
    horizon = max((f.periods.weight.sum() for f in problem.families if f.periods is not None), default=1.0)
    hourly, weights = np.zeros((2, problem.size))
    for family in decisions:
        hourly[family.span] = 1 / (horizon if family.periods is None else family.weight)
    for family in (family for family in problem.families if family.kind == "price"):
        trades = sp.coo_array(problem.mcp.matrix[family.span])
        if family.periods is None:
            rates, hours = trades.data * hourly[trades.col], horizon
        else:
            rates, hours = trades.data / family.weight[trades.row], family.weight
        weights[family.span] = hours * (np.abs(rates).max(initial=0.0) or 1.0) ** 2
    return weights


def _nearest(
    weight: Vector, here: Vector, box: tuple[Vector, Vector], rows: sp.csr_array, room: Vector, equal: Mask
) -> Vector | None:
    """The x in `box` with the least Σ weight·(here + x)² and rows·x + room ≥ 0, or = 0 if `equal`."""
    conditions = MCP(
        sp.csr_array(sp.block_array([[sp.diags_array(weight), -rows.T], [rows, None]])),
        np.append(weight * here, room),
        np.append(box[0], np.where(equal, -np.inf, 0.0)),
        np.append(box[1], np.full(len(room), np.inf)),
    )
    found = solve(conditions)
    return found.z[: len(here)] if found.residual <= TOLERANCE else None
