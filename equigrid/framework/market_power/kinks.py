"""The slopes at which strategic traders choose to stay at kinks of demand.

At a kink, such as where the price reaches its ceiling, any slope between those of the two pieces is a fair
view of demand. The slope σ there becomes one more unknown, paired with how far the market is from the kink:

    σ between the two slopes  ⟂  the distance along the curve above the kink.

All traders of an area see the same σ. Other splits of the quantity between them may be equilibria too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from equigrid.framework.algebra.functions import Affine
from equigrid.framework.market_power.areas import Area
from equigrid.framework.market_power.curve import NEAR
from equigrid.framework.market_power.demand import Demand
from equigrid.framework.market_power.derived import substituted
from equigrid.solvers.mcp import Indices, Remainder, Vector
from equigrid.solvers.solve import solve

_STEEPEST = 1e4
"""A piece on which nobody responds counts as this many times as steep as price over volume."""


@dataclass(frozen=True, eq=False)
class Kink:
    """The end of a piece in one period of an area, with the slopes `above` and `below` it.

    The distance above it, in units of price, is `constant` + `weights`·z[`unknowns`] + `shortage` × the
    area's excess demand.
    """

    period: int
    above: float
    below: float
    unknowns: Indices
    weights: Vector
    constant: float
    shortage: float

    @staticmethod
    def after(demand: Demand, period: int, piece: int) -> "Kink":
        area, each, curve, t = demand.area, demand.responders, demand.curve, period
        _, sign, traded, prices = area.responsive
        level, near = curve.price[t, piece + 1], NEAR * demand.price[t]
        scale = demand.price[t] / demand.volume[t]
        above, below = np.minimum(curve.slopes[t, piece : piece + 2], _STEEPEST * scale)
        if each.curved[:, t].any():  # the slopes will be others there
            above, below = (above / 4, below * 4) if above < below else (above * 4, below / 4)
        turning = (np.abs(each.start[:, t] - level) <= near) | (np.abs(each.stop[:, t] - level) <= near)
        capped, floored = (abs(end[t] - level) <= near for end in (demand.ceiling, demand.floor))
        places = area.prices[:, t]
        ends = area.problem.mcp.upper if capped else area.problem.mcp.lower
        at_limit = places[np.abs(ends[places] - demand.z[places]).argmin()]
        price = prices[turning.argmax(), t] if turning.any() else at_limit

        # Along a flat step the price stays put, so the distance is what the step lacks, or has taken.
        flat = turning & np.isinf(each.response[:, t]) & (0 in curve.slopes[t, piece : piece + 2])
        left = (each.more if curve.slopes[t, piece] == 0 else -each.less)[flat, t].sum()
        unknowns, weights = np.append(price, traded[flat, t]), np.append(1, scale * sign[flat])
        constant = scale * left - level - weights @ demand.z[unknowns]
        return Kink(t, float(above), float(below), unknowns, weights, constant, scale * (capped or floored))

    @property
    def ends(self) -> tuple[float, float]:
        return min(self.above, self.below), max(self.above, self.below)


def supporting_slopes(kinks: Sequence[tuple[Area, Kink, float]], start: Vector) -> tuple[Vector, Vector]:
    """The slope at each kink, and the point that goes with them: the nearest that the solver comes.

    Each kink comes with its area, and the slope with which the area's problem was declared in that period.
    """
    problem, count = kinks[0][0].problem, len(kinks)
    size = problem.size + count
    distance, shortage = sp.dok_array((size, size)), sp.dok_array((size, problem.size))
    constant, lower, upper = np.zeros((3, count))
    markups: list[tuple[float, ...]] = []
    unknowns = {
        id(position): [problem.columns.of(each or []) for each in (position.sales, position.varying)]
        for area in {id(area): area for area, _, _ in kinks}.values()
        for position in area.positions
    }
    for number, (area, kink, declared) in enumerate(kinks):
        row, t, side = problem.size + number, kink.period, 1.0 if kink.above < kink.below else -1.0
        distance[row, kink.unknowns], constant[number] = side * kink.weights, side * kink.constant
        shortage[row, area.prices[:, t]] = -side * kink.shortage / area.hours[t]
        lower[number], upper[number] = np.subtract(kink.ends, declared)
        for position in area.positions:
            (sales, varying), factor = (
                unknowns[id(position)],
                position.conduct * area.hours[t] * position.sign,
            )
            if problem.game.decider[sales[t]] == problem.players.index(position.trader):
                fixed = np.broadcast_to(position.exposure.fixed, len(sales))[t]
                distance[sales[t], row] += factor * fixed
                markups.append((sales[t], row, sales[t], factor * position.sign))
                markups += [(sales[t], row, varying[t], factor)] if len(varying) else []
    same = sp.eye_array(problem.size, size, format="csr")
    mcp = substituted(
        problem.mcp,
        sp.csr_array(same.T + shortage),
        Affine(same, np.zeros(problem.size)),
        np.append(problem.mcp.lower, lower),
        np.append(problem.mcp.upper, upper),
    )
    table = np.array(markups).reshape(-1, 4).T
    rows, left, right = table[:3].astype(np.intp)
    mcp = replace(
        mcp,
        matrix=sp.csr_array(mcp.matrix + distance),
        offset=mcp.offset + np.append(np.zeros(problem.size), constant),
        remainder=_Products(mcp.remainder, rows, left, right, table[3]),
    )
    z = solve(mcp, np.append(start, np.zeros(count)), warm=True).z
    return z[problem.size :] + [declared for _, _, declared in kinks], z[: problem.size]


@dataclass(frozen=True, eq=False)
class _Products:
    """A remainder, plus coefficient·z[left]·z[right] in each `row`."""

    rest: Remainder | None
    row: Indices
    left: Indices
    right: Indices
    coefficient: Vector

    def value(self, z: Vector) -> Vector:
        own = np.bincount(self.row, self.coefficient * z[self.left] * z[self.right], len(z)).astype(float)
        return own if self.rest is None else own + self.rest.value(z)

    def jacobian(self, z: Vector) -> sp.csr_array:
        slopes = np.append(self.coefficient * z[self.right], self.coefficient * z[self.left])
        places = np.tile(self.row, 2), np.append(self.left, self.right)
        own = sp.csr_array((slopes, places), shape=(len(z), len(z)))
        return own if self.rest is None else sp.csr_array(own + self.rest.jacobian(z))

    def largest_term(self, z: Vector) -> Vector:
        largest = np.zeros(len(z)) if self.rest is None else self.rest.largest_term(z)
        np.maximum.at(largest, self.row, np.abs(self.coefficient * z[self.left] * z[self.right]))
        return largest
