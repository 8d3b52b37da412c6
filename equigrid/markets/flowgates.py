"""The system operator of a grid that is described by flowgates (Oggioni and Smeers, 2008, section 3.2.1)."""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.schedules.schedule import sum_of
from equigrid.framework.statements.statement import index_key
from equigrid.markets.expansion import expand, report_expansion
from equigrid.markets.names import ENERGY, result_names
from equigrid.markets.operator import SystemOperator, note_empty_line, tabulate_limits
from equigrid.networks.flowgates import (
    Flowgate,
    as_flowgates,
    over_years,
    synchronous_areas,
    without_ac_lines,
)
from equigrid.networks.grid import Grid, Line
from equigrid.networks.service import is_there


def operators(
    grid: Grid, flowgates: Sequence[Flowgate], hub: Hashable, market: str, energy: str
) -> Iterator[Agent]:
    """Who runs a grid: through flowgates if it has them or a hub is named, and through angles if not."""
    if flowgates or hub is not None:
        if gates := tuple(flowgates) or as_flowgates(grid, hub):
            yield FlowgateOperator(grid, market, flowgates=gates, hub=hub, energy=energy)
        grid = without_ac_lines(grid)
    if grid.lines:
        yield SystemOperator(grid, market, energy=energy)


@dataclass(frozen=True)
class FlowgateOperator(SystemOperator):
    """Buys each node's net injection, for the most congestion rent that the flowgates allow.

    The injections of an area add up to zero, and the multiplier of that `balance` is the price at its hub. So
    zonal price = hub price + Σ PTDF·(μ⁻ − μ⁺), where μ⁺ and μ⁻ are the prices of the flowgates' two limits.
    """

    flowgates: tuple[Flowgate, ...] = ()
    hub: Hashable = None
    name: str = "flowgate operator"

    @cached_property
    def _gates(self) -> dict[str, Flowgate]:
        return {gate.name: gate for gate in self.flowgates}

    def declare(self, b: Any, world: World) -> None:
        areas = {hub: area for hub, area in synchronous_areas(self.grid, self.hub).items() if len(area) > 1}
        nodes = [node for area in areas.values() for node in area]
        b.injection = pyo.Var([index_key(node) for node in nodes], world.periods)
        injection, count = {node: b.injection.of(index_key(node)) for node in nodes}, len(world.periods)
        for node in nodes:
            world.market(self.market).buy(injection[node], at=node)
        balances = {
            index_key(hub): -sum_of((injection[node] for node in area), count) == 0
            for hub, area in areas.items()
        }
        b.balance = pyo.Constraint(list(balances), world.periods, expr=balances)
        b.flow = pyo.Var(list(self._gates), world.periods)
        laws, gates = {}, over_years(self.flowgates, self.grid, self.hub, world)
        for gate in gates:
            shares = (factor * injection[node] for node, factor in self._factors(gate, nodes, world).items())
            laws[gate.name] = b.flow.of(gate.name) - sum_of(shares, count) == world.data(gate).base_flow
        b.distribution = pyo.Constraint(list(laws), world.periods, expr=laws)
        _limit(b, world, gates)

    def _factors(self, gate: Flowgate, nodes: list[Hashable], world: World) -> dict[Hashable, Any]:
        """By node and period, measured from the hub if one is named."""
        given = {n: world.horizon.spread(gate.ptdf.get(n, 0.0), gate.label, str(n)) for n in nodes}
        relative = {node: factor - given.get(self.hub, 0.0) for node, factor in given.items()}
        return {node: factor for node, factor in relative.items() if factor.any()}

    @property
    def lines(self) -> Sequence[Line]:
        return [line for line in self.grid.lines if line.name in self._gates]

    def inflows(self, b: Any, world: World, region: Collection[Hashable]) -> dict[str, Any]:
        """Flowgates that are not lines have no ends, so that only the group's net import is known."""
        if self.grid.lines or len(region) in (0, len(self.grid.nodes)):
            return super().inflows(b, world, region)
        inside = (b.injection.of(index_key(node.name)) for node in self.grid.nodes if node.name in region)
        return {"net import": -sum_of(inside, len(world.periods))}

    def report(self, b: Any, outcome: Outcome) -> None:
        lines = {line.name: line for line in self.grid.lines}
        forward, reverse = (outcome.shadow_price(limit) for limit in (b.forward_limit, b.reverse_limit))
        flows = outcome.value(b.flow).reshape(len(self.flowgates), -1)
        named = result_names(outcome.world, self.energy)
        gates = over_years(self.flowgates, self.grid, self.hub, outcome.world)
        for gate, flow in zip(gates, flows, strict=True):
            outcome.tabulate("flows", name := named(gate.name), flow)
            outcome.tabulate("flowgate_prices", name, _of(forward, gate) - _of(reverse, gate))
            built, line = report_expansion(b, outcome, gate, name), lines.get(gate.name)
            limits = [None if limit is None else limit + built for limit in _limits(gate, outcome.world)]
            if line is not None:
                note_empty_line(outcome, line, built)
                there = is_there(line, outcome.world)
                limits = [None if limit is None else np.where(there, limit, 0.0) for limit in limits]
            tabulate_limits(outcome, name, *limits)
            one, other = (np.inf if limit is None else limit.mean() for limit in limits)
            ends = {} if line is None else {"source": named(line.source), "target": named(line.target)}
            table = "flowgates" if line is None else "lines"
            outcome.record(table, name, **ends, capacity=float(one), reverse_capacity=float(other))
        balance: Any = outcome.shadow_price(b.balance)
        for hub, price in balance.items() if len(b.balance) else ():
            unnamed = "hub" if self.energy == ENERGY else f"hub ({self.energy})"
            outcome.tabulate("hub_prices", unnamed if self.hub is None else named(hub), price)


def _limit(b: Any, world: World, gates: Sequence[Flowgate]) -> None:
    new, cost = expand(b, world, [gate for gate in gates if gate.investment_cost is not None])
    if new:
        b.cost = pyo.Objective(expr=cost)
    for side, (name, sign) in enumerate((("forward_limit", 1), ("reverse_limit", -1))):
        limits = {gate.name: _limits(gate, world)[side] for gate in gates}
        rules = {
            gate: sign * b.flow.of(gate) <= most + world.by_period(new.get(gate, 0))
            for gate, most in limits.items()
            if most is not None
        }
        b.add_component(name, pyo.Constraint(list(limits), world.periods, expr=rules))


def _limits(gate: Flowgate, world: World) -> tuple[Any, Any]:
    """The most flow each way, by period, without new capacity; None for no limit."""
    data = world.data(gate)
    return data.capacity, data.capacity if gate.reverse_capacity is None else data.reverse_capacity


def _of(prices: Any, gate: Flowgate) -> Any:
    return prices[gate.name] if gate.name in getattr(prices, "columns", ()) else 0.0
