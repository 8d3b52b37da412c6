"""The one description of a chart, which `svg` paints for the page and `figures` paints in matplotlib.

Neither of them decides what a chart shows. docs/benchmarks.md has the measurement that justifies having both.
Points are arrays of (x, y) rows in the units of the data; sizes are in printer's points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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


def shortened(text: object, width: int = NAME_WIDTH) -> str:
    """At most `width` characters on one line. The middle goes, since names often differ only at the end."""
    text = plain(text)
    return text if len(text) <= width else f"{text[: width - width // 3 - 1]}…{text[-(width // 3) :]}"
