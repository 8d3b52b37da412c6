"""Buyers of constant load, and whoever may serve them at a price other than the spot price."""

from typing import Any

from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World
from equigrid.markets.names import ENERGY


class BaseloadBuyer(Agent):
    """An agent that buys the same load in every period of a year and state: `demand` on its block, in MW."""

    node: Any
    intercept: Any
    slope: Any

    def _taken(self, b: Any, world: World) -> Any:
        """Its MW by period."""
        return world.by_period(b.demand)

    def supplied(self, b: Any, world: World, market: str) -> tuple[Any, Any] | None:
        if market != ENERGY:
            return None
        return world.energy.places()[0] if self.node is None else self.node, self._taken(b, world)


class BaseloadSupplier(Design):
    """Buys the load of all baseload buyers for them."""

    def price_for(self, world: World, buyer: BaseloadBuyer) -> Any:
        """The variable of the price per MWh that a buyer pays."""
        raise NotImplementedError


def contract_price(world: World, buyer: BaseloadBuyer) -> Any:
    """The variable of the price that a buyer pays, or None if it buys at the spot price."""
    supplier = next((agent for agent in world.agents.values() if isinstance(agent, BaseloadSupplier)), None)
    return supplier and supplier.price_for(world, buyer)
