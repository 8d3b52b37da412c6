"""The plots of a solution, legible for one hour or a year, and for one node or thousands."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from equigrid.arrays import Vector
from equigrid.errors import InputError, NotApplicable, suggest
from equigrid.framework.results.markets import table_of
from equigrid.framework.results.solution import Solution
from equigrid.reports.charts.bars import bar_chart
from equigrid.reports.charts.drawing import Axis, Drawing, Fill, Mark, Panel, Stroke, shortened, spanning
from equigrid.reports.charts.network import network
from equigrid.reports.charts.palette import COLOURS, INK, colours_of
from equigrid.reports.charts.timeline import Timeline
from equigrid.reports.tables import solution as tables
from equigrid.reports.tables.markets import prices_by_period
from equigrid.reports.tables.numbers import energy_unit, money_unit, number, per, power_unit, with_unit
from equigrid.reports.tables.solution import MOST_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 24


def plot(solution: Solution, kind: str = "prices") -> "Figure":
    """A matplotlib figure of `prices`, `duration`, `dispatch`, `levels`, `network`, `welfare` or `firms`.

    The name of a market's table, such as `market_reserve`, gives that market's price over time.
    """
    from equigrid.reports.charts.figures import to_figure

    if not isinstance(solution, Solution):
        raise InputError.at("plot", f"{solution!r:.60} is not a solution", "Solve the model first.")
    markets = {table_of(name): name for name in solution.figures.get("markets", {})}
    markets = {table: name for table, name in markets.items() if table in solution.tables}
    if kind in markets:
        return to_figure(market_prices(solution, markets[kind]))
    if kind not in PLOTS:
        raise InputError.at(f"plot {kind}", "there is no such plot", suggest(kind, [*PLOTS, *markets]))
    if not can_plot(solution, kind):
        raise NotApplicable(f'There is no plot "{kind}", since this solution has no {PLOTS[kind][1]}.')
    return to_figure(PLOTS[kind][0](solution))


def can_plot(solution: Solution, kind: str) -> bool:
    """Whether the solution has what the plot shows."""
    needed = PLOTS[kind][1]
    if needed in solution.tables:
        return bool(solution.tables[needed].notna().to_numpy().any())
    return bool(solution.figures.get(needed))


def prices(solution: Solution) -> Drawing:
    """Prices over time, in each zone or across many nodes. For one period, prices by node."""
    return _prices(solution, tables.by_period(solution, "prices"), f"Price, {per(solution.currency)}")


def market_prices(solution: Solution, market: str) -> Drawing:
    """The same for another market that clears in each period."""
    unit = with_unit("Price", solution.currency and per(solution.currency, "unit"))
    return _prices(solution, prices_by_period(solution, market), unit, "places")


def _prices(solution: Solution, frame: pd.DataFrame, unit: str, places: str = "nodes") -> Drawing:
    if len(frame) == 1:
        if frame.shape[1] <= _MOST_BARS:
            return bar_chart(frame.iloc[0], unit)
        return _ranked(frame.T, np.ones(frame.shape[1]), places, unit)
    time, zones = Timeline(solution.periods), tables.price_zones(frame)
    if zones is not None:
        curves = {zone: np.column_stack([time.x, time.steps(price)]) for zone, price in zones.items()}
        strokes = _strokes(curves, busy=len(time.starts) * len(curves) > 1500)
        return _graph(strokes, time.axis(), unit, strokes if frame.shape[1] > 1 else ())
    lowest, low, median, high, highest = map(
        time.steps, frame.quantile([0, 0.1, 0.5, 0.9, 1], axis=1).to_numpy()
    )
    marks: list[Mark] = [
        Fill(_band(time.x, lowest, highest), "#d9eaf3", f"all {frame.shape[1]:,} {places}"),
        Fill(_band(time.x, low, high), "#8cc0dc", "the middle 80%"),
        Stroke(np.column_stack([time.x, median]), COLOURS[0], "median"),
    ]
    return _graph(marks, time.axis(), unit, marks)


def duration(solution: Solution) -> Drawing:
    """Each zone's prices from highest to lowest. Of many nodes, the dearest, the median and the cheapest."""
    if (zones := tables.price_zones(frame := tables.by_period(solution, "prices"))) is None:
        ranked = tables.mean(solution, frame).sort_values(kind="stable").index
        chosen = {"dearest": ranked[-1], "median": ranked[len(ranked) // 2], "cheapest": ranked[0]}
        zones = pd.DataFrame({f"{rank}: {node}": frame[node] for rank, node in chosen.items()})
    return _ranked(zones, solution.periods.weight, "hours", f"Price, {per(solution.currency)}")


def dispatch(solution: Solution) -> Drawing:
    """Net output by technology, stacked with the steadiest lowest, and consumption."""
    frame = tables.dispatch(solution)
    size = tables.total(solution, frame.abs())
    if (running := size > 1e-7 * size.max()).any():
        frame, size = frame.loc[:, running], size[running]
    if len(frame) == 1:
        output = frame.iloc[0].sort_values(ascending=False, kind="stable")
        rest = output.drop(output.abs().nlargest(MOST_NAMES).index)
        others = f" ({len(rest):,} others give {number(rest.sum())} in all)" if len(rest) else ""
        return bar_chart(output.drop(rest.index), f"Net output, MW{others}")
    frame = tables.largest(frame, size)
    frame = frame[(frame.std() / frame.abs().mean()).sort_values(kind="stable").index]
    (scale, unit), time = power_unit(frame.sum(axis=1)), Timeline(solution.periods)
    marks = _stack(time, frame / scale, colours_of(frame.columns))
    if (used := tables.by_period(solution, "consumption")).shape[1]:
        demand = np.column_stack([time.x, time.steps(used.sum(axis=1)) / scale])
        marks.append(Stroke(demand, INK, "consumption", 1.2 if len(frame) < 100 else 0.6))
    return _graph(marks, time.axis(), f"Net output, {unit}", marks[::-1], from_zero=True)


def levels(solution: Solution) -> Drawing:
    """The energy in each store at the end of each period, stacked."""
    frame = tables.by_period(solution, "levels")
    frame = frame[frame.mean().sort_values(ascending=False, kind="stable").index]
    frame = tables.largest(frame, frame.mean())
    (scale, unit), time = energy_unit(frame.sum(axis=1)), Timeline(solution.periods)
    if len(frame) == 1:
        return bar_chart(frame.iloc[0] / scale, f"Stored energy, {unit}")
    marks = _stack(time, frame / scale, COLOURS)
    return _graph(marks, time.axis(), f"Stored energy, {unit}", marks[::-1], from_zero=True)


def welfare(solution: Solution) -> Drawing:
    """Surplus by sector."""
    surplus = tables.welfare(solution)
    scale, unit = money_unit(surplus, solution.currency)
    return bar_chart(surplus / scale, with_unit("Surplus", unit))


def firms(solution: Solution) -> Drawing:
    """The profit of the largest firms, and their mean mark-up if any has one."""
    frame = tables.firms(solution)
    chosen = frame.assign(size=frame["profit"].abs()).nlargest(MOST_NAMES, ["markup", "size"])
    shown = frame[frame.index.isin(chosen.index)]
    scale, unit = money_unit(shown["profit"], solution.currency)
    panels = {with_unit("Profit", unit): shown["profit"] / scale}
    if shown["markup"].any():
        panels[f"Mean mark-up, {per(solution.currency)}"] = shown["markup"]
    selection = f"The largest gains and losses among {len(frame):,} firms"
    return bar_chart(panels, selection if len(shown) < len(frame) else "")


PLOTS: dict[str, tuple[Callable[[Solution], Drawing], str]] = {
    "prices": (prices, "prices"),
    "duration": (duration, "prices"),
    "dispatch": (dispatch, "dispatch"),
    "levels": (levels, "levels"),
    "network": (network, "prices"),
    "welfare": (welfare, "welfare"),
    "firms": (firms, "profit"),
}
"""Each plot's function, and the table or figure that it needs."""


def _ranked(frame: pd.DataFrame, weight: Vector, of: str, unit: str) -> Drawing:
    """Each column from highest to lowest, against the share of the weight that lies at or above."""
    curves = {}
    for name, column in frame.items():
        values, ranks = np.unique(-column.to_numpy(), return_inverse=True)
        edges = np.append(0, np.cumsum(np.bincount(ranks, weight))) * 100 / weight.sum()
        curves[name] = np.column_stack([np.repeat(edges, 2)[1:-1], np.repeat(-values, 2)])
    strokes, across = _strokes(curves), Axis(-0.5, 100.5, f"Share of {of} with this price or more, %")
    return _graph(strokes, across, unit, strokes if len(strokes) > 1 else ())


def _strokes(curves: dict[object, Vector], busy: bool = False) -> list[Stroke]:
    """Each is thinner than those under it, which therefore show where they coincide."""
    widths = np.linspace(min(0.8 + 0.6 * len(curves), 2.6), 1, len(curves)) * (0.55 if busy else 1)
    return [
        Stroke(points, colour, shortened(name), width)
        for (name, points), colour, width in zip(curves.items(), COLOURS, widths, strict=False)
    ]


def _stack(time: Timeline, frame: pd.DataFrame, colours: Sequence[str]) -> list[Mark]:
    """Positive values upwards from 0, and negative ones downwards."""
    areas: list[Mark] = []
    above, below = np.zeros_like(time.x), np.zeros_like(time.x)
    for (name, column), colour in zip(frame.items(), colours, strict=False):
        values = time.steps(column)
        top, bottom = above + np.maximum(values, 0), below + np.minimum(values, 0)
        if values.max() > 1e-9 or values.min() > -1e-9:
            areas.append(Fill(_band(time.x, above, top), colour, shortened(name)))
        if values.min() <= -1e-9:
            areas.append(Fill(_band(time.x, below, bottom), colour, shortened(name)))
        above, below = top, bottom
    return areas


def _band(x: Vector, low: Vector, high: Vector) -> Vector:
    return np.column_stack([np.append(x, x[::-1]), np.append(low, high[::-1])])


def _graph(
    marks: Sequence[Mark], x: Axis, unit: str, named: Sequence[Mark], from_zero: bool = False
) -> Drawing:
    heights = np.concatenate([mark.points[:, 1] for mark in marks])
    y = spanning(heights, shortened(unit, 36))
    if from_zero and heights.min() > -1e-9:
        y = replace(y, start=0.0)
    return Drawing([Panel(marks, x, y)], list({(mark.name, mark.colour): mark for mark in named}.values()))
