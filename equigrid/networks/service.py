"""The years in which lines are there, and the shapes that this gives a grid."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from equigrid.arrays import Mask
from equigrid.assets.investment import in_service, only_in, years_of_new_capacity, years_of_service
from equigrid.framework.declaring.world import World
from equigrid.networks.grid import Grid, Line


def is_there(line: Line, world: World) -> Mask:
    """By period, whether it stands or may be built. If neither, it joins nothing."""
    stands = years_of_service(line, world)
    if line.investment_cost is None or stands.all():
        return stands
    allowed = line.max_new_capacity is None or np.greater(line.max_new_capacity, 0)
    return stands | (years_of_new_capacity(line, world) & allowed)


def as_it_stands(item: Any, world: World) -> Any:
    """A line or a flowgate with no existing capacity outside its years, even if it has no limit in them."""
    if years_of_service(item, world).all():
        return item
    twin = copy.copy(item)
    if item.capacity is None:
        object.__setattr__(twin, "capacity", np.inf)
    twin = in_service(twin, world, "capacity reverse_capacity")
    if isinstance(item, Line):
        return only_in(twin, world, is_there(item, world), "constant_loss constant_cost")
    return twin


def shapes(lines: Sequence[Line], world: World) -> list[tuple[Mask, list[Line]]]:
    """Each set of these lines that is there at some time, after the periods in which it is."""
    dated = {x.name: is_there(x, world) for x in lines if (x.first_year, x.last_year) != (None, None)}
    if not dated:
        return [(np.ones(len(world.periods), dtype=bool), list(lines))]
    _, firsts, shape = np.unique(np.array([*dated.values()]), axis=1, return_index=True, return_inverse=True)
    shape = shape.ravel()  # NumPy 2.0.0 gives it two axes
    return [
        (shape == shape[t], [line for line in lines if line.name not in dated or dated[line.name][t]])
        for t in sorted(firsts.tolist())
    ]


def splitting_line(grid: Grid, lines: Sequence[Line], world: World) -> tuple[Line, int] | None:
    """A line, and a year without it, in which the others do not join its ends."""
    for periods, there in shapes(lines, world):
        if len(there) < len(lines):
            island: dict[Hashable, int] = {n: k for k, nodes in enumerate(grid.islands(there)) for n in nodes}
            for line in (line for line in lines if island[line.source] != island[line.target]):
                return line, int(world.horizon.year[periods.argmax()])
    return None
