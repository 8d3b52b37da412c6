"""The DC approximation of Kirchhoff's laws, and limits on voltage angles."""

import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, compress, pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.arrays import Indices
from equigrid.assets.alike import largest, names_in
from equigrid.assets.costs import nonzero
from equigrid.framework.declaring.world import World
from equigrid.framework.schedules.component import Several
from equigrid.framework.schedules.schedule import Schedule, sum_of
from equigrid.framework.statements.statement import index_key
from equigrid.networks.grid import Grid, Line
from equigrid.networks.loops import independent_loops
from equigrid.networks.service import is_there, shapes

SMALL = 30
"""Up to this many nodes, a grid's laws are stated with angles, as textbooks state them."""

ByLine = dict[Any, Schedule]
"""By the name of a line, or by those of `Several` that are alike."""

Sets = Sequence[tuple[Line, World]]
"""Each line, or the twin of several that are alike, with the world in which it declares."""


def add_kirchhoff_laws(b: Any, world: World, grid: Grid, sets: Sets, flows: ByLine) -> None:
    """Along an AC line the angle drops by reactance·flow + shift.

    On a large grid, angles are far greater than their differences, which makes the conditions nearly
    singular. Unless limits need them they are then left out: the drops round each loop add up to 0 instead.

    Where reactances are small, angles are counted in thousandths or millionths of a radian, so that the
    certificate's tolerance is as strict on them as on flows. In a year in which a line is not there, it obeys
    no law, and closes no loop.
    """
    if not (sets := [(x, own) for x, own in sets if x.reactance is not None or x.limits_angle]):
        return
    tied = [line for line in grid.lines if line.reactance is not None or line.limits_angle]
    scale = _scale([line.reactance for line in tied])
    drops = {x.name: _drop(own, x, flows[x.name], scale) for x, own in sets if x.reactance is not None}
    if len(grid.nodes) <= SMALL or len(drops) < len(sets) or any(n.max_angle is not None for n in grid.nodes):
        angle = _add_angles(b, world, grid, tied, scale)
        differences = {x.name: angle.of(index_key(x.source)) - angle.of(index_key(x.target)) for x, _ in sets}
        laws = {
            line.name: _while_there(world, line, drops[line.name] == differences[line.name])
            for line, _ in sets
            if line.name in drops
        }
        names = [line.name for line in tied if line.reactance is not None]
        b.loop_flow = pyo.Constraint(names, world.periods, expr=laws)
    else:
        differences = drops
        _close_loops(b, world, tied, drops)
    _limit_differences(b, world, tied, sets, differences, scale)


def _while_there(world: World, line: Line, law: Any) -> Any:
    return law if (line.first_year, line.last_year) == (None, None) else law.where(is_there(line, world))


def _drop(world: World, line: Line, flow: Schedule, scale: float) -> Schedule:
    data = world.data(line)
    drop = scale * data.reactance * flow
    return drop + scale * data.shift if nonzero(line.shift) else drop


def _add_angles(b: Any, world: World, grid: Grid, lines: list[Line], scale: float) -> Any:
    """Add and give `angle` by node. With no limits, an island's first is 0."""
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
    return b.angle


def _close_loops(b: Any, world: World, lines: list[Line], drops: ByLine) -> None:
    """Each loop is named after a line of its own. It may take another way in another year.

    Loops that pass as often through each set of like lines, each way, are stated together.
    """
    count, keys, times = len(world.periods), list(drops), shapes(lines, world)
    steps, alike, laws = _steps_of_loops(keys, [there for _, there in times]), defaultdict(list), {}
    for name, own in steps.items():
        alike[own[:, :3].tobytes()].append(name)
    for names in alike.values():
        route, firsts = steps[names[0]][:, :3].tolist(), count * np.array([steps[n][:, 3] for n in names]).T
        sides, closed = {1: list[Schedule](), -1: list[Schedule]()}, np.zeros(count * len(names), dtype=bool)
        for (time, way, k), first in zip(route, firsts, strict=True):
            drop = drops[keys[k]]
            when: Any = np.tile(times[time][0], len(names)) if len(times) > 1 else np.True_
            if len(drop) != count or len(names) > 1:
                drop = drop.take((first[:, None] + np.arange(count)).ravel())
            sides[way].append(drop if when.all() else drop.only(when))
            closed |= when
        law: Any = sum_of(sides[1], len(closed)) == sum_of(sides[-1], len(closed))
        laws[Several(names) if len(names) > 1 else names[0]] = law if closed.all() else law.where(closed)
    b.loop_flow = pyo.Constraint(list(steps), world.periods, expr=laws)


def _steps_of_loops(keys: list[Any], times: Sequence[Sequence[Line]]) -> dict[str, Indices]:
    """For each loop, a row for each step: its time, its way, its set among `keys`, and its line in that set.

    `times` holds the lines that are there at each. Where a set has several lines, the steps are sorted.
    """
    where = {name: (k, number) for k, key in enumerate(keys) for number, name in enumerate(names_in(key))}
    numbers, parts = dict[str, int](), []
    for time, there in enumerate(times):
        if loops := independent_loops([(line.source, line.target) for line in there]):
            owners = [numbers.setdefault(there[loop[0][0]].name, len(numbers)) for loop in loops]
            (edge, way), owner = _pairs(chain(*loops)).T, np.repeat(owners, list(map(len, loops)))
            places = _pairs(where[line.name] for line in there)[edge]
            parts.append(np.column_stack([owner, np.full(len(way), time), way, places]))
    if not parts:
        return {}
    steps = np.concatenate(parts)
    steps = steps[np.lexsort(steps.T[::-1] if len(keys) < len(where) else steps.T[:1])]
    spans = pairwise(np.searchsorted(steps[:, 0], np.arange(len(numbers) + 1)).tolist())
    return {name: steps[first:last, 1:] for name, (first, last) in zip(numbers, spans, strict=True)}


def _pairs(pairs: Iterable[tuple[int, int]]) -> Indices:
    return np.fromiter(chain.from_iterable(pairs), np.intp).reshape(-1, 2)


def _limit_differences(
    b: Any, world: World, lines: list[Line], sets: Sets, differences: ByLine, scale: float
) -> None:
    for field, sign, obeys in (
        ("min_angle_difference", -1, operator.ge),
        ("max_angle_difference", 1, operator.le),
    ):
        limits, limited = {}, set[str]()
        for line, own in sets:
            if np.any(binds := _can_bind(line, own, getattr(line, field), sign)):
                limit = obeys(differences[line.name], scale * getattr(own.data(line), field))
                limits[line.name] = _while_there(world, line, limit if np.all(binds) else limit.where(binds))
                each = np.broadcast_to(binds, len(own.horizon))[:: len(world.horizon)]
                limited.update(compress(names_in(line.name), each.tolist()))
        if limits:
            names = [line.name for line in lines if line.name in limited]
            b.add_component(field, pyo.Constraint(names, world.periods, expr=limits))


def _scale(reactances: list[Any]) -> float:
    sizes = [abs(reactance) for reactance in reactances if reactance]
    return 1000.0 ** min(max(math.floor(-math.log(np.median(sizes), 1000)), 0), 6) if sizes else 1.0


def _can_bind(line: Line, world: World, limit: Any, sign: int) -> Any:
    """Whether a limit on the angle difference could be reached before that on the flow."""
    if limit is None:
        return False
    if line.reactance is None or line.capacity is None or line.investment_cost is not None:
        return True
    capacity = _greater(largest(line.capacity, world), largest(line.reverse_capacity, world))
    loading = _greater(largest(line.max_loading, world), largest(line.min_loading, world))
    with np.errstate(invalid="ignore"):  # no reactance or no loading leaves no drop, even without a limit
        drop = np.nan_to_num(abs(line.reactance) * capacity * loading, posinf=np.inf)
    return drop + largest(line.shift, world) >= sign * limit


def _greater(one: Any, other: Any) -> Any:
    return np.maximum(one, other) if np.ndarray in (type(one), type(other)) else max(one, other)
