"""The DC approximation of Kirchhoff's laws, and limits on voltage angles."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from equigrid.framework.costs import nonzero
from equigrid.framework.market import index_key
from equigrid.framework.world import World
from equigrid.networks.grid import Grid, Line


def obey_kirchhoff(b: Any, world: World, grid: Grid) -> None:
    """Add `angle` by node to a block with a `flow` by line, and tie the flows of AC lines to it.

    Where reactances are small, angles are counted in thousandths or millionths of a radian. The conditions
    then have terms of the size of flows and prices, and the certificate's tolerance means as much for them.
    """
    tied = [line for line in grid.lines if line.reactance is not None or line.limits_angle]
    if not tied:
        return
    ac = {line.name: line for line in tied if line.reactance is not None}
    scale = _scale([line.reactance for line in ac.values()])
    limits = _node_limits(grid, tied, scale)
    b.angle = pyo.Var(list(limits), world.periods, bounds=lambda _, node, t: limits[node])
    rows = np.fromiter(b.angle.values(), dtype=object).reshape(len(limits), -1).tolist()
    angles = dict(zip(limits, rows, strict=True))

    def difference(line: Line, t: int) -> Any:
        return angles[index_key(line.source)][t] - angles[index_key(line.target)][t]

    reactance = {name: (scale * world.data(line).reactance).tolist() for name, line in ac.items()}
    shift = {
        name: (scale * world.data(line).shift).tolist() for name, line in ac.items() if nonzero(line.shift)
    }

    @b.Constraint(list(ac), world.periods)
    def loop_flow(b: Any, name: str, t: int) -> Any:
        drop = difference(ac[name], t) - shift[name][t] if name in shift else difference(ac[name], t)
        return reactance[name][t] * b.flow[name, t] == drop

    for field, sign in (("min_angle_difference", -1), ("max_angle_difference", 1)):
        if limited := [line for line in tied if _can_bind(line, getattr(line, field), sign)]:
            rules = {
                (line.name, t): sign * difference(line, t) <= sign * scale * limit
                for line in limited
                for t, limit in enumerate(getattr(world.data(line), field).tolist())
            }
            b.add_component(field, pyo.Constraint([line.name for line in limited], world.periods, rule=rules))


def _scale(reactances: list[Any]) -> float:
    sizes = [abs(reactance) for reactance in reactances if reactance]
    return 1000.0 ** min(max(math.floor(-math.log(np.median(sizes), 1000)), 0), 6) if sizes else 1.0


def _node_limits(grid: Grid, tied: list[Line], scale: float) -> dict[Any, tuple[Any, Any]]:
    """The bounds on each angle. An island with no limits has its first angle at 0."""
    widest: dict[Any, Any] = {node.name: node.max_angle for node in grid.nodes}
    limits: dict[Any, tuple[Any, Any]] = {}
    for island in grid.islands(tied):
        if len(island) > 1:
            for node in island:
                most = widest[node]
                limits[index_key(node)] = (None, None) if most is None else (-scale * most, scale * most)
            if all(widest[node] is None for node in island):
                limits[index_key(island[0])] = (0, 0)
    return limits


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
