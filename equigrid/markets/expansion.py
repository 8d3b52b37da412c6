"""The new capacity that an operator builds on its lines or flowgates."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.assets.investment import construction_cost, report_existing, report_new_capacity
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.selection import select


def expand(b: Any, world: World, lines: Sequence[Any]) -> tuple[dict[str, Any], Any]:
    """Declare `new_capacity` by line, and by any years. Gives each line's by period, and the cost."""
    years, names = world.horizon.grouped("year"), [line.name for line in lines]
    b.new_capacity = pyo.Var(names, *[years.index] * bool(years.columns))
    if years.columns:
        b.expansion = pyo.Block(names)
    new, costs = {}, []
    for line in lines:
        standing, block = _standing(b, world, line.name)
        costs.append(construction_cost(block, world, standing, line))
        new[line.name] = (
            years.spread([*standing.values()]) if years.columns else world.by_period(standing[None])
        )
    return new, pyo.quicksum(costs)


def report_expansion(b: Any, outcome: Outcome, line: Any, name: str) -> Any:
    """Report what is built, apart from a plant of the same name. Gives the new MW, over years by period."""
    called = f"{name} (line)" if name in outcome.section("new_capacity") else name
    report_existing(outcome, called, line, line.capacity)
    if line.investment_cost is None:
        if line.life is not None:
            text = "These have terms for new capacity, but no investment_cost, so they cannot be built: {}."
            outcome.note(text, name)
        return 0.0
    standing, block = _standing(b, outcome.world, line.name)
    built = report_new_capacity(outcome, called, standing, block, line)
    if (year := outcome.world.horizon.year) is None:
        return built
    return outcome.value([*standing.values()])[np.searchsorted([*standing], year)]


def lines_built(world: World) -> Iterator[tuple[dict[str, Any], Any]]:
    """What each line or flowgate that can be built is selected by, and all that is built of it."""
    for label, operator in world.agents.items():
        if operator.sector == "congestion" and hasattr(b := world[label], "new_capacity"):
            for name in dict.fromkeys(key[0] if isinstance(key, tuple) else key for key in b.new_capacity):
                standing, block = _standing(b, world, name)
                built = standing if block is None else block.vintages
                yield {"name": name, "kind": "line"}, sum(built.values())


def fitting_assets(assets: Sequence[dict[str, Any]], word: str, place: str) -> list[int]:
    """The positions of the plants and lines that fit a kind and a name, or else a name or a pattern."""
    exact = [at for at, about in enumerate(assets) if f"{about['kind']} {about['name']}" == word]
    what = "plant or line that can be built"
    return exact or select(range(len(assets)), [word], assets.__getitem__, what, place)


def _standing(b: Any, world: World, name: str) -> tuple[dict[Any, Any], Any]:
    """A line's new capacity for each key of `world.each("year")`, and the block for its vintages."""
    if world.horizon.year is None:
        return {None: b.new_capacity[name]}, None
    return {year: b.new_capacity[name, year] for year in world.each("year")}, b.expansion[name]
