"""A drawing as elements of the page.

Marks are SVG that stretches to fit, and all text is HTML at a share of the width or height. So a chart is as
legible on a phone as on a wide screen, with or without the script.
"""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from equigrid.arrays import Vector
from equigrid.framework.text import as_html
from equigrid.reports.charts.drawing import (
    Axis,
    Dots,
    Drawing,
    Fill,
    Key,
    Mark,
    Note,
    Panel,
    Rule,
    Series,
    shortened,
)
from equigrid.reports.charts.packing import DASHES, POINT, Keys, packed
from equigrid.reports.charts.series import outlines
from equigrid.reports.tables.numbers import number, round_step

_GRID = (8000, 2000)
"""The whole numbers that paths use across a graph and down it. A map uses the first both ways."""
_INCH, _FONT = 96, 12
_WIDTHS = (150, 220, 300, 460, 660)
"""The widths of a panel, in pixels, for each of which chart.css shows another choice of labels."""


def paint(drawing: Drawing, description: str = "") -> str:
    """The chart, with the data that the script needs to make it explorable."""
    keys: Keys = {(key.name, key.colour): at for at, key in enumerate(drawing.legend)}
    rows, columns = drawing.shape
    legend = "".join(
        f'<span class="key">{_sample(key)}{as_html(shortened(key.name, 60))}</span>' for key in drawing.legend
    )
    panels = (
        _panel(panel, keys, drawing.height / rows, drawing.shared and at % columns > 0, description)
        for at, panel in enumerate(drawing.panels)
    )
    return (
        f'<div class="chart" data-chart="{packed(drawing, keys)}">\n<div class="legend">{legend}</div>\n'
        f'<div class="panels" style="--columns:{columns}">\n{"".join(panels)}</div></div>'
    )


def _panel(panel: Panel, keys: Keys, inches: float, follows: bool, description: str) -> str:
    """A panel that `follows` another in its row needs no vertical axis, unless the row has to be broken."""
    x, y = panel.x, panel.y
    around = 0.1 + 0.2 * (bool(panel.title) + bool(x.label) + (panel.kind == "graph"))
    height = round(_INCH * max(inches - around, 0.3))
    grid, size = _GRID, f"height:{height}px"
    if panel.kind == "map":
        ratio = (x.end - x.start) / (y.end - y.start)
        grid, size = (_GRID[0], _GRID[0]), f"aspect-ratio:{ratio:.4f};max-width:{height * ratio:.0f}px"
    paths = [_mark(mark, panel, grid, keys) for mark in panel.marks]
    series = "".join(_mark(mark, panel, grid, keys) for mark in outlines(panel.series))
    up = {} if panel.kind == "map" else _ticks(y, max(height // 26, 3))
    along = {} if panel.kind == "map" else _ticks(x, 8)
    levels = [f'<i style="top:{100 - _share(y, at):.2f}%"></i>' for at in up if panel.kind == "graph"]
    names = (
        f'<span style="top:{100 - _share(y, at):.2f}%">{as_html(text)}</span>' for at, text in up.items()
    )
    ticks = (
        f'<span class="{thinned}" style="left:{_share(x, at):.2f}%">{as_html(text)}</span>'
        for (at, text), thinned in zip(along.items(), _thinned(x, along.items()), strict=True)
    )
    return (
        f'<div class="pane {panel.kind}{" follows" * follows}">\n'
        f'<div class="heading"><strong>{as_html(panel.title)}</strong> '
        f"<span>{as_html(y.label)}</span></div>\n"
        f'<div class="y">{"".join(names)}</div>\n'
        f'<div class="area" style="{size}"><div class="levels">{"".join(levels)}</div>\n'
        f'<svg viewBox="0 0 {grid[0]} {grid[1]}" preserveAspectRatio="none" role="img" '
        f'aria-label="{as_html(panel.title or description)}">\n'
        f'<g class="marks">{"".join(paths)}</g><g class="series">{series}</g></svg>\n'
        f'<div class="notes">{"".join(_rule(rule, panel, keys) for rule in panel.rules)}'
        f"{''.join(_notes(panel, keys))}</div></div>\n"
        f'<div class="x">{"".join(ticks)}</div><div class="x-label">{as_html(x.label)}</div></div>\n'
    )


def _share(axis: Axis, value: float) -> float:
    """How far along an axis a value lies, in percent."""
    return 100 * (value - axis.start) / (axis.end - axis.start)


def _ticks(axis: Axis, most: int) -> Mapping[float, str]:
    if axis.ticks is not None:
        return axis.ticks
    step = round_step((axis.end - axis.start) / most)
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    counts = range(math.ceil(axis.start / step), math.floor(axis.end / step + 1e-9) + 1)
    return {count * step: number(count * step, decimals) for count in counts}


def _thinned(axis: Axis, labels: Iterable[tuple[float, str]]) -> list[str]:
    """For each label, classes that hide it at some widths. Every nth is kept, so that none overlaps."""
    spans = np.array([(_share(axis, at) / 100, _width(text) / 2 + 3) for at, text in labels]).reshape(-1, 2)
    classes: list[list[str]] = [[] for _ in spans]
    for tier, width in enumerate(_WIDTHS):
        left, right = spans[:, 0] * width - spans[:, 1], spans[:, 0] * width + spans[:, 1]
        fitting = (n for n in range(1, len(spans)) if (left[::n][1:] >= right[::n][:-1]).all())
        every = next(fitting, len(spans))
        for at, names in enumerate(classes):
            names += [f"off{tier}"] * bool(at % every or left[at] < -40 or right[at] > width + 28)
    return [" ".join(names) for names in classes]


def _keyed(key: Key | None, keys: Keys) -> str:
    at = keys.get((key.name, key.colour)) if key else None
    return "" if at is None else f' data-key="{at}"'


def _mark(mark: Mark, panel: Panel, grid: tuple[int, int], keys: Keys) -> str:
    corner, opposite = np.array([[panel.x.start, panel.y.end], [panel.x.end, panel.y.start]])
    points = ((mark.points - corner) / (opposite - corner) * grid).round()
    if isinstance(mark, Fill):
        look = f'fill="{mark.colour}"'
    else:
        look = f'fill="none" stroke="{mark.colour}" stroke-width="{POINT * mark.width:.2g}"'
        if not isinstance(mark, Dots) and mark.dash != "-":
            look += f' stroke-dasharray="{DASHES[mark.dash]}"'
    return f'<path{_keyed(mark, keys)} {look} d="{_path(points, mark)}"/>\n'


def _path(points: Vector, mark: Mark) -> str:
    """In whole numbers, which are short and quick to spell. A line's repeated points are dropped.

    A level or upright move takes one number, but in a mark with tips, whose points the script reads.
    """
    if isinstance(mark, Dots):
        points = points[np.isfinite(points).all(axis=1)]
        return "M%d %dh0" * len(points) % tuple(points.astype(int).ravel().tolist())
    points = points[(np.diff(points, axis=0, prepend=np.nan) != 0).any(axis=1)]
    moves, drawn = np.diff(points, axis=0, prepend=np.nan), np.isfinite(points).all(axis=1)
    joined = np.isfinite(moves).all(axis=1)
    same = (moves == 0) & joined[:, None] & (not mark.tips)
    commands = np.array(["M%d %d", "L%d %d", "V%d", "H%d"], object)[(joined + same @ [1, 2])[drawn]]
    return "".join(commands.tolist()) % tuple(points[drawn][~same[drawn]].astype(int).tolist())


def _rule(rule: Rule, panel: Panel, keys: Keys) -> str:
    side, way = ("left", "upright") if rule.upright else ("top", "level")
    share = _share(panel.x, rule.at) if rule.upright else 100 - _share(panel.y, rule.at)
    style = f"{side}:{share:.2f}%;border-{side}:{_border(rule, rule.width)}"
    return f'<i class="{way}"{_keyed(rule, keys)} style="{style}"></i>'


def _border(key: Key, width: float) -> str:
    style = {"-": "solid", ":": "dotted"}.get(getattr(key, "dash", "-"), "dashed")
    return f"{POINT * width:.2g}px {style} {key.colour}" + ";opacity:.6" * (width < 0.6)


def _notes(panel: Panel, keys: Keys) -> Iterator[str]:
    """Those of a graph name the runs along its top, and are thinned as its ticks are."""
    notes: Sequence[Note] = panel.notes
    thinned = [""] * len(notes)
    if panel.kind == "graph":
        thinned = _thinned(panel.x, [(note.point[0], note.text) for note in notes])
    for note, classes in zip(notes, thinned, strict=True):
        x, y = _share(panel.x, note.point[0]), 100 - _share(panel.y, note.point[1])
        style = f"--x:{x:.2f};top:{y:.2f}%;--gap:{POINT * note.gap:.0f}px"
        opening = f'<span class="{note.side} {classes}"{_keyed(note.of, keys)} style="{style}">'
        yield f"{opening}{as_html(note.text)}</span>"


def _sample(key: Key) -> str:
    """How a legend shows it. Borders are printed, while backgrounds may not be."""
    if isinstance(key, Series):
        key = next(outlines([key]))
    if isinstance(key, Fill | Dots):
        return f'<i class="{type(key).__name__.lower()}" style="border-color:{key.colour}"></i>'
    return f'<i style="border-top:{_border(key, max(key.width, 1.6))}"></i>'


def _width(text: str) -> float:
    """In pixels, in a broad font. The browser chooses the font, so this is an estimate."""

    def ems(letter: str) -> float:
        if letter in "MWmw@%…" or unicodedata.east_asian_width(letter) in "WF":
            return 1.0
        return (
            0.36 if letter in " .,:;-ijlft()" else 0.76 if letter.isupper() or letter in "<>=+−#&" else 0.63
        )

    return _FONT * sum(map(ems, text))
