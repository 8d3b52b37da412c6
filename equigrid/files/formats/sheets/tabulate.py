"""Sheets of cells to the tables of a case: headings recognised, numbers read, names kept as names."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, repeat, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from equigrid.files.case.schema import DESIGNS, TableSchema
from equigrid.files.findings import Findings
from equigrid.files.formats.sheets.sheet import Rows, Sheet, header_position
from equigrid.files.text.encoding import as_text, fold, tidy, unescape
from equigrid.files.text.numerals import decimal_marks, readings
from equigrid.files.text.timestamps import period_labels
from equigrid.framework.text import listed

_TIME_HEADINGS = {"", "time", "timestamp", "datetime", "date", "snapshot", "hour"}
TOTALS = {"total", "totals", "grandtotal", "sum", "average", "mean"}


@dataclass(frozen=True)
class _Columns:
    """A sheet's table, by heading, before its cells are read."""

    table: str
    schema: TableSchema
    sheet: Sheet
    rows: list[int]
    cells: dict[str, tuple[Any, ...]]

    def marks(self) -> set[str]:
        numeric = [cells for name, cells in self.cells.items() if self.schema.holds_numbers(name)]
        return decimal_marks(numeric)


def tabulate(
    sheets: dict[str, Sheet], schemas: Mapping[str, TableSchema], decimal: str | None, found: Findings
) -> dict[str, pd.DataFrame]:
    """A table for each sheet, indexed by row number. A cell that is no number stays text, to be judged later.

    Unless `decimal` is given, a sheet's decimal mark is the one that its own numbers prove, or else those of
    the other sheets with the same separator.
    """
    split = [each for table, sheet in sheets.items() if (each := _split(table, schemas[table], sheet, found))]
    proven = [columns.marks() for columns in split]
    tables = {}
    for columns, own in zip(split, proven, strict=True):
        separator = columns.sheet.separator
        peers = (
            marks for other, marks in zip(split, proven, strict=True) if other.sheet.separator == separator
        )
        marks = {decimal} if decimal else own or set().union(*peers)
        tables[columns.table] = _frame(columns, marks, found)
    return tables


def _text(cell: Any) -> str:
    return unescape(as_text(cell))


def _split(table: str, schema: TableSchema, sheet: Sheet, found: Findings) -> _Columns | None:
    if not sheet.rows:
        found.add(sheet.place, "it is empty", "Give it a row of headings, or remove it.")
        return None
    start = header_position(sheet.rows, schema)
    line, header = sheet.rows[start]
    headings = _headings(schema, header)
    if schema.key not in headings and table != "periods":
        listed = ", ".join(f'"{heading}"' for heading in headings[:6])
        found.add(
            f"{sheet.place}, row {line}", f'there is no column "{schema.key}"', f"The headings are {listed}."
        )
        return None
    for heading, count in Counter(filter(None, headings)).items():
        if count > 1:
            found.add(f"{sheet.place}, row {line}", f'{count} columns are headed "{heading}"', "Keep one.")
    body = _body(sheet, sheet.rows[start + 1 :], headings, found)
    columns = zip_longest(*(cells for _, cells in body), fillvalue="")
    padded = chain(columns, repeat(("",) * len(body)))
    cells = {name: column for name, column in zip(headings, padded, strict=False) if name}
    return _Columns(table, schema, sheet, [row for row, _ in body], cells)


def _headings(schema: TableSchema, header: list[Any]) -> list[str]:
    headings = [schema.recognise(text) or text for text in map(_text, header)]
    if schema.key == "period" and "period" not in headings:
        first = next((position for position, heading in enumerate(headings) if heading), 0)
        if fold(headings[first]) in _TIME_HEADINGS:
            headings[first] = "period"
        elif first:
            headings[first - 1] = "period"
    return headings


def _body(sheet: Sheet, rows: Rows, headings: list[str], found: Findings) -> Rows:
    """The rows of data. The first column may lack a heading, as the row numbers that pandas writes do."""
    unheaded = [position for position, heading in enumerate(headings) if position and not heading]
    body = []
    for row, cells in rows:
        if _is_comment(cells, len(headings)):
            continue
        spare = cells[len(headings) :]
        if unheaded:
            spare = [cells[position] for position in unheaded if position < len(cells)] + spare
        if spare and (stray := next(filter(None, map(_text, spare)), None)):
            fix = "Give the column a heading."
            if sheet.separator == ",":
                fix += " If a name or a number holds a comma, put it in quotation marks."
            found.add(f"{sheet.place}, row {row}", f'"{stray}" stands in a column with no heading', fix)
        body.append((row, cells))
    return body


def _is_comment(cells: list[Any], width: int) -> bool:
    """A remark after `#`. A name such as `#1` is followed by its row's other cells, even if blank."""
    return str(cells[0]).startswith("#" if len(cells) == 1 < width else "# ") and not any(cells[1:])


def _frame(columns: _Columns, marks: set[str], found: Findings) -> pd.DataFrame:
    schema = columns.schema
    index = pd.Index(columns.rows, name="row", dtype=int)
    data, labels = {}, []
    for name, cells in columns.cells.items():
        values: Any
        if schema.holds_numbers(name):
            values = _numbers(columns, name, marks, found)
        else:
            values = [_text(cell) or None for cell in cells]
            if name not in schema.columns and any(values) and all(map(readings, filter(None, values))):
                labels.append(f'"{name}"')
        if name == "name" and columns.table in DESIGNS and len(cells) > 1 and fold(values[-1]) in TOTALS:
            place = f"{columns.sheet.place}, row {columns.rows[-1]}"
            found.add(place, f'"{values[-1]}" looks like a row of totals', "Delete the row, or rename it.")
        if name == schema.key == "period" and cells and None not in values:
            data[name] = pd.Series(_periods(columns, values, found), index)
        else:
            data[name] = pd.Series(values, index, dtype=object if isinstance(values, list) else float)
    if len(labels) > 1:
        cause = f"the columns {listed(labels, 20)} are kept as labels, and their numbers have no effect"
        found.notes.append(f"{columns.sheet.place}: {cause}.")
    elif labels:
        cause = f"the column {labels[0]} is kept as a label, and its numbers have no effect"
        found.notes.append(f"{columns.sheet.place}: {cause}.")
    return pd.DataFrame(data, index)


def _periods(columns: _Columns, texts: list[str], found: Findings) -> list:
    place = columns.sheet.place
    if len(texts) > 2 and fold(texts[-1]) in TOTALS:
        found.add(f"{place}, row {columns.rows[-1]}", f'"{texts[-1]}" is not a period', "Delete the row.")
    labels, note = period_labels(texts)
    if note:
        found.notes.append(f"{place}: {note}.")
    return labels


def _numbers(columns: _Columns, name: str, marks: set[str], found: Findings) -> np.ndarray | list:
    cells = columns.cells[name]
    plain = columns.sheet.separator == "," and marks != {","}
    if plain or marks == {"."}:
        try:
            values = np.array(cells, dtype=float)
            if not np.isnan(values).any():
                return values
        except (ValueError, TypeError):
            pass
    read: dict[Any, Any] = {}
    for row, cell in zip(columns.rows, cells, strict=True):
        if cell in read:
            continue
        options = readings(tidy(cell)) if isinstance(cell, str) else {}
        if len(set(options.values())) > 1:
            chosen = {"."} if plain and "," not in cell else marks
            if len(chosen) == 1:
                options = {mark: options[mark] for mark in chosen}
            else:
                _ambiguous(f"{columns.sheet.place}, row {row}, column {name}", tidy(cell), options, found)
        if options:
            read[cell] = next(iter(options.values()))
        else:
            read[cell] = float(cell) if isinstance(cell, int | float) else _text(cell) or None
    mixed = [read[cell] for cell in cells]
    return mixed if any(isinstance(value, str) for value in read.values()) else np.array(mixed, dtype=float)


def _ambiguous(place: str, text: str, options: dict[str, float], found: Findings) -> None:
    small, large = sorted(options.values(), key=abs)
    mark = re.findall("[.,]", text)[0]
    found.add(
        place,
        f'"{text}" may mean {small:g} or {large:g}, since "{mark}" may be a decimal or a thousands separator',
        'Name the decimal mark in case.toml: files.decimal = "," or ".".',
    )
