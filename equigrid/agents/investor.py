"""Whoever builds plant for a competitive firm."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import pyomo.core as pyo

from equigrid.assets.investment import (
    Life,
    Year,
    YearlyAmount,
    YearlyLimit,
    YearlyNumber,
    build,
    require_years,
)
from equigrid.errors import InputError
from equigrid.fields import OneAmount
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
    zero profit follows, short of `max_new_capacity`. Any profit is reported under `firm`. Over years, there
    is a lease for each, at a price per MW and calendar year. It is agreed before the state is known.

    Args:
        name: The name of the plant for which it builds.
        investment_cost: Money per new MW and year.
        max_new_capacity: The most new capacity, in MW. None is no limit.
        investment_subsidy: Money per new MW and year, from the government.
        firm: The firm under which its profit is reported. By default, its own name.
        min_new_capacity: The least new capacity, in MW.
        life: The years for which new capacity stands. None is for ever.
        new_capacity_year: The only year in which new capacity can be built. None is any.
    """

    name: str
    investment_cost: YearlyAmount
    max_new_capacity: YearlyLimit | None = None
    investment_subsidy: YearlyNumber = 0.0
    firm: str | None = None
    min_new_capacity: OneAmount = 0.0
    _: KW_ONLY
    life: Life | None = None
    new_capacity_year: Year | None = None

    sector = "producers"

    @staticmethod
    def lease(plant: str) -> str:
        """The name of the market in which a plant's new capacity is leased."""
        return f"{plant} lease"

    @property
    def account(self) -> str:
        return self.firm or self.name

    def companions(self) -> Iterator[Agent]:
        yield LeaseMarket(self.lease(self.name), hourly=False, per="year")

    def declare(self, b: Any, world: World) -> None:
        if world.horizon.year is None and (self.life, self.new_capacity_year) != (None, None):
            plants = (plant.data for plant in world.plants() if plant.name == self.name)
            if not any(_dates(plant) == _dates(self) for plant in plants):  # a plant answers for its own
                require_years(self, world)
        b.cost = pyo.Objective(expr=build(b, world, self, "built"))
        world.market(self.lease(self.name)).sell(b.built)


def _dates(terms: Any) -> list[Any]:
    return [getattr(terms, field, None) for field in ("life", "new_capacity_year")]


def annuity(overnight_cost: float, rate: float, life: float) -> float:
    """The yearly payment that repays a cost over `life` years: cost · rate / (1 − (1 + rate)^−life)."""
    if not (life > 0 and -1 < rate <= 1):
        fix = "Give the life in years, above 0, and the rate as a share, such as 0.05 for 5%."
        raise InputError.at("annuity", f"the rate is {rate:g} and the life is {life:g}", fix)
    return overnight_cost * (rate / -math.expm1(-life * math.log1p(rate)) if rate else 1 / life)
