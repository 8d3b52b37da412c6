"""The DC approximation of Kirchhoff's laws, and limits on voltage angles."""

import math
import operator
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import EqualityExpression, InequalityExpression, SumExpression

from equigrid.framework.declaring.costs import nonzero
from equigrid.framework.declaring.market import index_key
from equigrid.framework.declaring.world import World
from equigrid.networks.grid import Grid, Line
from equigrid.networks.loops import independent_loops

SMALL = 30
"""Up to this many nodes, a grid's laws are stated with angles, as textbooks state them."""

ByLine = dict[str, list[Any]]


def obey_kirchhoff(b: Any, world: World, grid: Grid, flows: ByLine) -> None:
    """Along an AC line the angle drops by reactance·flow + shift.

    On a large grid, angles are far greater than their differences, which makes the conditions nearly
    singular. Unless limits need them they are then left out: the drops round each loop add up to 0 instead.

    Where reactances are small, angles are counted in thousandths or millionths of a radian, so that the
    certificate's tolerance is as strict on them as on flows.
    """
    tied = [line for line in grid.lines if line.reactance is not None or line.limits_angle]
    if not tied:
        return
    scale = _scale([line.reactance for line in tied])
    drops = {x.name: _drop(world, x, flows[x.name], scale) for x in tied if x.reactance is not None}
    if len(grid.nodes) <= SMALL or len(drops) < len(tied) or any(n.max_angle is not None for n in grid.nodes):
        differences = _add_angles(b, world, grid, tied, scale)
        b.loop_flow = pyo.Constraint(
            list(drops), world.periods, rule=lambda _, name, t: drops[name][t] == differences[name][t]
        )
    else:
        differences = drops
        _close_loops(b, world, tied, list(drops.values()))
    _limit_differences(b, world, tied, differences, scale)


def _drop(world: World, line: Line, flow: list[Any], scale: float) -> list[Any]:
    data = world.data(line)
    drops = [x * f for x, f in zip((scale * data.reactance).tolist(), flow, strict=True)]
    if nonzero(line.shift):
        return [drop + shift for drop, shift in zip(drops, (scale * data.shift).tolist(), strict=True)]
    return drops


def _add_angles(b: Any, world: World, grid: Grid, lines: list[Line], scale: float) -> ByLine:
    """Add `angle` by node, and give its drop along each line. With no limits, an island's first is 0."""
    widest: dict[Any, Any] = {node.name: node.max_angle for node in grid.nodes}
    limits: dict[Any, tuple[Any, Any]] = {}
    for island in grid.islands(lines):
        if len(island) > 1:
            for node in island:
                most = widest[node]
                limits[index_key(node)] = (None, None) if most is None else (-scale * most, scale * most)
            if all(widest[node] is None for node in island):
                limits[index_key(island[0])] = (0, 0)
    b.angle = pyo.Var(list(limits), world.periods, bounds=lambda _, node, t: limits[node])
    rows = np.fromiter(b.angle.values(), dtype=object).reshape(len(limits), -1).tolist()
    angles = dict(zip(limits, rows, strict=True))
    return {
        line.name: list(map(operator.sub, angles[index_key(line.source)], angles[index_key(line.target)]))
        for line in lines
    }


def _close_loops(b: Any, world: World, lines: list[Line], drops: list[list[Any]]) -> None:
    """Each loop is named after a line of its own."""
    edges = [(line.source, line.target) for line in lines]
    loops = {lines[loop[0][0]].name: loop for loop in independent_loops(edges)}

    @b.Constraint(list(loops), world.periods)
    def loop_flow(_: Any, name: str, t: int) -> Any:
        along, against = ([drops[k][t] for k, way in loops[name] if way == sign] for sign in (1, -1))
        return EqualityExpression((SumExpression(along), SumExpression(against) if against else 0.0))


def _limit_differences(b: Any, world: World, lines: list[Line], differences: ByLine, scale: float) -> None:
    for field, sign in (("min_angle_difference", -1), ("max_angle_difference", 1)):
        rules = {
            (line.name, t): InequalityExpression((differences[line.name][t], scale * limit)[::sign], False)
            for line in lines
            if _can_bind(line, getattr(line, field), sign)
            for t, limit in enumerate(getattr(world.data(line), field).tolist())
        }
        if rules:
            names = list(dict.fromkeys(name for name, _ in rules))
            b.add_component(field, pyo.Constraint(names, world.periods, rule=rules))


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
