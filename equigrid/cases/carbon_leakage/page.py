"""The report of the carbon-leakage study."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

import equigrid as eg
from equigrid.cases.carbon_leakage.scenarios import (
    AUCTIONING,
    BORDER,
    FREE,
    NO_CAP,
    PRICINGS,
    REFERENCE,
    UNAIDED,
)
from equigrid.cases.carbon_leakage.sensitivity import ACCURACY
from equigrid.reports.charts.bars import bar_chart
from equigrid.reports.charts.from_tables import lines
from equigrid.reports.pages.page import Page
from equigrid.reports.tables.numbers import mass_unit, money_unit, number, per, with_unit

Tables = Mapping[str, pd.DataFrame]
_PARTS = ["fuel", "carbon", "capacity", "transmission"]


def write_page(
    model: eg.Equilibrium,
    cap: float,
    tables: Tables,
    solutions: Mapping[str, eg.Solution],
    warnings: list[str],
) -> Page:
    overview, currency = tables["overview"], model.currency
    page = Page(model.name or "Carbon leakage", _lead(overview))
    page.certificates(solutions)
    page.warning(*warnings)
    tonnes, unit = mass_unit(overview["emissions"])
    page.facts(
        {
            "Emissions with no cap": f"{number(overview['emissions'][REFERENCE] / tonnes, 1)} {unit}",
            "Cap": f"{number(cap / tonnes, 1)} {unit}",
            "Auction price": f"{number(overview['carbon_price'][UNAIDED], 2)} {per(currency, 't')}",
            "Industrial demand lost": f"{number(overview['demand_lost'][UNAIDED], 0)} MW",
        }
    )
    page.text(
        "The system first adjusts to marginal pricing with no cap. Every scenario inherits that capacity, "
        "and may add to it. Industry pays the marginal price, or the average cost of plant dedicated to it, "
        "pooled over the region or in its own zone. The model is that of Oggioni and Smeers (2008), whose "
        "paper has no data and no figures to compare with."
    )
    page.text(
        "The border adjustment charges imported goods for their emissions, which raises the price that "
        "industry gets at home. Industry responds as it would to free allowances for as many tonnes. But the "
        "buyers of the goods pay, and the government keeps its revenue. The paper does not have this remedy."
    )
    _demand(page, tables)
    _staying_open(page, tables["staying_open"]["free_share"])
    if "elasticity" in tables:
        _elasticity(page, tables["elasticity"], currency)
    _prices(page, tables, currency)
    _emissions(page, tables, currency)
    _windfalls(page, tables, currency)
    _welfare(page, tables["welfare"], currency)
    _average_cost(page)
    return page


def _lead(overview: pd.DataFrame) -> str:
    won_back = overview["share_won_back"]
    if won_back.isna().all():
        return "With allowances auctioned and power at its marginal price, the cap costs industry no demand."
    lost = overview["demand_lost"][UNAIDED] / overview["industrial_demand"][REFERENCE]
    remedies = {
        "regional contracts": (AUCTIONING, "regional"),
        "zonal contracts": (AUCTIONING, "zonal"),
        "free allowances": (FREE, "marginal"),
        "free allowances with regional contracts": (FREE, "regional"),
        "a border adjustment": (BORDER, "marginal"),
    }
    remedies = {name: key for name, key in remedies.items() if key in won_back}
    shares = ", ".join(f"{number(100 * won_back[key], 0)}% by {name}" for name, key in remedies.items())
    headline = f"With allowances auctioned, the cap cuts industrial demand by {lost:.0%}."
    return f"{headline} Won back of that loss: {shares}."


def _by_pricing(values: pd.Series) -> pd.DataFrame:
    """Policies down the rows, and pricings across."""
    return values.unstack("pricing").loc[values.index.unique("policy"), list(PRICINGS)]


def _by_industry(values: pd.Series) -> pd.DataFrame:
    return values.unstack("industry", sort=False).reindex(values.index.droplevel("industry").unique())


def _demand(page: Page, tables: Tables) -> None:
    overview, demand = tables["overview"], tables["industries"]["demand"]
    page.section("Industrial demand, lost and won back")
    page.figure(bar_chart(_by_pricing(overview["industrial_demand"]), "MW"), "Industrial demand")
    columns = {
        "Demand, MW": overview["industrial_demand"],
        "Lost, MW": overview["demand_lost"],
        "Won back, %": 100 * overview["share_won_back"],
        "Industries closed": overview["closed"],
    }
    page.table(
        pd.DataFrame(columns),
        "Lost from marginal pricing with no cap, and won back of the loss under auctioning alone",
        decimals={"Won back, %": 0},
    )
    page.table(_by_industry(demand), "Demand of each industry, MW", decimals="alike")


def _staying_open(page: Page, shares: pd.Series) -> None:
    page.section("The free allowances that keep industry open")
    if (closed := shares[shares != 0]).empty:
        page.text("No industry closes under auctioning, with any pricing, so none are needed.")
        return
    page.text(
        "These close under auctioning. Each is open when all industries get this share of their emissions "
        f"free, and closed with {100 * ACCURACY:.1f} points less. A dash is closed even at 100%. The paper's "
        "section 8 reports one such case, under zonal contracts, which some free allowances mend. A closure "
        "is what the search for an open equilibrium found, and is not proved."
    )
    page.table((100 * closed).to_frame("Free share, %"), decimals=1)


def _elasticity(page: Page, table: pd.DataFrame, currency: str) -> None:
    page.section("Industry's elasticity")
    page.text(
        "Each industry's demand curve turns about its point with no cap, and allowances are auctioned. In "
        "the paper's section 8, the capacity dedicated to industry moves smoothly with the elasticity, "
        "while its split between old and new plant may shift. A closure breaks that smoothness."
    )
    page.figure(
        lines(table["demand_lost"].unstack("pricing"), "Multiple of the elasticity", "MW"), "Demand lost"
    )
    names = {
        "demand_lost": "Lost, MW",
        "closed": "Closed",
        "carbon_price": f"Carbon, {per(currency, 't')}",
        "dedicated_existing": "Old plant dedicated, MW",
        "dedicated_new": "New, MW",
    }
    shown = table[list(names)].rename(columns=names).rename(index="{:g}".format, level="elasticity_factor")
    decimals = dict.fromkeys(shown, 0) | {names["carbon_price"]: 2}
    page.table(shown.rename_axis(["pricing", "multiple"]), decimals=decimals)
    if table.isna().any(axis=None):
        page.warning("A row of dashes is a case for which no equilibrium was certified.")


def _average_cost(page: Page) -> None:
    page.section("Why average cost can close an industry")
    demand = np.linspace(1, 100, 199)
    curves = {f"20 + {fixed:,}/d": np.minimum(20 + fixed / demand, 120) for fixed in (700, 1700)}
    page.figure(
        lines(pd.DataFrame({"demand": 100 - demand} | curves, demand), "Demand d", "Price"),
        "After figures 1 and 2 of the paper, with numbers of our own. Average cost meets demand twice, or "
        "never. With the price capped, here at 120, closure is an equilibrium too.",
    )


def _prices(page: Page, tables: Tables, currency: str) -> None:
    overview, industries, unit = tables["overview"], tables["industries"], per(currency)
    page.section("Prices")
    panels = {"Industry": overview["industry_price"], "Other consumers": overview["other_price"]}
    page.figure(
        bar_chart({name: _by_pricing(prices) for name, prices in panels.items()}, unit),
        "The mean price of electricity. Industry pays for its own emissions on top.",
    )
    paid = industries["price"].where(industries["demand"] > 0)
    page.table(_by_industry(paid), f"The price that each industry pays, {unit}. A dash is a closure.", 2)
    contracts = industries.drop(index="marginal", level="pricing")
    costs = contracts[["price", *_PARTS, "highest_price"]].mul(contracts["demand"], axis=0)
    by_scenario = {"level": ["policy", "pricing"], "sort": False}
    means = costs.groupby(**by_scenario).sum().div(contracts["demand"].groupby(**by_scenario).sum(), axis=0)
    page.table(
        means.rename(columns=lambda name: name.replace("_", " ").capitalize()),
        f"The mean contract price and its parts, {unit}. The highest is that of the dearest dedication.",
        2,
    )


def _emissions(page: Page, tables: Tables, currency: str) -> None:
    emissions = tables["emissions"]
    tonnes, unit = mass_unit(emissions.sum(axis=1))
    page.section("Emissions and investment")
    table = (emissions / tonnes).rename(columns=lambda source: f"{source.capitalize()}, {unit}")
    table[f"Carbon price, {per(currency, 't')}"] = tables["overview"]["carbon_price"]
    page.table(table, "Emissions inside the region. Those of the demand that leaves it are not counted.")
    built = tables["new_capacity"].loc[:, lambda frame: frame.max() > 1e-6]
    page.table(built, "Capacity added to what is inherited, MW", "alike")


def _windfalls(page: Page, tables: Tables, currency: str) -> None:
    headings = {"before_adjustment": "before adjustment", "after_adjustment": "after adjustment"}
    firms = tables["firm_windfalls"].drop(index=NO_CAP, level="policy")
    plants = tables["plant_windfalls"].xs(UNAIDED, level=["policy", "pricing"])
    totals = firms.drop(columns="value").groupby(level=["policy", "pricing"], sort=False).sum(min_count=1)
    money, unit = money_unit(totals, currency)
    page.section("Windfalls")
    page.text(
        "A windfall is the change in the scarcity rent of inherited capacity, before and after investors "
        "respond. Contracts then pay dedicated plant its cost in place of that rent."
    )
    technology = plants["technology"].where(plants["technology"] != "", "other")
    panels = {
        "technology": plants.groupby(technology, sort=False)[list(headings)].sum(min_count=1),
        "firm": firms.xs(UNAIDED, level=["policy", "pricing"])[list(headings)],
    }
    for by, table in panels.items():
        largest = table.loc[table["after_adjustment"].abs().nlargest(15).index]
        ranked = largest.sort_values("after_adjustment", ascending=False).rename(columns=headings)
        page.figure(
            bar_chart(ranked / money, unit), f"Windfalls by {by}, under auctioning and marginal pricing"
        )
    totals["net of contracts"] = totals["after_adjustment"] + totals["contracts"]
    table = totals.rename(columns=headings).rename(columns=str.capitalize) / money
    page.table(table, with_unit("Windfalls of all firms", unit), "alike")


def _welfare(page: Page, welfare: pd.DataFrame, currency: str) -> None:
    change = (welfare - welfare.loc[REFERENCE]).iloc[1:]
    money, unit = money_unit(change, currency)
    page.section("Welfare")
    page.text("Welfare here leaves out the damage from emissions, which is the same wherever the cap binds.")
    page.table(
        change.rename(columns=str.capitalize) / money,
        with_unit("The change in surplus from marginal pricing with no cap", unit),
        "alike",
    )
    panels = {
        policy: change.xs(policy).T / money for policy in change.index.unique("policy") if policy != NO_CAP
    }
    page.figure(bar_chart(panels, unit), "Who gains and who pays")
