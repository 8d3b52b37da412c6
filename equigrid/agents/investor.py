"""Whoever builds plant for a competitive firm."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from equigrid.framework.agent import Agent
from equigrid.framework.checks import OneAmount, OneNumber
from equigrid.framework.market import Market
from equigrid.framework.world import World


@dataclass(frozen=True)
class Investor(Agent):
    """Builds capacity for the plant of the same name, and leases it out at a price per MW for the horizon.

    The plant bids the lease up to its scarcity rent, and the investor builds until that only covers the cost:
    zero profit follows, short of `max_new_capacity`. Any profit is reported under `firm`.
    """

    name: str
    investment_cost: OneAmount
    max_new_capacity: OneAmount | None = None
    investment_subsidy: OneNumber = 0.0
    firm: str | None = None

    sector = "producers"

    @staticmethod
    def lease(plant: str) -> str:
        """The name of the market in which a plant's new capacity is leased."""
        return f"{plant} lease"

    @property
    def account(self) -> str:
        return self.firm or self.name

    def companions(self) -> Iterator[Agent]:
        yield Market(self.lease(self.name), hourly=False)

    def declare(self, b: Any, world: World) -> None:
        b.built = pyo.Var(bounds=(0, self.max_new_capacity))
        world.market(self.lease(self.name)).sell(b.built)
        b.cost = pyo.Objective(expr=construction_cost(world, b.built, self))


def construction_cost(world: World, capacity: Any, terms: Any) -> Any:
    """The cost over the horizon of new capacity in MW, on these terms. Its subsidy is claimed too."""
    data = world.data(terms)
    if terms.investment_subsidy:
        world.receive(world.years * data.investment_subsidy[0] * capacity)
    return world.years * data.investment_cost[0] * capacity
