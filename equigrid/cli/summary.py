"""A solution in one screen or so, whether it has one node or ten thousand."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from equigrid.cli.pages import show_block
from equigrid.cli.terminal import console, say, say_notes, table
from equigrid.framework.results.solution import Solution
from equigrid.reports.pages.horizon import add_states, add_years
from equigrid.reports.pages.markets import overview_of_markets
from equigrid.reports.pages.page import Page, Table
from equigrid.reports.tables import markets
from equigrid.reports.tables.horizon import (
    basis,
    divisions,
    money_heading,
    new_capacity_heading,
    total_heading,
)
from equigrid.reports.tables.numbers import money_unit, number, per, with_unit
from equigrid.reports.tables.solution import with_carriers

_ROWS = 16


def show(solution: Solution, seconds: float) -> None:
    """Print the certificate, prices, other markets, output, profit and welfare."""
    count = len(solution.periods)
    say(solution.name or "Equilibrium", "bold")
    say(
        f"{'Certified equilibrium' if solution.status == 'solved' else 'Stationary point only'}: "
        f"{solution.size:,} conditions over {count:,} period{'s' * (count > 1)}"
        f"{divisions(solution.periods)}, "
        f"residual {solution.certificate.residual:.1e}, method {solution.method}, {seconds:.1f} s",
        "green" if solution.status == "solved" else "yellow",
    )
    if words := basis(solution.periods):
        console().print(words)
    for section in (
        _prices,
        _years_and_states,
        _zones,
        _markets,
        _output,
        _new_capacity,
        _industries,
        _contracts,
        _profit,
        _welfare,
    ):
        section(solution)
    say()
    if unserved := solution.figures.get("unserved"):
        say(f"{total_heading('Unserved demand', '', solution.periods)}: {_figures([unserved])[0]} MWh.")
    if (redispatch := solution.figures.get("redispatch_cost")) is not None:
        scale, unit = money_unit(redispatch, solution.currency)
        heading = money_heading("Redispatch cost", "", solution.periods)
        say(f"{heading}: {_figures([redispatch / scale])[0]} {unit}".strip() + ".")
    emissions, price = (solution.figures.get(key, 0) for key in ("emissions", "carbon_price"))
    if emissions or price:
        unit = per(solution.currency, "t")
        tonnes = f"{total_heading('Emissions', '', solution.periods)}: {_figures([emissions])[0]} t"
        say(
            f"{tonnes}. {'Mean carbon' if basis(solution.periods) else 'Carbon'} price: {price:z,.2f} {unit}."
        )


def warn(solution: Solution) -> None:
    """Print the notes of a solution on standard error."""
    say_notes(solution.notes)
    if deviations := solution.certificate.deviations:
        say(f"Warning: this is no equilibrium: {deviations[0]}.", "red", stderr=True)
    if nonconvex := solution.certificate.nonconvex:
        names = ", ".join(nonconvex[:8]) + (", ..." if nonconvex[8:] else "")
        say(
            f"Warning: this may be no equilibrium: the problem of {names} is not convex here.",
            "red",
            stderr=True,
        )


def _prices(solution: Solution) -> None:
    if not (means := _figure(solution, "prices")).size:
        return
    columns = {f"Price, {per(solution.currency, 'MWh')}": means}
    if len(solution.periods) > 1:
        prices = solution.tables["prices"].rename(columns=str)
        columns = {
            f"Mean price, {per(solution.currency, 'MWh')}": means,
            "Lowest": prices.min(),
            "Highest": prices.max(),
        }
    shown = means.index
    if len(shown) > _ROWS:
        shown = means.sort_values(ascending=False).index[[*range(6), *range(-6, 0)]]
    frame = pd.DataFrame(columns).reindex(shown)
    decimals = 2 if means.abs().max() >= 1 or not means.any() else 5
    rows = [[str(node), *(_fixed(v, decimals) for v in values)] for node, *values in frame.itertuples()]
    if len(frame) < len(means):
        rows.insert(6, [f"{len(means) - 12:,} more, with median", _fixed(means.median(), decimals)])
    _print(["Node", *columns], rows)


def _years_and_states(solution: Solution) -> None:
    page = Page("")
    add_years(page, solution, drawn=False)
    add_states(page, solution, drawn=False)
    for block in page.blocks:
        say()
        show_block(block)


def _zones(solution: Solution) -> None:
    rows = [[zone, _fixed(price, 2)] for zone, price in solution.figures.get("zonal_prices", {}).items()]
    _print(["Zone", f"Day-ahead price, {per(solution.currency)}"], _first(rows))


def _markets(solution: Solution) -> None:
    headings, rows, _ = Table(overview_of_markets(solution)).grid()
    _print(headings, _first(rows))
    rows = [[market, place, number(price)] for (market, place), price in markets.places(solution).items()]
    _print(["Market", "Place", "Price"], _first(rows), left=2)
    rows = [[str(name), number(value)] for name, value in markets.designs(solution).items()]
    _print(["Set by a design", "Value"], _first(rows))


def _contracts(solution: Solution) -> None:
    _ranked(
        "Contract", _money("Paid to the seller", solution), solution.currency, markets.contracts(solution)
    )


def _first(rows: list[list[str]]) -> list[list[str]]:
    return rows if len(rows) <= _ROWS else [*rows[:10], [f"{len(rows) - 10:,} more"]]


def _output(solution: Solution) -> None:
    output = _figure(solution, "output")
    what = total_heading("Output", "", solution.periods)
    records = (each for each in solution.records.values() if each.index.name == "name")
    plants = [each["technology"].dropna() for each in records if "technology" in each]
    pairs = (pair for plant in plants for pair in zip(plant.index.tolist(), plant.tolist(), strict=True))
    technologies = {str(name): kind for name, kind in pairs if kind}
    if technologies and len(output) > _ROWS / 2:
        kinds = [technologies.get(name, "other") for name in output.index]
        by_technology = output.groupby(np.array(with_carriers(solution, output.index, kinds))).sum()
        _ranked("Technology", what, "MWh", by_technology)
    else:
        _ranked("Plant", what, "MWh", output)


def _new_capacity(solution: Solution) -> None:
    built = _figure(solution, "new_capacity")
    _ranked("Investment", new_capacity_heading(solution.periods), "MW", built[built > 1e-6])


def _industries(solution: Solution) -> None:
    industries = list(solution.figures.get("industries", {}).items())[:_ROWS]
    rows = [
        [name, _fixed(industry["price"], 2), _fixed(industry["demand"], 1)] for name, industry in industries
    ]
    _print(["Industry", f"Price, {per(solution.currency, 'MWh')}", "Demand, MW"], rows)


def _profit(solution: Solution) -> None:
    _ranked("Firm", _money("Profit", solution), solution.currency, _figure(solution, "profit"))


def _welfare(solution: Solution) -> None:
    welfare = dict(solution.figures.get("welfare", {}))
    if abroad := welfare.pop("import_cost", 0):
        welfare["(paid for imports)"] = abroad
    _amounts("Welfare", _money("Surplus", solution), solution.currency, welfare)


def _figure(solution: Solution, name: str) -> pd.Series:
    return pd.Series(solution.figures.get(name, {}), dtype=float)


def _money(what: str, solution: Solution) -> str:
    return money_heading(what, "", solution.periods)


def _ranked(kind: str, what: str, unit: str, amounts: pd.Series) -> None:
    """The largest amounts first, and the sum of the others."""
    ranked = amounts.sort_values(ascending=False, kind="stable")
    if len(ranked) <= _ROWS:
        _amounts(kind, what, unit, ranked.to_dict())
        return
    others = {f"{len(ranked) - 10:,} more, together": ranked.iloc[10:].sum()}
    _amounts(kind, what, unit, ranked.head(10).to_dict() | others)


def _amounts(kind: str, what: str, unit: str, amounts: dict[str, float]) -> None:
    scale = 1e6 if max(map(abs, amounts.values()), default=0) >= 1e7 else 1
    if scale > 1:
        unit = "TWh" if unit == "MWh" else f"million {unit}".strip()
    figures = _figures([amount / scale for amount in amounts.values()])
    _print([kind, with_unit(what, unit)], zip(amounts, figures, strict=True))


def _figures(values: list[float]) -> list[str]:
    """All with the same decimals, enough for five digits of the largest."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    decimals = min(max(4 - math.floor(math.log10(largest)), 0), 3) if largest > 1e-6 else 0
    return [_fixed(value, decimals) for value in values]


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}"


def _print(headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    if rows := list(rows):
        say()
        console().print(table(headings, rows, left=left))
