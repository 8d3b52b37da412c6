"""From the cells of a case to values, and from a fault in a value back to its cell."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from equigrid.errors import InputError, Mistake, suggest
from equigrid.files.case.case import Case
from equigrid.files.case.headings import check_headings
from equigrid.files.case.rows import Row, TableRows
from equigrid.files.case.schema import TableSchema, structure_of, tables_of
from equigrid.files.findings import Findings
from equigrid.files.text.encoding import as_text, fold
from equigrid.framework.statements.columns import sound_items

Made = TypeVar("Made")

FLAGS = dict.fromkeys(("yes", "true", "1", "1.0"), True) | dict.fromkeys(("no", "false", "0", "0.0"), False)

_SUGGESTIONS = 50
_NEEDED = {
    ("lines", "from"): "node at which the line starts",
    ("lines", "to"): "node at which the line ends",
    ("converters", "to"): "node at which it delivers",
    ("borders", "from"): "zone on one side",
    ("borders", "to"): "zone on the other side",
}


class Cells:
    """Reads the tables of a case. Mistakes go to `found`, each with its file, row and column."""

    def __init__(self, case: Case, found: Findings) -> None:
        self.case = case
        self.found = found
        self.schemas = tables_of(case.settings)
        self.structure = structure_of(case.settings, case.tables)
        self._periods = case.tables.get("periods", pd.DataFrame(index=range(1)))
        self._series: dict[str, Any] = {}

    def file(self, table: str) -> str:
        return self.case.places.get(table, table)

    def lost(self, table: str) -> bool:
        """Whether a table could not be read. What refers to it is then given the benefit of the doubt."""
        return table in self.case.places and table not in self.case.tables

    def place(self, table: str, position: int, column: str | None = None) -> str:
        """Such as `generators.csv, row 14 (ccgt2), column node`; or the key that changed the cell."""
        frame = self.case.tables[table]
        (name,) = self.schemas[table].row_names(frame.iloc[[position]])
        for called in (name, name.partition("/")[0]) if self.schemas[table].second_key else (name,):
            if (change := f"{table}.{called}.{column}") in self.case.changes:
                return change
        for change, value in self.case.changes.items():
            here = change.startswith(f"{table}.") and change.endswith(f".{column}") and column in frame
            if here and {"*", "?", "[", ":"} & set(change) and frame[column].iloc[position] == value:
                return f"{change} ({name})"
        row = frame.index[position] if frame.index.name == "row" else 0 if name else position + 1
        place = self.file(table) + (f", row {row}" if row else "") + (f" ({name})" if name else "")
        return f"{place}, column {column}" if column else place

    def setting_place(self, key: str) -> str:
        """Such as `case.toml, carbon.cap`; or the key alone, if a change set it."""
        return key if key in self.case.changes else f"{self.file('settings')}, {key}"

    def fault(self, row: Row, column: str, cause: str, fix: str) -> None:
        if column not in row.faulty:
            row.faulty.add(column)
            self.found.add(self.place(row.table, row.position, column), cause, fix)

    def rows(self, table: str) -> TableRows:
        """The rows of a table, with numbers read and series looked up. Labels are left out."""
        frame = self.case.tables.get(table)
        if frame is None or frame.empty or table not in self.schemas:
            return TableRows(table, [], {}, set())
        schema, absent = self.schemas[table], check_headings(self, table, frame)
        columns = {c: _cells(frame[c]) for c in frame if c in schema.columns or schema.others_numeric}
        required = [column for column, rule in schema.columns.items() if rule.required]
        lacking = [column for column in required if None in columns.get(column, [None])]
        unread = [column for column, cells in columns.items() if not _are_values(cells, column, schema)]
        names = columns.get("name", [None] * len(frame))
        if "name" in unread or None in names:
            names = ["" if name is None else as_text(name) for name in names]
        rows, seen = TableRows(table, names, columns, absent), dict[str, int]()
        for row in rows if unread or lacking or len(set(names)) < len(names) else ():
            for column in unread:
                if column in row.cells:
                    row.values[column] = self._value(row, column)
            for column in lacking:
                if column not in row.cells:
                    self.fault(
                        row, column, "the cell is blank", f"Give the {_NEEDED.get((table, column), column)}."
                    )
                    row.values[column] = math.nan if schema.holds_numbers(column) else "?"
            if (name := row.name) and (first := seen.setdefault(name, row.position)) != row.position:
                cause = f'the name "{name}" is taken by {self.place(table, first)}'
                self.fault(row, "name", cause, "Give each row its own name.")
        return rows

    def _value(self, row: Row, column: str) -> Any:
        schema, cell = self.schemas[row.table], row.cells[column]
        if schema.holds_flags(column):
            if (text := as_text(cell).lower()) not in FLAGS:
                self.fault(row, column, f'"{cell}" is neither yes nor no', "Write yes or no.")
            return FLAGS.get(text, False)
        if not schema.holds_numbers(column):
            return as_text(cell)
        return self._spelt(row, column, cell) if isinstance(cell, str) else cell

    def refer(self, rows: Iterable[Row], column: str, table: str, known: Collection[str]) -> None:
        """Check that a column names rows of another table."""
        if isinstance(rows, TableRows) and not set(rows.column(column)).difference(known, [None]):
            return
        for row in rows:
            if (name := row.values.get(column)) is not None and name not in known and not self.lost(table):
                cause = f'{table.removesuffix("s")} "{name}" is not in {self.file(table)}'
                fix = self._suggest(name, known).replace("Choose from", "Add it there, or choose from", 1)
                self.fault(row, column, cause, fix)

    def make(self, row: Row, factory: Callable[..., Made], **values: Any) -> Made | None:
        """`factory(**values)`, or None if it finds mistakes, which are traced to the row's cells."""
        try:
            return factory(**values)
        except InputError as error:
            for mistake in error.mistakes:
                self.trace(row, mistake)
            return None

    def make_each(
        self, rows: TableRows, kind: Callable[..., Made], fields: Mapping[str, str | None] | None = None
    ) -> Iterator[Made | None]:
        """What `make` gives for each row. `fields` renames some columns, or drops them with None."""
        named = ((fields.get(c, c) if fields else c, values) for c, values in rows.columns().items())
        columns = {field: values for field, values in named if field is not None}
        for at, item in enumerate(sound_items(kind, columns, len(rows)) if rows else ()):
            if item is None:
                given = {field: values[at] for field, values in columns.items() if values[at] is not None}
                item = self.make(rows[at], kind, **given)
            yield item

    def trace(self, row: Row, mistake: Mistake) -> None:
        column = mistake.field if mistake.field in self.schemas[row.table].columns else None
        if mistake.field in row.faulty or (row.faulty and column not in row.cells):
            return
        place = self.place(row.table, row.position, column)
        series = self.series_name(cell) if isinstance(cell := row.cells.get(column or ""), str) else None
        if mistake.period is not None and "periods" in self.case.tables:
            place = f"{self.place('periods', mistake.period, series)}, used in {place}"
        self.found.add(place, mistake.cause, mistake.fix)

    def series_name(self, text: str) -> str | None:
        """The column of the periods that a cell names, whatever its case and spacing if only one fits."""
        if text in self._periods:
            return text if text != "period" else None
        alike = self._alike.get(fold(text), [])
        return alike[0] if len(alike) == 1 else None

    @cached_property
    def _alike(self) -> dict[str, list[str]]:
        alike = defaultdict(list)
        for column in self._periods.columns.drop("period", errors="ignore"):
            alike[fold(column)].append(column)
        return alike

    def series(self, column: str, default: Any = None) -> Any:
        """A column of the periods as numbers, or NaN if it has a mistake, as a blank with no default is."""
        if column not in self._series:
            cells = self._periods[column]
            blank = pd.isna(values := cells.to_numpy())
            if values.dtype != float:
                values = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
            self._report(column, np.isnan(values) & ~blank, "Give a number.")
            if default is None:
                self._report(column, blank, "Give a value for every period: 0 is not assumed.")
            else:
                values = np.where(blank, default, values)
            self._series[column] = math.nan if np.isnan(values).any() else values
        return self._series[column]

    def _report(self, column: str, faulty: np.ndarray, fix: str) -> None:
        if positions := np.flatnonzero(faulty).tolist():
            cell = self._periods[column].iloc[positions[0]]
            cause = "the series has a gap" if pd.isna(cell) else f'"{cell}" is not a number'
            if len(positions) > 1:
                cause += f", and likewise in {len(positions) - 1:,} later row{'s' * (len(positions) > 2)}"
            self.found.add(self.place("periods", positions[0], column), cause, fix)

    def _spelt(self, row: Row, column: str, cell: str) -> Any:
        """The value of text in a column of numbers: one of the column's words, or the name of a series."""
        schema = self.schemas[row.table]
        words = schema.columns[column].words if column in schema.columns else ()
        if cell.lower() in words:
            return cell.lower()
        if (series := self.series_name(cell)) is not None:
            if not isinstance(values := self.series(series), np.ndarray):
                row.faulty.add(column)
            elif words and (schema.columns[column].constant or not np.ptp(values)):
                if np.ptp(values):
                    cause = f'{column} holds for the whole horizon, but the series "{series}" changes'
                    self.fault(row, column, cause, "Give one number, or set format = 2.")
                return float(values[0])
            return values
        if self.lost("periods"):
            row.faulty.add(column)
        elif words:
            self.fault(
                row, column, f'"{cell}" is not a {column}', f"{suggest(cell, words)} A number will do too."
            )
        else:
            self.fault(row, column, *self.no_number(cell))
        return math.nan

    def no_number(self, cell: str) -> tuple[str, str]:
        series = [column for column in self._periods.columns.tolist() if column != "period"]
        if not cell[0].isalpha():
            return f'"{cell}" is not a number', "Give a number with no unit, or a blank for the default."
        if not series:
            return f'"{cell}" is not a number', "If it names a series, add that column to periods.csv."
        cause = f'"{cell}" is neither a number nor a column of {self.file("periods")}'
        return cause, self._suggest(cell, series)

    def _suggest(self, name: str, known: Iterable[str]) -> str:
        """Searching for the nearest name is slow, and after so many mistakes the cause is not a
        typing error."""
        return suggest(name, known) if len(self.found.mistakes) < _SUGGESTIONS else "Add it there."


def _cells(column: pd.Series) -> list[Any]:
    """The cells of a column, with None for a blank."""
    cells = column.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    cells[cells == ""] = None
    return cells.tolist()


def _are_values(cells: list[Any], column: str, schema: TableSchema) -> bool:
    """Whether cells are their own values: numbers in a column of numbers, or tidy ASCII in one of text."""
    if schema.holds_flags(column):
        return False
    kinds = set(map(type, cells)) - {type(None)}
    if schema.holds_numbers(column):
        return not any(issubclass(kind, str) for kind in kinds)
    texts = list(filter(None, cells))
    return kinds <= {str} and "".join(texts).isascii() and list(map(str.strip, texts)) == texts
