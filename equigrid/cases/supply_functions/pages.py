"""The words and the order of the study's report."""

from typing import Any

import pandas as pd

from equigrid import Solution
from equigrid.cases.supply_functions import plots
from equigrid.cases.supply_functions.estimates import BASELINE, Estimate
from equigrid.cases.supply_functions.models import MODELS
from equigrid.reports.pages.page import Page
from equigrid.reports.tables.numbers import counted, number

TITLE = "Supply functions and Cournot against realised prices"
PUBLISHED = pd.Series([12.034, 20.121, 24.589, 30.347], list(MODELS))
"""The thesis's errors for October to December 2018, in EUR/MWh."""

_TABLE_4_1 = pd.DataFrame(
    {
        "Mean intercept": [25.98, 27.73, 29.10, 35.69, 39.12],
        "Mean slope": [1.931, 6.455, 3.857, 1.677, 0.1223],
    },
    ["CCGT", "Hydro", "Wind", "Photovoltaic", "Coal"],
)

NEEDS = (
    "Costs, strategic units and the four models need each unit's own offers, which the aggregate curves do "
    "not name. Give GME's public offers (MGPOffertePubbliche, as XML or zip) or a table of TR01_ columns."
)


def curves_only(solution: Solution, demand: pd.DataFrame) -> Page:
    lead = (
        f"The curves clear at a mean national price of {number(solution.figures['national_price'], 2)} "
        f"EUR/MWh. Demand falls by {number(demand['slope'].mean())} MW for each EUR/MWh."
    )
    page = Page("Prices and demand from aggregate curves", lead)
    page.certificates({"auction": solution})
    page.warning(NEEDS, *solution.notes)
    return page


def scores(
    errors: pd.DataFrame,
    figures: dict[str, Any],
    solutions: dict[str, Solution],
    unseen: Estimate | None,
    tag: str,
    player: str,
) -> Page:
    column = errors["held_out" if unseen else "all_days"]
    best, days = column.drop(BASELINE).idxmin(), "held-out days" if unseen else "the days of the estimate"
    lead = f'{tag}On {days}, the best model is "{best}", '
    lead += f"with a mean absolute error of {column[best]:,.2f} EUR/MWh."
    if pd.notna(column[BASELINE]):
        lead += f" The price of the same hour yesterday is off by {column[BASELINE]:,.2f}."
    page = Page(TITLE + " (synthetic data)" * bool(tag), lead)
    if tag:
        page.warning(
            "These bids are synthetic, and their errors say nothing about Italy. They were made as an affine "
            "supply-function equilibrium, so another model wins only where its error offsets that of the "
            "estimated costs. Give real offers with --data."
        )
    page.certificates(solutions)
    page.facts(
        {
            "Periods": f"{figures['periods']:,}",
            "Mean realised price": f"{figures['prices']['PUN']:,.2f} EUR/MWh",
            f"Strategic {player}s, on average": number(figures["strategic_units"], 1),
        }
    )
    page.section("Errors")
    names = {"all_days": "All days", "held_out": "Held-out days", "published": "Thesis: Italy, 2018"}
    page.table(errors.rename(columns=names), f"{tag}Mean absolute error, EUR/MWh", decimals=3)
    page.text(
        '"All days" estimates and scores on the same days, as the thesis does. Its own figures rest on '
        "bids of 2018 that are not available, so they cannot be reproduced, and are for reference only."
    )
    if unseen:
        count = unseen.prices.index.normalize().nunique()
        page.text(
            f"Held out: the last {counted(count, 'day')}, with costs, the slope of demand and the range of "
            "prices from earlier days only. Load, the fringe's sales and who bids still come from each "
            "scored period. The baseline knows none of these, so only it is a true forecast."
        )
    else:
        page.warning("No days are held out. That needs two days or more, and the parameter held_out above 0.")
    return page


def model_prices(page: Page, found: Estimate, tag: str) -> None:
    page.section("The models' prices")
    for kind, figure in (("supply functions", "4.6"), ("Cournot", "4.5")):
        columns = ["realised", *(model for model in found.prices if model.startswith(kind))]
        panel = {f"{kind[0].upper()}{kind[1:]} and the realised price": found.prices[columns]}
        page.figure(plots.over_time(panel, [plots.PRICE], tag), f"After figure {figure} of the thesis.")
    page.figure(plots.last_period(found, tag), "The last period with strategic units, after figure 4.4.")


def prices_and_demand(
    page: Page, prices: pd.DataFrame, demand: pd.DataFrame, curves: pd.DataFrame, tag: str
) -> None:
    page.section("Realised prices and demand")
    page.facts(
        {
            "Mean slope of demand": f"{number(demand['slope'].mean())} MW per EUR/MWh",
            "Mean R²": number(demand["r_squared"].mean(), 3),
        }
    )
    zones = [zone for zone in ("NORD", "SICI") if zone in prices] or list(prices.columns[1:2])
    figure = plots.over_time({"Realised prices": prices[[*zones, "PUN"]]}, [plots.PRICE], tag)
    page.figure(figure, "After figure 4.2. The lines coincide where the market does not split.")
    fit = demand.iloc[min(10, len(demand) - 1)]
    page.figure(plots.regression(curves[curves["period"] == fit.name], fit, tag), "After figure 4.3.")
    most = curves.groupby("period")["quantity"].max()
    panels = {
        "Slope of demand, γ": demand[["slope"]].assign(mean=demand["slope"].mean()),
        "Load, N": pd.DataFrame({"intercept": demand["load"], "all bids": most}),
    }
    page.figure(plots.over_time(panels, ["MW per EUR/MWh", "MW"], tag), "After figure 4.7.")
    page.figure(plots.slopes(demand["slope"], tag), "After figures A.2 and A.3.")


def linear_demand(page: Page, realised: pd.Series, crossed: pd.Series, tag: str) -> None:
    panel = {
        "The error of linear demand": pd.DataFrame(
            {"realised": realised, "real offers, linear demand": crossed}
        )
    }
    caption = (
        "After figure A.1. With the real offers, linear demand at the mean slope is off by "
        f"{(crossed - realised).abs().mean():,.2f} EUR/MWh on average."
    )
    page.figure(plots.over_time(panel, [plots.PRICE], tag), caption)


def costs(page: Page, table: pd.DataFrame, errors: dict[str, float] | None, tag: str, player: str) -> None:
    page.section("Costs")
    if errors:
        page.text(
            f"The true cost slope lies within the bounds (4.5) for {errors['within_bounds']} of "
            f"{errors['units']} synthetic units. The thesis's estimate (4.7) is off by "
            f"{errors['mean_absolute_relative_error']:.0%} on average, with a bias of "
            f"{errors['mean_relative_error']:+.0%}. It divides a margin at the mean price by the largest "
            "quantity offered, which belongs to a higher price. With the true costs, the affine supply "
            f"functions are off by {errors['price_error_with_true_costs']:.2f} EUR/MWh."
        )
    names = {
        "most": "Most offered, MW",
        "intercept": "Intercept",
        "cost_slope": "Slope by (4.7)",
        "lower_bound": "At least, by (4.5)",
        "upper_bound": "At most",
        "true_cost_slope": "True slope",
    }
    largest = table[table["strategic_periods"] > 0].nlargest(8, "most").filter(names).rename(columns=names)
    caption = f"{tag}Marginal costs of the largest strategic {player}s: EUR/MWh, and its rise per MW"
    page.table(largest.rename_axis(player), caption)
    if player == "operator":
        page.text(
            "Each operator's offers are taken as those of one unit, so its intercept is its lowest offer "
            "from any plant, and one line stands for all its technologies. Bilateral contracts name no "
            "operator, and stay in the fringe. Operators with one parent are not joined."
        )


def technologies(page: Page, table: pd.DataFrame, zone: str, tag: str) -> None:
    names = {"units": "Units", "intercept": "Mean intercept", "cost_slope": "Mean slope"}
    caption = "EUR/MWh, and its rise per MW"
    page.table(table[list(names)].rename(columns=names), f"{tag}After table 4.1, for {zone}: {caption}")
    page.table(_TABLE_4_1.rename_axis("technology"), "The thesis's table 4.1, for NORD in late 2018")


def fuel(page: Page, table: pd.DataFrame, prices: pd.DataFrame, tag: str) -> None:
    page.section("Costs that follow a fuel")
    strategic = table[table["strategic_periods"] > 0]
    page.text(
        'In the "fuel" models, marginal cost moves by a heat rate times the change in the price of a fuel. '
        "The heat rate is the slope of the lowest offer above 0 against that price. It is above 0 for "
        f"{(strategic['heat_rate'] > 0).sum():,} of the {len(strategic):,} that are strategic. The thesis "
        "proposes this, and has no figures for it."
    )
    names = {"fuel": "Fuel", "heat_rate": "Heat rate", "intercept": "Intercept", "cost_slope": "Slope"}
    largest = strategic[strategic["heat_rate"] > 0].nlargest(8, "most").filter(names).rename(columns=names)
    page.table(largest, f"{tag}The largest of them, with the intercept at the fuel's mean price")
    page.figure(plots.over_time({"Fuel prices": prices}, ["Per unit of fuel"], tag), "As they are used.")


def theory(page: Page) -> None:
    page.section("The theory, in duopolies")
    page.text("In each, demand falls by one unit for each unit of price. None of this uses the bids above.")
    page.figure(plots.against_cournot(), "Supply functions lie between Cournot and cost, after figure 3.2.")
    page.figure(plots.duopoly((0, 0), (0.5, 0.2)), "Marginal costs 0.5·q and 0.2·q, after figure 3.3.")
    caption = "Marginal costs 0.1·q and 0.2 + 0.3·q, after figure 3.4. Supply jumps where firm 2 enters."
    page.figure(plots.duopoly((0, 0.2), (0.1, 0.3)), caption)
    caption = (
        "The nonlinear equilibria of (3.10), for marginal cost 0.1 + 2·q² and loads up to 1.5. With no "
        "limit, they end anywhere from marginal cost to Cournot. A capacity of 0.33 leaves one."
    )
    page.figure(plots.nonlinear(), caption)
