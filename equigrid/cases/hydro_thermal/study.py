"""How much one firm gains from market power, in its thermal plant or in its reservoirs."""

from collections.abc import Iterator
from itertools import count

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from equigrid import Case, Equilibrium, Firm, InputError, NoEquilibrium, Solution
from equigrid.cases import journal
from equigrid.cases.hydro_thermal import measures, paper, scenarios
from equigrid.cases.hydro_thermal.page import StudyContext, write_page
from equigrid.cases.parameters import StudyParameters, refuse_horizons
from equigrid.errors import suggest
from equigrid.reports.pages.study import Study
from equigrid.reports.tables import solution as tables

_LEVELS = ["elasticity", "scenario", "conduct"]
Key = tuple[str, str, str]


class Parameters(StudyParameters):
    firm: str | None = Field(
        None, description="The strategic firm. By default, the one that the case or its scenarios make so."
    )
    node: str | None = Field(
        None, description="The node of the seasonal plots. By default, where the firm stores the most."
    )
    carbon_price: float = Field(100, ge=0, description="The high carbon price, per tonne.")
    renewables: tuple[str, ...] = Field(
        ("wind", "solar", "pv"), description="Words that mark the technologies which grow."
    )
    growth: float = Field(2, ge=0, description="What their capacity is multiplied by.")
    elasticity: float | None = Field(
        -0.25, description="The second elasticity of demand, of either sign. `none` leaves that half out."
    )

    @field_validator("elasticity")
    @classmethod
    def _sloping(cls, elasticity: float | None) -> float | None:
        if elasticity == 0:
            raise ValueError("Demand that ignores the price gives Cournot no equilibrium")
        return elasticity and -abs(elasticity)


def run(parameters: Parameters, case: Case) -> Study:
    model, warnings = case.model(), list(case.notes)
    refuse_horizons(model, "it sets one obligation for each reservoir", "year", "state")
    name = _strategic_firm(parameters.firm, case, model, warnings)
    model = model.with_changes(scenarios.competitive(model, scenarios.firms(model)[name]))
    firm = scenarios.firms(model)[name]
    node = _node(parameters.node, model, firm)
    solutions = dict(_equilibria(model, firm, parameters, warnings))
    season = measures.seasons(case, model.periods)
    index = pd.MultiIndex.from_tuples(list(solutions), names=_LEVELS)
    results = pd.DataFrame([measures.outcome(solution, name) for solution in solutions.values()], index)
    benchmark = results.groupby(level=_LEVELS[:2], sort=False)["firm_profit"].transform("first")
    results["firm_gain_percent"] = (
        100 * (results["firm_profit"] - benchmark) / benchmark.where(benchmark > 1e-6)
    )
    abroad = pd.Series([tables.surplus_abroad(solution) for solution in solutions.values()], index)
    found = {
        "results": results,
        "seasons": pd.concat(
            {key: measures.seasonal(s, name, node, season) for key, s in solutions.items()}, names=_LEVELS
        ),
        "prices": pd.DataFrame([tables.figure(s, "prices") for s in solutions.values()], index),
        "profit": pd.DataFrame([tables.figure(s, "profit") for s in solutions.values()], index),
        "output": pd.DataFrame([tables.total(s, tables.dispatch(s)) for s in solutions.values()], index),
        "welfare_changes": measures.welfare_changes(results, abroad),
        "directions": paper.directions(results, parameters.carbon_price, parameters.growth),
    }
    named = {", ".join(key): solution for key, solution in solutions.items()}
    context = StudyContext(case, name, node, parameters.carbon_price, parameters.growth, warnings)
    figures = {"firm": name, "node": node, "results": results.reset_index().to_dict("records")}
    return Study(figures, found, write_page(context, found, named), named)


def _equilibria(
    model: Equilibrium, firm: Firm, parameters: Parameters, warnings: list[str]
) -> Iterator[tuple[Key, Solution]]:
    """Competition comes first in each world, since it sets the obligation of the reservoirs."""
    worlds = _worlds(model, parameters, warnings)
    conduct_count = 1 + bool(scenarios.generators(firm)) + bool(scenarios.stores(firm))
    total, numbers = (1 + (parameters.elasticity is not None)) * len(worlds) * conduct_count, count(1)

    def solve(model: Equilibrium, key: Key) -> Solution:
        place = "elasticity {}, scenario {}, {}".format(*key)
        try:
            return journal.solve(model, place, next(numbers), total)
        except NoEquilibrium as error:
            raise NoEquilibrium(error.status, f"With {place}: {error.reason}") from None

    base = solve(model, ("as given", "base", "PC"))
    demands = {"as given": model}
    if parameters.elasticity is not None:
        turned = scenarios.other_elasticity(model, parameters.elasticity, base)
        demands[f"{parameters.elasticity:g}"] = model.with_changes(turned)
    for elasticity, market in demands.items():
        for scenario, changes in worlds.items():
            world, key = market.with_changes(changes), (elasticity, scenario, "PC")
            benchmark = base if market is model and not changes else solve(world, key)
            yield key, benchmark
            conducts = {}
            if scenarios.generators(firm):
                conducts["COG"] = scenarios.cournot(firm, scenarios.generators(firm))
            if scenarios.stores(firm):
                conducts["COR"] = scenarios.cournot_in_reservoirs(firm, benchmark)
            for conduct, strategy in conducts.items():
                key = (elasticity, scenario, conduct)
                yield key, solve(world.with_changes(strategy), key)


def _worlds(model: Equilibrium, parameters: Parameters, warnings: list[str]) -> dict[str, scenarios.Changes]:
    carbon = {"carbon.price": parameters.carbon_price}
    worlds: dict[str, scenarios.Changes] = {"base": {}, "carbon": carbon}
    if renewables := scenarios.more_renewables(model, parameters.renewables, parameters.growth):
        worlds["renewables"] = carbon | renewables
    else:
        warnings.append(
            f"No generator's technology holds any of the words {', '.join(parameters.renewables)}, so the "
            "scenario with more renewables is left out. Name yours with --set renewables=WORD,WORD."
        )
    return worlds


def _strategic_firm(given: str | None, case: Case, model: Equilibrium, warnings: list[str]) -> str:
    firms = {name: firm for name, firm in scenarios.firms(model).items() if firm.plants}
    if not firms or (given is not None and given not in firms):
        raise InputError.at(
            "parameter firm", f'no firm "{given or ""}" owns any plant', suggest(given, firms)
        )
    marked = _marked_strategic(case) & firms.keys()
    name = given or max(sorted(marked or firms), key=lambda name: _size(firms[name]))
    if given is None and len(marked) != 1:
        warnings.append(f"The strategic firm is {name}, as the largest. Name another with --set firm=NAME.")
    for conduct, plants in (("COG", scenarios.generators), ("COR", scenarios.stores)):
        if not plants(firms[name]):
            warnings.append(f"{name} has no {plants.__name__}, so {conduct} is left out.")
    return name


def _marked_strategic(case: Case) -> set[str]:
    """The firms that are not competitive in the case, or in one of its scenarios."""
    marked = set()
    for variant in (case, *(case.with_changes(scenario=name) for name in case.scenarios)):
        firms = variant.tables.get("firms", pd.DataFrame()).reindex(columns=["name", "conduct"]).dropna()
        marked |= {
            name for name, conduct in firms.to_numpy() if str(conduct).lower() not in ("competitive", "0.0")
        }
    return marked


def _size(firm: Firm) -> tuple[float, float]:
    stored = sum(float(np.mean(store.volume)) for store in scenarios.stores(firm))
    return stored, sum(float(np.mean(plant.capacity)) for plant in scenarios.generators(firm))


def _node(given: str | None, model: Equilibrium, firm: Firm) -> str:
    if given is None:
        sizes = [(store.node, np.mean(store.volume)) for store in scenarios.stores(firm)]
        sizes = sizes or [(plant.node, np.mean(plant.capacity)) for plant in scenarios.generators(firm)]
        return str(pd.DataFrame(sizes).groupby(0)[1].sum().idxmax())
    traders = (*model.agents, *(plant for other in scenarios.firms(model).values() for plant in other.plants))
    nodes = list(dict.fromkeys(str(trader.node) for trader in traders if hasattr(trader, "node")))
    if given not in nodes:
        raise InputError.at("parameter node", f'nobody trades at a node "{given}"', suggest(given, nodes))
    return given
