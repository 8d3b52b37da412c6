"""The price of emissions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np

from equigrid.assets.investment import YearlyNumber
from equigrid.errors import InputError, Mistake
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.desk import Desk
from equigrid.framework.declaring.market import Market, is_idle
from equigrid.framework.declaring.quantities import as_array, worth
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.fields import Range, Series
from equigrid.framework.text import listed
from equigrid.markets.banking import AllowanceBank, earlier_groups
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

    With years and states, each has its own price, and the cap holds in each calendar year and state. The tax
    and the cap may then be series that are constant within each. A cap of infinity is none in that year.

    Under another `name`, it charges only the agents that trade in it by that name.

    Args:
        price: The tax, or under a cap the lowest price, in money per tonne.
        cap: The most emissions, in tonnes over the weighted horizon. None is no cap.
        name: The name by which agents trade in it.
        places: Leave it out: there is one price for all emitters.
        issuer: The sector that is paid for the tonnes.
        banking: Whether allowances may be kept for later years. They cannot be borrowed.
    """

    name: str = field(default=CARBON, kw_only=True)
    price: YearlyNumber = 0.0
    cap: Annotated[Series, Range(no_limit=np.inf, yearly=True)] | None = None
    banking: bool = field(default=False, kw_only=True)
    per: Any = field(default=("year", "state"), init=False, repr=False)
    hourly: bool = field(default=False, init=False, repr=False)
    floor: Any = field(default=None, init=False, repr=False)
    ceiling: Any = field(default=None, init=False, repr=False)
    quota: Any = field(default=0.0, init=False, repr=False)

    vocabulary = ELECTRICITY

    def __post_init__(self) -> None:
        super().__post_init__()
        terms: dict[str, Any] = {"floor": self.price, "ceiling": self.price, "quota": 0.0}
        if isinstance(self.cap, np.ndarray):
            capped = np.isfinite(self.cap)
            terms |= {"ceiling": np.where(capped, np.inf, self.price), "quota": np.where(capped, self.cap, 0)}
        elif self.cap is not None:
            terms |= {"ceiling": None, "quota": self.cap}
        for name, value in terms.items():
            object.__setattr__(self, name, value)

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        fix = 'For a price at each node, use Market("carbon", places=..., hourly=False, floor=0, quota=...).'
        cause = "it has places, but a carbon market has one price for all emitters"
        yield from self.mistake("places", cause, fix, list(self.places) != [None])
        cause, alone = "it has banking, but no cap", bool(self.banking) and self.cap is None
        yield from self.mistake("banking", cause, "Give it a cap, or leave out banking.", alone)

    def companions(self) -> Iterator[Agent]:
        if self.banking:
            yield AllowanceBank(self.name)

    def declare(self, b: Any, world: World) -> None:
        for name in ("price", "cap"):  # so that a fault is found under the name that it was given
            getattr(world.data(self, world.each("year", "state")), name)
        super().declare(b, world)

    def close(self, world: World) -> None:
        if self.name != CARBON and is_idle(self, world) and (emitters := _emitters(world)):
            names = listed(sorted(emitters), 3)
            cause = f'nobody would pay its price, as the emissions of {names} count in the market "{CARBON}"'
            raise InputError.at(self.label, cause, "Leave out its name.")
        super().close(world)

    def _has_effect(self, world: World) -> bool:
        return not is_idle(self, world) or self.cap is not None or bool(np.any(self.price != 0))

    def report(self, b: Any, outcome: Outcome) -> None:
        """The main carbon market gives `emissions` and `carbon_price`; others come under `carbon_markets`."""
        world = outcome.world
        markets = [m for m in world.markets.values() if isinstance(m, CarbonMarket)]
        main = min(markets, key=lambda market: (not market._has_effect(world), market.name != CARBON))
        trades = outcome.trades(self.name) + (outcome.trades(UNPRICED) if self.name == CARBON else [])
        # What an operator buys for the power that it brings over a border is emitted, and counted, elsewhere.
        others = (SystemOperator, AllowanceBank, CarbonMarket)
        emitted = sum(-sales for entry, sales in trades if not isinstance(world.agents[entry.owner], others))
        in_use = self._has_effect(world)
        if self.name == main.name or in_use:
            section = () if self.name == main.name else ("carbon_markets", self.name)
            self._report_figures(outcome, section, emitted, np.ravel(outcome.value(b.price)))
        if in_use:
            super().report(b, outcome)
        if self.name != CARBON and (exempt := _emitters(world) - _emitters(world, self.name)):
            outcome.note(f'The {self.label} does not charge {listed(sorted(exempt))}, only "{CARBON}" does.')
        if outcome.undetermined(b.price):
            outcome.note("The carbon price is not unique: other values would meet the cap too.")

    def _report_figures(self, outcome: Outcome, section: tuple[str, ...], tonnes: Any, price: Any) -> None:
        """Tonnes add up over the calendar years, and prices are averaged. Both are expected over states."""
        groups = outcome.world.horizon.grouped("year", "state")
        outcome.add(*section, "emissions", amount=(groups.repeats * tonnes).sum())
        outcome.add(*section, "carbon_price", amount=(groups.repeats * price).sum() / groups.repeats.sum())
        if outcome.world.horizon.year is None:
            return
        yearly = {"emissions": tonnes + np.zeros(len(groups)), "carbon_price": price}
        if self.banking:
            yearly["allowance_bank"] = self._unused(outcome)
        for name, values in yearly.items():
            years = outcome.world.horizon.year[groups.last].tolist()
            for year, amount in zip(years, groups.probability * values, strict=True):
                outcome.add("years", year, *section, name, amount=amount)

    def _unused(self, outcome: Outcome) -> list[Any]:
        """The allowances issued and not used by the end of each year and state, banked or left over."""
        world = outcome.world
        groups = world.horizon.grouped("year", "state")
        trades = outcome.trades(self.name)
        spare = sum(
            sales for entry, sales in trades if not isinstance(world.agents[entry.owner], AllowanceBank)
        )
        capped = np.isfinite(world.series(self.cap)[groups.last])  # type: ignore[arg-type]
        unused: list[Any] = []
        gains = capped * world.horizon.repeats[groups.last] * spare
        for before, gain in zip(earlier_groups(groups), gains, strict=True):
            unused.append(gain + (0.0 if before is None else unused[before]))
        return unused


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
        repeats = outcome.world.horizon.grouped("year", "state").repeats
        outcome.add(
            "unpriced_emissions", amount=sum(-(repeats * t).sum() for _, t in outcome.trades(self.name))
        )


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


def raises_revenue(world: World) -> bool:
    """Whether carbon has a tax or a cap, of which the government is the issuer."""
    market = world.markets.get(CARBON)
    public = isinstance(market, CarbonMarket) and market.issuer == "government"
    return public and (market.cap is not None or bool(np.any(market.price)))  # type: ignore[union-attr]


def carbon_revenue(world: World) -> Any:
    """What emitters pay for their tonnes over the horizon, once all have traded."""
    market: Any = world.markets[CARBON]
    prices = world.registry.prices[CARBON]
    price = as_array(prices, prices.at(None))
    if not np.any(market.price):  # the price is 0 unless the whole cap is sold
        quota = world.data(market, world.each("year", "state")).quota
        return worth(world, prices, list(quota.values()), price)
    trades = [trade for trade in world.trades[CARBON] if trade.trader != market.label]
    return sum(-trade.sign * worth(world, prices, trade.quantities, price) for trade in trades)


def allowances(world: World, node: Any) -> tuple[Desk, Any]:
    """The market and the place at which an emitter at this node buys its allowances."""
    desk, markets = world.market(CARBON), world.registry.markets
    if isinstance(unpriced := markets.get(UNPRICED), UnpricedCarbon):
        at = markets[ENERGY].places[0] if node is None else node
        if at not in world[unpriced.region].priced:
            return world.market(UNPRICED), None
    return desk, None if list(markets[CARBON].places) == [None] else node
