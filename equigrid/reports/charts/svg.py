"""A drawing as an SVG element of the page, in printer's points."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from equigrid.arrays import Vector
from equigrid.framework.text import as_html
from equigrid.reports.charts.drawing import WIDTH, Axis, Dots, Drawing, Fill, Mark, Note, Panel, Stroke
from equigrid.reports.charts.palette import FAINT, GREY, INK, SLATE
from equigrid.reports.tables.numbers import number, round_step

_INCH, _FONT, _LINE, _GAP = 72, 9, 14, 12
_SIDES = {
    "left": (-1, 0, 3, "end"),
    "right": (1, 0, 3, "start"),
    "above": (0, -1, -2, "middle"),
    "below": (0, 1, 7, "middle"),
}


@dataclass(frozen=True)
class _PlotArea:
    """The part of the page that a panel's axes span."""

    left: float
    top: float
    right: float
    bottom: float
    x: Axis
    y: Axis

    def place(self, points: Vector) -> Vector:
        start, end = np.array([[self.x.start, self.y.start], [self.x.end, self.y.end]])
        share = (points - start) / (end - start)
        return share * [self.right - self.left, self.top - self.bottom] + [self.left, self.bottom]

    def to_one_scale(self) -> "_PlotArea":
        """With one of the axes widened, so that a unit is as long on both."""
        lengths = (self.right - self.left, self.bottom - self.top)
        unit = max((self.x.end - self.x.start) / lengths[0], (self.y.end - self.y.start) / lengths[1])
        x, y = (
            Axis((axis.start + axis.end - unit * length) / 2, (axis.start + axis.end + unit * length) / 2)
            for axis, length in zip((self.x, self.y), lengths, strict=True)
        )
        return replace(self, x=x, y=y)


def paint(drawing: Drawing, description: str = "") -> str:
    """The element. Pointing at a mark shows its name."""
    first, width, height = drawing.panels[0], WIDTH * _INCH, drawing.height * _INCH
    legend = 26 + _width(mark.name for mark in drawing.legend) if drawing.legend else 12
    left = 4 if first.kind == "map" else _width(_ticks(first.y).values()) + 8 + _LINE * bool(first.y.label)
    top = 6 + _LINE * any(panel.title for panel in drawing.panels)
    bottom = height - 4 - _LINE * ((first.kind == "graph") + bool(first.x.label))
    step = (width - legend - left) / len(drawing.panels)
    parts: list[str] = []
    for at, panel in enumerate(drawing.panels):
        box = _PlotArea(left + at * step, top, left + (at + 1) * step - _GAP, bottom, panel.x, first.y)
        box = box.to_one_scale() if panel.kind == "map" else box
        parts += _frame(panel, box, leftmost=not at)
        parts += (_mark(mark, box.place(mark.points)) for mark in panel.marks)
        parts += (_note(note, box) for note in panel.notes)
    for row, mark in enumerate(drawing.legend):
        parts += _key(mark, width - legend + 4, top + 6 + row * _LINE)
    return (
        f'<svg viewBox="0 0 {width:g} {height:.0f}" role="img" aria-label="{as_html(description)}" '
        f'font-size="{_FONT}" fill="{INK}">\n' + "\n".join(parts) + "\n</svg>"
    )


def _frame(panel: Panel, box: _PlotArea, leftmost: bool) -> Iterator[str]:
    if panel.title:
        yield _text(panel.title, box.left, box.top - 7, 'font-weight="bold"')
    if panel.kind == "map":
        return
    for value, text in _ticks(box.y).items():
        y = box.place(np.array([0, value]))[1]
        if panel.kind == "graph":
            yield _rule(box.left, y, box.right, y, FAINT)
        if leftmost:
            yield _text(text, box.left - 5, y + 3, f'text-anchor="end" fill="{SLATE}"')
    taken = -math.inf
    for value, text in _ticks(box.x).items():
        x, half = box.place(np.array([value, 0]))[0], _width([text]) / 2
        yield _rule(x, box.bottom, x, box.bottom + 3, GREY)
        if (x := min(max(x, half), WIDTH * _INCH - half)) - half > taken:
            taken = x + half + 4
            yield _text(text, x, box.bottom + 13, f'text-anchor="middle" fill="{SLATE}"')
    if panel.kind == "graph":
        yield _rule(box.left, box.bottom, box.right, box.bottom, GREY)
    if box.x.label:
        y = box.bottom + _LINE * (1 + (panel.kind == "graph"))
        yield _text(box.x.label, (box.left + box.right) / 2, y, 'text-anchor="middle"')
    if box.y.label and leftmost:
        yield _text(
            box.y.label, -(box.top + box.bottom) / 2, 9, 'text-anchor="middle" transform="rotate(-90)"'
        )


def _ticks(axis: Axis) -> Mapping[float, str]:
    if axis.ticks is not None:
        return axis.ticks
    step = round_step((axis.end - axis.start) / 8)
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    counts = range(math.ceil(axis.start / step), math.floor(axis.end / step) + 1)
    return {count * step: number(count * step, decimals) for count in counts}


def _mark(mark: Mark, points: Vector) -> str:
    if isinstance(mark, Fill):
        look = f'fill="{mark.colour}"'
    else:
        look = f'fill="none" stroke="{mark.colour}" stroke-width="{10 * mark.width:.0f}" '
        look += 'stroke-linecap="round" stroke-linejoin="round"'
    title = f"<title>{as_html(mark.name)}</title>" if mark.name else ""
    return f'<path transform="scale(.1)" {look} d="{_path(points, isinstance(mark, Dots))}">{title}</path>'


def _path(points: Vector, dots: bool) -> str:
    """In tenths of a point, since whole numbers are short and quick to spell. Repeated points are dropped."""
    points = np.unique((10 * points).round(), axis=0) if dots else (10 * points).round()
    points = points[np.append(True, (points[1:] != points[:-1]).any(axis=1))]
    drawn = np.isfinite(points).all(axis=1)
    joined = np.append(False, drawn[:-1])[drawn].tolist()
    commands = "M%d %dh0" * len(joined) if dots else "".join([("M%d %d", "L%d %d")[join] for join in joined])
    return commands % tuple(points[drawn].astype(int).ravel().tolist())


def _note(note: Note, box: _PlotArea) -> str:
    right, down, baseline, anchor = _SIDES[note.side]
    x, y = box.place(np.array(note.point))
    look = f'text-anchor="{anchor}" font-size="8" stroke="#fff" stroke-width="2.5" paint-order="stroke"'
    return _text(note.text, x + right * note.gap, y + down * note.gap + baseline, look)


def _key(mark: Mark, x: float, y: float) -> list[str]:
    if isinstance(mark, Dots):
        sample = _mark(replace(mark, width=7), np.array([[x + 6, y]]))
    elif isinstance(mark, Stroke):
        sample = _mark(replace(mark, width=max(mark.width, 1)), np.array([[x, y], [x + 12, y]]))
    else:
        sample = _mark(mark, np.array([[x, y - 4], [x + 12, y - 4], [x + 12, y + 4], [x, y + 4]]))
    return [sample, _text(mark.name, x + 18, y + 3)]


def _rule(x: float, y: float, to_x: float, to_y: float, colour: str) -> str:
    return f'<path stroke="{colour}" stroke-width="0.7" d="M{x:.1f} {y:.1f}L{to_x:.1f} {to_y:.1f}"/>'


def _text(text: str, x: float, y: float, look: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {look}>{as_html(text)}</text>'


def _width(texts: Iterable[str]) -> float:
    """Enough for the longest, in a broad font. The browser chooses the font, so this is an estimate."""

    def ems(letter: str) -> float:
        if letter in "MWmw@%…" or unicodedata.east_asian_width(letter) in "WF":
            return 1.0
        return 0.38 if letter in " .,:;ijlft()" else 0.78 if letter.isupper() or letter in "<>=+−#&" else 0.64

    return _FONT * max((sum(map(ems, text)) for text in texts), default=0)
