"""A market: a price at each place, which moves until sales equal purchases there."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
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
            for over the period's weight. If False, there is one price, and quantities are totals over the
            horizon, such as tonnes.
        floor: The lowest price, in money per unit, such as per MWh or per tonne. 0 lets a surplus go free.
        ceiling: The highest price, in money per unit.
        quota: What the issuer sells at each place, in the unit of the market's quantities.
        issuer: The sector or agent that sells the quota, buys any surplus at the floor, and meets any
            shortage at the ceiling.
    """

    name: str
    _: KW_ONLY
    places: Sequence[Hashable] = (None,)
    hourly: bool = True
    floor: Number | None = None
    ceiling: Number | None = None
    quota: Amount = 0.0
    issuer: str = "government"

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
        for field in () if self.hourly else ("floor", "ceiling", "quota"):
            if np.ndim(getattr(self, field)):
                cause = f"{field} is a series, but there is one price"
                yield from self.mistake(field, cause, "Give one number.")

    def declare(self, b: Any, world: "World") -> None:
        by_place = [] if list(self.places) == [None] else [[index_key(place) for place in self.places]]
        data = world.data(self)
        if self.hourly:
            b.price = pyo.Var(*by_place, world.periods, bounds=world.between(data.floor, data.ceiling))
        else:
            limits = (None if ends is None else ends.tolist()[0] for ends in (data.floor, data.ceiling))
            b.price = pyo.Var(*by_place, bounds=tuple(limits))
        order = {place: i for i, place in enumerate(self.places)}
        world.registry.open(Prices(self.name, b.price, order, self.hourly))
        desk = world.market(self.name)
        for place in self.places if np.any(self.quota) else ():
            desk.sell(self.quota, at=place)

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
    return all(trade.trader == market.label for trade in world.trades[market.name])
