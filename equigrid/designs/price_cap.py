"""A cap on the price of energy, with rationing."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from equigrid.designs.energy import EnergyMarket
from equigrid.errors import InputError, Mistake
from equigrid.fields import Number
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World


@dataclass(frozen=True)
class PriceCap(Design):
    """No energy price exceeds the cap. Demand that is not met there is rationed, the least valued first.

    If the energy market has a lower ceiling of its own, that one holds.

    Args:
        price: The cap, in money per MWh: a number, or one for each period.
        value_of_lost_load: What rationed fixed load loses in welfare, in money per MWh. It is at least the
            cap, and by default equal to it. Buyers with a demand curve lose what their curve says.
    """

    price: Number
    value_of_lost_load: Number | None = None

    name = "price cap"

    def mistakes(self) -> Iterator[Mistake]:
        if self.value_of_lost_load is not None:
            cause = "value_of_lost_load is below the cap, so load would pay more than it is worth"
            below = np.less(self.value_of_lost_load, self.price)
            yield from self.mistake("value_of_lost_load", cause, "Raise it, or lower the cap.", below)

    def amend(self, agent: Agent) -> Agent:
        if not isinstance(agent, EnergyMarket) or agent.name != "energy":
            return agent
        if len({len(each) for each in (agent.ceiling, self.price) if isinstance(each, np.ndarray)}) > 1:
            cause = f"its price and the ceiling of the {agent.label} differ in length"
            raise InputError.at(self.label, cause, "Give each series one value for each period.")
        ceiling = self.price if agent.ceiling is None else np.minimum(agent.ceiling, self.price)
        value = agent.value_of_lost_load if self.value_of_lost_load is None else self.value_of_lost_load
        return replace(agent, ceiling=ceiling, value_of_lost_load=value)

    def declare(self, b: Any, world: World) -> None:
        if not isinstance(world.markets.get("energy"), EnergyMarket):
            raise InputError.at(self.label, "there is no energy market to cap", "Add an EnergyMarket.")
