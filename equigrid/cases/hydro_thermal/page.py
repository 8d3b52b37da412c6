"""The page of the hydro-thermal study."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from equigrid import Case, Solution
from equigrid.reports.charts import from_tables as charts
from equigrid.reports.charts.bars import bar_chart
from equigrid.reports.pages.page import Page
from equigrid.reports.tables.numbers import energy_unit, mass_unit, money_unit, number, per, with_unit

# Vattenfall's gain over perfect competition in per cent, from appendices D and E of the paper. Those under
# COG at the higher elasticity follow from the rounded profits of its tables E-1 to E-3.
_PUBLISHED_GAINS = {
    ("as given", "base"): {"COG": 30.8, "COR": 1.99},
    ("as given", "carbon"): {"COG": 17.5, "COR": 1.59},
    ("-0.25", "base"): {"COG": 2.0, "COR": 2.83},
    ("-0.25", "carbon"): {"COG": 4.3, "COR": 0.79},
    ("-0.25", "renewables"): {"COG": 28.2, "COR": 3.36},
}
_MEANS = {"COG": "when it withholds generation", "COR": "when it shifts water in time"}


@dataclass(frozen=True)
class StudyContext:
    """What was studied, and what the reader should be warned of."""

    case: Case
    firm: str
    node: str
    carbon_price: float
    growth: float
    warnings: list[str]

    @property
    def currency(self) -> str:
        return str(self.case.settings.get("currency", ""))

    def title(self, scenario: str) -> str:
        carbon = f"Carbon at {self.carbon_price:g}"
        return {"base": "Base year", "carbon": carbon, "renewables": f"{carbon}, VRE × {self.growth:g}"}[
            scenario
        ]


def write_page(
    context: StudyContext, found: Mapping[str, pd.DataFrame], solutions: Mapping[str, Solution]
) -> Page:
    results = found["results"]
    gains = results["firm_gain_percent"].unstack("conduct", sort=False).drop(columns="PC")
    page = Page(f"Market power in a hydro-thermal system: {context.case.name}", _lead(context, gains))
    page.certificates(solutions)
    page.warning(*context.warnings)
    page.text(
        f"PC is perfect competition. Under COG, {context.firm} plays Cournot with its generators. Under "
        "COR it does so with its reservoirs, which owe each node their net output under PC. Other firms take "
        f"prices. VRE is wind and solar capacity. {context.case.settings.get('description', '')}"
    )
    _gains(page, context, gains)
    for elasticity in results.index.unique("elasticity"):
        page.section("Results" if elasticity == "as given" else f"Results at elasticity {elasticity}")
        for scenario in results.index.unique("scenario"):
            rows = results.xs((elasticity, scenario), level=["elasticity", "scenario"])
            page.table(_like_the_paper(rows, results, context), context.title(scenario), decimals=2)
    _seasons(page, context, found["seasons"].xs("as given", level="elasticity"))
    return page


def _lead(context: StudyContext, gains: pd.DataFrame) -> str:
    own = gains.xs("as given", level="elasticity")
    if own.isna().any(axis=None):
        return f"{context.firm} earns nothing under competition, so its gains are in the tables alone."
    ways = " and ".join(f"{_signed(gain)} {_MEANS[str(way)]}" for way, gain in own.iloc[0].items())
    lead = f"In the base year, market power changes the profit of {context.firm} by {ways}."
    if len(own) > 1:
        later = " and ".join(map(_signed, own.iloc[-1]))
        grown = f" and {context.growth:g} times the wind and solar" * (own.index[-1] == "renewables")
        lead += f" With carbon at {context.carbon_price:g}{grown}, the changes are {later}."
    return lead


def _signed(gain: float) -> str:
    return f"{'+' * (gain >= 0.005)}{number(gain, 2)}%"


def _gains(page: Page, context: StudyContext, gains: pd.DataFrame) -> None:
    page.section("The gain from market power")
    caption = f"Change in the profit of {context.firm} from PC, %"
    panels = {
        f"Elasticity {elasticity}": gains.xs(elasticity, level="elasticity").rename(index=context.title)
        for elasticity in gains.index.unique("elasticity")
    }
    page.figure(bar_chart(panels), caption)
    same = {"base": True, "carbon": context.carbon_price == 100}
    same["renewables"] = same["carbon"] and context.growth == 2
    columns = {}
    for conduct in gains:
        columns[conduct] = gains[conduct]
        published = [
            _PUBLISHED_GAINS.get(key, {}).get(conduct) if same[key[1]] else None for key in gains.index
        ]
        columns[f"{conduct}, published"] = pd.Series([gain and str(gain) for gain in published], gains.index)
    table = pd.DataFrame(columns).rename(index=context.title, level="scenario")
    page.table(table.rename_axis(["Elasticity", "Scenario"]), caption, decimals=2)
    if (gains < 0).any(axis=None):
        page.text(
            "A Cournot firm takes flows and its rivals' output as given. They do respond, so it can end up "
            "earning less than it would as a price taker."
        )
    page.text(
        "The published figures are Vattenfall's, from appendices D and E of Hassanzadeh Moghimi, Ek Fälth, "
        "Reichenberg and Siddiqui. Their twelve-zone inputs are not public, so ours differ and are not a "
        "reproduction: compare the directions, not the digits."
    )


def _like_the_paper(rows: pd.DataFrame, everything: pd.DataFrame, context: StudyContext) -> pd.DataFrame:
    """Table D-1. Units follow from all results, so that every table has the same."""
    money = money_unit(everything["welfare"], context.currency)
    energy = energy_unit(everything[["firm_generation", "firm_hydro"]])
    lines = {
        "welfare": ("Social welfare", money),
        "consumers": ("Consumer surplus", money),
        "producers": ("Producer surplus", money),
        "congestion": ("Merchandising surplus", money),
        "government": ("Government revenue", money),
        "emissions": ("Emissions", mass_unit(everything["emissions"])),
        "firm_profit": (f"Profit of {context.firm}", money),
        "mean_price": ("Mean price", (1, per(context.currency))),
        "firm_generation": ("Its generators' output", energy),
        "firm_hydro": ("Its reservoirs' net output", energy),
    }
    scaled = {with_unit(name, unit): rows[key] / scale for key, (name, (scale, unit)) in lines.items()}
    return pd.DataFrame(scaled).T


def _seasons(page: Page, context: StudyContext, seasons: pd.DataFrame) -> None:
    page.section(f"Seasons at {context.node}")
    page.text(
        "Where the price is the same in two seasons, a price-taking reservoir does not mind in which it "
        "runs. Its timing is then one of many that are all in equilibrium."
    )
    energy = energy_unit(seasons.drop(columns=["price", "hours"]))
    plots = {
        "firm_hydro": (f"Net output of the reservoirs of {context.firm}", energy),
        "net_hydro": ("Net output of all reservoirs", energy),
        "net_imports": ("Net imports", energy),
        "hydro_plus_imports": ("Net output of reservoirs, plus net imports", energy),
        "price": ("Mean price", (1, per(context.currency))),
    }
    if seasons["firm_hydro"].equals(seasons["net_hydro"]) or not seasons["firm_hydro"].any():
        del plots["firm_hydro"]
    for column, (caption, (scale, unit)) in plots.items():
        panels = {
            context.title(scenario): seasons[column].xs(scenario).unstack("conduct", sort=False) / scale
            for scenario in seasons.index.unique("scenario")
        }
        page.figure(charts.lines(panels, y=unit), f"{caption} at {context.node}")
