"""Lines and bars from a table. Every name and label is treated as plain text."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from equigrid.reports.numbers import decimals_for, number
from equigrid.reports.style import COLOURS, GAIN, GREY, LOSS, canvas, label, legend

NAME_WIDTH = 28
_DASHES = ("-", "--", "-.", ":")
Panels = pd.DataFrame | pd.Series | Mapping[Any, pd.DataFrame | pd.Series]


def lines(data: Panels, x: str = "", y: str = "", *, share: bool = True) -> Figure:
    """A line for each column, against the index. A mapping gives a titled panel for each table.

    `x` and `y` label the axes. With `share`, panels have the same vertical scale.
    """
    panels = _panels(data)
    names = list(dict.fromkeys(name for frame in panels.values() for name in frame))
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = -(-len(panels) // columns)
    with canvas(rows, columns, 0.8 + 2.3 * rows, squeeze=False, sharey=share) as (figure, grid):
        for axes, (title, frame) in zip(grid.flat, panels.items(), strict=False):
            along = _horizontal(axes, frame.index, most=12 // columns)
            for name, values in frame.items():
                order = names.index(name)
                axes.plot(
                    along,
                    values.to_numpy(float),
                    color=COLOURS[order % len(COLOURS)],
                    linestyle=_DASHES[order % len(_DASHES)] if len(frame) < 200 else "-",
                    marker="o" if len(frame) <= 15 else "",
                    markersize=3,
                    label=label(name, NAME_WIDTH),
                )
            axes.set(title=label(title, 90 // columns), xlabel=label(x))
        for axes in grid[:, 0]:
            axes.set_ylabel(label(y, 40))
        for axes in grid.flat[len(panels) :]:
            axes.remove()
        if len(names) > 1:
            legend(figure)
    return figure


def bars(data: Panels, x: str = "") -> Figure:
    """A labelled horizontal bar for each row and column. A mapping gives panels, which share their rows.

    `x` labels the axis. With a single column, losses have a colour of their own.
    """
    panels = _panels(data)
    rows = list(dict.fromkeys(row for frame in panels.values() for row in frame.index))
    names = list(dict.fromkeys(name for frame in panels.values() for name in frame))
    group = max(frame.shape[1] for frame in panels.values())
    height = 0.7 + 0.2 * (len(panels) > 1) + len(rows) * (0.1 + 0.16 * group)
    with canvas(1, len(panels), max(height, 0.4 + 0.22 * group), squeeze=False, sharey=True) as (
        figure,
        grid,
    ):
        for axes, (title, frame) in zip(grid.flat, panels.items(), strict=True):
            decimals = decimals_for(frame.to_numpy(float).ravel())
            for place, (name, column) in enumerate(frame.reindex(rows).items()):
                values = column.to_numpy(float)
                drawn = axes.barh(
                    np.arange(len(rows)) + (place - (frame.shape[1] - 1) / 2) * 0.8 / group,
                    np.nan_to_num(values).round(decimals + 2),
                    height=0.74 / group,
                    color=COLOURS[names.index(name) % len(COLOURS)]
                    if group > 1
                    else [LOSS if value < 0 else GAIN for value in values],
                    label=label(name, NAME_WIDTH),
                )
                texts = [number(value, decimals) if value == value else "" for value in values]
                axes.bar_label(drawn, texts, padding=3, fontsize=8)
            _frame_bars(axes, margin=0.13 * len(panels))
            axes.set(title=label(title, 72 // len(panels)), xlabel=label(x))
        grid[0, 0].set_yticks(range(len(rows)), [label(row, NAME_WIDTH) for row in rows])
        grid[0, 0].set_ylim(len(rows) - 0.4, -0.6)
        if group > 1:
            legend(figure)
    return figure


def _panels(data: Panels) -> dict[Any, pd.DataFrame]:
    named = data if isinstance(data, Mapping) else {"": data}
    return {title: pd.DataFrame(table) for title, table in named.items()}


def _horizontal(axes: Any, index: pd.Index, most: int) -> Any:
    """The positions of an index. One of names gets at most `most` of them as ticks."""
    if index.dtype.kind in "iuf":
        axes.locator_params(axis="x", nbins=most, integer=index.dtype.kind != "f")
        return index.to_numpy(float)
    ticks = range(0, len(index), -(-len(index) // most))
    axes.set_xticks(ticks, [label(index[tick], max(8 * most // len(ticks) - 1, 7)) for tick in ticks])
    return np.arange(len(index))


def _frame_bars(axes: Any, margin: float) -> None:
    """Leave room for the figures at the ends of the bars, which make a scale needless."""
    least, most = min(axes.dataLim.x0, 0), max(axes.dataLim.x1, 0)
    room = margin * (most - least or 1) * (1.3 if least < 0 else 1)
    axes.set_xlim(least - room * (least < 0), most + room)
    axes.set_xticks([])
    axes.grid(False)
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.tick_params(left=False)
    axes.axvline(0, color=GREY, linewidth=0.8)
