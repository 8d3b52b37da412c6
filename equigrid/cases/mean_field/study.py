"""Renewable entry over time: the subsidy that reaches a target, under competition and monopoly."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

import equigrid as eg
from equigrid.cases.mean_field import page as sections
from equigrid.cases.mean_field.experiments import (
    KINDS,
    EntryResults,
    Learning,
    at_slower_response,
    beside_ours,
    investigate,
)
from equigrid.cases.mean_field.parameters import Parameters
from equigrid.reports.pages.study import Study


def read(path: Path | None) -> dict[str, Any]:
    """The model has no data but its parameters, which a TOML file may give."""
    if path is None:
        return {}
    try:
        given = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        cause = f"it cannot be read as TOML ({getattr(error, 'strerror', error)})"
        fix = 'Give a UTF-8 file of lines such as "target = 50000".'
        raise eg.InputError.at(str(path), cause, fix) from None
    return Parameters.checked(given, f"{path.name},").model_dump(exclude_unset=True)


def run(parameters: Parameters, data: dict[str, Any]) -> Study:
    found = investigate(Parameters.checked(data | parameters.model_dump(exclude_unset=True)))
    runs = found.conducts | {KINDS[kind][0]: each for kind, each in found.kinds.items() if kind != "subsidy"}
    runs |= {"Planner": found.planner, "Higher prices": found.dearer}
    solutions = {name: each.path.solution for name, each in runs.items() if each.path.solution is not None}
    paths = {name: each.path.table for name, each in runs.items()}
    paths |= {
        f"Adapting, credit {case.economy.capacity_credit:.4g}": case.path.table for case in found.adaptations
    }
    tables = {
        "subsidies": _subsidies(found),
        "conduct": _conduct(found),
        "reserves": _reserves(found),
        "published": beside_ours(found),
        "stationary_capacity": found.response,
        "paths": pd.concat(paths, names=["case"]),
    }
    if found.parameters.are_the_papers:
        both = tables["published"].assign(slower=at_slower_response()).dropna()
        tables["responsiveness"] = both[["published", "ours", "slower"]].rename(columns={"ours": "stated"})
    try:
        learning: Learning | str = Learning.at(found.parameters)
    except eg.EquigridError as error:
        learning = f"With this cost_halving there is no answer. {error}"
    page = sections.opening(found)
    page.certificates(solutions)
    if found.main.path.method == "engine":
        page.text(f"The master equation, solved separately, gives the same path to {found.method_gap:.4%}.")
    sections.fixed_reserve(page, found, tables)
    figures = _figures(found, tables)
    page.section("Costs that fall with capacity")
    if isinstance(learning, str):
        page.warning(learning)
    else:
        sections.falling_cost(page, found, learning)
        tables["falling_cost"] = learning.path.table.copy()
        figures["falling_cost"] = {"subsidy": learning.economy.subsidy, "method_gap": learning.method_gap}
    sections.adapting_reserve(page, found, tables["reserves"])
    sections.published(page, found, tables)
    return Study(figures, tables, page, solutions)


def _figures(found: EntryResults, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    main, planner = found.main, found.planner
    return {
        "parameters": found.parameters.model_dump(mode="json"),
        "subsidy_for_target": main.economy.subsidy,
        "monopoly_capacity": found.conducts["Monopoly"].stationary.capacity,
        "capacity_after_one_year": main.path.capacity_after(1),
        "yearly_cost": main.economy.yearly_cost,
        "capacity_without_subsidy": found.unsubsidised.capacity,
        "subsidies": {
            kind: {"level": getattr(each.economy, kind), "cost": each.path.subsidy_cost}
            for kind, each in found.kinds.items()
        },
        "planner": {
            "subsidy": planner.economy.subsidy,
            "capacity": planner.stationary.capacity,
            "cost": planner.path.subsidy_cost,
        },
        "adapting_reserves": tables["reserves"].reset_index().to_dict("records"),
        "method_gap": found.method_gap,
        "published": tables["published"].to_dict("index"),
        "responsiveness": tables.get("responsiveness", pd.DataFrame()).to_dict("index"),
    }


def _subsidies(found: EntryResults) -> pd.DataFrame:
    cases = {KINDS[kind][0]: (kind, each) for kind, each in found.kinds.items()}
    cases |= {
        "The planner's choice": ("subsidy", found.planner),
        "With higher prices": ("subsidy", found.dearer),
    }
    rows = {
        name: (
            getattr(each.economy, kind),
            KINDS[kind][1],
            each.stationary.capacity,
            each.path.subsidy_cost / 1e9,
        )
        for name, (kind, each) in cases.items()
    }
    columns = ["level", "unit", "stationary MW", "cost, billion EUR"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("subsidy")


def _conduct(found: EntryResults) -> pd.DataFrame:
    rows = {
        name: (
            each.stationary.capacity,
            each.stationary.price,
            each.path.capacity_after(1),
            each.path.subsidy_cost / 1e9,
        )
        for name, each in found.conducts.items()
    }
    columns = ["stationary MW", "price, EUR/MWh", "MW after a year", "subsidy cost, billion EUR"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("conduct")


def _reserves(found: EntryResults) -> pd.DataFrame:
    rows = []
    for case in found.adaptations:
        economy, state = case.economy, case.stationary
        support = economy.capacity_credit, economy.subsidy, case.net_cost
        rows.append((*support, state.reserve, state.price, case.monopoly.capacity))
    columns = ["capacity_credit", "subsidy", "net_cost", "reserve", "price", "monopoly_capacity"]
    return pd.DataFrame(rows, columns=columns).set_index("capacity_credit")
