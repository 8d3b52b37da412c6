"""The final buyers in a market, as a design sees them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from equigrid.errors import InputError
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.quantities import as_array, as_traded
from equigrid.framework.statements.trade_sets import one_by_one

if TYPE_CHECKING:
    from equigrid.framework.declaring.market import Market
    from equigrid.framework.declaring.world import World


@dataclass(frozen=True, eq=False)
class Buyer:
    """A final buyer, from `world.energy.buyers(...)`.

    Attributes:
        name: The agent's name. It also has the agent's `kind`, and its label as `owner`.
        node: The place at which it buys, or None if there are several.
        demand: What it asks for, net: a schedule in a market by period, a dictionary in one by year or
            state, and one expression in any other.
    """

    name: str
    kind: str
    owner: str
    node: Any
    demand: Any = field(repr=False)


def buyers_in(market: "Market", world: "World") -> Iterator[Buyer]:
    """The traders of the sector `consumers`, and those of no sector that only buy there. Designs aside."""
    registry = world.registry
    for agent in world.agents.values():
        if isinstance(agent, Design) or agent.sector not in (None, "consumers"):
            continue
        if registry.markets.get(agent.name) is agent:
            continue
        if (statement := registry.statement_of(agent)) in registry.open_statements:
            cause = f"it asks what {agent.label} buys, which is waiting for it in turn"
            raise InputError.at(world.declarer, cause, "Ask for the buyers in a design's method `close`.")
        trades = [trade for trade in one_by_one(statement.trades) if trade.offered_in == market.name]
        if trades and (agent.sector or all(trade.sign < 0 for trade in trades)):
            prices = registry.prices[market.name]
            first, *others = (-trade.sign * as_array(prices, trade.quantities) for trade in trades)
            node = trades[0].place if len({trade.place for trade in trades}) == 1 else None
            yield Buyer(agent.name, agent.kind, agent.label, node, as_traded(prices, sum(others, first)))
        elif supplied := agent.supplied(statement.block, world, market.name):
            yield Buyer(agent.name, agent.kind, agent.label, *supplied)
