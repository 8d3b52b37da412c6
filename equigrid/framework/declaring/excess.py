"""The positive part of a price's distance from a strike, as unknowns that nobody chooses.

    0 ≤ excess        ⟂  excess − (price − strike) ≥ 0
    0 ≤ share ≤ 1     ⟂  strike − price

The share is the slope of the excess in the price: 0 below the strike, 1 above it, and between them at it.
Only a strategic trader needs it, so it is declared when the first one asks.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from equigrid.errors import InputError
from equigrid.framework.statements.statement import Definition, Excess

if TYPE_CHECKING:
    from equigrid.framework.declaring.market import Market
    from equigrid.framework.declaring.world import World


def declare_excess(world: "World", market: "Market", place: Any, strike: Any) -> Excess:
    """The excess of the price at a place over a strike. All who ask for the same one share it."""
    try:
        numbers = np.array(strike, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all() or numbers.ndim > market.hourly:
        fix = "Give a finite number" + ", or one for each period" * market.hourly + "."
        raise InputError.at(world.declarer, f"its strike in the {market.label} is {strike!r:.40}", fix)
    numbers = np.array(world.series(numbers, "strike"), dtype=float) if market.hourly else numbers[None]
    registry = world.registry
    known = [each for each in registry.excesses if (each.market, each.place) == (market.name, place)]
    if same := next((each for each in known if np.array_equal(each.strike, numbers)), None):
        return same
    price = registry.prices[market.name].at(place)
    number = f"_{len(known) + 1}" * bool(known)
    suffix = number + f"[{place}]" * (len(market.places) > 1)
    with registry.acting_for(market.label) as statement:
        values = numbers if np.ptp(numbers) else float(numbers[0])
        level = world.named(f"threshold{number}", values, at=place, own=False)
        gap = (price if market.hourly else price[0]) - level
        variable = _unknown(world, market, statement.block, f"excess{suffix}", None)
    series = world.by_period if market.hourly else lambda one: [one]
    statement.definitions.append(Definition(variable, series(variable - gap)))
    excess = Excess(market.name, place, price, numbers, series(variable), gap, suffix)
    registry.excesses.append(excess)
    return excess


def share_in_the_money(world: "World", market: "Market", excess: Excess) -> Any:
    """The slope of an excess in its price: a variable for each price."""
    if excess.share is None:
        with world.registry.acting_for(market.label) as statement:
            share = _unknown(world, market, statement.block, f"in_the_money{excess.suffix}", 1)
        series = world.by_period if market.hourly else lambda one: [one]
        statement.definitions.append(Definition(share, series(-excess.gap)))
        excess.share = series(share)
    return excess.share


def _unknown(world: "World", market: "Market", block: Any, name: str, upper: float | None) -> Any:
    block.add_component(name, variable := pyo.Var(*[world.periods] * market.hourly, bounds=(0, upper)))
    return variable
