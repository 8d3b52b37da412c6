"""The design under which firms bid supply functions."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from equigrid.designs.supply_functions.competition import compete
from equigrid.designs.supply_functions.curves import report_supply_functions
from equigrid.errors import InputError
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.names import ENERGY
from equigrid.markets.spot import SpotMarket


@dataclass(frozen=True)
class SupplyFunctions(Design):
    """In the energy market called `market`, firms bid affine supply functions for their whole island.

    `curves` says whether to trace those functions over all prices, for the results.
    """

    market: str
    curves: bool = field(default=True, kw_only=True)

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"in {self.market}"

    def amend(self, agent: Agent) -> Agent:
        ours = isinstance(agent, SpotMarket) and agent.name == self.market and agent.power == "nodal"
        return replace(agent, power="system") if ours else agent  # type: ignore[type-var]

    def close(self, world: World) -> None:
        compete(world, world.markets[self.market])

    def report(self, b: Any, outcome: Outcome) -> None:
        report_supply_functions(outcome.world.markets[self.market], outcome, curves=self.curves)


def refuse_bidders(world: World, design: str, plants: Iterable[Any], *, fringe: bool = False) -> None:
    """Refuse a design that pays these plants' owners by the energy price, if they bid supply functions.

    With `fringe`, a price taker that bids its rising marginal cost is refused too.
    """
    if not any(isinstance(a, SupplyFunctions) and a.market == ENERGY for a in world.agents.values()):
        return
    unmarked = not any(plant.conduct for plant in world.plants())
    for plant in plants:
        if plant.conduct or ((fringe or unmarked) and np.any(getattr(plant.data, "cost_slope", 0))):
            cause = f"it cannot be combined with supply functions, as {plant.owner} bids one for {plant.name}"
            raise InputError.at(design, cause, 'Leave out that firm, or set market.competition = "quantity".')
