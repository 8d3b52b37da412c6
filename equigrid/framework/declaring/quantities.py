"""What is traded at each of a market's prices: a schedule if it is hourly, or an item for each group."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from equigrid.errors import InputError
from equigrid.framework.algebra.functions import objects
from equigrid.framework.algebra.sums import Sum, reading
from equigrid.framework.schedules.schedule import as_schedule
from equigrid.framework.statements.grouping import Grouping, grouping_of
from equigrid.framework.statements.statement import Prices

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World


def by_group(groups: Grouping, quantity: Any, place: str, what: str) -> list[Any]:
    """A quantity for each group, from what an agent trades. `place` and `what` name it if it is refused."""
    by = " and ".join(groups.columns)
    if isinstance(quantity, Mapping) and set(quantity) == set(groups.keys):
        return [quantity[key] for key in groups.keys]
    for at in range(len(groups.columns)) if isinstance(quantity, Mapping) and len(groups.columns) > 1 else ():
        if set(quantity) == {key[at] for key in groups.keys}:  # by year alone, or by state alone
            return [quantity[key[at]] for key in groups.keys]
    own = grouping_of(quantity)
    if own is not None and len(quantity) == len(own) and set(own.columns) <= set(groups.columns):
        spread = own.spread(list(quantity.values()))
        return [spread[t] for t in groups.last.tolist()]
    if getattr(quantity, "is_indexed", bool)() or isinstance(quantity, Sequence | Mapping | np.ndarray):
        span = f"a price for each {by}" if by else "one price for the horizon"
        fix = f"The market has {span}: trade one quantity, such as world.total(...)."
        raise InputError.at(place, f"{what} is a series", fix)
    if not groups.columns:
        return [quantity]
    with reading(place):
        terms = Sum(quantity)
    if terms.ids or terms.nonlinear:
        columns = ", ".join(f'"{column}"' for column in groups.columns)
        cause = f"{what} holds one variable for the whole horizon, but the market has a price for each {by}"
        fix = f"Index the variable by world.each({columns}), or give the market per=() for one price."
        raise InputError.at(place, cause, fix)
    quantities: list[Any] = [terms.constant] * len(groups)
    for factor, total in terms.totals:
        quantities = [sum + factor * part for sum, part in zip(quantities, groups.split(total), strict=True)]
    return quantities


def index_of(world: "World", prices: Prices) -> Any:
    """The Pyomo set of a variable that has an element for each price of a place."""
    return world.periods if prices.groups is None else prices.groups.index


def as_array(prices: Prices, items: Any) -> Any:
    """A variable or a list with an item for each price, in a form for arithmetic item by item."""
    if prices.groups is None:
        return as_schedule(items, len(prices.weight))
    return objects(list(items.values() if hasattr(items, "is_indexed") else items))


def as_traded(prices: Prices, items: Any) -> Any:
    """An item for each price, in the form in which an agent would state it."""
    if prices.groups is None:
        return items
    return dict(zip(prices.groups.keys, items, strict=True)) if prices.groups.columns else items[0]


def worth(world: "World", prices: Prices, quantities: Any, per_unit: Any) -> Any:
    """Σ weight × per_unit × quantity over the prices of a place: money over the horizon."""
    if prices.groups is None:
        return world.total(quantities, per_unit)
    terms = zip(prices.groups.weights, per_unit, quantities, strict=True)
    return pyo.quicksum(
        (weight * unit if prices.groups.columns else unit) * each for weight, unit, each in terms
    )


def when(world: "World", market: str, position: int) -> str:
    """The period or group of one of a market's prices, as the end of a sentence."""
    if (groups := world.registry.prices[market].groups) is None:
        return f" in period {world.horizon.name(position)}"
    return f" in {groups.name(position)}" * bool(groups.columns)
