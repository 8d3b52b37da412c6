"""The parts of a report on years and on states. The terminal shows their tables too."""

import pandas as pd

from equigrid.framework.results.solution import Solution
from equigrid.reports.charts.plots import PLOTS, can_plot
from equigrid.reports.pages.page import Page
from equigrid.reports.tables import horizon as tables
from equigrid.reports.tables.horizon import money_heading
from equigrid.reports.tables.numbers import energy_unit, mass_unit, money_unit, per
from equigrid.reports.tables.solution import figure, largest

_ROWS = 16
_YEARS = 8


def add_years(page: Page, solution: Solution, drawn: bool = True) -> None:
    """Add prices, emissions, capacity and output in each year."""
    if solution.periods.year is None:
        return
    expected = ", expected over the states" * bool(solution.periods.probability)
    frame = _titled(tables.figures(solution, "year"), solution.currency, " a year")
    bank = ". The bank is what is left after the last calendar year that a row stands for"
    caption = f"By year, not discounted{expected}" + bank * any("bank" in name for name in frame)
    page.table(frame.rename_axis("Year"), caption)
    others = tables.market_prices(solution).head(_ROWS).rename_axis("Market")
    page.table(others, f"The prices of other markets{expected}", by_row=True)
    _draw(page, solution, drawn, yearly_prices=f"Mean price by year{expected}")
    _draw(page, solution, drawn, emissions=f"Emissions by year{expected}")
    _draw(page, solution, drawn, capacity="Capacity by technology", vintages="Capacity by vintage")
    _standing(page, tables.capacity(solution), "Capacity that stands, MW", "Technology")
    _standing(page, tables.capacity(solution, "MWh"), "Volume that stands, MWh", "Technology")
    lines = tables.capacity(solution, lines=True)
    if not lines.empty:
        sums = lines.groupby(level=0).transform("sum")
        changes = (sums.max(axis=1) - sums.min(axis=1) > 1e-6) | (
            lines.index.get_level_values(1) != tables.EXISTING
        )
        _standing(page, lines[changes.groupby(level=0).transform("any")], "Lines that change, MW", "Line")
    _draw(page, solution, drawn, yearly_output=f"Output by year{expected}")
    output = tables.output(solution)
    output = largest(output, output.abs().sum(), _ROWS).T.rename_axis("Technology")
    scale, unit = energy_unit(output)
    _by_year(page, output / scale, f"Net output, {unit} a year{expected}")


def _standing(page: Page, frame: pd.DataFrame, caption: str, name: str) -> None:
    """By vintage too, unless that is too long. The record `vintages` has every row."""
    if frame.empty:
        return
    frame = frame.rename_axis([name, "Vintage"])
    if len(frame) > 2 * _ROWS:
        sums = frame.groupby(level=0).sum().T
        frame = largest(sums, sums.max(), _ROWS).T.rename_axis(name)
    _by_year(page, frame, caption)


def _by_year(page: Page, frame: pd.DataFrame, caption: str) -> None:
    """Many years go into several tables, each of which fits the page."""
    parts = -(-frame.shape[1] // _YEARS)
    width = -(-frame.shape[1] // parts)
    for first in range(0, frame.shape[1], width):
        page.table(frame.iloc[:, first : first + width], caption + ", continued" * bool(first), "alike")


def add_states(page: Page, solution: Solution, drawn: bool = True) -> None:
    """Add each state's prices and shortages, the spread of payoffs, the hedges and the risk premiums."""
    if not solution.periods.probability:
        return
    periods, currency = solution.periods, solution.currency
    _draw(page, solution, drawn, price_spread="The mean price in each state")
    states, caption = tables.figures(solution, "state"), "By state"
    caption += ", over all years and not discounted" * (periods.year is not None)
    shortage = tables.chance_of_shortage(states)
    if len(states) > _ROWS:
        by = [name for name in ("unserved", "mean_price") if name in states] or ["probability"]
        caption += f": the first and last five of {len(states):,}, ranked by {' and '.join(by)}".replace(
            "_", " "
        )
        states = states.sort_values(by, ascending=False, kind="stable").iloc[[*range(5), *range(-5, 0)]]
    page.table(_titled(states, currency).rename_axis("State"), caption)
    if shortage:
        page.text(shortage)

    _draw(page, solution, drawn, profit_spread="The profit or surplus in each state")
    payoffs = tables.payoffs(solution)
    scale, unit = money_unit(payoffs, currency)
    caption = money_heading("Profit or surplus", unit, periods, expected=False)
    caption += f": the {_ROWS} most exposed of {len(payoffs):,} agents" * (len(payoffs) > _ROWS)
    names = {"expected": "Expected", "risk_adjusted": "Risk-adjusted", "worst": "Worst state"}
    payoffs = (payoffs.head(_ROWS) / scale).rename(columns=names | {"best": "Best state"})
    page.table(payoffs.rename_axis("Agent"), caption, by_row=True)

    hedges = tables.hedges(solution).set_axis(["Price", "Expected payout"], axis=1).rename_axis("Hedge")
    page.table(hedges, money_heading("Hedges", per(currency, "MW"), periods, expected=False), "alike")
    held = tables.positions(solution)
    some = f": the {_ROWS} largest of {len(held):,} traders" * (len(held) > _ROWS)
    held = held[held.index.isin(held.abs().max(axis=1).nlargest(_ROWS).index)].rename_axis("Trader")
    page.table(held, f"Positions, in MW bought{some}", "alike")
    premiums = figure(solution, "risk_premium").rename_axis("Technology")
    page.table(
        premiums.to_frame(f"Risk premium, {per(currency, 'MW')} a year"),
        "What a new MW is expected to earn, beyond what that is worth to its owner",
    )


def _draw(page: Page, solution: Solution, drawn: bool, **captions: str) -> None:
    for kind, caption in captions.items():
        if drawn and can_plot(solution, kind):
            page.figure(PLOTS[kind][0](solution), caption)


def _titled(frame: pd.DataFrame, currency: str, each: str = "") -> pd.DataFrame:
    """The columns of `figures` in handy units, under their full names. Columns of zeros are left out."""
    columns = {}
    for key, values in frame.items():
        name, (scale, unit), span = {
            "probability": ("Probability", (0.01, "%"), ""),
            "security": ("Price of its security", (0.01, "% of its payout"), ""),
            "mean_price": ("Mean price", (1, per(currency)), ""),
            "highest_price": ("Highest", (1, per(currency)), ""),
            "consumption": ("Consumption", energy_unit(values), each),
            "unserved": ("Unserved", energy_unit(values), each),
            "emissions": ("Emissions", mass_unit(values), each),
            "carbon_price": ("Carbon price", (1, per(currency, "t")), ""),
            "allowance_bank": ("Allowance bank", mass_unit(values), ""),
        }[str(key)]
        if (values.abs() > 1e-6).any() or key in ("mean_price", "allowance_bank"):
            columns[f"{name}, {unit}{span}"] = values / scale
    return pd.DataFrame(columns, frame.index)
