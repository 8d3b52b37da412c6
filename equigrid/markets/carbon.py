"""The price of emissions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from equigrid.errors import InputError, Mistake
from equigrid.framework.declaring.desk import Desk
from equigrid.framework.declaring.market import Market, is_idle
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.fields import OneNumber
from equigrid.framework.text import listed
from equigrid.markets.names import ELECTRICITY, ENERGY
from equigrid.markets.operator import SystemOperator

CARBON = "carbon"
"""The name of the market in which plants and industries pay for their emissions."""

UNPRICED = "unpriced carbon"
"""The name of the market that counts their emissions where a regional carbon price does not apply."""


@dataclass(frozen=True)
class CarbonMarket(Market):
    """A tax, a cap, or both: carbon price ≥ `price` ⟂ `cap` − emissions.

    `price` is the tax per tonne, and `cap` is in tonnes over the weighted horizon. Emitters buy their tonnes
    with `world.carbon.buy(...)`, and the government is paid for them. A negative cap asks for net removals.

    Under another `name`, it charges only the agents that trade in it by that name.

    Args:
        price: The tax, or under a cap the lowest price, in money per tonne.
        cap: The most emissions, in tonnes over the weighted horizon. None is no cap.
        name: The name by which agents trade in it.
        places: Leave it out: there is one price for all emitters.
        issuer: The sector that is paid for the tonnes.
    """

    name: str = field(default=CARBON, kw_only=True)
    price: OneNumber = 0.0
    cap: OneNumber | None = None
    hourly: bool = field(default=False, init=False, repr=False)
    floor: Any = field(default=None, init=False, repr=False)
    ceiling: Any = field(default=None, init=False, repr=False)
    quota: Any = field(default=0.0, init=False, repr=False)

    vocabulary = ELECTRICITY

    def __post_init__(self) -> None:
        super().__post_init__()
        terms = {
            "floor": self.price,
            "ceiling": self.price if self.cap is None else None,
            "quota": self.cap or 0.0,
        }
        for name, value in terms.items():
            object.__setattr__(self, name, value)

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        fix = 'For a price at each node, use Market("carbon", places=..., hourly=False, floor=0, quota=...).'
        cause = "it has places, but a carbon market has one price for all emitters"
        yield from self.mistake("places", cause, fix, list(self.places) != [None])

    def close(self, world: World) -> None:
        if self.name != CARBON and is_idle(self, world) and (emitters := _emitters(world)):
            names = listed(sorted(emitters), 3)
            cause = f'nobody would pay its price, as the emissions of {names} count in the market "{CARBON}"'
            raise InputError.at(self.label, cause, "Leave out its name.")
        super().close(world)

    def _has_effect(self, world: World) -> bool:
        return not is_idle(self, world) or self.cap is not None or self.price != 0

    def report(self, b: Any, outcome: Outcome) -> None:
        """The main carbon market gives `emissions` and `carbon_price`; others come under `carbon_markets`."""
        world = outcome.world
        markets = [m for m in world.markets.values() if isinstance(m, CarbonMarket)]
        main = min(markets, key=lambda market: (not market._has_effect(world), market.name != CARBON))
        trades = outcome.trades(self.name) + (outcome.trades(UNPRICED) if self.name == CARBON else [])
        # What an operator buys for the power that it brings over a border is emitted, and counted, elsewhere.
        emitted = [
            sales
            for entry, sales in trades
            if entry.owner != self.label and not isinstance(world.agents[entry.owner], SystemOperator)
        ]
        bought = sum(-sales.sum() for sales in emitted)
        in_use = self._has_effect(world)
        if self.name == main.name or in_use:
            section = () if self.name == main.name else ("carbon_markets", self.name)
            outcome.add(*section, "emissions", amount=bought)
            outcome.add(*section, "carbon_price", amount=outcome.value(b.price))
        if in_use:
            super().report(b, outcome)
        if self.name != CARBON and (exempt := _emitters(world) - _emitters(world, self.name)):
            outcome.note(f'The {self.label} does not charge {listed(sorted(exempt))}, only "{CARBON}" does.')
        if outcome.undetermined(b.price):
            outcome.note("The carbon price is not unique: other values would meet the cap too.")


@dataclass(frozen=True)
class UnpricedCarbon(Market):
    """Counts, at a price of 0, the tonnes of every node that the agent labelled `region` has not `priced`."""

    name: str = field(default=UNPRICED, kw_only=True)
    region: str = ""
    hourly: bool = field(default=False, init=False, repr=False)
    floor: Any = field(default=0.0, init=False, repr=False)
    ceiling: Any = field(default=0.0, init=False, repr=False)

    summarised = False

    def report(self, b: Any, outcome: Outcome) -> None:
        outcome.add("unpriced_emissions", amount=sum(-sales.sum() for _, sales in outcome.trades(self.name)))


def _emitters(world: World, market: str = CARBON) -> set[str]:
    return {trade.trader for trade in world.trades[market]} - {f"{market} market"}


def emit(world: World, quantity: Any, rate: Any, node: Any) -> None:
    """Buy allowances for `rate` tonnes per MWh of a `quantity` in MW.

    They are bought period by period if the carbon market is hourly, and at the `node` if it has places.
    """
    desk, place = allowances(world, node)
    hourly = world.registry.markets[CARBON].hourly
    desk.buy(rate * world.by_period(quantity) if hourly else world.total(quantity, rate), at=place)


def carbon_price(world: World, node: Any) -> Any:
    """The price variable of a tonne that is emitted at this node."""
    desk, place = allowances(world, node)
    return desk.price(place)


def allowances(world: World, node: Any) -> tuple[Desk, Any]:
    """The market and the place at which an emitter at this node buys its allowances."""
    desk, markets = world.market(CARBON), world.registry.markets
    if isinstance(unpriced := markets.get(UNPRICED), UnpricedCarbon):
        at = markets[ENERGY].places[0] if node is None else node
        if at not in world[unpriced.region].priced:
            return world.market(UNPRICED), None
    return desk, None if list(markets[CARBON].places) == [None] else node
