"""The part of the report on uncertainty."""

from typing import Any

import pandas as pd

import equigrid as eg
from equigrid.cases.market_design.page import Tables, with_article
from equigrid.cases.market_design.risk import ATTITUDES, AVERSE, HEDGED, NEUTRAL, UnderRisk, parties
from equigrid.cases.market_design.scenarios import (
    CAPACITY,
    CONTRACTS,
    DESIGNS,
    ENERGY_ONLY,
    OPTIONS,
    agents_of,
)
from equigrid.framework.text import listed
from equigrid.reports.charts.bars import bar_chart
from equigrid.reports.charts.horizon import spread_chart
from equigrid.reports.pages.page import Page
from equigrid.reports.tables.numbers import energy_unit, money_unit, number, per, with_unit

_MOST_SHOWN = 8
_MOST_INVESTORS = 3
_SHORT = {CAPACITY: "capacity", OPTIONS: "options", CONTRACTS: "contracts"}


def add_risk(page: Page, risk: UnderRisk, tables: Tables) -> None:
    """Sentences rest on certified runs alone. Tables show every run that has an answer."""
    page.section("Under uncertainty")
    page.certificates(risk.named)
    page.warning(*(f"There is no answer for {', '.join(run)}: {why}" for run, why in risk.failures.items()))
    _setting(page, risk, tables["risk_states"])
    _investment(page, risk, tables)
    _prices(page, risk, tables)
    _profits(page, risk, tables)
    _hedges(page, risk, tables)


def _setting(page: Page, risk: UnderRisk, states: pd.DataFrame) -> None:
    terms, currency = risk.terms, risk.uncapped.currency
    source = "They are the case's own."
    if risk.factors is not None:
        source = (
            "They are stylised, and our own. The weather moves each availability that varies, "
            "each inflow and the consumers' load. Fuel moves every marginal cost above 0."
        )
    page.text(
        f"Capacity is now built before it is known which of {len(states):,} states comes about. {source} All "
        f"firms compete. The terms are set anew, for neutral agents over these states: a requirement of "
        f"{number(terms.requirement, 0)} MW, and strikes of {number(terms.option_strike, 2)} "
        f"{per(currency)} for the options and {number(terms.contract_strike, 2)} for the contracts."
    )
    shown = 100 * states.head(2 * _MOST_SHOWN).rename(columns={"supply": "wind, sun and inflow"})
    caption = "The states" + ", against the case" * (risk.factors is not None) + ", in %"
    caption += f": the first {len(shown)}" * (len(shown) < len(states))
    page.table(shown.rename(columns=str.capitalize).rename_axis("State"), caption, 1)
    groups: dict[tuple[float, float], list[str]] = {}
    for label, attitude in risk.attitudes.items():
        groups.setdefault(attitude, []).append(label)
    everyone = len(groups) == 1 and len(risk.attitudes) == len(parties(next(iter(risk.models.values()))))
    fears = "; ".join(
        f"{'every firm and consumer' if everyone else listed(labels)} "
        f"put{'s' * (everyone or len(labels) == 1)} a weight of {aversion:g} on the mean of its worst "
        f"{100 * tail:g}% of outcomes"
        for (aversion, tail), labels in list(groups.items())[:_MOST_SHOWN]
    )
    page.text(
        f"In the neutral runs, all maximise their expected payoff. In the averse runs, {fears}. In the "
        f"hedged runs they are as averse, and can trade {listed(map(_described, risk.securities))}. Averse "
        "agents can have several equilibria: each here is the one that is reached from that of neutral ones."
    )


def _described(security: Any) -> str:
    if isinstance(security, eg.CompleteTrading):
        return "a security for each state"
    named = f' "{security.name}"' * (security.name != security.kind)
    return f"a {security.kind}{named}" + f" at {security.node}" * (security.node is not None)


def _certified(risk: UnderRisk, table: pd.DataFrame) -> pd.DataFrame:
    good = [run for run, solution in risk.solutions.items() if solution.status == "solved"]
    return table[table.index.isin(good)]


def _titled(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis([str(name).capitalize() for name in table.index.names])


def _by_attitude(values: pd.Series) -> pd.DataFrame:
    return values.unstack("attitude").loc[list(DESIGNS), list(ATTITUDES)]


def _rows_across(table: pd.DataFrame) -> pd.DataFrame:
    """For a chart of the spread: states down, and a column with a short name for each run."""
    table = table.dropna()
    return table.set_axis([f"{_SHORT.get(design, design)}, {attitude}" for design, attitude in table.index]).T


def _investment(page: Page, risk: UnderRisk, tables: Tables) -> None:
    built, overview = tables["risk_new_capacity"], tables["risk_overview"]
    built = built.loc[:, built.max() > 1e-6]
    page.section("What is built under uncertainty")
    if built.empty:
        page.text("Nothing is built in any run.")
    else:
        certified = _certified(risk, built)
        for design in DESIGNS:
            if all((design, attitude) in certified.index for attitude in ATTITUDES):
                page.text(finding := _finding(design, pd.DataFrame(certified.xs(design))))
                if design == ENERGY_ONLY:
                    page.lead += f" Under uncertainty, and w{finding.removeprefix('W')}"
        panels = {attitude: built.xs(attitude, level="attitude") for attitude in ATTITUDES}
        page.figure(bar_chart(panels, "MW"), "New capacity, by the attitude to risk")
    scale, unit = energy_unit(worst := tables["risk_state_unserved"].max(axis=1))
    short = {f"Unserved, {unit}": overview["unserved"], f"At worst, {unit}": worst}
    table = built.rename(columns=lambda name: f"{name}, MW").join(pd.DataFrame(short) / scale)
    decimals = dict.fromkeys(table.columns[: built.shape[1]], 0)
    page.table(
        _titled(table), "New capacity, and unserved energy: expected, and in the worst state", decimals
    )
    page.figure(bar_chart(_by_attitude(overview["unserved"]) / scale, unit), "Expected unserved energy")


def _finding(design: str, built: pd.DataFrame) -> str:
    """What aversion changes, with no hedge and with one. `built` is in MW, by attitude and technology."""

    def change(attitude: str) -> str:
        steps = built.T[attitude] - built.T[NEUTRAL]
        steps = steps[steps.abs() >= max(1e-4 * built.to_numpy().max(), 1e-3)]
        words = [f"{_megawatts(abs(mw))} {'more' if mw > 0 else 'less'} {name}" for name, mw in steps.items()]
        return " and ".join(words) if len(words) < 3 else listed(words)

    averse, hedged = change(AVERSE), change(HEDGED)
    opening = f"With {with_article(design)}, "
    if not averse and not hedged:
        return f"{opening}neutral, averse and hedged investors all build the same."
    return (
        f"{opening}averse investors build {f'{averse} than' if averse else 'the same as'} neutral ones, and "
        f"hedged investors {f'{hedged} than' if hedged else 'the same as'} neutral ones."
    )


def _megawatts(mw: float) -> str:
    return f"{number(mw, 0)} MW" if mw >= 10 else f"{mw:.2g} MW"


def _prices(page: Page, risk: UnderRisk, tables: Tables) -> None:
    prices, overview, currency = tables["risk_state_prices"], tables["risk_overview"], risk.uncapped.currency
    page.section("The spread of prices")
    chart = spread_chart(risk.uncapped, _rows_across(prices), f"Mean price, {per(currency)}")
    page.figure(chart, "The mean price of energy in each state")
    capacity = f"Capacity, {per(currency, 'MW')} a year"
    columns = {
        "Expected": overview["mean_price"],
        "Lowest state": prices.min(axis=1),
        "Highest state": prices.max(axis=1),
        capacity: overview["capacity_price"],
    }
    caption = f"The mean price of energy, {per(currency)}, and the price of capacity"
    page.table(_titled(pd.DataFrame(columns)), caption, dict.fromkeys(columns, 1) | {capacity: 0})


def _investors(risk: UnderRisk) -> list[str]:
    """The firms that can build, those that build most over all runs first."""
    built = pd.concat([solution.new_capacity for solution in risk.solutions.values()], axis=1).sum(axis=1)
    sizes = {
        firm.name: built.reindex([plant.name for plant in firm.plants]).sum()
        for firm in agents_of(next(iter(risk.models.values())), eg.Firm)
        if any(getattr(plant, "investment_cost", None) is not None for plant in firm.plants)
    }
    return sorted(sizes, key=lambda name: -sizes[name])


def _profits(page: Page, risk: UnderRisk, tables: Tables) -> None:
    currency, investors = risk.uncapped.currency, _investors(risk)
    page.section("The spread of profits, and risk premiums")
    page.text(
        "Risk-adjusted profit is what its uncertain profit is worth to a firm. In the neutral runs, that is "
        "its expected profit. Both count investments, and the payments of designs and hedges."
        + f" Of {len(investors):,} investors, those that build most are shown."
        * (len(investors) > _MOST_INVESTORS)
    )
    for rank, firm in enumerate(investors[:_MOST_INVESTORS]):
        states, profit = (
            pd.DataFrame(tables[name].xs(firm, level="firm")) for name in ("risk_state_profit", "risk_profit")
        )
        scale, unit = money_unit(states, currency)
        if rank == 0:
            across, adjusted = _rows_across(states / scale), profit["risk_adjusted"] / scale
            chart = spread_chart(risk.uncapped, across, with_unit("Profit", unit), adjusted)
            page.figure(chart, f"The profit of {firm} in each state")
        names = ["Expected", "Risk-adjusted", "Worst state", "Best state"]
        table = _titled(profit / scale).set_axis(names, axis=1)
        page.table(table, with_unit(f"The profit of {firm}", unit), "alike")
    premiums = tables["risk_premium"].drop(index=NEUTRAL, level="attitude")
    if not premiums.empty:
        page.text(
            "A risk premium is what a new MW is expected to earn, beyond what that is worth to its owner. "
            "It is negative where the plant earns most in the states that its owner fears, and blank where "
            "none is built. It depends on all that the owner holds, hedges included."
        )
        page.table(_titled(premiums), f"Risk premiums, {per(currency, 'MW')} a year", 0)


def _hedges(page: Page, risk: UnderRisk, tables: Tables) -> None:
    page.section("Hedges")
    if (securities := tables.get("risk_state_securities")) is not None:
        prices = 100 * securities.xs(HEDGED, level="attitude").T.head(2 * _MOST_SHOWN).rename_axis("State")
        page.table(
            pd.DataFrame(prices), "The price of a security that pays in one state, in % of its payout", 1
        )
    if "risk_hedges" not in tables:
        return
    hedges = tables["risk_hedges"].droplevel("attitude").set_axis(["Price", "Expected payout"], axis=1)
    page.table(_titled(hedges), f"The hedges, {per(risk.uncapped.currency, 'MW')}", "alike")
    for name, held in tables["risk_positions"].droplevel("attitude").items():
        table = held.unstack("design").reindex(columns=list(DESIGNS)).dropna(how="all")
        largest = table.index.isin(table.abs().max(axis=1).nlargest(2 * _MOST_SHOWN).index)
        caption = f"Positions in the hedge {name}, MW bought" + ", the largest" * (not largest.all())
        page.table(table[largest].rename_axis("Trader"), f"{caption}. They need not be unique.", "alike")
