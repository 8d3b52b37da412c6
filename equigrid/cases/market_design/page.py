"""The report of the market-design study."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import equigrid as eg
from equigrid.cases.market_design.measures import new_capacity
from equigrid.cases.market_design.scenarios import (
    CAPACITY,
    COMPETITIVE,
    CONDUCTS,
    DESIGNS,
    ENERGY_ONLY,
    MARKET_POWER,
    Regulation,
    Run,
)
from equigrid.reports.charts.bars import bar_chart
from equigrid.reports.pages.comparison_page import verdict
from equigrid.reports.pages.page import Page
from equigrid.reports.tables.numbers import energy_unit, money_unit, number, per, with_unit

Tables = Mapping[str, pd.DataFrame]
_MOST_SHOWN = 12


def write_page(
    case: eg.Case,
    terms: Regulation,
    tables: Tables,
    uncapped: eg.Solution,
    solutions: Mapping[str, eg.Solution],
    failures: Mapping[Run, eg.NoEquilibrium],
) -> Page:
    overview, currency = tables["overview"], uncapped.currency
    solved = {name for name, solution in solutions.items() if solution.status == "solved"}
    certified = overview.loc[[", ".join(run) in solved for run in overview.index]].reindex(overview.index)
    lead = _lead(certified, terms, currency)
    if uncapped.periods.probability:
        lead += " Figures are expected values over the states, unless they say otherwise."
    page = Page(case.name or "Market designs", lead)
    page.certificates(solutions)
    if local := [name for name, solution in solutions.items() if solution.certificate.local]:
        page.text(f"The runs in which some optimum is proved only locally: {'; '.join(local)}.")
    page.warning(*(f"There is no answer for {', '.join(run)}: {why}" for run, why in failures.items()))
    page.facts(
        {
            "Missing money, a year": f"{number(terms.missing_money, 0)} {per(currency, 'MW')}",
            "Requirement, derated": f"{number(terms.requirement, 0)} MW",
            "Strike of the options": f"{number(terms.option_strike, 2)} {per(currency)}",
            "Strike of the contracts": f"{number(terms.contract_strike, 2)} {per(currency)}",
        }
    )
    if description := case.settings.get("description"):
        page.text(str(description))
    page.text(
        "Missing money is what a MW that always runs would earn above the cap, if the cap were lifted and "
        "all firms competed. Consumers pay for the capacity and the options, and the government for the "
        "contracts."
    )
    _investment(page, tables, uncapped)
    _prices(page, tables, currency)
    _payments(page, overview, currency)
    _gains(page, tables, uncapped)
    return page


def _lead(overview: pd.DataFrame, terms: Regulation, currency: str) -> str:
    """The findings that rest on certified runs alone. The others are blank in `overview`."""
    scale, unit = energy_unit(overview["unserved"])
    unserved, price = overview["unserved"] / scale, overview["mean_price"]
    sentences = [
        f"The price cap takes {number(terms.missing_money, 0)} {per(currency, 'MW')} a year from firm plant."
        if terms.missing_money
        else "Under competition the price cap never binds, so no money is missing."
    ]
    if unserved[ENERGY_ONLY, COMPETITIVE] > 1e-6 and pd.notna(unserved[CAPACITY, COMPETITIVE]):
        sentences.append(
            f"Under competition, {number(unserved[ENERGY_ONLY, COMPETITIVE])} {unit} is unserved with energy "
            f"only, and {number(unserved[CAPACITY, COMPETITIVE])} {unit} with a capacity market."
        )
    for conduct, words in {COMPETITIVE: "Under competition", MARKET_POWER: "With market power"}.items():
        welfare = overview["welfare"].xs(conduct, level="conduct")
        best = welfare.index[welfare >= welfare.max() - 1e-8 * welfare.abs().max()]
        if welfare.notna().all() and len(best) < len(welfare):
            sentences.append(f"{words}, welfare is highest with {' or '.join(map(with_article, best))}.")
    if price[ENERGY_ONLY].notna().all():
        low, high = (number(price[ENERGY_ONLY, conduct], 2) for conduct in CONDUCTS)
        sentences.insert(
            1, f"With energy only, the mean price is {low} {per(currency)}, and {high} with market power."
        )
    return " ".join(sentences)


def with_article(design: str) -> str:
    return f"a {design}" if design == CAPACITY else design


def _by_conduct(values: pd.Series) -> pd.DataFrame:
    """Designs down the rows, and conducts across."""
    return values.unstack("conduct").loc[list(DESIGNS), list(CONDUCTS)]


def _panels(table: pd.DataFrame) -> dict[str, Any]:
    return {conduct: table.xs(conduct, level="conduct") for conduct in CONDUCTS}


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis(["Design", "Conduct"])


def _investment(page: Page, tables: Tables, uncapped: eg.Solution) -> None:
    built = tables["new_capacity"].copy()
    built.loc[("cap lifted", COMPETITIVE), :] = new_capacity(uncapped)
    built = built.loc[:, built.max() > 1e-6]
    page.section("Investment")
    if built.empty:
        page.text("Nothing is built in any run.")
    else:
        page.figure(bar_chart(_panels(built), "MW"), "New capacity")
        page.table(_titled(built), "New capacity, MW", 0)
    scale, unit = energy_unit(unserved := tables["overview"]["unserved"])
    page.section("Unserved energy")
    page.figure(bar_chart(_by_conduct(unserved) / scale, unit), "Demand that is rationed at the cap")
    page.table(_by_conduct(unserved).rename_axis("Design") / scale, f"Unserved energy, {unit}", "alike")


def _prices(page: Page, tables: Tables, currency: str) -> None:
    overview, prices, unit = tables["overview"], tables["prices"], per(currency)
    page.section("Prices")
    page.figure(bar_chart(_by_conduct(overview["mean_price"]), unit), "The mean price of energy")
    detail = prices if prices.shape[1] <= _MOST_SHOWN else overview["highest_price"].rename("highest")
    for conduct, table in _panels(pd.concat([overview["mean_price"].rename("mean"), detail], axis=1)).items():
        page.table(table.T.rename_axis("Period"), f"The price of energy, {conduct}, {unit}", 1)


def _payments(page: Page, overview: pd.DataFrame, currency: str) -> None:
    names = {
        "capacity_payments": "For capacity",
        "payback": "Paid back",
        "contract_payments": "Contracts, net",
    }
    paid = overview.drop(index=ENERGY_ONLY, level="design")
    scale, unit = money_unit(paid[list(names)], currency)
    table = (paid[list(names)] / scale).rename(columns=names)
    table.insert(0, price := f"Price, {per(currency, 'MW')}", paid["capacity_price"])
    page.section("What the designs pay")
    page.table(
        _titled(table),
        with_unit("The yearly price of capacity, and payments", unit),
        dict.fromkeys(table, 1) | {price: 0},
    )


def _gains(page: Page, tables: Tables, uncapped: eg.Solution) -> None:
    gains, welfare = tables["sector_gains"], tables["welfare"]
    power = _panels(welfare)[MARKET_POWER] - _panels(welfare)[COMPETITIVE]
    scale, unit = money_unit(pd.concat([gains, power]), uncapped.currency)
    shown = [s for s in welfare if s == "total" or (welfare[s].max() - welfare[s].min()) > 1e-6 * scale]
    page.section("Who gains and who pays")
    for conduct, table in _panels(gains / scale).items():
        verdicts = (
            verdict(f"With {with_article(str(d))}", row, unit) for d, row in table.dropna().iterrows()
        )
        if text := " ".join(verdicts):
            page.text(f"{conduct.capitalize()}, against energy only. {text}")
    expected = "expected " * bool(uncapped.periods.probability)
    caption = f"The change in {expected}surplus from energy only"
    page.figure(bar_chart(_panels(gains[shown] / scale), unit), caption)
    page.table(_titled(gains[shown] / scale), with_unit(caption, unit), "alike")
    firms = tables["firm_gains"] / scale
    firms = firms.loc[:, firms.columns.isin(firms.abs().max().nlargest(_MOST_SHOWN).index)]
    page.table(_titled(firms), with_unit(f"The change in {expected}profit from energy only", unit), "alike")
    caption = with_unit(f"The change in {expected}surplus that market power brings", unit)
    page.table(power[shown].rename_axis("Design") / scale, caption, "alike")
