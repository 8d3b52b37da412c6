"""The market for electricity, with a price at each node in each period."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from equigrid.arrays import Vector
from equigrid.assets.costs import nonzero
from equigrid.errors import InputError, Mistake, suggest
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.flexibility import traded_variables
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.fields import Number
from equigrid.framework.statements.statement import Trade
from equigrid.framework.statements.trade_sets import places_of
from equigrid.framework.text import listed
from equigrid.markets.bilateral import TransmissionMarket, ship, transmission
from equigrid.markets.carbon import CarbonMarket
from equigrid.markets.flowgates import operators
from equigrid.markets.names import ELECTRICITY, ENERGY, result_names
from equigrid.markets.rationing import lost_load_mistakes, place_shortage, ration
from equigrid.networks.flowgates import Flowgate, Zones
from equigrid.networks.grid import Grid
from equigrid.networks.service import splitting_line

POWERS = ("nodal", "system", "bilateral")


@dataclass(frozen=True)
class SpotMarket(Market):
    """Prices per MWh at the nodes of a grid. `EnergyMarket` describes its fields, and adds some."""

    name: str = field(default=ENERGY, kw_only=True)
    grid: Any = "node"
    power: str = "nodal"
    flowgates: Sequence[Flowgate] = field(default=(), kw_only=True)
    hub: Hashable = field(default=None, kw_only=True)
    value_of_lost_load: Number | None = field(default=None, kw_only=True, repr=False)
    places: Sequence[Hashable] = field(default=(), init=False, repr=False)
    per: Any = field(default=("year", "state"), init=False, repr=False)

    vocabulary = ELECTRICITY

    def __post_init__(self) -> None:
        object.__setattr__(self, "flowgates", tuple(self.flowgates))
        grid = Zones.around(self.grid, self.flowgates) if self.flowgates else Grid.of(self.grid)
        object.__setattr__(self, "grid", grid)
        object.__setattr__(self, "places", tuple(node.name for node in self.grid.nodes))
        super().__post_init__()

    @property
    def summarised(self) -> bool:
        return self.name != ENERGY

    def mistakes(self) -> Iterator[Mistake]:
        yield from super().mistakes()
        yield from lost_load_mistakes(self, self.ceiling)
        unknown = self.power not in POWERS
        yield from self.mistake("power", f'power is "{self.power}"', suggest(self.power, POWERS), unknown)
        if self.power == "bilateral" and (lossy := [line.name for line in self.grid.lines if line.lossy]):
            cause = f"bilateral deliveries must equal generation, but line {lossy[0]} has losses"
            yield from self.mistake("power", cause, 'Use "nodal" or "system".')
        if self.power == "bilateral" and len(self.grid.pools()) > len(self.grid.islands()):
            cause = "bilateral deliveries go anywhere in an island, but this grid joins several carriers"
            yield from self.mistake("power", cause, 'Use "nodal" or "system".')
        cause = "hourly is False, but energy has a price in each period"
        yield from self.mistake("hourly", cause, "Use a Market(name, hourly=False).", not self.hourly)
        if self.hub is not None and self.hub not in self.places:
            cause = f'the hub "{self.hub}" is not a node'
            yield from self.mistake("hub", cause, suggest(self.hub, self.places))

    def companions(self) -> Iterator[Agent]:
        yield CarbonMarket()
        if self.power == "bilateral":
            yield TransmissionMarket(self.grid, self.name, name=transmission(self.name))
        carrier = transmission(self.name) if self.power == "bilateral" else self.name
        yield from operators(self.grid, self.flowgates, self.hub, carrier, self.name)

    def accept(self, trade: Trade) -> Trade:
        shipped = (
            self.power == "bilateral"
            and trade.sign > 0
            and not trade.responsive
            and trade.trader != self.label
        )
        return replace(trade, market=transmission(self.name)) if shipped else trade

    def areas(self) -> Mapping[Hashable, Hashable]:
        return self._areas

    @property
    def trading_grid(self) -> Grid:
        """The grid over which this market's prices are formed."""
        return self.grid

    @property
    def nodal_market(self) -> str:
        """The name of the market whose prices are reported as those of the nodes."""
        return self.name

    @property
    def _pooled(self) -> bool:
        return self.power == "system"

    @cached_property
    def _areas(self) -> Mapping[Hashable, Hashable]:
        if not self._pooled:
            return super().areas()
        islands = self.trading_grid.pools()
        return {node: island[0] if len(islands) > 1 else None for island in islands for node in island}

    def close(self, world: World) -> None:
        if self.power == "bilateral":
            self._refuse_changing_islands(world, "bilateral deliveries")
            ship(world, self.name, self.grid)
        super().close(world)
        if self._pooled:
            self._refuse_pooling_across_losses(world)
            for trader in (p.trader for s in world.statements for p in s.positions if p.market == self.name):
                self._refuse_changing_islands(world, f"the mark-ups of {trader}")
                break

    def _refuse_changing_islands(self, world: World, what: str) -> None:
        if split := splitting_line(self.trading_grid, self.trading_grid.lines, world):
            cause = (
                f"in {split[1]} it is not there, which splits an island, and {what} need islands that last"
            )
            fix = 'Set market.power = "nodal" with quantity competition, or solve those years apart.'
            raise InputError.at(split[0].label, cause, fix)

    def _refuse_pooling_across_losses(self, world: World) -> None:
        """Across a link with losses, prices keep their ratio and not their difference."""
        within = [x for x in self.trading_grid.lines if self._areas[x.source] == self._areas[x.target]]
        lossy = [line for line in within if nonzero(line.efficiency - 1)]  # type: ignore[operator]
        if not lossy:
            return
        apart, carriers = set(map(id, lossy)), self.grid.carriers
        groups = self.grid.islands(
            x for x in self.grid.lines if id(x) not in apart and carriers[x.source] == carriers[x.target]
        )
        group_of = {node: number for number, group in enumerate(groups) for node in group}
        positions = [p for s in world.statements for p in s.positions if p.market == self.name]
        for trader, area, bids in dict.fromkeys((p.trader, p.area, p.bids) for p in positions):
            trades = [trade for trade in world.trades[self.name] if self._areas[trade.place] == area]
            own = [t for t in trades if t.trader == trader and (t.conduct or bids)]
            demand = [trade for trade in trades if trade.responsive and len(traded_variables(trade)[1])]
            if len({group_of[trade.place] for trade in (*own, *demand)}) > 1:
                link = next(line.name for line in lossy if self._areas[line.source] == area)
                cause = (
                    f"it takes price differences as given, but they change across {link}, which has losses"
                )
                fix = 'Set market.power = "nodal" with quantity competition, or take out the losses.'
                raise InputError.at(trader, cause, fix)

    def break_ties(self, b: Any, world: World, problem: Problem, z: Vector) -> Vector:
        z = super().break_ties(b, world, problem, z)
        return z if self.ceiling is None else place_shortage(self, world, problem, z)

    def no_slope_fix(self) -> str:
        pooled = ', set market.power = "system" to pool the demand of all nodes,' * (not self._pooled)
        return f"Give a consumer there a slope or an elasticity{pooled} or make the firm competitive."

    def report(self, b: Any, outcome: Outcome) -> None:
        super().report(b, outcome)
        for table in ("prices", "dispatch", "flows", "levels", "consumption", "emissions"):
            outcome.tabulate(table)
        traded = set(places_of(outcome.world.trades.in_sets(self.nodal_market)))
        nodal = outcome.world.declared[outcome.world.markets[self.nodal_market].label].block
        by_node = outcome.value(nodal.price).reshape(len(self.places), -1)
        named = result_names(outcome.world, self.name)
        names, idle = list(map(named, self.places)), np.array([node not in traded for node in self.places])
        if idle.any():
            by_node = by_node.copy()
            by_node[idle] = np.nan * by_node[idle]
        outcome._tabulate_each("prices", names, by_node)
        outcome._add_means("prices", names, by_node)
        nodes = self.grid.nodes
        outcome._record_each("nodes", names, x=[node.x for node in nodes], y=[node.y for node in nodes])
        self._report_carriers(outcome, named)
        if (self.floor is not None or self.ceiling is not None) and np.isfinite(outcome.answer.residual):
            ration(self, outcome)  # only an equilibrium has a shortage; a trial point or symbols have none
        for section in ("output", "new_capacity", "profit", "industries"):
            outcome.section(section)
        horizon = outcome.world.horizon
        for year in horizon.grouped("year").keys if horizon.year is not None else ():
            outcome.section("years", year, "new_capacity")
        for state in horizon.probability:
            outcome.add("states", state, "unserved", amount=0)
        outcome.add("generation_cost", amount=0)
        for sector in ("consumers", "producers", "congestion", "government"):
            outcome.add("welfare", sector, amount=0)
        self._tabulate_silent_traders(outcome)

    def _report_carriers(self, outcome: Outcome, named: Any) -> None:
        """With several carriers, record each node's, and whether it counts in the headline figures."""
        if all(node.carrier == "" for node in self.grid.nodes):
            return
        carriers, main = self.grid.carriers, dict.fromkeys(self.grid.main_nodes)
        if len(main) < len(carriers):
            for node, carrier in carriers.items():
                outcome.record("nodes", named(node), carrier=carrier, other_carrier=float(node not in main))
            others = listed(dict.fromkeys(carriers[node] for node in carriers if node not in main))
            outcome.note(
                f"A mean price over nodes, and total consumption, are of {carriers[next(iter(main))]} alone, "
                f"without {others}. All other figures cover all carriers."
            )

    def _tabulate_silent_traders(self, outcome: Outcome) -> None:
        """Agents that do not report for themselves show up under dispatch or consumption."""
        silent = {label for label, a in outcome.world.agents.items() if type(a).report is Agent.report}
        if not silent:
            return
        sales: defaultdict[str, Any] = defaultdict(float)
        others = (
            m for m in outcome.world.markets.values() if isinstance(m, SpotMarket) and m.name != self.name
        )
        elsewhere = {e.owner for m in others if self.name != ENERGY for e, _ in outcome.trades(m.name)}
        for entry, quantity in outcome.trades(self.name):
            if entry.owner in silent:
                sales[entry.owner] = sales[entry.owner] + quantity
        for label, quantity in sales.items():
            agent = outcome.world.agents[label]
            buys = all(e.source.sign < 0 for e, _ in outcome.trades(self.name) if e.owner == label)
            name = f"{agent.name} ({self.name})" if label in elsewhere else agent.name
            outcome.tabulate(
                "consumption" if buys else "dispatch", name, -quantity if buys else quantity, agent.kind
            )
