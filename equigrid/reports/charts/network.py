"""A map of the grid, with prices and congestion."""

from itertools import pairwise

import numpy as np
import pandas as pd

from equigrid.arrays import Vector
from equigrid.framework.results.solution import Solution
from equigrid.framework.text import plain
from equigrid.reports.charts.drawing import Axis, Dots, Drawing, Fill, Mark, Note, Panel, Stroke, shortened
from equigrid.reports.charts.palette import GREY, LOW_TO_HIGH, SLATE
from equigrid.reports.charts.placement import place
from equigrid.reports.tables import solution as tables
from equigrid.reports.tables.numbers import decimals_for, number, numbers, per

_MOST_NAMED = 30
_CROWDED = 200
_SOMETIMES, _MOSTLY = "#f0a04b", "#c81e1e"


def network(solution: Solution, lines: pd.DataFrame | None = None) -> Drawing:
    """Nodes coloured by their mean price, and lines by how often they are full.

    `lines` is the solution's table of them, if that is at hand.
    """
    nodes = tables.record(solution, "nodes", "x", "y")
    lines = (tables.lines(solution) if lines is None else lines).dropna(subset=["source", "target"])
    ends = (pd.Index(list(map(str, lines[end].tolist())), dtype=object) for end in ("source", "target"))
    edges = np.column_stack([nodes.index.get_indexer(end) for end in ends])
    positions = place(nodes.to_numpy(float), edges)
    positions = (positions - positions.min(axis=0)) / (np.ptp(positions, axis=0).max() or 1)
    prices = tables.figure(solution, "prices").reindex(nodes.index)
    many, named = len(solution.periods) > 1, len(nodes) <= _MOST_NAMED
    what = f"{'Mean price' if many else 'Price'}, {shortened(per(solution.currency))}"
    slack, *full = _strokes(positions[edges], lines, len(nodes), many)
    dots = _dots(positions, prices, what)
    marks: list[Mark] = [slack, *dots, *full] if len(nodes) > _CROWDED else [slack, *full, *dots]
    marks = [mark for mark in marks if len(mark.points)]
    keys: list[Mark] = [*dots[::-1], slack, *full]
    legend = [mark for mark in keys if len(mark.points)]
    title = what
    width, height = positions.max(axis=0)
    tall = float(np.clip(5.5 * (height + 0.1) / (width + 0.1), 1.4, 6 if len(nodes) > 8 else 3.6))
    notes = []
    if named and len(edges):
        marks += _arrows(positions[edges], lines["flow"].to_numpy(), max(width / 5, height / tall))
        title += f". Arrows show the {'mean ' * many}flow"
    for (name, price), (x, y) in zip(prices.items(), positions, strict=True) if named else ():
        notes += [Note(shortened(name, 24), (x, y), "above", 6)]
        notes += [Note(number(price, decimals_for(prices)), (x, y), "below", 7)]
    aside, above = (0.14, 0.08) if named else (0.02, 0.02)
    panel = Panel(marks, Axis(-aside, width + aside), Axis(-above, height + above), "map", title, notes)
    return Drawing([panel], legend, max(tall, 0.4 + 0.2 * len(legend)))


def _strokes(segments: Vector, lines: pd.DataFrame, nodes: int, many: bool) -> list[Stroke]:
    """The lines that are never, sometimes and mostly full."""
    broken = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1)
    share, flow = lines["congested"].to_numpy(), "Mean flow" if many else "Flow"
    names = (_plain_names(column) for column in (lines.index, lines["source"], lines["target"]))
    rows = zip(*names, numbers(lines["flow"], 1), share.tolist(), strict=True)
    tips = np.array(
        [
            f"{name}\n{source} to {target}\n{flow}, MW: {amount}"
            + (f"\nFull in {full:.1%} of hours" if many else "\nFull" * (full > 0))
            for name, source, target, amount, full in rows
        ],
        dtype=object,
    )
    classes = [
        ("line never full" if many else "line not full", share == 0, GREY, 1.3 if nodes <= _CROWDED else 0.4),
        ("full at times", (share > 0) & (share < 0.5), _SOMETIMES, 2.2),
        ("full in most hours" if many else "line full", share >= 0.5, _MOSTLY, 3.0),
    ]
    return [
        Stroke(broken[chosen].reshape(-1, 2), colour, name, width, tips=tips[chosen].tolist())
        for name, chosen, colour, width in classes
    ]


def _dots(positions: Vector, prices: pd.Series, what: str) -> list[Dots]:
    """Nodes in bands of price. The extremes do not set the bands, or the rest would be of one colour."""
    width, decimals = float(np.clip(70 / np.sqrt(len(prices)), 2, 11)), decimals_for([prices.abs().median()])
    prices = prices.round(decimals)
    rows = zip(_plain_names(prices.index), numbers(prices, decimals), strict=True)
    tips = pd.Series([f"{node}\n{what}: {price}" for node, price in rows], prices.index, object)
    low, high = prices.quantile([0.03, 0.97] if len(prices) > 100 else [0, 1])
    cuts = [-np.inf, *np.linspace(low, high, len(LOW_TO_HIGH) + 1)[1:-1], np.inf]
    if low == high:
        cuts = [-np.inf, *(low + np.array([-1, -1, 1, 1, 1]) * 10.0**-decimals / 2), np.inf]
    dots = [Dots(positions[prices.isna().to_numpy()], GREY, "no price", width, tips[prices.isna()].tolist())]
    for (start, end), colour in zip(pairwise(cuts), LOW_TO_HIGH, strict=True):
        inside = (prices > start) & (prices <= end)
        ends = dict.fromkeys(
            number(price, decimals) for price in (prices[inside].min(), prices[inside].max())
        )
        dots.append(
            Dots(positions[inside.to_numpy()], colour, " to ".join(ends), width, tips[inside].tolist())
        )
    return dots


def _plain_names(column: pd.Series | pd.Index) -> list[str]:
    names = list(map(str, column.tolist()))
    return names if "".join(names).isprintable() else list(map(plain, names))


def _arrows(segments: Vector, flow: Vector, inch: float) -> list[Fill]:
    """A triangle in the middle of each line that carries anything. `inch` is an inch in the map's units."""
    starts, ends = (segments @ [1, 1j]).T
    moving = (np.abs(flow) > 1e-6) & (starts != ends)
    way = np.exp(1j * np.angle((ends - starts) * flow))[moving, None]
    corners = (starts + ends)[moving, None] / 2 + way * inch * np.array(
        [0.07, -0.06 + 0.055j, -0.06 - 0.055j]
    )
    return [Fill(np.column_stack([triangle.real, triangle.imag]), SLATE) for triangle in corners]
