"""The DC approximation of Kirchhoff's laws, and limits on voltage angles."""

import math
import operator
from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.arrays import Mask
from equigrid.assets.costs import nonzero
from equigrid.framework.declaring.world import World
from equigrid.framework.schedules.schedule import Schedule, sum_of
from equigrid.framework.statements.statement import index_key
from equigrid.networks.grid import Grid, Line
from equigrid.networks.loops import independent_loops
from equigrid.networks.service import is_there, shapes

SMALL = 30
"""Up to this many nodes, a grid's laws are stated with angles, as textbooks state them."""

ByLine = dict[str, Schedule]


def add_kirchhoff_laws(b: Any, world: World, grid: Grid, flows: ByLine) -> None:
    """Along an AC line the angle drops by reactance·flow + shift.

    On a large grid, angles are far greater than their differences, which makes the conditions nearly
    singular. Unless limits need them they are then left out: the drops round each loop add up to 0 instead.

    Where reactances are small, angles are counted in thousandths or millionths of a radian, so that the
    certificate's tolerance is as strict on them as on flows. In a year in which a line is not there, it obeys
    no law, and closes no loop.
    """
    tied = [line for line in grid.lines if line.reactance is not None or line.limits_angle]
    if not tied:
        return
    scale = _scale([line.reactance for line in tied])
    drops = {x.name: _drop(world, x, flows[x.name], scale) for x in tied if x.reactance is not None}
    if len(grid.nodes) <= SMALL or len(drops) < len(tied) or any(n.max_angle is not None for n in grid.nodes):
        differences = _add_angles(b, world, grid, tied, scale)
        laws = {
            line.name: _while_there(world, line, drops[line.name] == differences[line.name])
            for line in tied
            if line.name in drops
        }
        b.loop_flow = pyo.Constraint(list(drops), world.periods, expr=laws)
    else:
        differences = drops
        _close_loops(b, world, tied, drops)
    _limit_differences(b, world, tied, differences, scale)


def _while_there(world: World, line: Line, law: Any) -> Any:
    return law if (line.first_year, line.last_year) == (None, None) else law.where(is_there(line, world))


def _drop(world: World, line: Line, flow: Schedule, scale: float) -> Schedule:
    data = world.data(line)
    drop = scale * data.reactance * flow
    return drop + scale * data.shift if nonzero(line.shift) else drop


def _add_angles(b: Any, world: World, grid: Grid, lines: list[Line], scale: float) -> ByLine:
    """Add `angle` by node, and give its drop along each line. With no limits, an island's first is 0."""
    widest: dict[Any, Any] = {node.name: node.max_angle for node in grid.nodes}
    limits: dict[Any, tuple[Any, Any]] = {}
    origin: defaultdict[Any, Any] = defaultdict(bool)
    for periods, there in shapes(lines, world):
        for island in grid.islands(there):
            if all(widest[node] is None for node in island):
                origin[island[0]] |= periods
    for node in (node for island in grid.islands(lines) if len(island) > 1 for node in island):
        most = widest[node]
        if node not in origin:
            limits[index_key(node)] = (None, None) if most is None else (-scale * most, scale * most)
        elif origin[node].all():
            limits[index_key(node)] = (0, 0)
        else:
            limits[index_key(node)] = world.between(*(np.where(origin[node], 0, s * np.inf) for s in (-1, 1)))
    b.angle = pyo.Var(list(limits), world.periods, bounds=limits)
    angles = {node: b.angle.of(node) for node in limits}
    return {line.name: angles[index_key(line.source)] - angles[index_key(line.target)] for line in lines}


def _close_loops(b: Any, world: World, lines: list[Line], drops: ByLine) -> None:
    """Each loop is named after a line of its own. It may take another way in another year."""
    loops: defaultdict[str, list[tuple[Mask, list[tuple[Schedule, int]]]]] = defaultdict(list)
    for periods, there in shapes(lines, world):
        for loop in independent_loops([(line.source, line.target) for line in there]):
            loops[there[loop[0][0]].name].append((periods, [(drops[there[k].name], way) for k, way in loop]))
    laws, count = {}, len(world.periods)
    for name, ways in loops.items():
        parts = [(d if when.all() else d.only(when), way) for when, loop in ways for d, way in loop]
        along, against = (sum_of((drop for drop, way in parts if way == sign), count) for sign in (1, -1))
        closed = np.any([when for when, _ in ways], axis=0)
        laws[name] = along == against if closed.all() else (along == against).where(closed)  # type: ignore[attr-defined]
    b.loop_flow = pyo.Constraint(list(laws), world.periods, expr=laws)


def _limit_differences(b: Any, world: World, lines: list[Line], differences: ByLine, scale: float) -> None:
    for field, sign, obeys in (
        ("min_angle_difference", -1, operator.ge),
        ("max_angle_difference", 1, operator.le),
    ):
        limits = {
            line.name: _while_there(
                world, line, obeys(differences[line.name], scale * getattr(world.data(line), field))
            )
            for line in lines
            if _can_bind(line, getattr(line, field), sign)
        }
        if limits:
            b.add_component(field, pyo.Constraint(list(limits), world.periods, expr=limits))


def _scale(reactances: list[Any]) -> float:
    sizes = [abs(reactance) for reactance in reactances if reactance]
    return 1000.0 ** min(max(math.floor(-math.log(np.median(sizes), 1000)), 0), 6) if sizes else 1.0


def _can_bind(line: Line, limit: float | None, sign: int) -> bool:
    """Whether a limit on the angle difference could be reached before that on the flow."""
    if limit is None:
        return False
    if line.reactance is None or line.capacity is None or line.investment_cost is not None:
        return True
    capacity = max(_largest(line.capacity), _largest(line.reverse_capacity))
    loading = max(_largest(line.max_loading), _largest(line.min_loading))
    return abs(line.reactance) * capacity * loading + _largest(line.shift) >= sign * limit


def _largest(value: Any) -> float:
    return float(np.abs(value).max()) if isinstance(value, np.ndarray) else abs(value or 0.0)
