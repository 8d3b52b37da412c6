"""The design under which firms bid supply functions."""

from dataclasses import dataclass, field, replace
from typing import Any

from equigrid.designs.supply_functions.competition import compete
from equigrid.designs.supply_functions.curves import report_supply_functions
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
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
