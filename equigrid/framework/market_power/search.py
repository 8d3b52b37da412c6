"""An equilibrium in which each strategic trader faces the true demand.

The slope that a trader faces depends on who responds at the answer, and so the model is declared and solved
again until the two agree. Each trader is then free to jump to any other piece of the curve. If one gains by
that, the search goes on from there, until every piece has been tried. The point that comes nearest to an
equilibrium is then given as a stationary point.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.errors import NoEquilibrium
from equigrid.framework.declaring.markups import Regimes
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.market_power.areas import strategic_areas
from equigrid.framework.market_power.bound import MeritOrder
from equigrid.framework.market_power.clearing import NotCleared
from equigrid.framework.market_power.curve import Curve
from equigrid.framework.market_power.demand import AreaDemand, demands
from equigrid.framework.market_power.deviations import DemandSide, Jump, Response, best_response
from equigrid.framework.market_power.kinks import supporting_slopes
from equigrid.framework.market_power.regimes import PlaceOnCurve, RegimeFinder
from equigrid.framework.market_power.trader import StrategicTrader
from equigrid.framework.results.reporting import with_ties_broken
from equigrid.framework.routes.choice import Certified
from equigrid.framework.routes.sides import on_same_sides
from equigrid.framework.text import and_more, quantity

log = logging.getLogger("equigrid")

_MOST_ROUNDS = 80

Build = Callable[[Regimes], tuple[World, Problem]]
Solve = Callable[[Problem, Vector], Certified]


@dataclass(frozen=True, eq=False)
class Round:
    """A model as it was declared in some regimes, and its answer."""

    world: World
    problem: Problem
    found: Certified

    @property
    def regimes(self) -> Regimes:
        return self.world.registry.regimes


def search(now: Round, build: Build, solve: Solve) -> Iterator[Round]:
    """Each stable point that is met; or the nearest to one, if there is none.

    After a stable point, the search goes on from the pieces that it has not tried.
    """
    side = _demand_side(now)
    if not any(map(_needs_search, side.demands)):
        yield _with_doubts(now, _pivotal(side))
        return
    side = _demand_side(now := without_ties(now))
    finders = [RegimeFinder(demand, now.regimes.get(demand.area.key)) for demand in side.demands]
    nearest: tuple[tuple[int, float], Round] | None = None
    stable = False
    for number in range(_MOST_ROUNDS, 0, -1):
        pairs = [pair for pair in zip(finders, side.demands, strict=True) if _needs_search(pair[1])]
        if not any([finder.follow(demand) for finder, demand in pairs]) or number == 1:  # noqa: C419
            judged, responses = _judged(now, side)
            targets = _targets(responses)
            rank = sum(map(len, targets.values())), sum(jump.gain for r in responses for jump in r.jumps)
            if not rank[1]:
                if _is_allowed(judged):
                    stable = True
                    yield judged
                targets = {id(demand): dict.fromkeys(range(len(demand.price)), -1) for _, demand in pairs}
            if nearest is None or rank < nearest[0]:
                nearest = rank, judged
            if not any([finder.leave(demand, targets.get(id(demand), {})) for finder, demand in pairs]):  # noqa: C419
                break
            start = _after(now, responses)
        else:
            start = now.found.answer.z
        log.info("Solving again, with the slopes of those who respond")
        try:
            now = _solved(finders, side.demands, build, solve, now.problem, start)
        except NoEquilibrium:
            if nearest is None:
                nearest = (0, 0), _judged(now, side)[0]
            break
        side = _demand_side(now)
    if nearest and not stable:
        yield nearest[1]


def judge(now: Round) -> tuple[Round, Regimes | None]:
    """The answer with any jumps in its certificate; and the regimes to try next, if its slopes do
    not hold."""
    side = _demand_side(now)
    if not (kinked := list(filter(_needs_search, side.demands))):
        return _with_doubts(now, _pivotal(side)), None
    finders = {demand.area.key: RegimeFinder(demand, now.regimes.get(demand.area.key)) for demand in kinked}
    moved = [finder.follow(demand) for finder, demand in zip(finders.values(), kinked, strict=True)]
    return _judged(now, side)[0], {key: finder.regime for key, finder in finders.items()} if any(
        moved
    ) else None


def is_kinked(world: World, problem: Problem) -> bool:
    """Whether the slopes that strategic traders face, or their side of a strike, may depend on the answer."""
    areas = strategic_areas(world, problem)
    options = any(position.options for area in areas for position in area.positions)
    return options or not all(demand.straight for demand in demands(areas, problem.start))


def _demand_side(now: Round) -> DemandSide:
    return DemandSide(demands(strategic_areas(now.world, now.problem), now.found.answer.z))


def _needs_search(demand: AreaDemand) -> bool:
    return not demand.straight or any(position.varying is not None for position in demand.area.positions)


def _solved(
    finders: Sequence[RegimeFinder],
    before: Sequence[AreaDemand],
    build: Build,
    solve: Solve,
    earlier: Problem,
    start: Vector,
) -> Round:
    """The model in the finders' regimes, with the slopes that hold it at their kinks."""

    def built() -> tuple[World, Problem]:
        pairs = zip(finders, before, strict=True)
        return build({demand.area.key: finder.regime for finder, demand in pairs if not demand.straight})

    world, problem = built()
    start = on_same_sides(problem, problem.carried(start, earlier.layout))
    pairs = zip(finders, strategic_areas(world, problem), strict=True)
    if kinks := [(finder, area, kink) for finder, area in pairs for kink in finder.kinks.values()]:
        slopes, start = supporting_slopes([(a, k, w.slope[k.period]) for w, a, k in kinks], start)
        for (finder, _, kink), slope in zip(kinks, slopes.tolist(), strict=True):
            finder.slope[kink.period] = slope
        earlier, (world, problem) = problem, built()
        start = problem.carried(start, earlier.layout)
    return without_ties(Round(world, problem, solve(problem, start)))


def without_ties(now: Round) -> Round:
    """The answer after the markets' tie-breaking, which may change the areas that are at a ceiling."""
    with suppress(NoEquilibrium):
        return replace(now, found=with_ties_broken(now.world, now.problem, now.found))
    return now


def _is_allowed(now: Round) -> bool:
    """Whether the markets' rules accept the point. A shortage that cannot be rationed rules it out."""
    try:
        with_ties_broken(now.world, now.problem, now.found)
    except NoEquilibrium:
        return False
    return True


def _judged(now: Round, side: DemandSide) -> tuple[Round, list[Response]]:
    responses, unproved = [], []
    with np.errstate(all="ignore"):
        traders = [t for t in side.traders() if any(_needs_search(demand) for _, demand in t.positions)]
        orders = [MeritOrder(trader) for trader in traders]
        kinked, curved, tied = np.hstack([_kinds(demand) for demand in side.demands])
        rows = [
            kinked[side.cells(order.trader)] | ~order.concave | order.trader.strikes.any() for order in orders
        ]
        rows = [marked & (trader.conduct > 0) for trader, marked in zip(traders, rows, strict=True)]
        curve = Curve.stacked([demand.curve for demand in side.demands])
        try:
            if any((curved[side.cells(t)] & r).any() for t, r in zip(traders, rows, strict=True)):
                curve = side.traced(orders)
        except NotCleared:
            pass  # the tangents still give moves to try, and the money is counted at real prices
        for order, searched in zip(orders, rows, strict=True):
            responses.append(response := best_response(side, order, curve, searched, thorough=False))
            exact = response.proved and not ((curved | tied)[side.cells(order.trader)] & searched).any()
            unproved += [order.trader.name] * (not exact and not response.jumps)
    deviations = [_in_words(response) for response in responses if response.jumps]
    return _with_doubts(now, [*unproved, *_pivotal(side)], deviations), responses


def _with_doubts(now: Round, local: Sequence[str], deviations: Sequence[str] = ()) -> Round:
    names = tuple(dict.fromkeys([*now.found.certificate.local, *local]))
    certificate = replace(now.found.certificate, local=names, deviations=tuple(deviations))
    return replace(now, found=replace(now.found, certificate=certificate))


def _pivotal(side: DemandSide) -> list[str]:
    """The traders who could withhold all that a curved demand takes, and still have something at stake.

    Where its price has no limit, as under a constant elasticity, they would gain without limit by that.
    """
    found = []
    for demand in side.demands:
        each = demand.responders
        endless = (each.curved & np.isposinf(each.start)).any(axis=0) & np.isinf(demand.ceiling)
        taken = np.where(each.moves, each.less, 0).sum(axis=0) * (1 + 1e-6)
        for position in demand.area.positions if endless.any() else ():
            pivotal = endless & (position.conduct * demand.area.exposure(position, demand.z) > taken)
            found += [position.trader] * bool(pivotal.any())
    return found


def _kinds(demand: AreaDemand) -> Mask:
    """By period: whether the curve has a kink, or another slope than was declared; whether it is curved; and
    whether a buyer is tied."""
    each, slopes = demand.responders, demand.curve.slopes
    kinked = (demand.curve.pieces - np.isinf(slopes[:, 0]) > 1) | each.tied.any(axis=0)
    kinked = (kinked | ~PlaceOnCurve(demand).consistent) & (not demand.straight)
    return np.array([kinked, each.curved.any(axis=0), each.tied.any(axis=0)])


def _by_gain(responses: Sequence[Response]) -> list[tuple[Jump, StrategicTrader]]:
    jumps = [(jump, response.trader) for response in responses for jump in response.jumps]
    return sorted(jumps, key=lambda pair: pair[0].gain)


def _targets(responses: Sequence[Response]) -> dict[int, dict[int, int]]:
    """By area and period, the place on the curve to which the trader that gains most would jump."""
    targets: defaultdict[int, dict[int, int]] = defaultdict(dict)
    for jump, trader in _by_gain(responses):
        for number, (slot, sales) in enumerate(zip(jump.slots.tolist(), jump.sales.tolist(), strict=True)):
            position, t = trader.locate(slot)
            demand = trader.positions[position][1]
            vertices, near = demand.curve.quantity[t, 1:-1], 1e-4 * demand.volume[t]
            ends = trader.conduct[slot] * sales + np.array([-near, near])
            if not number or np.ptp(np.searchsorted(vertices, [*ends, 0])):
                targets[id(demand)][t] = int(np.searchsorted(vertices, ends).sum())
    return targets


def _after(now: Round, responses: Sequence[Response]) -> Vector:
    """The point once the traders have jumped."""
    z = now.found.answer.z.copy()
    for response in responses:
        z[response.trader.columns] += response.step
    shifts = {}  # in each period, the jump that gains most says on which side of a strike to start
    for jump, trader in _by_gain(responses):
        for slot, price in zip(jump.slots.tolist(), jump.price.tolist(), strict=True):
            if len(trader.strikes):
                position, t = trader.locate(slot)
                shifts[id(trader.positions[position][1]), t] = trader, slot, price
    for trader in {trader for trader, _, _ in shifts.values()}:
        prices = 0 * trader.price
        for _, slot, price in (shift for shift in shifts.values() if shift[0] is trader):
            prices[slot] = price
        trader.move_prices(z, prices)
    return z


def _in_words(response: Response) -> str:
    trader, jump = response.trader, max(response.jumps, key=lambda jump: jump.gain)
    # A gain under an averse trader's present risk weights is only a bound, as its worst states may change.
    gains = f"{trader.name} {'may gain up to' if trader.fears_risk else 'gains'} {quantity(jump.gain)}"
    if not len(jump.slots):
        return f"{gains} by another choice"
    sales, periods = float(jump.sales[0]), sum(len(each.slots) for each in response.jumps)
    change = f"selling {quantity(abs(sales))} {'more' if sales > 0 else 'less'}"
    return f"{gains} by {change} {trader.label(int(jump.slots[0]))}{and_more(periods - 1)}"
