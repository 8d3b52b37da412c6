"""The energy market under zonal pricing."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from equigrid.designs.energy import EnergyMarket
from equigrid.designs.zonal.borders import MarketCoupler, trading_grid
from equigrid.errors import InputError, Mistake, suggest
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.carbon import CarbonMarket
from equigrid.markets.flowgates import operators
from equigrid.networks.grid import Grid

REDISPATCH = "redispatch"
"""The name of the market with the nodal prices, in which the grid's limits are met."""

ONE_ZONE = "system"
"""The zone of all nodes, if none is given one."""


@dataclass(frozen=True)
class RedispatchMarket(Market):
    """Its prices are reported as those of the nodes."""

    summarised = False


@dataclass(frozen=True)
class ZonalMarket(EnergyMarket):
    """The day-ahead market. Its places are still the nodes, but those of a zone have one price.

    The operators of the real grid trade in the market `redispatch` instead.
    """

    design: Any = field(default=None, kw_only=True)

    @classmethod
    def of(cls, market: EnergyMarket, design: Any) -> "ZonalMarket":
        return cls(**{f.name: getattr(market, f.name) for f in fields(market) if f.init}, design=design)

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        others = {
            "bilateral trade": self.power == "bilateral",
            "supply functions": self.competition != "quantity",
            "average-cost pricing": self.industry_pricing != "marginal",
            "a price cap": self.ceiling is not None,
            "a price floor": self.floor is not None,
        }
        for other in filter(others.get, others):
            yield Mistake(self.design.label, f"it cannot be combined with {other}", "Leave out one of them.")

    @cached_property
    def zones(self) -> dict[Hashable, Hashable]:
        """The zone of each node."""
        given = self.design.zones or {node.name: node.zone for node in self.grid.nodes}
        if strangers := [node for node in given if node not in self.places]:
            fix = suggest(strangers[0], self.places)
            raise InputError.at(self.design.label, f'"{strangers[0]}" is not a node', fix)
        lacking = [node for node in self.places if given.get(node) in (None, "")]
        if 0 < len(lacking) < len(self.places):
            fix = "Give every node a zone, or none."
            raise InputError(Mistake(f"node {lacking[0]}", "it has no zone, but others have", fix, "zone"))
        return {node: ONE_ZONE if lacking else given[node] for node in self.places}

    @cached_property
    def trading_grid(self) -> Grid:  # type: ignore[override]
        return trading_grid(self.grid, self.zones, self.design.borders)

    @property
    def nodal_market(self) -> str:
        return REDISPATCH

    def companions(self) -> Iterator[Agent]:
        yield CarbonMarket()
        yield RedispatchMarket(REDISPATCH, places=self.places)
        yield from operators(self.grid, self.flowgates, self.hub, REDISPATCH, self.name)
        if self.trading_grid.lines:
            yield MarketCoupler(
                self.trading_grid, borders=tuple(border.name for border in self.design.borders)
            )

    def areas(self) -> Mapping[Hashable, Hashable]:
        """A strategic firm sees the demand of its zone, or under `power="system"` of all that it borders."""
        if self.power == "system":
            return super().areas()
        return self.zones if self.design.borders else dict.fromkeys(self.places)

    def close(self, world: World) -> None:
        """The real grid must carry whatever was traded day ahead and is not redispatched."""
        traded = [trade for trade in world.trades[self.name] if trade.trader != MarketCoupler.name]
        positions: defaultdict[Hashable, Any] = defaultdict(float)
        for trade in traded:
            positions[trade.place] = positions[trade.place] + trade.sign * trade.quantities
        with world.registry.acting_for(self.design.label):
            for node, position in positions.items():
                world.market(REDISPATCH).sell(position, at=node)
        super().close(world)

    def report(self, b: Any, outcome: Outcome) -> None:
        super().report(b, outcome)
        if self.design.redispatch == "cost":  # report what plants really make and hold
            outcome.blocks.update(outcome.world[self.design.label].second)
        by_node = outcome.value(b.price).reshape(len(self.places), -1)
        for zone, price in dict(zip(self.zones.values(), by_node, strict=True)).items():
            outcome.tabulate("zonal_prices", zone, price)
            outcome.add_mean("zonal_prices", zone, values=price)
        for node, zone in self.zones.items():
            outcome.record("nodes", node, zone=zone)
