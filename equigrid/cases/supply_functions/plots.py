"""The thesis's figures. `tag` opens each title that shows data, so that synthetic data is always marked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from equigrid import EqualFirms
from equigrid.cases.supply_functions.estimates import Estimate
from equigrid.cases.supply_functions.models import FUEL_MODELS, MODELS, Oligopoly
from equigrid.reports.charts.style import COLOURS, GREY, INK, canvas, label

PRICE = "Price, EUR/MWh"
_COLOURS = dict(zip([*MODELS, *FUEL_MODELS], COLOURS, strict=False)) | {"realised": INK, "PUN": INK}


def _outline(start: Any, quantity: Any, slope: Any, top: float) -> tuple[Any, Any]:
    """The quantities and prices along a curve of pieces, jumps included, up to the price `top`."""
    start, quantity, slope = (
        np.asarray(values)[np.asarray(start) < top] for values in (start, quantity, slope)
    )
    end = np.append(start[1:], top)[: len(start)]
    return np.c_[quantity, quantity + slope * (end - start)].ravel(), np.c_[start, end].ravel()


def _duopoly(a: tuple[float, float], c: tuple[float, float], competition: str) -> Oligopoly:
    return Oligopoly(pd.DataFrame({"intercept": a, "cost_slope": c}, ["firm 1", "firm 2"]), 1.0, competition)


def against_cournot() -> Figure:
    """Figure 3.2: what one of two like firms sells at each price."""
    with canvas(1, 2, 2.8, sharey=True) as (figure, panels):
        for axes, a in zip(panels, (0.0, 0.2), strict=True):
            for name, competition in (("supply function", "supply_function"), ("Cournot", "quantity")):
                supply = _duopoly((a, a), (0.5, 0.5), competition).total_supply()[0] / 2
                axes.plot(*_outline(supply.index, supply["quantity"], supply["slope"], 1), label=name)
            axes.plot([0, (1 - a) / 0.5], [a, 1], color=GREY, linestyle=":", label="marginal cost")
            axes.set(title=f"Marginal cost {f'{a:g} + ' * (a > 0)}0.5·q", xlabel="Quantity", xlim=(0, 1.3))
        panels[0].set_ylabel("Price")
    return figure


def duopoly(a: tuple[float, float], c: tuple[float, float]) -> Figure:
    """Figures 3.3 and 3.4: two firms that face 1 − p, and best responses on their way to the equilibrium."""
    solution = _duopoly(a, c, "supply_function").solve(pd.Series([1.0]), curves=True)
    price, pieces = solution.prices.iloc[0, 0], solution.records["supply_curves"]
    pieces = pieces.assign(quantity=pieces["slope"] * (pieces["from_price"] - pieces["intercept"]))
    rounds = [np.zeros(2)]
    for _ in range(9):
        rounds.append(1 / (np.array(c) + 1 / (1 + rounds[-1][::-1])))
    with canvas(1, 2, 2.8) as (figure, (left, right)):
        total = pieces.groupby("from_price", as_index=False)[["quantity", "slope"]].sum()
        for (name, own), colour in zip([*pieces.groupby("firm"), ("both", total)], COLOURS, strict=False):
            outline = _outline(own["from_price"], own["quantity"], own["slope"], 0.6)
            left.plot(*outline, "-" if name == "both" else "--", color=colour, label=name)
        left.plot([0.4, 1], [0.6, 0], color=INK, label="demand")
        left.plot(1 - price, price, "o", color=INK)
        left.set(title=f"Equilibrium at price {price:.4f}", xlabel="Quantity", ylabel="Price", xlim=(0, 1.1))
        right.plot(rounds[1:], marker="o", markersize=3)
        right.hlines(solution.supply_slopes.iloc[0], 0, 8, colors=GREY, linestyles=":")
        right.set(title="Best responses converge", xlabel="Round", ylabel="Slope")
    return figure


def nonlinear() -> Figure:
    """The family of one duopoly's equilibria, and the one that a capacity selects."""

    def cost(quantity: Any) -> Any:
        return 0.1 + 2 * quantity**2

    sales = np.linspace(0, 0.55, 100)
    with canvas(1, 2, 2.8, sharey=True) as (figure, panels):
        for axes, title, capacity in zip(panels, ("No capacity", "A capacity"), (None, 0.33), strict=True):
            family = EqualFirms(2, cost, 1, peak_load=1.5, capacity=capacity).curves(5, 200)
            for _, curve in family.groupby("peak_price"):
                axes.plot(curve["quantity"], curve["price"], color=COLOURS[0], label="equilibrium")
            axes.plot(sales, cost(sales) + sales, "--", color=COLOURS[1], label="Cournot")
            axes.plot(sales, cost(sales), ":", color=INK, label="marginal cost")
            axes.plot(sales, 1.5 - 2 * sales, color=GREY, linewidth=1, label="peak demand")
            axes.set(title=title, xlabel="Quantity of each firm", xlim=(0, 0.55), ylim=(0, 1))
        panels[0].set_ylabel("Price")
    return figure


def slopes(slope: pd.Series, tag: str) -> Figure:
    """Figures A.2 and A.3: the slopes of all periods, and their range in each hour of the day."""
    hours, unit = slope.groupby(slope.index.hour).agg(["min", "median", "max"]), "MW per EUR/MWh"
    with canvas(1, 2, 2.6) as (figure, (left, right)):
        counts, edges = np.histogram(slope.round(6), 20)
        left.stairs(counts, edges, fill=True)
        left.set(title=f"{tag}Slopes of demand", xlabel=unit, ylabel="Periods")
        left.locator_params(axis="x", nbins=5)
        right.fill_between(hours.index, hours["min"], hours["max"], alpha=0.25, label="range")
        right.plot(hours.index, hours["median"], marker=".", label="median")
        right.set(title="By hour", xlabel="Hour of the day", ylabel=unit)
    return figure


def over_time(panels: Mapping[str, pd.DataFrame], units: list[str], tag: str) -> Figure:
    """Figures 4.2 and 4.5 to 4.7: a panel for each table, with a line for each of its columns."""
    with canvas(len(panels), 1, 0.6 + 2.1 * len(panels), (), sharex=True, squeeze=False) as (figure, grid):
        for axes, (title, table), unit in zip(grid.flat, panels.items(), units, strict=True):
            for order, (name, values) in enumerate(table.items()):
                colour = _COLOURS.get(name, COLOURS[order % len(COLOURS)])
                style = {"color": colour, "linewidth": 1, "marker": "." if len(table) < 30 else ""}
                axes.plot(table.index.tz_localize(None), values, label=label(name, 28), **style)
            axes.set(title=f"{tag}{title}", ylabel=unit)
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
            if table.shape[1] > 1:
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def regression(curve: pd.DataFrame, fit: pd.Series, tag: str) -> Figure:
    """Figure 4.3: one period's demand curve, and its line."""
    with canvas(1, 1, 3.0) as (figure, axes):
        axes.step(curve["quantity"], curve["price"], where="post", label="bids")
        line = fit["load"] - fit["slope"] * curve["price"]
        axes.plot(line, curve["price"], "--", label=f"regression, R² = {fit['r_squared']:.3f}")
        axes.set(title=f"{tag}Demand at {fit.name:%Y-%m-%d %H:%M}", xlabel="Quantity, MW", ylabel=PRICE)
    return figure


def last_period(found: Estimate, tag: str) -> Figure:
    """Figure 4.4: each model's total supply against demand less the fringe, in the last period."""
    period = found.strategic.index[found.strategic.any(axis=1)][-1]
    load, prices = found.residual_load[period], found.prices.loc[period]
    top = 1.3 * max(prices[[*MODELS, "realised"]].max(), 1)
    with canvas(1, 2, 3.2, sharey=True) as (figure, panels):
        for model, axes in zip(MODELS, panels.repeat(2), strict=True):
            oligopoly = Oligopoly.of(model, found.costs, found.slope).among(found.strategic.loc[period])
            supply, _ = oligopoly.total_supply()
            outline = _outline(supply.index, supply["quantity"], supply["slope"], top)
            axes.plot(*outline, color=_COLOURS[model], label=model)
            axes.plot(load - found.slope * prices[model], prices[model], "o", color=_COLOURS[model])
        for axes, title in zip(panels, ("Supply functions", "Cournot"), strict=True):
            axes.plot([load, load - found.slope * top], [0, top], color=INK, label="demand less the fringe")
            axes.axhline(prices["realised"], color=GREY, linestyle=":", label="realised price")
            axes.set(title=f"{tag}{title}", xlabel="Quantity, MW", xlim=(0, 1.15 * max(load, 1)))
            axes.locator_params(axis="x", nbins=4)
            axes.set_ylim(min(1.3 * prices[[*MODELS, "realised"]].min(), 0), top)
        panels[0].set_ylabel(PRICE)
    return figure
