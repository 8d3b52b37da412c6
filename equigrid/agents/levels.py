"""What plants with a `level` in MWh share: it leaks, costs money to hold, and may emit as it falls."""

from typing import Any

import numpy as np

from equigrid.assets.costs import nonzero
from equigrid.errors import InputError
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.years import Years
from equigrid.markets.carbon import CARBON, allowances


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
        used = data.initial_level[0] - b.level[len(world.periods) - 1]
        desk, place = allowances(world, plant.node)
        if world.markets[CARBON].hourly:
            cause = "its emissions count over the whole horizon, but the carbon market is hourly"
            raise InputError.at(plant.label, cause, "Give that market hourly=False, or use a CarbonMarket.")
        desk.buy(data.emission_rate[0] * used, at=place)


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
    _note_energy_from_weights(outcome, plant, level)
    if plant.investment_cost is None:
        return 0.0
    built = outcome.value(b.new_capacity)
    outcome.add("new_capacity", outcome.free_name("dispatch", plant.name, plant.kind), amount=built)
    return float(built)


def _note_energy_from_weights(outcome: Outcome, plant: Any, level: Any) -> None:
    """Warn if a store moves energy between periods that are repeated unequally often.

    A level follows the durations, but a period counts r = weight / duration times in every total. So the
    totals gain Σ (R − r)·(rise in level) MWh, where R is the ratio for the whole horizon. The weights of
    `Years` differ by discounting, which repeats nothing.
    """
    horizon = outcome.world.horizon
    if isinstance(horizon, Years) or level.dtype == object:  # a leader reads reports of symbols
        return
    repeats = horizon.weight / horizon.duration
    rise = np.diff(level, prepend=level[-1] if plant.initial_level is None else plant.initial_level)
    made = (horizon.hours / horizon.duration.sum() - repeats) @ rise
    if abs(made) > 1e-6 * (1 + repeats @ np.abs(rise)):
        digits = ",.0f" if abs(made) >= 999.5 else ".3g"
        outcome.note(
            "Storage carries energy between periods of unequal weight per hour of duration, so totals over "
            "the horizon do not conserve energy: {}. Make the weights proportional to the durations, or "
            "solve each representative day on its own.",
            f"{plant.name} {'makes' if made > 0 else 'loses'} {abs(made):{digits}} MWh",
        )
