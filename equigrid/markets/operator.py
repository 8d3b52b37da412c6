"""The system operator, who comes with every energy market that has lines."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.assets.alike import in_sets, names_in
from equigrid.assets.capacity import share_of
from equigrid.assets.costs import has_running_cost, hourly_cost, nonzero, running_cost
from equigrid.assets.investment import years_of_service
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.expansion import expand, report_expansion
from equigrid.markets.names import ENERGY, belonging_to, result_names
from equigrid.networks.angles import add_kirchhoff_laws
from equigrid.networks.grid import Grid, Line
from equigrid.networks.service import as_it_stands, is_there

_BUILT = 1e-6
"""No more MW than this is none."""


@dataclass(frozen=True)
class SystemOperator(Agent):
    """Takes prices as given, and earns the most congestion rent that the grid allows, less the lines' costs.

    It buys each line's flow at one end and sells what arrives at the other, in `market`. AC flows follow the
    DC approximation of Kirchhoff's laws. It comes with the market `energy`, which is `market` itself unless
    trade is bilateral.
    """

    grid: Grid
    market: str = ENERGY
    name: str = "system operator"
    energy: str = field(default=ENERGY, kw_only=True)

    sector = "congestion"

    @property
    def label(self) -> str:
        return belonging_to(self.energy, super().label)

    def declare(self, b: Any, world: World) -> None:
        lines = {line.name: line for line in self.grid.lines}
        given = in_sets(self.grid.lines, world)
        sets = [(as_it_stands(line, own), own) for line, own in given]
        fixed = {x.name: own.between(*_range(x, own.data(x))) for x, own in sets if x.investment_cost is None}
        b.flow = pyo.Var(list(lines), world.periods, bounds=fixed)
        flows = {line.name: b.flow.of(line.name) for line, _ in sets}
        for line, own in sets:
            desk, flow = own.market(self.market), flows[line.name]
            desk.buy(flow, at=line.source)
            desk.sell(_arriving(line, flow, own) if line.lossy else flow, at=line.target)
        add_kirchhoff_laws(b, world, self.grid, given, flows)
        costs = []
        if expandable := {line.name: line for line, _ in sets if line.name not in fixed}:
            costs.append(_expand(b, world, expandable))
        if names := {name for line, _ in sets if has_running_cost(line) for name in names_in(line.name)}:
            costly = {name: as_it_stands(line, world) for name, line in lines.items() if name in names}
            b.line = pyo.Block(list(costly))
            costs += [running_cost(b.line[name], world, x, b.flow.of(name)) for name, x in costly.items()]
        if costs:
            b.cost = pyo.Objective(expr=pyo.quicksum(costs))

    def inflows(self, b: Any, world: World, region: Collection[Hashable]) -> dict[str, Any]:
        """The MW that each line between a group of nodes and the others delivers to the group, by period."""
        return {
            line.name: _arriving(as_it_stands(line, world), b.flow.of(line.name), world)
            if line.target in region
            else -b.flow.of(line.name)
            for line in self.lines
            if (line.source in region) != (line.target in region)
        }

    @property
    def lines(self) -> Sequence[Line]:
        """The lines whose flows it chooses."""
        return self.grid.lines

    def report(self, b: Any, outcome: Outcome) -> None:
        flows = outcome.value(b.flow).reshape(len(lines := self.grid.lines), -1)
        named, steady = result_names(outcome.world, self.energy), _steady_sizes(self.grid, outcome.world)
        outcome._tabulate_each("flows", names := [named(line.name) for line in lines], flows)
        sizes = [
            steady.get(line.name) or _report_line(b, outcome, line, names[position], flows[position])
            for position, line in enumerate(lines)
        ]
        outcome._record_each(
            "lines",
            names,
            source=[named(line.source) for line in lines],
            target=[named(line.target) for line in lines],
            capacity=[forward for forward, _ in sizes],
            reverse_capacity=[reverse for _, reverse in sizes],
        )


def _steady_sizes(grid: Grid, world: World) -> dict[Any, tuple[float, float]]:
    """The limits each way of like lines that have no more to report: no cost, and no change over time."""
    sizes, count = dict[Any, tuple[float, float]](), len(world.periods)
    for line, own in in_sets(grid.lines, world) if world.horizon.year is None else ():
        if own is not world and not has_running_cost(line):
            least, most = _range(line, own.data(line))
            limits = [np.inf if x is None else x for x in (most, None if least is None else -least)]
            forward, reverse = (own.series(limit).reshape(-1, count) + 0.0 for limit in limits)
            same = ((forward == forward[:, :1]) & (reverse == reverse[:, :1])).all(axis=1).tolist()
            pairs = zip(forward[:, 0].tolist(), reverse[:, 0].tolist(), strict=True)
            sizes.update(compress(zip(names_in(line.name), pairs, strict=True), same))
    return sizes


def _report_line(b: Any, outcome: Outcome, given: Line, name: str, flow: Any) -> tuple[float, float]:
    """Report what is built of a line, its cost and its changing limits. Gives its mean limit each way."""
    line = as_it_stands(given, outcome.world)
    new = report_expansion(b, outcome, line, name)
    note_empty_line(outcome, given, new)
    if has_running_cost(line):
        outcome.add("generation_cost", amount=outcome.total(hourly_cost(line, flow)))
    least, most = _range(line, line, new)
    tabulate_limits(outcome, name, most, reverse := None if least is None else -least)
    return _mean(most), _mean(reverse)


def note_empty_line(outcome: Outcome, line: Line, new: Any) -> None:
    """Say so if an AC line that only could have been built holds back the flows on others."""
    if line.reactance is None or line.investment_cost is None or np.asarray(new).dtype == object:
        return
    possible = is_there(line, outcome.world) & ~years_of_service(line, outcome.world)
    if np.any(possible & (new <= _BUILT)):
        outcome.note(
            "In some years these AC lines neither stand nor are built, but still hold their ends at one "
            "angle, as they could be: {}. A max_new_capacity of 0 in those years takes them out.",
            line.name,
        )


def tabulate_limits(outcome: Outcome, name: str, forward: Any, reverse: Any) -> None:
    """Keep the limits that change over time, without which nobody could tell when the line is full."""
    for table, limit in (("flow_limits", forward), ("reverse_flow_limits", reverse)):
        if np.ndim(limit) and limit.min() < limit.max():
            outcome.tabulate(table, name, limit)


def _arriving(line: Line, flow: Any, world: World) -> Any:
    data = world.data(line)
    return data.efficiency * flow - data.constant_loss


def _range(line: Line, data: Any, new: Any = None) -> tuple[Any, Any]:
    """The least and the most flow, given the new capacity. None is no limit."""
    forward = data.capacity
    reverse = forward if line.reverse_capacity is None else data.reverse_capacity
    if line.min_loading is None and not nonzero(line.max_loading - 1):  # type: ignore[operator]
        least, most = (side if side is None or new is None else side + new for side in (reverse, forward))
        return None if least is None else -least, most
    bottom = -data.max_loading if line.min_loading is None else data.min_loading
    return _share(bottom, reverse, new), _share(data.max_loading, forward, new)


def _share(loading: Any, capacity: Any, new: Any) -> Any:
    """loading·(capacity + new), in MW. With no limit on capacity it is None, unless the loading is 0."""
    if capacity is None:
        return None if np.all(loading) else share_of(loading, np.inf)
    return share_of(loading, capacity, new)


def _mean(limit: Any) -> float:
    return np.inf if limit is None else float(limit.mean() if isinstance(limit, np.ndarray) else limit) + 0.0


def _expand(b: Any, world: World, lines: dict[str, Line]) -> Any:
    """Let the flows of these lines use new capacity, and return its cost."""
    new, cost = expand(b, world, list(lines.values()))
    forward, reverse = {}, {}
    for name, line in lines.items():
        least, most = _range(line, world.data(line), new[name])
        if most is not None:
            forward[name] = b.flow.of(name) <= most
        if least is not None:
            reverse[name] = b.flow.of(name) >= least
    b.forward_limit = pyo.Constraint(list(lines), world.periods, expr=forward)
    b.reverse_limit = pyo.Constraint(list(lines), world.periods, expr=reverse)
    return cost
