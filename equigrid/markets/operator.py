"""The system operator, who comes with every energy market that has lines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from equigrid.framework.agent import Agent
from equigrid.framework.market import index_key
from equigrid.framework.outcome import Outcome
from equigrid.framework.world import World
from equigrid.networks.grid import Grid, Line


@dataclass(frozen=True)
class SystemOperator(Agent):
    """Takes prices as given, and earns the most congestion rent that the grid allows, less new lines' cost.

    It buys each line's flow at one end and sells it at the other, in `market`. AC flows follow the DC
    approximation of Kirchhoff's laws.
    """

    grid: Grid
    market: str = "energy"
    name: str = "system operator"

    sector = "congestion"

    def declare(self, b: Any, world: World) -> None:
        lines = {line.name: line for line in self.grid.lines}
        limits = {name: _limits(line, world) for name, line in lines.items()}
        expandable = [name for name, line in lines.items() if line.investment_cost is not None]
        fixed = {name: limit for name, limit in limits.items() if lines[name].investment_cost is None}
        b.flow = pyo.Var(
            list(lines), world.periods, bounds=lambda _, n, t: fixed[n][t] if n in fixed else (None, None)
        )
        flows = np.fromiter(b.flow.values(), dtype=object).reshape(len(lines), -1)
        desk = world.market(self.market)
        for line, flow in zip(lines.values(), flows, strict=True):
            desk.buy(flow, at=line.source)
            desk.sell(flow, at=line.target)
        self._obey_kirchhoff(b, world)
        if expandable:
            _expand(b, world, [lines[name] for name in expandable], limits)

    def _obey_kirchhoff(self, b: Any, world: World) -> None:
        ac = {line.name: line for line in self.grid.lines if line.reactance is not None}
        if not ac:
            return
        widest: dict[Any, Any] = {node.name: node.max_angle for node in self.grid.nodes}
        limits: dict[Any, tuple[Any, Any]] = {}
        for island in self.grid.islands(ac.values()):
            if len(island) > 1:
                limits |= {
                    index_key(n): (None, None) if widest[n] is None else (-widest[n], widest[n])
                    for n in island
                }
                if all(widest[node] is None for node in island):
                    limits[index_key(island[0])] = (0, 0)
        b.angle = pyo.Var(list(limits), world.periods, bounds=lambda _, node, t: limits[node])

        @b.Constraint(list(ac), world.periods)
        def loop_flow(b: Any, name: str, t: int) -> Any:
            line = ac[name]
            difference = b.angle[index_key(line.source), t] - b.angle[index_key(line.target), t]
            return line.reactance * b.flow[name, t] == difference - line.shift

    def report(self, b: Any, outcome: Outcome) -> None:
        flows = outcome.value(b.flow).reshape(len(self.grid.lines), -1)
        for line, flow in zip(self.grid.lines, flows, strict=True):
            outcome.tabulate("flows", line.name, flow)
            built = 0.0 if line.investment_cost is None else outcome.value(b.new_capacity[line.name])
            if line.investment_cost is not None:
                taken = line.name in outcome.section("new_capacity")
                outcome.add("new_capacity", f"{line.name} (line)" if taken else line.name, amount=built)
            capacity = np.inf if line.capacity is None else float(np.mean(line.capacity)) + built
            reverse = (
                capacity if line.reverse_capacity is None else float(np.mean(line.reverse_capacity)) + built
            )
            ends = {"source": line.source, "target": line.target}
            outcome.record("lines", line.name, **ends, capacity=capacity, reverse_capacity=reverse)


def _limits(line: Line, world: World) -> list[tuple[Any, Any]]:
    """The least and the most flow in each period, without new capacity."""
    data, unlimited = world.data(line), [None] * len(world.periods)
    forward = data.capacity
    reverse = forward if line.reverse_capacity is None else data.reverse_capacity
    least = unlimited if reverse is None else (-reverse).tolist()
    return list(zip(least, unlimited if forward is None else forward.tolist(), strict=True))


def _expand(b: Any, world: World, lines: list[Line], limits: dict[str, list[tuple[Any, Any]]]) -> None:
    most = {line.name: line.max_new_capacity for line in lines}
    b.new_capacity = pyo.Var(list(most), bounds=lambda _, name: (0, most[name]))

    @b.Constraint(list(most), world.periods)
    def forward_limit(b: Any, name: str, t: int) -> Any:
        limit = limits[name][t][1]
        return pyo.Constraint.Skip if limit is None else b.flow[name, t] <= limit + b.new_capacity[name]

    @b.Constraint(list(most), world.periods)
    def reverse_limit(b: Any, name: str, t: int) -> Any:
        limit = limits[name][t][0]
        return pyo.Constraint.Skip if limit is None else b.flow[name, t] >= limit - b.new_capacity[name]

    b.cost = pyo.Objective(
        expr=world.years * sum(line.investment_cost * b.new_capacity[line.name] for line in lines)
    )
