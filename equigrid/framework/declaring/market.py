"""A market: a price at each place, which moves until sales equal purchases there."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from equigrid.arrays import Vector
from equigrid.errors import Mistake
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.markups import add_markups, demand_slope
from equigrid.framework.statements.fields import Amount, Number
from equigrid.framework.statements.statement import Prices, Trade, index_key
from equigrid.framework.text import listed

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World
    from equigrid.framework.deriving.problem import Problem
    from equigrid.framework.results.outcome import Outcome


@dataclass(frozen=True)
class Market(Agent):
    """floor ≤ price ≤ ceiling ⟂ quota + sales − purchases, at each place.

    Agents trade in it through `world.<name>`.

    Args:
        name: The name by which agents and results refer to it.
        places: The names of its places, each with a price of its own. By default there is one.
        hourly: If True, there is a price in each period, and quantities are rates, such as MW, that are paid
            for over the period's weight. If False, quantities are totals, such as tonnes, and there is one
            price for the horizon, or for each year and state that it has.
        floor: The lowest price, in money per unit, such as per MWh or per tonne. 0 lets a surplus go free.
        ceiling: The highest price, in money per unit.
        quota: What the issuer sells at each place, in the unit of the market's quantities.
        issuer: The sector or agent that sells the quota, buys any surplus at the floor, and meets any
            shortage at the ceiling.
        per: If it is not hourly, which of `"year"` and `"state"` have prices of their own. Quantities and the
            quota are then per calendar year, and given the state. With `()`, there is one price.
    """

    name: str
    _: KW_ONLY
    places: Sequence[Hashable] = (None,)
    hourly: bool = True
    floor: Number | None = None
    ceiling: Number | None = None
    quota: Amount = 0.0
    issuer: str = "government"
    per: str | Sequence[str] = field(default=("year", "state"), repr=False)

    @property
    def label(self) -> str:
        return f"{self.name} market"

    @property
    def summarised(self) -> bool:
        """Whether it comes under `markets` in the results, rather than having results of its own."""
        return True

    def mistakes(self) -> Iterator[Mistake]:
        cause = "a market has no sector"
        yield from self.mistake("issuer", cause, "Give it an issuer instead.", self.sector is not None)
        if self.floor is not None and self.ceiling is not None:
            crossed = np.greater(self.floor, self.ceiling)
            yield from self.mistake("floor", "floor is above ceiling", "Correct one of them.", crossed)
        if isinstance(self.places, str) or not 0 < len(set(map(index_key, self.places))) == len(self.places):
            cause = "places is not a list of distinct names"
            yield from self.mistake("places", cause, "Name each place once.")
        cause, per = f"per is {self.per!r:.40}", set(self._per)
        yield from self.mistake(
            "per", cause, 'Give "year", "state", both, or ().', per - {"year", "state"} != set()
        )
        cause = "it is hourly, and so has a price in every year and state"
        yield from self.mistake("per", cause, "Give it hourly=False.", self.hourly and len(per) < 2)

    @property
    def _per(self) -> Sequence[str]:
        return self.per.split() if isinstance(self.per, str) else self.per

    def declare(self, b: Any, world: "World") -> None:
        by_place = [] if list(self.places) == [None] else [[index_key(place) for place in self.places]]
        groups = None if self.hourly else world.horizon.grouped(*self._per)
        data = world.data(self, None if groups is None else groups.index)
        if groups is None:
            b.price = pyo.Var(*by_place, world.periods, bounds=world.between(data.floor, data.ceiling))
        else:
            b.price = pyo.Var(*by_place, *[groups.index] * bool(groups.columns))
        order = {place: i for i, place in enumerate(self.places)}
        prices = Prices(self.name, b.price, order, groups, (groups or world.horizon).weight)
        world.registry.open(prices)
        limits, issues = (data.floor, data.ceiling), np.any(self.quota)
        for place in self.places:
            for key, price in zip(groups.keys, prices.at(place), strict=True) if groups else ():
                price.bounds = tuple(None if ends is None else ends[key] for ends in limits)
            if issues:
                world.market(self.name).sell(data.quota if groups else self.quota, at=place)

    def accept(self, trade: Trade) -> Trade:
        """The trade as it is booked. A market may pass it on to another one."""
        return trade

    def areas(self) -> Mapping[Hashable, Hashable]:
        """The area of each place. A strategic trader expects the prices of an area to move as one."""
        return {place: place for place in self.places}

    def close(self, world: "World") -> None:
        """Once everyone has traded, let each strategic trader see the slope of demand in its areas."""
        add_markups(world, self, lambda trader, area: demand_slope(world, self, trader, area))

    def break_ties(self, b: Any, world: "World", problem: "Problem", z: Vector) -> Vector:
        """The equilibrium that the market's rules choose, given the equilibrium z. It is certified again."""
        return z

    def no_slope_fix(self) -> str:
        """What to suggest where a strategic trader faces no slope."""
        return "Add a buyer that trades with responsive=True, or make the trader competitive."

    def report(self, b: Any, outcome: "Outcome") -> None:
        if is_idle(self, outcome.world):
            outcome.note("Nobody trades in these markets, so their prices mean nothing: {}.", self.name)
        elif self.hourly and (places := outcome.undetermined(b.price)):
            outcome.note(
                f"Some prices are not unique, and other values would clear too: {listed(places, 1)}."
            )


def is_idle(market: Market, world: "World") -> bool:
    """Whether nobody trades in a market, but for its issuer."""
    return all(trade.trader == market.label for trade in world.trades.in_sets(market.name))
