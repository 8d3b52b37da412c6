"""Bilateral sales without arbitrage (Hobbs, 2001).

A producer is credited the transmission price where it generates, and is charged it where it delivers. There
it sells at the local energy price. Its deliveries on an island add up to its generation there.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo

from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.schedules.schedule import sum_of
from equigrid.framework.statements.conduct import Conduct
from equigrid.framework.statements.statement import Trade, index_key
from equigrid.markets.names import ENERGY, belonging_to, result_names
from equigrid.markets.operator import SystemOperator
from equigrid.networks.grid import Grid


@dataclass(frozen=True)
class TransmissionMarket(Market):
    """The charge per MWh for carrying power to a node from the first node of its island."""

    name: str = field(default="transmission", kw_only=True)
    grid: Any = None
    energy: str = ENERGY
    places: Sequence[Hashable] = field(default=(), init=False, repr=False)

    summarised = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "places", tuple(node.name for node in self.grid.nodes))
        super().__post_init__()

    def declare(self, b: Any, world: World) -> None:
        super().declare(b, world)
        for island in self.grid.islands():
            for price in world.market(self.name).price(island[0]):
                price.bounds = (0, 0)

    def close(self, world: World) -> None:
        """Everyone takes transmission prices as given."""

    def report(self, b: Any, outcome: Outcome) -> None:
        by_place = outcome.value(b.price).reshape(len(self.places), -1)
        named = result_names(outcome.world, self.energy)
        for place, price in zip(self.places, by_place, strict=True):
            outcome.tabulate("transmission_prices", named(place), price)


def transmission(market: str) -> str:
    """The name of the transmission market that comes with an energy market."""
    return belonging_to(market, TransmissionMarket.name)


def ship(world: World, market: str, grid: Grid) -> None:
    """Let each producer choose where to deliver. Its strategic and its competitive plants deliver apart."""
    buyers = {trade.place for trade in world.trades[market]}
    islands = grid.islands()
    island_of = {node: number for number, island in enumerate(islands) for node in island}
    portfolios: defaultdict[tuple[str, Conduct, int], list[Trade]] = defaultdict(list)
    for trade in world.trades[transmission(market)]:
        if not isinstance(world.agents[trade.trader], SystemOperator):
            portfolios[trade.trader, trade.conduct, island_of[trade.place]].append(trade)
    for (trader, conduct, number), trades in portfolios.items():
        name = belonging_to(market, "strategic_deliveries" if conduct else "deliveries")
        name += f"[{islands[number][0]}]" * (len(islands) > 1)
        with world.registry.acting_for(trader) as statement:
            _deliver(
                world, statement.block, name, market, [n for n in islands[number] if n in buyers], trades
            )


def _deliver(
    world: World, b: Any, name: str, market: str, nodes: list[Hashable], generation: list[Trade]
) -> None:
    deliveries = pyo.Var([index_key(node) for node in nodes], world.periods, bounds=(0, None))
    b.add_component(name, deliveries)
    by_node = {node: deliveries.of(index_key(node)) for node in nodes}
    for node, quantities in by_node.items():
        world.market(transmission(market)).buy(quantities, at=node)
        world.book(Trade(world.declarer, market, node, 1, quantities, generation[0].conduct))
    count = len(world.periods)
    delivered, generated = sum_of(by_node.values(), count), sum_of((t.quantities for t in generation), count)
    if delivered.terms or generated.terms:
        b.add_component(f"{name}_balance", pyo.Constraint(world.periods, expr=delivered == generated))
