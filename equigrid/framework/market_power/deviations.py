"""Whether a strategic trader really gains by selling more or less.

For each move that its bound leaves open, the trader's whole problem is solved along that piece of demand.
Then the demand side is cleared again, and the money is counted at the prices that result. Parts of the
problem that nothing ties, such as the periods of a firm with no store, are searched side by side.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, islice, product

import numpy as np
import scipy.sparse as sp

from equigrid.errors import NotApplicable
from equigrid.framework.algebra.calculus import composed
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.market_power.bound import MeritOrder, Moves
from equigrid.framework.market_power.clearing import Clearing, NotCleared
from equigrid.framework.market_power.curve import NEAR, Curve
from equigrid.framework.market_power.demand import Demand
from equigrid.framework.market_power.strategist import Strategist
from equigrid.framework.validation.deviation import (
    INFEASIBLE,
    Deviation,
    Parts,
    descents,
    natural_units,
    solve_convex,
)
from equigrid.solvers.mcp import Indices, Mask, Vector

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


class DemandSide:
    """The demand of all strategic areas at one point, to be cleared again for any of their traders."""

    def __init__(self, demands: Sequence[Demand]) -> None:
        self.demands = demands
        first = np.cumsum([0, *(len(demand.price) for demand in demands)])
        self._cells = {
            id(demand): np.arange(a, b) for demand, a, b in zip(demands, first, first[1:], strict=False)
        }
        self.size = int(first[-1])

    def traders(self) -> Iterator[Strategist]:
        held = [(position, demand) for demand in self.demands for position in demand.area.positions]
        for name in dict.fromkeys(position.trader for position, _ in held):
            yield Strategist([each for each in held if each[0].trader == name])

    def cells(self, trader: Strategist) -> Indices:
        """Where each of a trader's stakes stands among the periods of all areas."""
        return np.concatenate([self._cells[id(demand)] for _, demand in trader.positions])

    @cached_property
    def clearing(self) -> Clearing:
        return Clearing(self.demands)

    @cached_property
    def units(self) -> tuple[Vector, Vector]:
        return natural_units(self.demands[0].area.problem, self.demands[0].z)

    def traced(self, orders: Sequence[MeritOrder]) -> Curve:
        """The curves as far as these traders could move along them, by clearing the market again
        and again."""
        least, most = np.zeros((2, self.size))
        for order in orders:
            trader = order.trader
            np.minimum.at(least, self.cells(trader), trader.conduct * order.least)
            np.maximum.at(most, self.cells(trader), trader.conduct * order.most)
        far = 30 * self.clearing.volume
        return self.clearing.trace(np.maximum(least, -far), np.minimum(most, far))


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
            _Search(market, moves, conjectured, response, deadline).run(thorough)
    return response


def _conjectured(trader: Strategist) -> Mask:
    """Marks the stakes at which the trader's own line stands for demand.

    Rivals' supply functions are part of that line. And where nobody buys, a trader that is short of power
    is taken to face the slope of the first who would, as a seller is.
    """
    lines = []
    for position, demand in trader.positions:
        each = demand.responders
        nobody = np.isinf(demand.ceiling) & (each.start < -NEAR * demand.price).all(axis=0)
        lines.append(position.bids | nobody & (demand.area.exposure(position, demand.z) < 0))
    return np.concatenate(lines)


class _Search:
    """Variables are in units that make typical values near one, and money is in those of `self.money`."""

    def __init__(
        self, market: DemandSide, moves: Moves, conjectured: Mask, response: Response, deadline: float
    ) -> None:
        self.market, self.moves, self.conjectured = market, moves, conjectured
        self.response, self.trader, self.deadline = response, response.trader, deadline
        trader, self.count = self.trader, len(self.trader.columns)
        typical, size = (each[trader.columns] for each in market.units)
        self.unit = np.append(typical + size, trader.price)
        scaled = Affine(sp.csr_array(sp.diags_array(self.unit)), 0 * self.unit)
        sizes = (
            (abs(trader.functions.affine.matrix) @ sp.diags_array(self.unit)).max(axis=1).toarray().ravel()
        )
        self.money = sizes[0] = trader.turnover.mean()
        functions = composed(
            sp.csr_array(sp.diags_array(1 / np.where(sizes > 0, sizes, 1))), trader.functions, scaled
        )
        reach = np.append(
            np.where((trader.upper - trader.lower) / self.unit[: self.count] < 1e4, 1e4, 100),
            0 * trader.price,
        )
        lower, upper = (np.append(end, 0 * trader.price) / self.unit for end in (trader.lower, trader.upper))
        here = np.append(size, 0 * trader.price) / self.unit
        self.whole = Deviation(
            functions, trader.equal, np.maximum(lower, -reach), np.minimum(upper, reach), here
        )
        self.parts = Parts(self.whole)
        self.part = self.parts.of_variable[self.count :]
        self.tolerance = GAIN * np.maximum(
            np.bincount(self.part, trader.turnover, self.parts.count), trader.turnover.min()
        )
        self.staying = self.parts.losses(0 * here)
        self.gain, self.promise = np.zeros((2, self.parts.count))
        self.best, self.work = 0 * here, 0
        self.binds_price = bool(functions.incidence()[1:][:, self.count :].count_nonzero())

    def run(self, thorough: bool) -> None:
        by_part: dict[int, dict[int, list[int]]] = {}
        for move in np.argsort(-self.moves.gain).tolist():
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
        self._report()

    def _plans(self, part: int, stakes: list[list[int]]) -> Iterator[tuple[int, ...]]:
        """Each set of moves, at most one at each stake, that might gain more than the best so far."""
        gain = self.moves.gain.tolist()
        hopeful = [moves[0] for moves in stakes if gain[moves[0]] > 0]
        most = sum(gain[move] for move in hopeful)
        useful = [kept for moves in stakes if (kept := [move for move in moves if gain[move] > -most])]
        groups = (group for size in range(1, len(useful) + 1) for group in combinations(useful, size))
        every = (plan for group in groups for plan in product(*group))
        for plan in [tuple(hopeful)] * (len(hopeful) > 1):
            yield plan
        for plan in islice(every, 50_000 if most > self.tolerance[part] else 0):
            if sum(gain[move] for move in plan) > self.gain[part] + self.tolerance[part]:
                yield plan
        if most > self.tolerance[part] and next(every, None):
            self.response.proved = False

    def _try(self, plans: dict[int, tuple[int, ...]]) -> None:
        """Solve these parts with these moves, and count what each really gains."""
        if not plans:
            return
        trader, moves = (
            self.trader,
            self.moves.where(np.array([m for p in plans.values() for m in p], np.intp)),
        )
        intercept, slope, least, most = (
            0 * trader.slope,
            trader.slope.copy(),
            *np.full((2, len(trader.slope)), np.inf),
        )
        # The ends of a piece may be steps in the price, so the trader stays just inside them.
        margin = np.minimum(10 * NEAR * trader.volume[moves.stake], (moves.most - moves.least) / 2)
        least = -least
        least[moves.stake], most[moves.stake] = moves.least + margin, moves.most - margin
        fixed = moves.least == moves.most
        intercept[moves.stake] = moves.intercept - fixed * moves.slope * moves.least
        slope[moves.stake] = ~fixed * moves.slope
        active = np.isin(np.arange(self.parts.count), list(plans))
        try:
            for step in self._optima(active, intercept, slope, least, most):
                self._count(step, active)
        except _Infeasible:
            parts = list(plans)
            for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :]) if len(parts) > 1 else ():
                self._try({part: plans[part] for part in half})
        except NotCleared:
            self._fail("the demand side could not be cleared again")
        except NotApplicable as missing:
            self._fail(f"it is too large for SciPy. {missing}")

    def _optima(
        self, active: Mask, intercept: Vector, slope: Vector, least: Vector, most: Vector
    ) -> Iterator[Vector]:
        """The best (x, π) of the `active` parts, with π = intercept − slope·Δ and Δ from `least` to
        `most`."""
        trader, whole, count, unit = self.trader, self.whole, self.count, self.unit
        moving = active[self.parts.of_variable[:count]]
        self.work += max(int(moving.sum()), 300)
        if not moving.any():
            return
        lower, upper, stakes = (
            whole.lower[:count].copy(),
            whole.upper[:count].copy(),
            np.flatnonzero(trader.sales >= 0),
        )
        column = trader.sales[stakes]
        ends = np.sort(trader.sign[stakes] * np.array([least[stakes], most[stakes]]) / unit[column], axis=0)
        limited = np.isfinite(ends[0])
        lower[column[limited]], upper[column[limited]] = (
            (end / unit[:count])[column[limited]] for end in (trader.lower, trader.upper)
        )
        np.maximum.at(lower, column, ends[0])
        np.minimum.at(upper, column, ends[1])
        if (lower > upper).any():
            raise _Infeasible
        sales = trader.net_sales[:, :count] @ sp.diags_array(unit[:count])
        lines = sp.vstack([sp.eye_array(count), sp.diags_array(-slope / trader.price) @ sales])
        point = Affine(sp.csr_array(lines)[:, moving], np.append(np.zeros(count), intercept / trader.price))
        binding = active[self.parts.of_constraint]
        rows = sp.eye_array(len(binding) + 1, format="csr")[np.append(True, binding)]
        deviation = Deviation(
            composed(rows, whole.functions, point),
            whole.equal[binding],
            lower[moving],
            upper[moving],
            whole.here[:count][moving],
            whole.slack[binding],
        )
        if not deviation.is_convex_qp:
            self.response.proved, self.response.method = False, "local searches"
            yield from map(point, descents(deviation, self.deadline))
            return
        step, method = solve_convex(deviation, self.deadline)
        if method == INFEASIBLE:
            raise _Infeasible
        if step is None:
            self._fail(method.removeprefix("not checked: "))
        else:
            yield point(step)

    def _count(self, step: Vector, active: Mask) -> None:
        """Clear the market again after a step, and keep the step in the parts where it does best so far."""
        trader, count = self.trader, self.count
        promised = self.money * (self.staying - self.parts.losses(step))
        self.promise = np.where(active, np.fmax(self.promise, promised), self.promise)
        sales, expected = trader.net_sales @ (self.unit * step), step[count:] * trader.price
        cells = self.market.cells(trader)
        cleared = (np.abs(sales) > NEAR * trader.volume) & ~self.conjectured
        price = expected
        if cleared.any():
            shock = np.bincount(cells, cleared * trader.conduct * sales, self.market.size).astype(float)
            real = self.market.clearing.prices(shock)[cells]
            # Where no price would clear, the trader's own line is all that there is to go by.
            price = np.where(cleared, np.where(np.isnan(real), -trader.slope * sales, real), expected)
        steps = [np.append(step[:count], price / trader.price)]
        if self.binds_price and (np.abs(price - expected) > 1e-9 * trader.price).any():
            try:
                steps += islice(self._optima(active, price, 0 * price, sales, sales), 2)
            except _Infeasible:
                self.response.proved = False
        for each in steps:
            gain = self.money * (self.staying - self.parts.losses(each))
            better = active & (gain > self.gain)
            self.gain, self.best = (
                np.where(better, gain, self.gain),
                np.where(better[self.parts.of_variable], each, self.best),
            )

    def _fail(self, reason: str) -> None:
        self.response.proved, self.response.failure = False, reason

    def _report(self) -> None:
        trader, step = self.trader, self.unit * self.best
        gaining = self.gain > self.tolerance
        self.response.step = (step * gaining[self.parts.of_variable])[: self.count]
        sales, price = trader.net_sales @ step, step[self.count :]
        order = np.lexsort([-np.abs(sales) * trader.hours * trader.price, self.part])
        ends = np.searchsorted(self.part[order], np.arange(self.parts.count + 1))
        for part in np.flatnonzero(gaining).tolist():
            stakes = order[ends[part] : ends[part + 1]]
            stakes = np.append(
                stakes[:1], stakes[1:][np.abs(sales[stakes[1:]]) > 1e-4 * trader.volume[stakes[1:]]]
            )
            self.response.jumps.append(Jump(float(self.gain[part]), stakes, sales[stakes], price[stakes]))


class _Infeasible(Exception):
    """No choice of the trader reaches these moves."""
