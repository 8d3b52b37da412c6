"""The page of the hydro-thermal study."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from equigrid import Case, Solution
from equigrid.cases.hydro_thermal import paper
from equigrid.reports.charts import from_tables as charts
from equigrid.reports.charts.bars import bar_chart
from equigrid.reports.pages.page import Page
from equigrid.reports.tables.numbers import energy_unit, mass_unit, money_unit, number, per, with_unit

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
    _directions(page, context, found["directions"])
    _welfare(page, context, found["welfare_changes"], results["welfare"].abs().max())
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
    same = [paper.comparable(key[1], context.carbon_price, context.growth) for key in gains.index]
    columns = {}
    for conduct in gains:
        columns[conduct] = gains[conduct]
        published = [
            paper.GAINS.get(key, {}).get(conduct) if alike else None
            for key, alike in zip(gains.index, same, strict=True)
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
        "Reichenberg and Siddiqui. Their twelve-zone inputs are not public, so ours are for another market, "
        "and are not a reproduction."
    )


def _directions(page: Page, context: StudyContext, directions: pd.DataFrame) -> None:
    if directions.empty:
        return
    page.section("Where we differ from the paper")
    differing = directions[directions["paper"] != directions["here"]]
    if differing.empty:
        page.text(
            f"All {len(directions)} effects that the paper's figures show have the same direction here."
        )
        return
    page.text(
        f"Of the {len(directions)} effects that the paper's figures show, {len(differing)} "
        f"{'do' if len(differing) > 1 else 'does'} not have the same direction here. These results do not "
        "confirm the paper on those points. Nor do they refute it, since the market is another."
    )
    table = differing.rename(index=context.title, level="scenario").rename(columns=str.capitalize)
    page.table(table.rename_axis(["Elasticity", "Scenario", "Conduct", "The effect of"]))


def _welfare(page: Page, context: StudyContext, changes: pd.DataFrame, size: float) -> None:
    page.section("What market power does to welfare")
    rises = changes[changes["welfare"] > 1e-7 * size]
    if len(rises):
        page.text(
            f"Welfare is higher under market power than under PC in {len(rises)} of {len(changes)} cases."
            + " That is no gain in efficiency, as the table shows." * bool((rises["efficiency"] <= 0).all())
        )
    if (changes["from_abroad"].abs() > 1e-7 * size).any():
        page.text(
            "Welfare counts only those at home and, as in the paper, trade abroad is valued at the home "
            "price. Where exports are fixed, buyers abroad pay any higher price on every MWh, and cannot buy "
            "less. Withholding then moves money from them to producers at home, which can exceed the surplus "
            "that it destroys. With net imports, the money moves the other way. Real neighbours would "
            "respond: to let them, give the imports a reference_price and an elasticity."
        )
    if (changes["government"] > 1e-7 * size).any():
        page.text(
            "Where fossil plant replaces what is withheld, the government's revenue from carbon rises. "
            "Welfare counts that revenue, but not the damage from the emissions."
        )
    headings = {
        "efficiency": "Surplus of all traders",
        "from_abroad": "Taken from abroad",
        "government": "Government revenue",
        "welfare": "Welfare at home",
    }
    scale, unit = money_unit(changes, context.currency)
    table = changes[list(headings)].rename(columns=headings).rename(index=context.title, level="scenario")
    caption = f"{with_unit('Change from PC', unit)}. The first three columns add up to the last."
    page.table(table.rename_axis(["Elasticity", "Scenario", "Conduct"]) / scale, caption, decimals="alike")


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
