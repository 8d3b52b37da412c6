"""Limits so far beyond all demand that they stand for none, such as a line of 1e12 MW.

Beside such a number the market's own are lost in rounding. So the problem is first solved without those
limits, and with each quantity that must be huge, such as the level of a vast store, counted from where it
starts. An answer that keeps the limits solves the problem as stated. If no quantities are feasible
without them, none are with them.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.remainder import TermConditions
from equigrid.solvers.backends.programme import Programme
from equigrid.solvers.linalg.cores import in_parallel
from equigrid.solvers.mcp.problem import MCP
from equigrid.solvers.mcp.scaling import INFINITE

HUGE = 1e4
"""A limit is huge at this many times the largest demand, or for a price the highest cost or bid.

A store for a whole year is below that.
"""

_HUGE_RATE = 30
"""A limit on what is traded in a period is huge sooner: at this many times that demand at every place."""

_ROUNDING = 1e-9
"""In any units, a smaller demand is only rounding."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The conditions on z − `origin` without huge limits, and the `limits` that are left.

    `mcp` is None if no limit is huge. `demand` is what the largest demand would add to each balance or
    constraint if every variable in it had that size; it is infinite elsewhere, or if none is known.
    """

    demand: Vector
    mcp: MCP | None = None
    limits: tuple[Vector, Vector] | None = None
    origin: Vector | float = 0.0

    def of(self, problem: Problem) -> Problem:
        """The problem for a route to solve. Only its conditions are changed, and not its game."""
        assert self.mcp is not None and self.limits is not None
        start = np.clip(np.where(self.origin == 0, problem.start, 0.0), self.mcp.lower, self.mcp.upper)
        return replace(problem, mcp=self.mcp, limits=self.limits, start=start)


def relaxed(problem: Problem) -> Relaxed:
    """The problem without its huge limits, worked out once."""
    if "relaxed" not in problem.memo:
        with np.errstate(all="ignore"):
            problem.memo["relaxed"] = _relax(problem)
    return problem.memo["relaxed"]


def _relax(problem: Problem) -> Relaxed:
    mcp, decided = problem.mcp, problem.game.decider != NOBODY
    if not problem.size:
        return Relaxed(np.zeros(0))
    curved = np.zeros(problem.size, dtype=bool)
    if isinstance(mcp.remainder, TermConditions):
        curved[mcp.remainder.involved] = True
    weights = sp.csr_array((np.abs(mcp.matrix.data), mcp.matrix.indices, mcp.matrix.indptr), mcp.matrix.shape)
    tasks = [lambda: _shortfall(mcp), lambda: weights @ decided, mcp.matrix.diagonal]
    shortfall, breadth, slope = in_parallel(tasks, problem.size)
    balances = (problem.among("price") | problem.among("multiplier")) & (breadth > 0) & ~curved
    markets, short = balances & problem.among("price"), shortfall / breadth
    demand = _largest_demand(problem, markets, (markets @ weights > 0) & decided, short, slope)
    sizes = np.where(balances & (demand > 0), demand * breadth, np.inf)
    far = HUGE * (demand or _small_limit(mcp, decided, np.abs(mcp.offset / breadth)[balances]))
    most = np.where(balances, far * breadth, np.inf)

    origin: Vector | float = 0.0
    least = np.abs(np.clip(0.0, mcp.lower, mcp.upper))[decided & ~curved]
    forced = np.append(short[balances], least)
    if (forced > far).any():
        origin = _origin(mcp, decided & ~curved, balances, far, most, forced[forced > far].min())
        offset = _rounded(mcp.matrix @ origin + mcp.offset, mcp.largest_term(origin))
        mcp = replace(mcp, offset=offset, lower=_from(origin, mcp.lower), upper=_from(origin, mcp.upper))
    reach = _reach(problem, demand, far)
    no_lower, no_upper = (
        beyond & (mcp.lower < mcp.upper) for beyond in (mcp.lower < -reach, mcp.upper > reach)
    )
    slack = (mcp.offset > most) & np.isfinite(mcp.lower) & (mcp.lower < mcp.upper)
    dropped = (no_lower & np.isfinite(mcp.lower)) | (no_upper & np.isfinite(mcp.upper)) | slack
    if not (dropped.any() or np.any(origin)):
        return Relaxed(sizes)
    lower = np.where(no_lower, -np.inf, mcp.lower)
    upper = np.where(slack, mcp.lower, np.where(no_upper, np.inf, mcp.upper))
    changed = decided | problem.among("price")
    limits = np.where(changed, lower, problem.limits[0]), np.where(changed, upper, problem.limits[1])
    return Relaxed(sizes, replace(mcp, lower=lower, upper=upper), limits, origin)


def _reach(problem: Problem, demand: float, far: float) -> Vector:
    """For each unknown, the size beyond which a bound on it is huge."""
    mcp, decided = problem.mcp, problem.game.decider != NOBODY
    reach = np.where(decided, far, INFINITE)
    for family in (family for family in problem.families if family.kind == "price"):
        trades = slice(mcp.matrix.indptr[family.span.start], mcp.matrix.indptr[family.span.stop])
        columns, rates = mcp.matrix.indices[trades].astype(np.intp), np.abs(mcp.matrix.data[trades])
        if not (traded := decided[columns] & (rates != 0)).all():
            columns, rates = columns[traded], rates[traded]
        if demand and family.periods is not None:
            reach[columns] = min(far, _HUGE_RATE * demand * len(family) / len(family.periods))
        if dearest := (np.abs(mcp.offset[columns]) / rates).max(initial=0.0):
            reach[family.span] = HUGE * dearest
    return np.minimum(reach, INFINITE)


def _largest_demand(problem: Problem, markets: Mask, trading: Mask, short: Vector, slope: Vector) -> float:
    """The largest fixed trade, demand at a price of zero, or starting value of a decision; or else 0.

    `short` is each condition's shortfall for each of its decisions, and `slope` that in its own unknown.
    """
    mcp, entries = problem.mcp, np.diff(problem.mcp.matrix.indptr)
    hourly = np.repeat([f.periods is not None for f in problem.families], [len(f) for f in problem.families])
    fixed = short[markets] * np.where(hourly[markets], entries[markets], 1)
    buying = trading & (slope > 0) & (mcp.offset < 0)
    wanted = np.minimum(-mcp.offset[buying] / slope[buying], mcp.upper[buying])
    usual = np.abs(problem.start[(problem.game.decider != NOBODY) & (mcp.lower < problem.start)])
    demand = max(part.max(initial=0.0) for part in (fixed, wanted, usual))
    return float(demand) if demand > _ROUNDING else 0.0


def _small_limit(mcp: MCP, decided: Mask, constants: Vector) -> float:
    """Where no demand gives the scale: the largest limit before the first wide gap between their sizes."""
    limits = np.abs(np.concatenate([mcp.lower[decided], mcp.upper[decided], constants]))
    limits = np.unique(limits[(limits > _ROUNDING) & np.isfinite(limits)])
    gaps = np.flatnonzero(limits[1:] > HUGE * limits[:-1])
    return float(limits[gaps[0]]) if len(gaps) else np.inf


def _shortfall(mcp: MCP) -> Vector:
    """By how much each linear condition has a sign that it may not have, with every unknown nearest to 0."""
    level = mcp.matrix @ np.clip(0.0, mcp.lower, mcp.upper) + mcp.offset
    return np.maximum(level * np.isinf(mcp.lower), -level * np.isinf(mcp.upper))


def _origin(mcp: MCP, moving: Mask, balances: Mask, far: float, most: Vector, size: float) -> Vector:
    """Decisions that meet the balances and bounds when all but the huge numbers count as zero, or else 0."""
    origin, rows = np.zeros(mcp.size), np.flatnonzero(balances)
    unit = 2.0 ** np.round(np.log2(size))
    lower, upper = (np.where(np.abs(end) > far, end, 0.0)[moving] / unit for end in (mcp.lower, mcp.upper))
    weight = 2.0 ** np.round(np.log2(far / most[rows]))
    needed = -np.where(np.abs(mcp.offset) > most, mcp.offset, 0.0)[rows] * weight / unit
    matrix = sp.csr_array(sp.diags_array(weight) @ mcp.matrix[rows][:, moving])
    limits = (
        np.where(np.isinf(mcp.upper[rows]), needed, -np.inf),
        np.where(np.isinf(mcp.lower[rows]), needed, np.inf),
    )
    cost = np.where(lower < 0, 0.0, np.where(np.isinf(upper), 1.0, 1e-6))  # a stock is kept, not spilt
    found = Programme(cost, lower, upper, matrix, *limits).solve(600, {"solver": "simplex"})
    if found.status == "optimal" and found.x is not None:
        origin[moving] = np.where(np.abs(found.x) > 1e-9, found.x * unit, 0.0)
    return origin


def _from(origin: Vector, bound: Vector) -> Vector:
    return _rounded(bound - origin, np.abs(origin))


def _rounded(difference: Vector, term: Vector) -> Vector:
    """Zero where a difference is only the rounding of its terms."""
    return np.where(np.abs(difference) <= 4e-16 * term, 0.0, difference)
