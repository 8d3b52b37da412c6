"""Renewable entry over time: the subsidy that reaches a target, under competition and monopoly."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

import equigrid as eg
from equigrid.cases.mean_field import plots
from equigrid.cases.mean_field.experiments import KINDS, EntryResults, beside_ours, investigate
from equigrid.cases.mean_field.parameters import Parameters
from equigrid.reports.charts.from_tables import lines
from equigrid.reports.pages.page import Page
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
    page = _opening(found)
    page.certificates(solutions)
    if found.main.path.method == "engine":
        page.text(f"The master equation, solved separately, gives the same path to {found.method_gap:.4%}.")
    _fixed_reserve(page, found, tables)
    _adapting_reserve(page, found, tables["reserves"])
    _published(page, found, tables["published"])
    return Study(_figures(found, tables), tables, page, solutions)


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


def _opening(found: EntryResults) -> Page:
    main, monopoly = found.main, found.conducts["Monopoly"].stationary.capacity
    subsidy, alone = main.economy.subsidy, found.unsubsidised.capacity
    lead = (
        f"A {'subsidy' if subsidy >= 0 else 'tax'} of {abs(subsidy):,.0f} EUR per MW and year makes "
        f"{found.parameters.target:,.0f} MW of renewables stationary under competition. On the same terms a "
        f"monopoly would keep {monopoly:,.0f} MW."
    )
    page = Page("Renewable entry over time", lead)
    page.facts(
        {
            "Subsidy for the target": f"{subsidy:,.0f} EUR/MW/year",
            "Capacity after one year": f"{main.path.capacity_after(1):,.0f} MW",
            "Stationary with no subsidy": f"{alone:,.0f} MW",
        }
    )
    if not alone:
        earned = float(main.economy.hours * main.economy.spot_price(0, main.economy.reserve))
        page.text(
            f"With no subsidy, even the first MW earns only {earned:,.0f} EUR a year, so the paper's "
            "condition (18) fails and the stationary capacity is zero."
        )
    return page


def _fixed_reserve(page: Page, found: EntryResults, tables: dict[str, pd.DataFrame]) -> None:
    years, main = found.parameters.years, found.main
    page.section("Subsidies, with a fixed reserve")
    caption = "What reaches the target, and its discounted cost. Only new capacity is paid."
    page.table(
        tables["subsidies"], caption, decimals={"level": 2, "stationary MW": 0, "cost, billion EUR": 2}
    )
    if missing := [KINDS[kind][0].lower() for kind in KINDS if kind not in found.kinds]:
        page.text(f"No subsidy {' or '.join(missing)} reaches the target within the model's conditions.")
    figure = lines(found.response / plots.GW, x="Subsidy, EUR per MW and year", y="GW")
    page.figure(figure, "Figure 1. Stationary capacity against the subsidy.")
    figure = plots.capacity_and_price({"For the target": main, "Planner's choice": found.planner}, years)
    page.figure(figure, "Figure 2. Capacity and the spot price over time.")
    dearer = f"Prices × {found.parameters.spending_factor:g}"
    figure = plots.capacity_and_price({"As before": main, dearer: found.dearer}, years)
    page.figure(figure, "Figure 3. With other spot prices, and the subsidy that then reaches the target.")
    if linked := found.kinds.get("price_subsidy"):
        runs = {
            KINDS[k][0]: found.kinds[k] for k in ("price_subsidy", "production_subsidy") if k in found.kinds
        }
        figure = lines(plots.over_time(runs, "support", years), x="Year", y="EUR/MWh")
        page.figure(figure, "Figure 4. The price-linked subsidy over time, beside the constant one.")
        page.text(
            f"The price-linked subsidy costs {linked.path.subsidy_cost / 1e9:,.2f} billion EUR, and the "
            f"constant one {main.path.subsidy_cost / 1e9:,.2f}. Both must pay the same in the stationary "
            "state, so they differ only on the way there. The paper holds that the linked one is cheaper."
        )
    page.section("Competition against monopoly")
    page.table(tables["conduct"], "At the subsidy that takes competition to the target.")
    page.figure(plots.capacity_and_price(found.conducts, years), "The fewer the firms, the less they build.")


def _adapting_reserve(page: Page, found: EntryResults, table: pd.DataFrame) -> None:
    if found.adaptations:
        page.section("With an adapting reserve")
        residual = max(case.value.residual for case in found.adaptations)
        page.text(
            f"These paths follow the master equation in two stocks, whose scheme holds to {residual:.0e}."
        )
    shown = table.rename(index="{:.3g}".format, columns=lambda name: name.replace("_", " "))
    caption = "The stationary state at the subsidy for the target, in EUR/MW/year, MW and EUR/MWh."
    page.table(shown.rename_axis("capacity credit"), caption)
    for number, case in enumerate(found.adaptations):
        credit = f"where a MW of renewables displaces {case.economy.capacity_credit:.3g} MW of reserve"
        first = 5 + 2 * number
        page.figure(
            plots.value_and_stocks(case), f"Figure {first}. The value of a MW and the two stocks, {credit}."
        )
        page.figure(plots.phase_and_total(case), f"Figure {first + 1}. Their path and their sum, {credit}.")


def _published(page: Page, found: EntryResults, table: pd.DataFrame) -> None:
    page.section("Published figures beside ours")
    if not found.parameters.are_the_papers:
        page.warning("The published figures are for the paper's parameters, and this run has others.")
    page.table(table, "Alasseur, Basei, Bertucci and Cecchin (2023), sections 2.3, 2.4 and 3.3.", decimals=1)
    if found.parameters.are_the_papers:
        page.text(
            "Several published figures do not follow from the paper's stated parameters. Its subsidies are "
            "about 1% above what its own formula for the stationary state gives. Its capacity rises more "
            "slowly than its equations imply with a fixed reserve, and far faster where a = 1. Nothing here "
            "is tuned to them."
        )
