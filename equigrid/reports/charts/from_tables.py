"""Line charts from a table, for the studies. Every name and label is treated as plain text."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from equigrid.reports.charts.bars import Panels, by_title
from equigrid.reports.charts.drawing import NAME_WIDTH, spanning
from equigrid.reports.charts.palette import COLOURS
from equigrid.reports.charts.style import canvas, label

_DASHES = ("-", "--", "-.", ":")


def lines(data: Panels, x: str = "", y: str = "", *, share: bool = True) -> Figure:
    """A line for each column, against the index. A mapping gives a titled panel for each table.

    `x` and `y` label the axes. With `share`, panels have the same vertical scale.
    """
    panels = by_title(data)
    names = list(dict.fromkeys(name for frame in panels.values() for name in frame))
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    rows = -(-len(panels) // columns)
    legend = None if len(names) > 1 else ()
    with canvas(rows, columns, 0.8 + 2.3 * rows, legend, squeeze=False, sharey=share) as (figure, grid):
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
            shown = pd.concat(panels.values()) if share else frame
            if shown.notna().any(axis=None):
                scale = spanning(shown.to_numpy(float))
                axes.set_ylim(scale.start, scale.end)
            axes.set(title=label(title, 90 // columns), xlabel=label(x))
        for axes in grid[:, 0]:
            axes.set_ylabel(label(y, 40))
        for axes in grid.flat[len(panels) :]:
            axes.remove()
    return figure


def _horizontal(axes: Any, index: pd.Index, most: int) -> Any:
    """The positions of an index. One of names gets at most `most` of them as ticks."""
    if index.dtype.kind in "iuf":
        axes.locator_params(axis="x", nbins=most, integer=index.dtype.kind != "f")
        return index.to_numpy(float)
    ticks = range(0, len(index), -(-len(index) // most))
    axes.set_xticks(ticks, [label(index[tick], max(8 * most // len(ticks) - 1, 7)) for tick in ticks])
    axes.set_xlim(-0.4, len(index) - 0.6)
    return np.arange(len(index))
