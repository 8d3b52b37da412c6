"""Scenarios side by side: what changed, who gains and who pays."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import InputError, NoEquilibrium, suggest
from equigrid.files.case.case import Case
from equigrid.files.results.folder import ARCHIVE, read_solution
from equigrid.files.sources import read_case
from equigrid.framework.equilibrium import Equilibrium
from equigrid.framework.results.solution import Solution, flatten
from equigrid.framework.statements.changes import find
from equigrid.reports.pages.comparison_page import comparison_page
from equigrid.reports.pages.overview import spelt
from equigrid.reports.pages.study import Study
from equigrid.reports.tables import horizon, markets
from equigrid.reports.tables import solution as tables

Scenario = Solution | Equilibrium | Case | str | os.PathLike[str]
_AS_GIVEN = "(as given)"
_NOTHING = pd.Series(dtype=float)
BY_GROUP = {
    "year": {
        "yearly_prices": "mean_price",
        "yearly_emissions": "emissions",
        "yearly_carbon_prices": "carbon_price",
    },
    "state": {"state_prices": "mean_price", "state_unserved": "unserved"},
}
"""The tables of a comparison that have a row for each year or state, with the figure that each holds."""


def compare(scenarios: Mapping[Any, Scenario] | Iterable[Scenario], baseline: str | None = None) -> Study:
    """Compare solutions, saved results, models or cases, against `baseline` or else the first.

    The result's `tables` have a column for each scenario: `changes`, `headline`, `prices`, `output`,
    `new_capacity`, `welfare` and `profit`; and `sector_gains` and `agent_gains`, which are surplus less the
    baseline's. An agent that a scenario lacks has no surplus there. Where any scenario has them, there are
    also `market_prices`, `market_quantities`, `market_payments`, `contracts`, `designs` and `zonal_prices`;
    over years, `yearly_prices`, `yearly_emissions` and `yearly_carbon_prices`; and over states,
    `state_prices`, `state_unserved`, `risk_adjusted`, `risk_premium` and `hedge_prices`.
    """
    named = _named(
        [scenarios] if isinstance(scenarios, Solution | Equilibrium | Case | str | Path) else scenarios
    )
    if len(named) < 2:
        raise InputError.at("compare", "there are fewer than two scenarios", "Give at least two.")
    first = next(iter(named)) if baseline is None else str(baseline)
    if first not in named:
        raise InputError.at(f"baseline {first}", "there is no such scenario", suggest(first, named))
    models = {name: item.model() if isinstance(item, Case) else item for name, item in named.items()}
    solutions = {name: _solved(name, models[name]) for name in dict.fromkeys([first, *named])}
    found = side_by_side(solutions)
    for name, column in found["changes"].items():
        if isinstance(model := models[str(name)], Equilibrium):
            found["changes"][name] = [
                _own(model, key) if text == _AS_GIVEN else text for key, text in column.items()
            ]
    figures = {
        "baseline": first,
        "scenarios": {name: solution.summary() for name, solution in solutions.items()},
        "changes": found["changes"].to_dict(),
        "gains": found["sector_gains"].to_dict(),
    }
    return Study(figures, found, comparison_page(solutions, found), solutions)


def side_by_side(solutions: Mapping[str, Solution]) -> dict[str, pd.DataFrame]:
    """The tables of a comparison with the first solution."""

    def across(view: Callable[[Solution], pd.Series], rows: str) -> pd.DataFrame:
        columns = {name: view(solution) for name, solution in solutions.items()}
        return pd.concat(columns, axis=1, sort=False).rename_axis(rows)

    def gains(surplus: pd.DataFrame) -> pd.DataFrame:
        return surplus.iloc[:, 1:].sub(surplus.iloc[:, 0], axis=0)

    inputs = across(_inputs, "key").fillna(_AS_GIVEN)
    welfare = across(tables.welfare, "sector").fillna(0.0)
    welfare = welfare.loc[sorted(welfare.index, key=lambda sector: sector == "total")]
    designs = {
        "market_prices": across(lambda s: markets.markets(s, every=True)["price"], "market"),
        "market_quantities": across(lambda s: markets.markets(s, every=True)["quantity"], "market"),
        "market_payments": across(lambda s: markets.markets(s, every=True)["payments"], "market").fillna(0.0),
        "contracts": across(markets.contracts, "contract").fillna(0.0),
        "designs": across(markets.designs, "variable"),
        "zonal_prices": across(lambda s: tables.figure(s, "zonal_prices"), "zone"),
        "risk_adjusted": across(lambda s: horizon.payoffs(s).get("risk_adjusted", _NOTHING), "agent"),
        "risk_premium": across(lambda s: tables.figure(s, "risk_premium"), "technology"),
        "hedge_prices": across(lambda s: horizon.hedges(s)["price"], "hedge"),
    }
    for by, figures in BY_GROUP.items():
        found = {key: horizon.figures(solution, by) for key, solution in solutions.items()}
        for name, figure in figures.items():
            columns = {key: frame.get(figure, _NOTHING) for key, frame in found.items()}
            if (table := pd.concat(columns, axis=1, sort=by == "year").rename_axis(by)).any(axis=None):
                designs[name] = table
    shown = {name for solution in solutions.values() for name in markets.markets(solution).index}
    for name in ("market_prices", "market_quantities", "market_payments"):
        designs[name] = designs[name][designs[name].index.isin(shown)]
    return {
        "changes": inputs[inputs.nunique(axis=1) > 1],
        "headline": across(tables.headline, "figure"),
        "prices": across(lambda s: tables.figure(s, "prices"), "node"),
        "output": across(lambda s: tables.total(s, tables.dispatch(s)), "technology").fillna(0.0),
        "new_capacity": across(lambda s: tables.figure(s, "new_capacity"), "name").fillna(0.0),
        "welfare": welfare,
        "profit": across(lambda s: tables.figure(s, "profit"), "firm").fillna(0.0),
        "sector_gains": gains(welfare),
        "agent_gains": gains(across(_surplus, "agent").fillna(0.0)),
    } | {name: table for name, table in designs.items() if len(table)}


def open_scenario(source: Scenario) -> Solution | Equilibrium | Case:
    """A name or a path as the saved result or the case that it holds."""
    if isinstance(source, Solution | Equilibrium | Case):
        return source
    saved = isinstance(source, str | os.PathLike) and (
        Path(source, ARCHIVE).is_file() or Path(source).name == ARCHIVE
    )
    return read_solution(source) if saved else read_case(source)


def unique_names(names: Iterable[str]) -> list[str]:
    """The names, with a number after each repeat."""
    taken: list[str] = []
    for name in names:
        options = (name, *(f"{name} ({count})" for count in range(2, len(taken) + 2)))
        taken.append(next(option for option in options if option not in taken))
    return taken


def name_of(source: Scenario) -> str:
    """The folder's name, or else that of the scenario, of a lone change, or of the case."""
    if not isinstance(source, Solution | Equilibrium | Case):
        path = Path(str(source)).resolve()
        return path.parent.name if path.name in (ARCHIVE, "case.toml") else path.name
    origin = vars(source) if isinstance(source, Case) else source.origin
    changes = [f"{key}={spelt(value)}" for key, value in origin.get("changes", {}).items()]
    return origin.get("scenario") or (changes[0] if len(changes) == 1 else "changed" if changes else "base")


def _named(
    scenarios: Mapping[Any, Scenario] | Iterable[Scenario],
) -> dict[str, Solution | Equilibrium | Case]:
    sources = list(scenarios.values() if isinstance(scenarios, Mapping) else scenarios)
    names = map(str, scenarios) if isinstance(scenarios, Mapping) else map(name_of, sources)
    return dict(zip(unique_names(names), map(open_scenario, sources), strict=True))


def _solved(name: str, scenario: Solution | Equilibrium) -> Solution:
    if isinstance(scenario, Solution):
        return scenario
    try:
        return scenario.solve()
    except NoEquilibrium as error:
        raise NoEquilibrium(error.status, f"In {name}: {error.reason}") from None


def _own(model: Equilibrium, key: Any) -> str:
    """A model's value for a key that others change, if the key means a single parameter of it."""
    try:
        return spelt(np.asarray(getattr(*find(model.parts, model.agents, key))).tolist())
    except InputError:
        return _AS_GIVEN


def _inputs(solution: Solution) -> pd.Series:
    """The settings and the changes that the solution records."""
    given = dict(flatten(solution.origin.get("settings", {}))) | solution.origin.get("changes", {})
    if "parts" in solution.origin:
        given["with"] = ", ".join(solution.origin["parts"])
    kept = {key: spelt(value) for key, value in given.items() if key not in ("description", "format")}
    return pd.Series(kept, dtype=object)


def _surplus(solution: Solution) -> pd.Series:
    """By agent. A firm's includes that of its investors."""
    agents = tables.record(solution, "agents", "sector", "surplus")
    others = agents.loc[agents["sector"] != "producers", "surplus"].astype(float)
    return pd.concat([tables.figure(solution, "profit").rename(lambda firm: f"firm {firm}"), others])
