"""Market power. A trader with conduct θ expects each unit that it sells to lower the price by θ·slope.

That costs it θ·slope·(S + X), where S is its net sales and X is the rest of its exposure to the price, as
through contracts. It therefore acts as if it bore the cost θ·slope·(½·S² + X·S), which it never pays.

The slope is never stated: it is read from the payoffs of the responsive traders. Which of them respond
depends on the answer, so a solve may declare the model again with another `Regime`. Where the slope depends
on their quantities, those are data to the strategic trader, like every other variable that is not its own.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from equigrid.arrays import Mask, Vector
from equigrid.errors import InputError
from equigrid.framework.declaring.cache import fingerprint
from equigrid.framework.declaring.excess import share_in_the_money
from equigrid.framework.declaring.exposure import Exposure, exposures
from equigrid.framework.declaring.flexibility import flexibility
from equigrid.framework.declaring.quantities import as_array, index_of, when, worth
from equigrid.framework.schedules.schedule import Schedule, each
from equigrid.framework.schedules.variable import are_variables, ids_of
from equigrid.framework.statements.conduct import Conduct, numbers_of
from equigrid.framework.statements.statement import Option, Position, Prices, Statement, Trade

if TYPE_CHECKING:
    from equigrid.framework.declaring.market import Market
    from equigrid.framework.declaring.world import World

TradeKey = tuple[str, int]
"""A trader, and the number of one of its responsive trades in an area."""


@dataclass(frozen=True, eq=False)
class Regime:
    """The part of an area's demand curve that strategic traders face, by period.

    `shares` says how much of a change in the price each responsive trade responds to: 0 where it is at a
    limit, and 1 by default. Where `slope` is not NaN it replaces what those trades give, as at a kink.
    """

    shares: Mapping[TradeKey, Vector] = field(default_factory=dict)
    slope: Vector | float = np.nan


Regimes = Mapping[tuple[str, Hashable], Regime]
"""By market and area."""


def add_markups(
    world: "World", market: "Market", slope: Callable[[str, Hashable], Any], bids: Sequence[Trade] = ()
) -> None:
    """Give each strategic trader its mark-ups. `slope(trader, area)` is −dp/dq, an array over the prices.

    `bids` take the place of the market's trades where they are supply functions, which respond to the price.
    """
    if market.name in world.registry.marked_up:
        return  # a design has done so
    world.registry.marked_up.add(market.name)
    areas = market.areas()
    strategic: defaultdict[str, defaultdict[tuple[Hashable, Conduct], list[Trade]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for trade in bids or world.trades.in_sets(market.name):
        if trade.conduct:
            strategic[trade.trader][areas[trade.place], trade.conduct].append(trade)
    for trader, groups in strategic.items():
        slopes = {area: slope(trader, area) for area, _ in groups}
        exposed = exposures(world, market, trader, slopes)
        _refuse_unclear_exposure(market, trader, [area for area, _ in groups], exposed, bool(bids))
        data = fingerprint(slopes), fingerprint(exposed), bool(bids)
        key = trader, data, *((group, *trades) for group, trades in groups.items())
        mark_up = partial(_mark_up, world, market, groups, slopes, exposed, bool(bids))
        world.registry.state(trader, key, mark_up)


def _refuse_unclear_exposure(
    market: "Market", trader: str, areas: list[Hashable], exposed: Mapping[Hashable, Exposure], bids: bool
) -> None:
    cause = f"its payoff depends on the {market.name} price beyond its strategic trades, as by a contract"
    if exposed and bids:
        fix = 'Leave that out, or set market.competition = "quantity".'
        raise InputError.at(trader, f"{cause}, and an affine supply function cannot allow for that", fix)
    if any(areas.count(area) > 1 for area in exposed):
        raise InputError.at(trader, f"{cause}, and those have several conducts", "Give them one conduct.")


def _mark_up(
    world: "World",
    market: "Market",
    groups: Mapping[tuple[Hashable, Conduct], list[Trade]],
    slopes: Mapping[Hashable, Any],
    exposed: Mapping[Hashable, Exposure],
    bids: bool,
    statement: Statement,
) -> None:
    b, prices = statement.block, world.registry.prices[market.name]
    cost, as_series = partial(worth, world, prices), partial(as_array, prices)
    conducts = list(dict.fromkeys(conduct for _, conduct in groups))
    for (area, stated), trades in groups.items():
        conduct = numbers_of(stated)
        which = f"@series{conducts.index(stated) + 1}" if np.ndim(conduct) else f"@{conduct:g}"
        where = ("" if area is None else f"[{area}]") + which * (len(conducts) > 1)
        sales, sign = _net_sales(world, b, f"{market.name}_sales{where}", trades, prices)
        factor, exposure = world.named("conduct", conduct) * slopes[area], exposed.get(area, Exposure())
        statement.markups.append(markup := cost(sales**2, factor / 2))
        others = []
        if np.any(fixed := exposure.fixed):
            one = len(fixed) == 1 and not market.hourly
            others.append(world.named("exposure", float(fixed[0]) if one else fixed, at=area))
        if exposure.places:
            b.add_component(f"{market.name}_exposure{where}", variable := pyo.Var(index_of(world, prices)))
            others.append(as_series(variable))
        statement.markups += [cost(sign * sales * other, factor) for other in others]
        position = Position(
            statement.owner,
            market.name,
            area,
            conduct,
            slopes[area],
            sales,
            sign,
            b.component(f"{market.name}_sales{where}_definition"),
            markup,
            exposure,
            as_series(variable) if exposure.places else None,
            bids,
            tuple(_option(world, market, b, *option) for option in exposure.options),
        )
        statement.positions.append(position)


def _option(world: "World", market: "Market", b: Any, number: int, gain: Vector | None) -> Option:
    """A trader's position in an excess over a strike. A gain that is no constant gets variables."""
    world.registry.mark_uncacheable()
    excess = world.registry.excesses[number]
    share_in_the_money(world, market, excess)
    name = f"{market.name}_options{excess.suffix}"
    if gain is not None:
        return Option(excess, world.named(name, gain) if market.hourly else gain.tolist(), varies=False)
    b.add_component(name, variable := pyo.Var(*[world.periods] * market.hourly))
    return Option(excess, world.by_period(variable) if market.hourly else [variable], varies=True)


def _net_sales(world: "World", b: Any, name: str, trades: Sequence[Trade], prices: Prices) -> tuple[Any, int]:
    """A variable for each price, and the sign that makes it net sales.

    Several trades get variables for their sum, which keeps the conditions sparse and the QP in sight.
    """
    quantities, first = [as_array(prices, t.quantities) for t in trades], trades[0].quantities
    if len(trades) == 1 and are_variables(first) and len(np.unique(ids_of(first))) == len(first):
        return quantities[0], trades[0].sign
    b.add_component(name, variable := pyo.Var(index := index_of(world, prices)))
    sales = as_array(prices, variable)
    net: Any = sum(q if trade.sign > 0 else -q for trade, q in zip(trades, quantities, strict=True))
    if prices.groups is None:
        definition = sales == net
    else:
        definition = {
            key: one == other for key, one, other in zip(prices.groups.keys, sales, net, strict=True)
        }
    b.add_component(f"{name}_definition", pyo.Constraint(index, expr=definition))
    return sales, 1


def demand_slope(world: "World", market: "Market", trader: str, area: Hashable) -> Any:
    """−dp/dq of an area's demand, by period: numbers, or expressions of the responsive quantities."""
    response = demand_response(world, market, area)
    numbers = _numbers(response)
    given = world.registry.regimes.get((market.name, area), Regime()).slope + np.zeros(len(response))
    given[np.isnan(given) & (numbers == np.inf)] = 0
    if (unmoved := np.isnan(given) & (numbers <= 0)).any():
        _require_a_ceiling(world, market, trader, area, unmoved)
        given[unmoved] = 0
    if (read := np.isnan(given)).all():
        return world.named("demand_slope", 1 / response, at=area, own=False)
    slope = read * (1 / (_only(response, read) + ~read)) + np.nan_to_num(given)
    return world.named("demand_slope", slope, at=area, own=False)


def _require_a_ceiling(world: "World", market: "Market", trader: str, area: Hashable, unmoved: Mask) -> None:
    """Where no demand responds, only a ceiling stops a strategic seller from raising the price."""
    buyers = any(trade.sign < 0 for _, trade in responsive_trades(world, market, area))
    capped = buyers and market.ceiling is not None and np.isfinite(market.ceiling)
    areas, strategic = market.areas(), np.zeros(len(unmoved), dtype=bool)
    for trade in world.trades[market.name]:
        if trade.conduct and areas[trade.place] == area and trader in ("", trade.trader):
            strategic |= numbers_of(trade.conduct) > 0
    if flat := np.flatnonzero(unmoved & strategic & np.logical_not(capped)).tolist():
        where = "" if area is None else f" at {area}"
        then = when(world, market.name, flat[0]) if len(flat) < len(unmoved) else ""
        cause = f"it is strategic, but no demand{where} responds to the price{then}"
        raise InputError.at(trader, f"{cause}, so its best price is unbounded", market.no_slope_fix())


def _numbers(response: Any) -> Vector:
    """A response in the periods in which it is a number, and NaN in those in which it is an expression."""
    if not isinstance(response, Schedule):
        return np.array([r if isinstance(r, float) else np.nan for r in response.tolist()])
    numbers = each(response.constant, len(response)).copy()
    for periods, _, _ in response.present():
        numbers[periods] = np.where(np.isinf(numbers[periods]), np.inf, np.nan)
    return numbers


def _only(values: Any, periods: Mask) -> Any:
    return values.only(periods) if isinstance(values, Schedule) else np.where(periods, values, 0.0)


def demand_response(world: "World", market: "Market", area: Hashable) -> Any:
    """−dq/dp of the responsive trades in an area, by period."""
    if (market.name, area) not in world.registry.responses:
        shares = world.registry.regimes.get((market.name, area), Regime()).shares
        response = np.zeros(len(weight := world.registry.prices[market.name].weight))
        for key, trade in responsive_trades(world, market, area):
            own = [statement for statement in world.registry.statements if statement.owner == trade.trader]
            read = partial(flexibility, own, trade)
            moves = own[0].recall(trade, read) if len(own) == 1 else read()
            if key in shares:
                moves = _only(moves, shares[key] > 0) * shares[key]
            response = response + weight * moves
        world.registry.responses[market.name, area] = response
    return world.registry.responses[market.name, area]


def responsive_trades(world: "World", market: "Market", area: Hashable) -> Iterator[tuple[TradeKey, Trade]]:
    """The trades that make up the demand of an area."""
    areas, count = market.areas(), Counter[str]()
    trades: Iterable[Trade] = world.trades[market.name]
    for trade in trades:
        if trade.responsive and areas[trade.place] == area:
            yield (trade.trader, count[trade.trader]), trade
            count[trade.trader] += 1
