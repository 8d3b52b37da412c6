"""The demand curve of an area, read from the responsive traders' conditions.

As the price falls, each responsive trade starts to take more at one price and stops at another. Between them
its net demand rises by its `response` for each unit of price. If the two are equal, it is a flat step. A
ceiling and a floor are endless steps. Adding all these up gives a curve of straight pieces, which is exact if
each trade's marginal value is linear. If not, it is right about which trades respond at each price.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector
from equigrid.errors import InputError
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Role
from equigrid.framework.market_power.areas import Area
from equigrid.framework.market_power.curve import FAR, NEAR, Curve


@dataclass(frozen=True, eq=False)
class Responders:
    """An area's responsive trades at a point, by trade and period. Prices are rises from those at the point.

    A trade `moves` if it can respond at all, to a `share` of each change in the price. It could take `less`
    and `more` than it does. It is `curved` if its marginal value is not linear, and `tied` if it is in a
    constraint with other variables, which does not bind here.
    """

    moves: Mask
    share: Vector
    response: Vector
    start: Vector
    stop: Vector
    less: Vector
    more: Vector
    curved: Mask
    tied: Mask


class AreaDemand:
    """An area's demand at the point z. `price` and `volume` are typical sizes, by period."""

    def __init__(self, area: Area, z: Vector, levels: Vector, responders: Responders) -> None:
        self.area, self.z, self.responders, mcp = area, z, responders, area.problem.mcp
        sales = [levels[entry.span] for entry in area.trades]
        self.excess = np.sum(sales, axis=0)
        floor = (mcp.lower[area.prices] - z[area.prices]).max(axis=0)
        ceiling = (mcp.upper[area.prices] - z[area.prices]).min(axis=0)
        ends = np.abs(np.vstack([responders.start, responders.stop, floor, ceiling]))
        nearest = np.where((ends > 1e-9) & np.isfinite(ends), ends, np.inf).min(axis=0)
        price = np.abs(z[area.prices]).max(axis=0)
        self.price = np.maximum(
            price + price.mean(), 1e-3 * np.nan_to_num(nearest, posinf=1e-3).clip(max=1e3)
        )
        volume = np.abs(sales).sum(axis=0) / 2
        wide = np.where(np.isinf(responders.response), responders.more.clip(max=1e6), 0)
        wide += np.nan_to_num(responders.response, posinf=0) * self.price
        self.volume = np.maximum(volume + volume.mean() / 100, 1e-6 * np.maximum(wide.sum(axis=0), 1e-3))
        if np.isfinite(ceiling).any():
            ceiling = np.where(self._can_be_rationed(sales, ceiling), ceiling, np.inf)
        self.floor, self.ceiling = self._snapped(floor), self._snapped(ceiling)

    @cached_property
    def straight(self) -> bool:
        """Whether the curve has no kink, wherever the point is. Above the price at which a lone buyer
        leaves, its curve is taken to go on."""
        each = self.responders
        endless = np.isinf(each.more) & (np.isinf(each.less) | (each.moves.sum(axis=0) == 1))
        limited = np.isfinite(self.floor) | np.isfinite(self.area.problem.mcp.upper[self.area.prices])
        plain = endless & np.isclose(each.share, 1, rtol=1e-9) & ~each.tied
        return bool((plain | ~each.moves & (each.less + each.more == 0)).all() and not limited.any())

    @cached_property
    def curve(self) -> Curve:
        """Where a trade's marginal value is not linear, its pieces have the slope that it has at
        the point."""
        level, response, count, less, more = self._levels()
        far = FAR * self.price[:, None]
        edges = np.hstack([far, level, -far]).clip(self.floor[:, None], self.ceiling[:, None])
        zero = np.zeros((len(level), 1))
        response = np.hstack([zero, np.where(count.cumsum(axis=1) > 0, response.cumsum(axis=1), 0)])
        # Sloped and flat pieces alternate. Each is measured from the point, so that huge ones do no harm.
        above, below = np.zeros((2, len(level), 2 * level.shape[1] + 1))
        above[:, ::2], above[:, 1::2] = -response * np.diff(edges.clip(min=0)), less
        below[:, ::2], below[:, 1::2] = -response * np.diff(edges.clip(max=0)), more
        quantity = np.hstack([zero, below.cumsum(axis=1)])
        quantity -= np.hstack([above[:, ::-1].cumsum(axis=1)[:, ::-1], zero])
        price = np.repeat(edges, 2, axis=1)[:, 1:-1]
        moved = (above + below > 0) | (np.diff(price) < 0)
        return Curve.through(quantity, price, np.hstack([zero == 0, moved]))

    def responding(self, period: int, piece: int) -> Mask:
        """Marks the trades that respond on a sloped piece."""
        middle, each = self.curve.price[period, piece : piece + 2].mean(), self.responders
        return each.moves[:, period] & (each.start[:, period] > middle) & (each.stop[:, period] < middle)

    def _levels(self) -> tuple[Vector, ...]:
        """The distinct prices at which anything changes, from the highest, by period.

        For each: the change in the response and in the number who respond, and the width of any flat step on
        each side of the point.
        """
        each, far, endless = self.responders, FAR * self.price, FAR * self.volume
        flat = each.moves & np.isinf(each.response)
        sloped, none = each.moves & ~flat, np.zeros((1, len(far)))
        level = self._snapped(np.vstack([each.start, each.stop, self.ceiling, self.floor]))
        within = (level >= self.floor) & (level <= self.ceiling) & np.isfinite(level)
        level = level.clip(np.maximum(self.floor, -far), np.minimum(self.ceiling, far))
        count = np.vstack([sloped, -1.0 * sloped, none, none])
        response = count * np.vstack([*[np.where(sloped, each.response, 0)] * 2, none, none])
        shortage, surplus = (-self.excess).clip(min=0), self.excess.clip(min=0)
        less = np.vstack([np.where(flat, each.less, 0), 0 * count[: len(flat)], endless, surplus])
        more = np.vstack([np.where(flat, each.more, 0), 0 * count[: len(flat)], shortage, endless])
        less, more = (within * np.minimum(side, endless) for side in (less, more))
        less, more = (
            np.where(level == 0, side, (less + more) * beyond)
            for side, beyond in [(less, level > 0), (more, level < 0)]
        )

        order = np.argsort(-level.T, axis=1, kind="stable")
        level, *changes = (
            np.take_along_axis(a.T, order, axis=1) for a in (level, response, count, less, more)
        )
        distinct = -np.diff(level, prepend=np.inf) > NEAR / 10 * self.price[:, None]
        first = np.maximum.accumulate(distinct * np.arange(level.shape[1]), axis=1)
        cell = (first + level.shape[1] * np.arange(len(level))[:, None]).ravel()
        summed = (
            np.bincount(cell, change.ravel(), level.size).astype(float).reshape(level.shape)
            for change in changes
        )
        return np.take_along_axis(level, first, axis=1), *summed

    def _snapped(self, level: Vector) -> Vector:
        return np.where(np.abs(level) <= NEAR * self.price, 0.0, level)

    def _can_be_rationed(self, sales: list[Vector], ceiling: Vector) -> Mask:
        """Whether anything would still be bought at the ceiling, other than by those who also sell."""
        area, each = self.area, self.responders
        sellers = {trade.trader for trade in area.world.trades[area.market.name] if trade.sign > 0}
        bought = -sum(
            sold for sold, entry in zip(sales, area.trades, strict=True) if entry.owner not in sellers
        )
        buying = each.moves & (area.responsive[1] < 0)[:, None]
        firm = bought - np.where(buying, each.less, 0).sum(axis=0)
        stays = (buying & (self._snapped(each.start - ceiling) >= 0)).any(axis=0)
        return stays | (firm > NEAR * self.volume) | (self.excess < -NEAR * self.volume)


def demands(areas: Sequence[Area], z: Vector) -> list[AreaDemand]:
    """The demand of each area at z."""
    if not areas:
        return []
    with np.errstate(all="ignore"):
        conditions = _Conditions(areas, z)
        levels = areas[0].problem.game.functions(z)
        return [AreaDemand(area, z, levels, conditions.responders(area)) for area in areas]


class _Conditions:
    """The conditions at z, with each responsive trader's simple constraints taken as bounds."""

    def __init__(self, areas: Sequence[Area], z: Vector) -> None:
        self.problem: Problem = areas[0].problem
        mcp, game = self.problem.mcp, self.problem.game
        owners = {trader for area in areas for trader, _ in area.responsive[0]}
        self.lower, self.upper, simple = implied_bounds(self.problem, z, owners)
        self.z, self.multiplier = z.copy(), self.problem.among("multiplier")
        self.z[game.partner[simple]], self.multiplier[game.partner[simple]] = 0, False
        self.function, self.jacobian = mcp.function(self.z), sp.csr_array(mcp.jacobian(self.z))
        self.curved = np.zeros(len(z), dtype=bool)
        if mcp.remainder is not None:
            traded = np.concatenate([area.responsive[2].ravel() for area in areas])
            self.curved[mcp.remainder.own_inputs.indices] = True  # type: ignore[attr-defined]
            self.at_ends = [self._function_at(end, traded[traded >= 0]) for end in (self.lower, self.upper)]

    def _function_at(self, end: Vector, traded: Indices) -> Vector:
        z = self.z.copy()
        z[traded] = np.where(np.isfinite(end[traded]), end[traded], z[traded])
        return self.problem.mcp.function(z)

    def responders(self, area: Area) -> Responders:
        keys, sign, traded, _ = area.responsive
        sign, periods = sign[:, None], traded.shape[1]
        free = (traded >= 0) & (self.lower[traded] < self.upper[traded])
        rows = self.jacobian[np.where(free, traded, 0).ravel()].tocoo()
        own, period = traded.ravel()[rows.row], rows.row % periods

        def summed(entries: Mask) -> Vector:
            sums = np.bincount(rows.row[entries], rows.data[entries], traded.size)
            return sums.astype(float).reshape(traded.shape)

        period_of = np.full(self.problem.size, -1, np.int32)
        period_of[area.prices] = np.arange(periods)
        by_price, bend = summed(period_of[rows.col] == period), summed(rows.col == own)
        share = -sign * by_price / area.hours
        moves = free & (share > 1e-12) & (bend >= 0)
        entries = free.ravel()[rows.row] & (rows.data != 0) & (rows.col != own)
        tied = np.zeros(traded.size, dtype=bool)
        tied[rows.row[entries & self.multiplier[rows.col]]] = True
        self._refuse_ties(
            area, keys, rows.row[entries] // periods, own[entries], rows.col[entries], traded[free]
        )

        response = np.where(moves, np.abs(by_price / bend), 0)
        down, up = (
            np.where(free, np.abs(end[traded] - self.z[traded]), 0) for end in (self.lower, self.upper)
        )
        less, more = np.where(sign < 0, down, up), np.where(sign < 0, up, down)
        gap, flat = -self.function[traded] / by_price, np.isinf(response)
        start, stop = gap + np.where(flat, 0, less / response), gap - np.where(flat, 0, more / response)
        if (curved := moves & self.curved[traded]).any():
            at_lower, at_upper = (-function[traded] / by_price for function in self.at_ends)
            first, last = np.where(sign < 0, at_lower, at_upper), np.where(sign < 0, at_upper, at_lower)
            start = np.where(curved, np.where(np.isfinite(first + less), first, np.inf), start)
            stop = np.where(curved, np.where(np.isfinite(last + more), last, -np.inf), stop)
            response = np.where(curved & (start > stop), response.clip(1e-12, 1e12), response)
        start, stop = np.where(moves, start, -np.inf), np.where(moves, stop, -np.inf)
        return Responders(moves, share, response, start, stop, less, more, curved, tied.reshape(traded.shape))

    def _refuse_ties(
        self,
        area: Area,
        keys: Sequence[tuple[str, int]],
        trade: Indices,
        own: Indices,
        other: Indices,
        traded: Indices,
    ) -> None:
        """Refuse a responsive quantity whose condition holds its trader's other choices, or a binding
        constraint.

        Each of `own` is such a quantity, of the `trade` beside it, and its condition mentions `other`.
        """
        problem, mcp = self.problem, self.problem.mcp
        decider, place = problem.game.decider, f"its responsive trade in the {area.market.label}"
        fix = "Give it a variable whose own value and bounds settle it, or trade with responsive=False."
        binds = self.multiplier[other] & (np.isinf(mcp.lower[other]) | (np.abs(self.z[other]) > 1e-9))
        if (ties := binds | (decider[other] == decider[own]) & (mcp.lower < mcp.upper)[other]).any():
            first = int(ties.argmax())
            cause = f"{place} is tied to {problem.label(int(other[first]))}, so it has no slope of its own"
            raise InputError.at(keys[int(trade[first])][0], cause, fix)
        unknowns, uses = np.unique(traded, return_counts=True)
        if (uses > 1).any():
            shared = problem.family_at(int(unknowns[uses.argmax()]))
            raise InputError.at(
                shared.owner, f"{place} repeats {shared.name}, so it has no slope by period", fix
            )
        strategic = {position.trader for position in area.positions}
        if both := strategic & {problem.players[p] for p in np.unique(decider[traded]) if p >= 0}:
            cause = f"it is strategic, and {place} is part of the demand that it faces"
            raise InputError.at(min(both), cause, "Give that trade the same conduct, with responsive=False.")


def implied_bounds(problem: Problem, z: Vector, owners: Collection[str]) -> tuple[Vector, Vector, Indices]:
    """The bounds of all unknowns, tightened by such constraints of these players; and those constraints'
    rows.

    The other players' variables keep their values in z.
    """
    game, (lower, upper) = problem.game, problem.limits
    entries = [e for e in problem.entries if e.role is Role.CONSTRAINT and e.owner in owners and not e.common]
    if not entries:
        return lower, upper, np.zeros(0, np.intp)
    rows, equal = np.concatenate([e.rows for e in entries]), np.concatenate([e.equal for e in entries])
    slopes = game.functions.affine.matrix[rows]
    slack, terms = slopes @ z + game.functions.affine.constant[rows], slopes.tocoo()
    moves = (terms.data != 0) & (lower < upper)[terms.col]
    own = moves & game.decides(game.player[rows][terms.row], terms.col)
    single = (np.bincount(terms.row[own], minlength=len(rows)) == 1) & ~game.functions.nonlinear()[rows]
    single[terms.row[moves & problem.among("price")[terms.col]]] = False
    row, column, slope = (each[own & single[terms.row]] for each in (terms.row, terms.col, terms.data))
    end, lower, upper = z[column] - slack[row] / slope, lower.copy(), upper.copy()
    np.maximum.at(lower, column, np.where((slope > 0) | equal[row], end, -np.inf))
    np.minimum.at(upper, column, np.where((slope < 0) | equal[row], end, np.inf))
    return np.minimum(lower, upper), upper, rows[single]
