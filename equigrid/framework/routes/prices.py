"""The rule for prices that are not unique: of those that support the quantities, the nearest to zero.

With the decisions held, the prices and multipliers that meet every condition form a polyhedron. The rule
minimises Σ hours·(c·price)² over it, where c is the most of its market's good that one unit of any decision
trades, so that the goods' units do not matter. That is strictly convex in the prices, so every route and
every start lead to the same ones, and none lies far along an open end of its range. Then the same rule picks
the constraints' multipliers, such as water values, with the prices held.

Last, it picks the decisions for the whole horizon that cost nothing, such as capacity that is free to build.
Any amount that is enough would do, and the least is reported. So are the positions in securities with the
least sum of squares.

Under risk aversion, prices may move only as far as each player's risk weights stay right, or have no effect.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.huge_limits import HUGE, relaxed
from equigrid.framework.proof.residual import largest_terms
from equigrid.framework.routes.averse import positions, tail_unknowns, with_tails_sorted
from equigrid.solvers.linalg.systems import largest
from equigrid.solvers.mcp.problem import TOLERANCE, Answer, saddle
from equigrid.solvers.mcp.properties import ZERO, null_columns
from equigrid.solvers.mcp.scaling import sizes
from equigrid.solvers.mcp.solve import SMALL, solve

_ROUNDING = 1e-12
"""A constant that is this small beside the terms of its condition counts as zero."""


def with_least_prices(problem: Problem, answer: Answer, interior: bool) -> Answer:
    """The answer with the prices that the rule picks, which is yet to be certified and given its residual.

    An `interior` answer lies inside the set of equilibria, so it has marked all that can move. From a corner
    of that set the marks may be too few, and the conditions are looked at again.
    """
    following, (shares, thresholds) = problem.game.decider == NOBODY, tail_unknowns(problem)
    prices, chosen = problem.among("price"), None
    if shares.any():
        chosen = _least(problem, answer, interior, "price", following, shares | thresholds)
        chosen = chosen if chosen is answer else with_tails_sorted(problem, chosen)
    answer = chosen or _least(problem, answer, interior, "price", following & ~shares)
    answer = _least(problem, answer, interior, "multiplier", following & ~prices & ~shares)
    if (held := positions(problem)).any():
        answer = _least(problem, answer, interior, "position", held | thresholds)
    if (
        answer.undetermined is None
        or not (free := _costless(problem, answer.undetermined & ~following)).any()
    ):
        return answer
    return _least(problem, answer, interior, "variable", free)


def _costless(problem: Problem, among: Mask) -> Mask:
    """The decisions for the whole horizon that have a lower bound, and no cost of their own."""
    mcp, free = problem.mcp, among.copy()
    for family in (family for family in problem.families if family.periods is not None):
        free[family.span] = False
    if free.any() and any(family.periods is not None for family in problem.families):
        return free & np.isfinite(mcp.lower) & (mcp.offset == 0) & (mcp.matrix.diagonal() == 0)
    return np.zeros_like(free)


def _least(
    problem: Problem, answer: Answer, interior: bool, kind: str, following: Mask, aside: Mask | bool = False
) -> Answer:
    """The answer with the unknowns of one kind nearest to zero, if only those `following` may move.

    Those set `aside` are held, and their conditions are left out.
    """
    prices, marks = positions(problem) if kind == "position" else problem.among(kind), answer.undetermined
    trusted = interior and marks is not None and problem.size > SMALL
    marks = np.zeros(problem.size, dtype=bool) if marks is None else marks
    if not (prices & marks if trusted else prices).any():
        return answer
    mcp, z, near = problem.mcp, answer.z, relaxed(problem)
    unit, row_unit = (np.where(np.isinf(size), 1.0, size) for size in sizes(near.mcp or mcp, z - near.origin))
    level = mcp.function(z) / row_unit
    low, high = ((z - mcp.lower) / unit <= ZERO) | aside, ((mcp.upper - z) / unit <= ZERO) | aside
    pressed = (low | high) & (np.abs(level) > ZERO)
    if interior and not (prices & marks).any() and not ((low != high) & ~pressed).any():
        return answer

    moving = following & ~pressed & ~(low & high) & (marks | (not trusted))
    if kind not in ("variable", "position"):
        moving &= ~((low | high) & problem.among("variable"))  # such as a closed pool's price, at its cap
    equal = moving | ~(low | high)
    slopes = sp.csr_array(mcp.jacobian(z)[:, moving])
    with np.errstate(invalid="ignore", over="ignore"):
        slopes.data *= unit[moving][slopes.indices]
        slopes.data *= np.repeat(~(low & high) / row_unit, np.diff(slopes.indptr))
    slopes.data[~np.isfinite(slopes.data)] = 0.0
    slopes.eliminate_zeros()
    if not trusted:
        open_ = null_columns(slopes[equal])
        moving[moving], slopes = open_, slopes[:, open_]
    if not (prices & moving).any():
        return answer

    # Each condition holds as an equation, or else keeps its sign. Rows are turned to make that positive.
    rows = np.flatnonzero(np.diff(slopes.indptr))
    slopes, equal, row_unit = slopes[rows], equal[rows], row_unit[rows]
    sign = np.where(high[rows] & ~equal, -1.0, 1.0)
    if mcp.remainder is None:
        base = np.where(moving, 0.0, z)
        constant = (mcp.matrix[rows] @ base + mcp.offset[rows]) / row_unit
    else:
        base, constant = z, level[rows] - slopes @ (z / unit)[moving]
    rounding = _ROUNDING * (np.minimum(row_unit, 1) + largest_terms(mcp, base, rows)) / row_unit
    constant[np.abs(constant) < rounding] = 0.0
    step = unit[moving]
    weight = np.ones(len(step)) if kind == "variable" else _weights(problem, kind, moving) * step**2
    nearest = _nearest(
        weight / weight.max(),
        (mcp.lower[moving] / step, mcp.upper[moving] / step),
        sp.csr_array(sp.diags_array(sign) @ slopes),
        sign * constant,
        equal,
    )
    if nearest is None:
        return answer
    chosen = z.copy()
    chosen[moving] = np.clip(nearest * step, mcp.lower[moving], mcp.upper[moving]) + 0.0
    marks = marks | (prices & (np.abs(chosen - z) > 1e-7 * unit))
    return replace(answer, z=chosen, undetermined=marks)


def _weights(problem: Problem, kind: str, moving: Mask) -> Vector:
    """For each unknown that is `moving`: hours·c² if it is of this kind, and otherwise zero."""
    if kind == "position":
        return positions(problem)[moving].astype(float)
    decisions = [family for family in problem.families if family.kind == "variable"]
    horizon = max((f.periods.weight.sum() for f in problem.families if f.periods is not None), default=1.0)
    hourly, weights = np.zeros((2, problem.size))
    for family in decisions:
        hourly[family.span] = 1 / (horizon if family.periods is None else family.weight)
    for family in (f for f in problem.families if f.kind == kind and moving[f.span].any()):
        trades = sp.coo_array(problem.mcp.matrix[family.span])
        if family.periods is None:
            rates, hours = trades.data * hourly[trades.col], horizon
        else:
            rates, hours = trades.data / family.weight[trades.row], family.weight
        weights[family.span] = hours * (np.abs(rates).max(initial=0.0) or 1.0) ** 2
    return weights[moving]


def _nearest(
    weight: Vector, box: tuple[Vector, Vector], rows: sp.csr_array, constant: Vector, equal: Mask
) -> Vector | None:
    """The x in `box` with the least Σ weight·x² and rows·x + constant ≥ 0, or = 0 where `equal`.

    Limits far beyond all that holds x away from 0 would spoil the solver's units, and are left out.
    """
    forced = np.append(np.where(equal, constant, np.minimum(constant, 0)), np.clip(0.0, *box))
    if not (far := HUGE * largest(forced)):
        return np.zeros(len(weight))
    near = constant <= far
    box = np.where(box[0] < -far, -np.inf, box[0]), np.where(box[1] > far, np.inf, box[1])
    signs = np.where(equal[near], -np.inf, 0.0), np.full(near.sum(), np.inf)
    conditions = saddle(sp.diags_array(weight), np.zeros(len(weight)), box, rows[near], constant[near], signs)
    if not (found := solve(conditions)).residual <= TOLERANCE:
        return None
    x = found.z[: len(weight)]
    return np.where(np.abs(x) > _ROUNDING * largest(forced) / 100, x, 0.0)
