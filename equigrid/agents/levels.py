"""What plants with a `level` in MWh share: it leaks, costs money to hold, and may emit as it falls."""

from typing import Any

import numpy as np

from equigrid.framework.declaring.costs import nonzero
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome


def filling(b: Any, world: World, plant: Any) -> Any:
    """The MW that go into `b.level` in each period, its standing loss included."""
    data = world.data(plant)
    before = b.level.previous(None if plant.initial_level is None else data.initial_level[0])
    kept = (1 - data.standing_loss) ** world.duration
    return 1 / world.duration * b.level - kept / world.duration * before


def pay_for_depletion(b: Any, world: World, plant: Any) -> None:
    """Buy `emission_rate` tonnes for each MWh by which the level ends below its start."""
    if plant.emission_rate and plant.initial_level is not None:
        data = world.data(plant)
        world.carbon.buy(data.emission_rate[0] * (data.initial_level[0] - b.level[len(world.periods) - 1]))


def operating_cost(b: Any, world: World, plant: Any, output: Any) -> Any:
    """marginal_cost·output + ½·cost_slope·output² + holding_cost·level an hour, over the horizon."""
    data, cost = world.data(plant), 0.0
    if nonzero(plant.marginal_cost):
        cost = cost + world.total(output, data.marginal_cost)
    if nonzero(plant.cost_slope):
        cost = cost + world.total(output**2, data.cost_slope / 2)
    if nonzero(plant.holding_cost):
        cost = cost + world.total(b.level, data.holding_cost)
    return cost


def hourly_operating_cost(plant: Any, output: Any, level: Any) -> Any:
    return (plant.marginal_cost + plant.cost_slope * output / 2) * output + plant.holding_cost * level


def report_level(b: Any, outcome: Outcome, plant: Any) -> float:
    """Tabulate levels, their value, and emissions. Gives the new capacity."""
    level = outcome.value(b.level)
    outcome.tabulate("levels", plant.name, level, plant.kind)
    outcome.tabulate("water_values", plant.name, outcome.shadow_price(b.balance), plant.kind)
    if plant.emission_rate and plant.initial_level is not None:
        tonnes = -plant.emission_rate * np.diff(level, prepend=plant.initial_level)
        outcome.tabulate("emissions", plant.name, tonnes / outcome.world.weight, plant.kind)
    if plant.investment_cost is None:
        return 0.0
    built, taken = outcome.value(b.new_capacity), plant.name in outcome.column_names("dispatch")
    outcome.add("new_capacity", f"{plant.name} ({plant.kind})" if taken else plant.name, amount=built)
    return float(built)
