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
from pyomo.core.base.var import VarData
from pyomo.core.expr import SumExpression, identify_variables

from equigrid.errors import InputError
from equigrid.framework.algebra.functions import objects
from equigrid.framework.algebra.reader import Reader, Sum
from equigrid.framework.declaring.reuse import fingerprint
from equigrid.framework.declaring.statement import Statement, Trade
from equigrid.framework.deriving.problem import Columns
from equigrid.framework.deriving.variables import bounds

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
        squares = [s**2 for s in _net_sales(world, statement.block, name, trades, market.hourly)]
        factor = world.named("conduct", conduct) / 2 * slopes[area]
        statement.markups.append(world.total(squares, factor) if market.hourly else factor[0] * squares[0])


def _net_sales(world: "World", b: Any, name: str, trades: Sequence[Trade], hourly: bool) -> list[Any]:
    """Net sales as variables of their own, which keeps the conditions sparse and the QP in sight."""
    if len(trades) == 1 and all(isinstance(quantity, VarData) for quantity in trades[0].quantities):
        return trades[0].quantities
    index = [world.periods] if hourly else []
    sales = pyo.Var(*index)
    b.add_component(name, sales)
    elements, signed = list(sales.values()), [(trade.sign, trade.quantities) for trade in trades]

    def definition(_: Any, t: int = 0) -> Any:
        return elements[t] == SumExpression([q[t] if sign > 0 else -q[t] for sign, q in signed])

    b.add_component(f"{name}_definition", pyo.Constraint(*index, rule=definition))
    return elements


def demand_slope(world: "World", market: "Market", trader: str, area: Hashable) -> Any:
    """−dp/dq of all responsive trades in an area, by period: numbers, or expressions of their quantities."""
    response = demand_response(world, market, area)
    if flat := [t for t, r in enumerate(response.tolist()) if isinstance(r, float) and not r > 0]:
        where = "" if area is None else f" at {area}"
        when = f" in period {world.horizon.labels[flat[0]]}" if len(flat) < len(response) else ""
        cause = f"it is strategic, but no demand{where} responds to the price{when}"
        raise InputError.at(trader, f"{cause}, so its best price is unbounded", market.no_slope_fix())
    return world.named("demand_slope", 1 / response, at=area, own=False)


def demand_response(world: "World", market: "Market", area: Hashable) -> Any:
    """−dq/dp of all responsive trades in an area, by period."""
    if (market.name, area) not in world.register.responses:
        areas, response = market.areas(), np.zeros(len(world.periods) if market.hourly else 1)
        for trade in world.trades[market.name]:
            if trade.responsive and areas[trade.place] == area:
                weight = world.horizon.weight if market.hourly else 1.0
                statement = world.declared[trade.trader]
                response = response + weight * statement.recall(
                    trade, partial(_flexibility, statement, trade)
                )
        world.register.responses[market.name, area] = response
    return world.register.responses[market.name, area]


def _flexibility(statement: Statement, trade: Trade) -> Any:
    """1 / −U″ for each quantity of a trade, where U is the trader's objective; 0 where it cannot move."""
    flexibility = np.zeros(len(trade.quantities))
    moving = [t for t, q in enumerate(trade.quantities) if isinstance(q, VarData)]
    if any(Sum(q).varies for q in trade.quantities if not isinstance(q, VarData | float)):
        cause = "the quantity of a responsive trade is an expression"
        raise InputError.at(trade.trader, cause, "Trade a variable, on which the objective depends directly.")
    if not moving:
        return flexibility
    quantities = [trade.quantities[t] for t in moving]
    lower, upper = bounds(quantities)
    bends = _second_derivatives(statement, quantities)
    if all(isinstance(bend, float) for bend in bends):
        with np.errstate(divide="ignore"):
            flexibility[moving] = np.where(lower < upper, 1 / (0.0 - np.array(bends, float)), 0.0)
        return flexibility
    varying = flexibility.astype(object)
    varying[moving] = objects(
        [-1 / bend if free else 0.0 for bend, free in zip(bends, lower < upper, strict=True)]
    )
    return varying


def _second_derivatives(statement: Statement, quantities: list[Any]) -> list[Any]:
    reader, objectives = Reader(), statement.objectives()
    for objective in objectives:
        reader.append(Sum(objective.expr, 1 if objective.sense == pyo.maximize else -1))
    variables = {id(quantity): quantity for quantity in quantities}
    if not variables.keys() >= set(reader.ids().tolist()):
        variables |= {id(v): v for objective in objectives for v in identify_variables(objective.expr)}
    columns = Columns(np.fromiter(variables, np.intp, len(variables)))
    bends = reader.functions(columns, len(variables)).curvature().expressions(list(variables.values()))
    return [bends[j] for j in columns.of(quantities).tolist()]
