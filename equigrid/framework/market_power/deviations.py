"""Whether a strategic trader really gains by selling more or less.

For each move that its bound leaves open, the trader's whole problem is solved along that piece of demand.
Then the demand side is cleared again, and the money is counted at the prices that result. Parts of the
problem that nothing ties, such as the periods of a firm with no store, are searched side by side.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations, islice, product

import numpy as np

from equigrid.arrays import Indices, Mask, Vector
from equigrid.errors import NotApplicable
from equigrid.framework.market_power.bound import MeritOrder, Moves
from equigrid.framework.market_power.clearing import NotCleared
from equigrid.framework.market_power.curve import NEAR, Curve
from equigrid.framework.market_power.demand_side import DemandSide
from equigrid.framework.market_power.programme import Infeasible, Lines, NotSolved, TraderProgramme
from equigrid.framework.market_power.strategist import Strategist

GAIN = 1e-7
"""A smaller share of a trader's turnover may be rounding."""

_WORK = 60_000
"""The search of one trader ends once its programmes have had about this many variables, or 300 times fewer
rounds."""


@dataclass(frozen=True, eq=False)
class Jump:
    """A change in one part of a trader's problem that brings it `gain` in money.

    `stakes` are those whose sales change, the largest change first, with the rise in each one's `price`.
    """

    gain: float
    stakes: Indices
    sales: Vector
    price: Vector


@dataclass(eq=False)
class Response:
    """What a search of one trader found. If it is `proved`, no deviation gains more than these `jumps`.

    `failure` says why some programme was not solved, and `step` is the change in the trader's variables.
    """

    trader: Strategist
    step: Vector
    jumps: list[Jump] = field(default_factory=list)
    proved: bool = True
    failure: str = ""
    method: str = "HiGHS"


def best_response(
    market: DemandSide, order: MeritOrder, curve: Curve, rows: Mask, thorough: bool, deadline: float = np.inf
) -> Response:
    """Search along the `curve` of each of the market's periods, at the trader's stakes that `rows` marks.

    A `thorough` search takes nothing from the conditions on trust, and finds the largest gain, not just one.
    """
    trader, cells = order.trader, market.cells(order.trader)
    conjectured = _conjectured(trader)
    rows = rows & ~conjectured
    with np.errstate(all="ignore"):
        moves = order.moves(Curve(curve.quantity[cells], curve.price[cells]), rows, GAIN * trader.turnover)
        response = Response(trader, np.zeros(len(trader.columns)), proved=bool(order.concave[rows].all()))
        if len(trader.columns) and (thorough or (moves.gain > GAIN * trader.turnover[moves.stake]).any()):
            _DeviationSearch(market, moves, conjectured, response, deadline).run(thorough)
    return response


def _conjectured(trader: Strategist) -> Mask:
    """Marks the stakes at which the trader's own line stands for demand.

    Rivals' supply functions are part of that line. And where nobody buys, a trader that is short of power
    is taken to face the slope of the first who would, as a seller is. With no conduct, it takes the price.
    """
    lines = []
    for position, demand in trader.positions:
        each = demand.responders
        nobody = np.isinf(demand.ceiling) & (each.start < -NEAR * demand.price).all(axis=0)
        lines.append(position.bids | nobody & (demand.area.exposure(position, demand.z) < 0))
    return np.concatenate(lines) | (trader.conduct == 0)


class _DeviationSearch:
    """By part of the problem: the best real `gain` so far, and the most that any lines `promise`."""

    def __init__(
        self, market: DemandSide, moves: Moves, conjectured: Mask, response: Response, deadline: float
    ) -> None:
        self.market, self.moves, self.conjectured = market, moves, conjectured
        self.response, self.trader, self.deadline = response, response.trader, deadline
        self.programme = TraderProgramme(self.trader, *market.units)
        self.parts, self.count, turnover = self.programme.parts, self.programme.count, self.trader.turnover
        self.part = self.parts.of_variable[self.trader.prices]
        self.tolerance = GAIN * np.maximum(np.bincount(self.part, turnover, self.parts.count), turnover.min())
        self.gain, self.promise = np.zeros((2, self.parts.count))
        self.best, self.work = 0 * self.programme.unit, 0

    def run(self, thorough: bool) -> None:
        by_part: dict[int, dict[int, list[int]]] = {}
        hope = np.bincount(self.part[self.moves.stake], self.moves.gain.clip(min=0), self.parts.count)
        order = np.argsort(-self.moves.gain)
        for move in order[(hope > self.tolerance)[self.part[self.moves.stake[order]]]].tolist():
            stake = int(self.moves.stake[move])
            by_part.setdefault(int(self.part[stake]), {}).setdefault(stake, []).append(move)
        plans = {part: self._plans(part, list(stakes.values())) for part, stakes in by_part.items()}
        if thorough:
            self._try(dict.fromkeys(np.unique(self.parts.of_variable).tolist(), ()))
            self.work = 0
        while plans and self.work < _WORK and time.monotonic() < self.deadline:
            chosen = {part: plan for part, each in plans.items() if (plan := next(each, None)) is not None}
            self._try(chosen)
            plans = {p: plans[p] for p in chosen if thorough or self.gain[p] <= self.tolerance[p]}
        if plans or (self.promise > self.gain + 10 * self.tolerance)[self.gain <= self.tolerance].any():
            self.response.proved = False
        if not self.programme.convex:
            self.response.proved, self.response.method = False, "local searches"
        self._report()

    def _plans(self, part: int, stakes: list[list[int]]) -> Iterator[tuple[int, ...]]:
        """Each set of moves, at most one at each stake, that might gain more than the best so far."""
        gain = {move: float(self.moves.gain[move]) for moves in stakes for move in moves}
        hopeful = [moves[0] for moves in stakes if gain[moves[0]] > 0]
        most = sum(gain[move] for move in hopeful)
        useful = [kept for moves in stakes if (kept := [move for move in moves if gain[move] > -most])]
        groups = (group for size in range(1, len(useful) + 1) for group in combinations(useful, size))
        every = (plan for group in groups for plan in product(*group))
        if len(hopeful) > 1:
            yield tuple(hopeful)
        for plan in islice(every, 50_000):
            if sum(gain[move] for move in plan) > self.gain[part] + self.tolerance[part]:
                yield plan
        if next(every, None):
            self.response.proved = False

    def _try(self, plans: dict[int, tuple[int, ...]]) -> None:
        """Solve these parts with these moves, and count what each really gains."""
        if not plans:
            return
        moves = self.moves.where(np.array([move for plan in plans.values() for move in plan], np.intp))
        active = np.isin(np.arange(self.parts.count), list(plans))
        self.work += max(int(active[self.parts.of_variable[: self.count]].sum()), 300)
        try:
            for step in self.programme.optima(active, Lines.along(moves, self.trader), self.deadline):
                self._count(step, active)
        except Infeasible:
            parts = list(plans)
            for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :]) if len(parts) > 1 else ():
                self._try({part: plans[part] for part in half})
        except NotSolved as reason:
            self._fail(str(reason))
        except NotCleared:
            self._fail("the demand side could not be cleared again")
        except NotApplicable as missing:
            self._fail(f"it is too large for SciPy. {missing}")

    def _count(self, step: Vector, active: Mask) -> None:
        """Clear the market again after a step, and keep the step in the parts where it does best so far."""
        trader, programme, count = self.trader, self.programme, self.count
        self.promise = np.where(active, np.fmax(self.promise, programme.gains(step)), self.promise)
        sales, expected = trader.net_sales @ (self.programme.unit * step), step[trader.prices] * trader.price
        cells = self.market.cells(trader)
        cleared = (np.abs(sales) > NEAR * trader.volume) & ~self.conjectured
        price = expected
        if cleared.any():
            shock = np.bincount(cells, cleared * trader.conduct * sales, self.market.size).astype(float)
            real = self.market.clearing.prices(shock)[cells]
            # Where no price would clear, the trader's own line is all that there is to go by.
            price = np.where(cleared, np.where(np.isnan(real), -trader.slope * sales, real), expected)
        steps = [
            np.append(step[:count], np.append(price, trader.strikes.rises(price)) / programme.unit[count:])
        ]
        if programme.binds_price and (np.abs(steps[0] - step) > 1e-9).any():
            try:
                settled = Lines(price, 0 * price, sales, sales, trader.strikes.band_of(price))
                steps += islice(programme.optima(active, settled, self.deadline), 2)
            except (Infeasible, NotSolved):
                self.response.proved = False
        for each in steps:
            better = active & ((gain := programme.gains(each)) > self.gain)
            self.gain = np.where(better, gain, self.gain)
            self.best = np.where(better[self.parts.of_variable], each, self.best)

    def _fail(self, reason: str) -> None:
        self.response.proved, self.response.failure = False, reason

    def _report(self) -> None:
        trader, step = self.trader, self.programme.unit * self.best
        gaining = self.gain > self.tolerance
        self.response.step = (step * gaining[self.parts.of_variable])[: self.count]
        sales, price = trader.net_sales @ step, step[trader.prices]
        order = np.lexsort([-np.abs(sales) * trader.hours * trader.price, self.part])
        ends = np.searchsorted(self.part[order], np.arange(self.parts.count + 1))
        for part in np.flatnonzero(gaining).tolist():
            stakes = order[ends[part] : ends[part + 1]]
            stakes = np.append(
                stakes[:1], stakes[1:][np.abs(sales[stakes[1:]]) > 1e-4 * trader.volume[stakes[1:]]]
            )
            self.response.jumps.append(Jump(float(self.gain[part]), stakes, sales[stakes], price[stakes]))
