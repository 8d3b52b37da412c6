"""The one description of a chart, which `svg` paints for the page and `figures` paints in matplotlib.

Neither of them decides what a chart shows. docs/benchmarks.md has the measurement that justifies having both.
Points are arrays of (x, y) rows in the units of the data; sizes are in printer's points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from equigrid.arrays import Vector
from equigrid.framework.text import plain

WIDTH = 8.0
"""Of every plot, in inches."""
NAME_WIDTH = 28
"""The most characters of a name in a legend or beside a bar."""


@dataclass(frozen=True)
class Stroke:
    """A line, broken at each row of NaN."""

    points: Vector
    colour: str
    name: str = ""
    width: float = 1.4


@dataclass(frozen=True)
class Fill:
    """A polygon."""

    points: Vector
    colour: str
    name: str = ""


@dataclass(frozen=True)
class Dots:
    points: Vector
    colour: str
    name: str = ""
    width: float = 10


@dataclass(frozen=True)
class Note:
    """A line of text to one side of a point, `gap` away from it."""

    text: str
    point: tuple[float, float]
    side: Literal["left", "right", "above", "below"]
    gap: float = 3


Mark = Stroke | Fill | Dots


@dataclass(frozen=True)
class Axis:
    """From `start` to `end`. Without `ticks`, it gets round numbers."""

    start: float
    end: float
    label: str = ""
    ticks: Mapping[float, str] | None = None


@dataclass(frozen=True)
class Panel:
    """Marks, lowest first. Only a `graph` has a frame and a grid, and a `map` has one scale for both axes."""

    marks: Sequence[Mark]
    x: Axis
    y: Axis
    kind: Literal["graph", "bars", "map"] = "graph"
    title: str = ""
    notes: Sequence[Note] = ()


@dataclass(frozen=True)
class Drawing:
    """Panels side by side, on the vertical axis of the first. `legend` holds the marks that it names."""

    panels: Sequence[Panel]
    legend: Sequence[Mark] = ()
    height: float = 3.0


def spanning(values: Vector, label: str = "", margin: float = 0.05) -> Axis:
    """An axis with room for the values, which shows rounding noise as the flat line that it is."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if high - low < 1e-6 * max(abs(high), 1e-3):
        room = 0.1 * abs(high) if abs(high) > 1e-8 else 1
        return Axis(low - room, high + room, label)
    return Axis(low - margin * (high - low), high + margin * (high - low), label)


def graph(
    marks: Sequence[Mark], x: Axis, unit: str, named: Sequence[Mark], from_zero: bool = False
) -> Drawing:
    """One panel with room for all the marks, and a legend of those that are `named`."""
    heights = np.concatenate([mark.points[:, 1] for mark in marks])
    y = spanning(heights, shortened(unit, 36))
    if from_zero and np.nanmin(heights) > -1e-9:
        y = replace(y, start=0.0)
    return Drawing([Panel(marks, x, y)], list({(mark.name, mark.colour): mark for mark in named}.values()))


def stacked(x: Vector, heights: Mapping[object, Vector], colours: Sequence[str]) -> list[Mark]:
    """Positive heights upwards from 0, and negative ones downwards."""
    areas: list[Mark] = []
    above, below = np.zeros_like(x), np.zeros_like(x)
    for (name, values), colour in zip(heights.items(), colours, strict=False):
        top, bottom = above + np.maximum(values, 0), below + np.minimum(values, 0)
        if values.max() > 1e-9 or values.min() > -1e-9:
            areas.append(Fill(band(x, above, top), colour, shortened(name)))
        if values.min() <= -1e-9:
            areas.append(Fill(band(x, below, bottom), colour, shortened(name)))
        above, below = top, bottom
    return areas


def band(x: Vector, low: Vector, high: Vector) -> Vector:
    """The polygon between two lines."""
    return np.column_stack([np.append(x, x[::-1]), np.append(low, high[::-1])])


def shortened(text: object, width: int = NAME_WIDTH) -> str:
    """At most `width` characters on one line. The middle goes, since names often differ only at the end."""
    text = plain(text)
    return text if len(text) <= width else f"{text[: width - width // 3 - 1]}…{text[-(width // 3) :]}"
