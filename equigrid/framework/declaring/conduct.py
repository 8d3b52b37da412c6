"""Market power. A trader with conduct θ and net sales S expects one more unit to cost it θ·slope·S.

It therefore acts as if it bore the cost ½·θ·slope·S², which it never pays. The slope is never stated: it is
read from the objectives of the responsive traders. Where it depends on their quantities, those are data to
the strategic trader, like every other variable that is not its own.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from equigrid.errors import InputError
from equigrid.framework.declaring.flexibility import flexibility
from equigrid.framework.declaring.reuse import fingerprint
from equigrid.framework.declaring.statement import Statement, Trade
from equigrid.framework.schedules.schedule import Schedule, each
from equigrid.framework.schedules.variable import are_variables
from equigrid.solvers.mcp import Mask

if TYPE_CHECKING:
    from equigrid.framework.declaring.market import Market
    from equigrid.framework.declaring.world import World


def add_markups(
    world: "World", market: "Market", slope: Callable[[str, Hashable], Any], among: Sequence[Trade] = ()
) -> None:
    """Give each strategic trader its mark-ups. `slope(trader, area)` is −dp/dq, an array over the prices.

    `among` takes the place of the market's trades, where the market decides who is strategic.
    """
    areas = market.areas()
    strategic: defaultdict[str, defaultdict[tuple[Hashable, float], list[Trade]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for trade in among or world.trades[market.name]:
        if trade.conduct:
            strategic[trade.trader][areas[trade.place], trade.conduct].append(trade)
    for trader, groups in strategic.items():
        slopes = {area: slope(trader, area) for area, _ in groups}
        key = trader, fingerprint(slopes), *((group, *trades) for group, trades in groups.items())
        world.register.state(trader, key, partial(_mark_up, world, market, groups, slopes))


def _mark_up(
    world: "World",
    market: "Market",
    groups: Mapping[tuple[Hashable, float], list[Trade]],
    slopes: Mapping[Hashable, Any],
    statement: Statement,
) -> None:
    several = len({conduct for _, conduct in groups}) > 1
    for (area, conduct), trades in groups.items():
        name = f"{market.name}_sales" + ("" if area is None else f"[{area}]") + f"@{conduct:g}" * several
        sales = _net_sales(world, statement.block, name, trades, market.hourly)
        factor = world.named("conduct", conduct) / 2 * slopes[area]
        statement.markups.append(world.total(sales**2, factor) if market.hourly else factor[0] * sales**2)


def _net_sales(world: "World", b: Any, name: str, trades: Sequence[Trade], hourly: bool) -> Any:
    """Net sales as variables of their own, which keeps the conditions sparse and the QP in sight."""
    quantities = [trade.quantities if hourly else trade.quantities[0] for trade in trades]
    if len(trades) == 1 and are_variables(trades[0].quantities):
        return quantities[0]
    index = [world.periods] if hourly else []
    b.add_component(name, sales := pyo.Var(*index))
    net = sum(q if trade.sign > 0 else -q for trade, q in zip(trades, quantities, strict=True))
    b.add_component(f"{name}_definition", pyo.Constraint(*index, expr=sales == net))
    return sales


def demand_slope(world: "World", market: "Market", trader: str, area: Hashable) -> Any:
    """−dp/dq of all responsive trades in an area, by period: numbers, or expressions of their quantities."""
    response = demand_response(world, market, area)
    if flat := np.flatnonzero(_unmoved(response)).tolist():
        where = "" if area is None else f" at {area}"
        when = f" in period {world.horizon.labels[flat[0]]}" if len(flat) < len(response) else ""
        cause = f"it is strategic, but no demand{where} responds to the price{when}"
        raise InputError.at(trader, f"{cause}, so its best price is unbounded", market.no_slope_fix())
    return world.named("demand_slope", 1 / response, at=area, own=False)


def _unmoved(response: Any) -> Mask:
    """The periods in which nothing responds to the price."""
    if isinstance(response, Schedule):
        unmoved = ~np.greater(each(response.constant, len(response)), 0)
        for periods, _, _ in response.present():
            unmoved[periods] = False
        return unmoved
    return np.array([isinstance(r, float) and not r > 0 for r in response.tolist()])


def demand_response(world: "World", market: "Market", area: Hashable) -> Any:
    """−dq/dp of all responsive trades in an area, by period."""
    if (market.name, area) not in world.register.responses:
        areas, response = market.areas(), np.zeros(len(world.periods) if market.hourly else 1)
        for trade in world.trades[market.name]:
            if trade.responsive and areas[trade.place] == area:
                weight = world.horizon.weight if market.hourly else 1.0
                statement = world.declared[trade.trader]
                response = response + weight * statement.recall(trade, partial(flexibility, statement, trade))
        world.register.responses[market.name, area] = response
    return world.register.responses[market.name, area]
