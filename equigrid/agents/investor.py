"""Whoever builds plant for a competitive firm."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from equigrid.assets.capacity import OneLimit
from equigrid.errors import InputError
from equigrid.fields import OneAmount, OneNumber
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World


@dataclass(frozen=True)
class LeaseMarket(Market):
    """Where a firm rents from its own investor. That moves no money between firms, so summaries omit it."""

    kind = "market"
    summarised = False


@dataclass(frozen=True)
class Investor(Agent):
    """Builds capacity for the plant of the same name, and leases it out at a price per MW for the horizon.

    The plant bids the lease up to its scarcity rent, and the investor builds until that only covers the cost:
    zero profit follows, short of `max_new_capacity`. Any profit is reported under `firm`.

    Args:
        name: The name of the plant for which it builds.
        investment_cost: Money per new MW and year.
        max_new_capacity: The most new capacity, in MW. None is no limit.
        investment_subsidy: Money per new MW and year, from the government.
        firm: The firm under which its profit is reported. By default, its own name.
        min_new_capacity: The least new capacity, in MW.
    """

    name: str
    investment_cost: OneAmount
    max_new_capacity: OneLimit | None = None
    investment_subsidy: OneNumber = 0.0
    firm: str | None = None
    min_new_capacity: OneAmount = 0.0

    sector = "producers"

    @staticmethod
    def lease(plant: str) -> str:
        """The name of the market in which a plant's new capacity is leased."""
        return f"{plant} lease"

    @property
    def account(self) -> str:
        return self.firm or self.name

    def companions(self) -> Iterator[Agent]:
        yield LeaseMarket(self.lease(self.name), hourly=False)

    def declare(self, b: Any, world: World) -> None:
        b.built = pyo.Var(bounds=(self.min_new_capacity, self.max_new_capacity))
        world.market(self.lease(self.name)).sell(b.built)
        b.cost = pyo.Objective(expr=construction_cost(world, b.built, self))


def build(b: Any, world: World, plant: Any) -> Any:
    """Let a plant choose `b.new_capacity` for itself, and return its cost over the horizon."""
    b.new_capacity = pyo.Var(bounds=(plant.min_new_capacity, plant.max_new_capacity))
    return construction_cost(world, b.new_capacity, plant)


def annuity(overnight_cost: float, rate: float, life: float) -> float:
    """The yearly payment that repays a cost over `life` years: cost · rate / (1 − (1 + rate)^−life)."""
    if not (life > 0 and -1 < rate <= 1):
        fix = "Give the life in years, above 0, and the rate as a share, such as 0.05 for 5%."
        raise InputError.at("annuity", f"the rate is {rate:g} and the life is {life:g}", fix)
    return overnight_cost * (rate / -math.expm1(-life * math.log1p(rate)) if rate else 1 / life)


def construction_cost(world: World, capacity: Any, terms: Any) -> Any:
    """The cost over the horizon of new capacity in MW, on these terms. Its subsidy is claimed too."""
    data = world.data(terms)
    if getattr(terms, "investment_subsidy", 0):
        world.receive(world.years * data.investment_subsidy[0] * capacity)
    return world.years * data.investment_cost[0] * capacity
