"""The slopes at which strategic traders choose to stay at kinks of demand.

At a kink, such as where the price reaches its ceiling, any slope between those of the two pieces is a fair
view of demand. The slope σ there becomes one more unknown, paired with how far the market is from the kink:

    σ between the two slopes  ⟂  the distance along the curve above the kink.

All traders of an area see the same σ. Other splits of the quantity between them may be equilibria too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Vector
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.market_power.areas import Area
from equigrid.framework.market_power.clearing import substituted
from equigrid.framework.market_power.curve import NEAR
from equigrid.framework.market_power.demand import AreaDemand
from equigrid.framework.routes.averse import solve_variant
from equigrid.framework.schedules.schedule import each as by_period
from equigrid.framework.statements.statement import Position
from equigrid.solvers.mcp.problem import Remainder

_STEEPEST = 1e4
"""A piece on which nobody responds counts as this many times as steep as price over volume."""

_ASIDE = 1e-6
"""A distance from a kink, as a share of its `money`, that the solver can tell from none."""

_Entries = list[tuple[Any, ...]]


@dataclass(frozen=True, eq=False)
class Kink:
    """The end of a piece in one period of an area, with the slopes `above` and `below` it.

    `unit` is a typical slope, and `money` is what the period's volume is worth. In those units the slope acts
    on sales about as much as they act on the distance, which keeps the problem close to monotone.

    The distance above it, in money, is `constant` + `weights`·z[`unknowns`] + `shortage` × the
    excess demand at the prices `sharing`. Lines can carry a shortage from one of those to another.
    """

    period: int
    above: float
    below: float
    unit: float
    money: float
    unknowns: Indices
    weights: Vector
    constant: float
    shortage: float
    sharing: Indices

    @staticmethod
    def after(demand: AreaDemand, period: int, piece: int, sharing: Indices) -> "Kink":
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
        per_price, per_volume = area.hours[t] * demand.volume[t], area.hours[t] * demand.price[t]
        unknowns, weights = np.append(price, traded[flat, t]), np.append(per_price, per_volume * sign[flat])
        constant = per_volume * left - per_price * level - weights @ demand.z[unknowns]
        shortage, sharing = per_volume * (capped or floored), np.union1d(places, sharing)
        money = per_price * demand.price[t]
        return Kink(t, above, below, scale, money, unknowns, weights, constant, shortage, sharing)

    @property
    def aside(self) -> float:
        """A small distance onto the flatter piece, or the steeper if negative, at which the slope is unique.

        Along a step in the price, plants at their limits leave the slope open. At a ceiling or a floor, so do
        lines and stores that are indifferent to carrying a shortage or a surplus.
        """
        way = 1 if self.ends[1] >= _STEEPEST * self.unit else -1 if self.shortage else 0
        return way * _ASIDE * self.money

    @property
    def ends(self) -> tuple[float, float]:
        return min(self.above, self.below), max(self.above, self.below)


def supporting_slopes(kinks: Sequence[tuple[Area, Kink, float]], start: Vector) -> tuple[Vector, Vector]:
    """The slope at each kink, and the point that goes with them: the nearest that the solver comes.

    Each kink comes with its area, and the slope with which the area's problem was declared in that period.
    """
    problem, count = kinks[0][0].problem, len(kinks)
    size = problem.size + count
    declared, unit = np.array([(slope, kink.unit) for _, kink, slope in kinks]).T
    lower, upper = (np.array([kink.ends for _, kink, _ in kinks]).T - declared) / unit
    constant, linear, shortage, markups = np.zeros(size), _Entries(), _Entries(), _Entries()
    slots = {id(area): _slots(area) for area in {id(area): area for area, _, _ in kinks}.values()}
    # Each new unknown is a change of slope in multiples of the kink's unit, whatever the model's own units.
    for row, (area, kink, _) in enumerate(kinks, problem.size):
        t, side = kink.period, 1.0 if kink.above < kink.below else -1.0
        constant[row] = side * kink.constant
        linear += [(row, *each) for each in zip(kink.unknowns, side * kink.weights, strict=True)]
        shortage += [(row, price, -side * kink.shortage / area.hours[t]) for price in kink.sharing]
        for position, sales, varying, fixed in slots[id(area)]:
            if problem.game.decider[sales[t]] == problem.players.index(position.trader):
                factor = (
                    by_period(position.conduct, len(sales))[t] * area.hours[t] * position.sign * kink.unit
                )
                linear.append((sales[t], row, factor * fixed[t]))
                markups.append((sales[t], row, sales[t], factor * position.sign))
                markups += [(sales[t], row, varying[t], factor)] if len(varying) else []
    same = sp.eye_array(problem.size, size, format="csr")
    mcp = substituted(
        problem.mcp,
        sp.csr_array(same.T + _matrix(shortage, (size, problem.size))),
        Affine(same, np.zeros(problem.size)),
        np.append(problem.mcp.lower, lower),
        np.append(problem.mcp.upper, upper),
    )
    table: Vector = np.array(markups).reshape(-1, 4).T
    rows, left, right = table[:3].astype(np.intp)
    mcp = replace(
        mcp,
        matrix=sp.csr_array(mcp.matrix + _matrix(linear, (size, size))),
        offset=mcp.offset + constant,
        remainder=_Products(mcp.remainder, rows, left, right, table[3]),
    )
    z = np.append(start, np.zeros(count))
    aside = np.append(np.zeros(problem.size), [kink.aside for _, kink, _ in kinks])
    z = solve_variant(problem, replace(mcp, offset=mcp.offset - aside), z, warm=True).z
    if aside.any():  # extrapolate to the kink from two points beside it
        further = solve_variant(problem, replace(mcp, offset=mcp.offset - 2 * aside), z, warm=True).z
        z = np.clip(2 * z - further, mcp.lower, mcp.upper)
    return declared + unit * z[problem.size :], z[: problem.size]


def _slots(area: Area) -> list[tuple[Position, Indices, Indices, Vector]]:
    """Each position, the unknowns of its sales and of its varying exposure, and its fixed exposure."""
    at = area.problem.columns.of
    return [(p, at(p.sales), at(p.varying or []), p.exposure.fixed + 0 * area.hours) for p in area.positions]


def _matrix(entries: _Entries, shape: tuple[int, int]) -> sp.csr_array:
    table: Vector = np.array(entries).reshape(-1, 3).T
    return sp.csr_array((table[2], tuple(table[:2].astype(np.intp))), shape)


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
