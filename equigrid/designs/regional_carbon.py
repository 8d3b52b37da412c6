"""A carbon price at some nodes only."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.errors import InputError
from equigrid.fields import Amount
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.carbon import CARBON, CarbonMarket, UnpricedCarbon
from equigrid.markets.names import ENERGY
from equigrid.markets.operator import SystemOperator


@dataclass(frozen=True)
class RegionalCarbon(Design):
    """The model's carbon tax and cap apply at some nodes only. `emissions` still counts every node.

    Args:
        nodes: Names or patterns of the nodes at which emissions are charged.
        border_rate: Tonnes charged for each MWh that flows into these nodes from the others. The system
            operator pays for them, line by line, and they count against the cap.
    """

    nodes: Any = "*"
    border_rate: Amount = 0.0
    name: str = field(default="regional carbon", init=False, repr=False)

    def companions(self) -> Iterator[Agent]:
        yield UnpricedCarbon(region=self.label)

    def declare(self, b: Any, world: World) -> None:
        b.priced = frozenset(world.energy.places(self.nodes))
        if not isinstance(carbon := world.markets[CARBON], CarbonMarket):
            cause = "the carbon market is not a CarbonMarket, so it has no one tax or cap to confine"
            raise InputError.at(self.label, cause, "Use a CarbonMarket.")
        if not np.any(self.border_rate) or (carbon.cap is None and not np.any(carbon.price)):
            return
        if np.any(np.less(carbon.price, 0)):
            cause = "a border_rate with a negative carbon price would pay for flows without limit"
            raise InputError.at(self.label, cause, "Leave out one of them.")
        rate = world.data(self).border_rate
        for operator, inflows in _inflows(world, b.priced).items():
            with world.acting_for(operator) as own:
                own.inflow = pyo.Var(list(inflows), world.periods, bounds=(0, None))
                floors = {name: own.inflow.of(name) >= inflow for name, inflow in inflows.items()}
                own.entering = pyo.Constraint(list(inflows), world.periods, expr=floors)
                world.carbon.buy(sum(world.total(own.inflow.of(name), rate) for name in inflows))

    def report(self, b: Any, outcome: Outcome) -> None:
        world = outcome.world
        carbon: Any = world.markets[CARBON]
        if carbon.cap is None and not np.any(carbon.price):
            outcome.note("Regional carbon has no effect, as there is no carbon tax and no cap.")
        if not np.any(self.border_rate):
            return
        inflows = [each for group in _inflows(world, b.priced).values() for each in group.values()]
        entering = sum(np.maximum(outcome.value(inflow), 0) for inflow in inflows)
        outcome.add_total("border_tonnes", rate=world.data(self).border_rate * entering, discounted=False)
        if not inflows:
            outcome.note(
                "The border_rate has no effect, as no line leads into the nodes that pay for carbon."
            )
        for agent in world.agents.values():
            if agent.sector == "abroad":
                outcome.note(
                    "The border_rate applies between nodes, and not to these imports: {}.", agent.name
                )


def _inflows(world: World, region: frozenset[Hashable]) -> dict[str, dict[str, Any]]:
    """For each operator, the MW that it brings into the region over each crossing, by period."""
    operators = [a for a in world.agents.values() if isinstance(a, SystemOperator) and a.energy == ENERGY]
    found = {each.label: each.inflows(world[each.label], world, region) for each in operators}
    return {label: inflows for label, inflows in found.items() if inflows}
