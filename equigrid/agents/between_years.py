"""Stores that need not end each year where they began it.

`between_years` may `reset` the level at the start of each year, or `carry` it on from the last listed
year in which the store stands. That is done once, however many calendar years each stands for.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from equigrid.assets.investment import years_of_new_capacity
from equigrid.errors import InputError, Mistake, suggest
from equigrid.framework.declaring.world import World

BETWEEN_YEARS = ("cycle", "reset", "carry")


def level_mistakes(plant: Any) -> Iterator[Mistake]:
    given = plant.between_years
    cause, unknown = f'between_years is "{given}"', given not in BETWEEN_YEARS
    yield from plant.mistake("between_years", cause, suggest(given, BETWEEN_YEARS), unknown)
    cause, lacking = "it is reset each year, but has no initial_level", plant.initial_level is None
    yield from plant.mistake("between_years", cause, "Give it one.", given == "reset" and lacking)


def _stands(world: World, plant: Any) -> Any:
    """By period, whether there could be anything to hold in its year."""
    horizon = world.horizon
    if horizon.year is None or horizon.block is not None or (horizon.probability and "" in horizon.state):
        cause = (
            f'between_years is "{plant.between_years}", which needs years, and no blocks or common periods'
        )
        raise InputError(Mistake(plant.label, cause, "Leave it out.", "between_years"))
    data, years = world.data(plant), world.horizon.grouped("year")
    if plant.investment_cost is not None:
        there = (data.volume != 0) | years_of_new_capacity(plant, world)
    else:
        there = (data.volume != 0) | (plant.initial_level is not None and data.initial_level != 0)
    return np.isin(world.horizon.year, np.array(years.keys)[years.totals(1.0 * there) > 0])


def chains(world: World, plant: Any) -> list[list[Any]]:
    """For each state, the cycles of the years in which a store stands."""
    stands, by_state = _stands(world, plant), dict[str, list[Any]]()
    for cycle in (cycle for cycle in world.horizon.cycles if stands[cycle.first]):
        by_state.setdefault(cycle.state, []).append(cycle)
    return list(by_state.values())


def level_before(b: Any, world: World, plant: Any) -> Any:
    """The level before each period, of a store that need not end each year where it began it."""
    horizon = world.horizon
    opening = horizon.starts & _stands(world, plant)
    before = horizon.predecessor.copy()
    for chain in chains(world, plant) if plant.between_years == "carry" else ():
        for at in range(plant.initial_level is not None, len(chain)):
            before[chain[at].first] = chain[at - 1].last
    initial = 0.0 if plant.initial_level is None else world.data(plant).initial_level
    return b.level.of().take(np.maximum(before, 0)).only(before >= 0) + initial * (opening & (before < 0))
