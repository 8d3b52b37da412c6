"""The rows of a table. They are kept by column, and made one by one only for what must look at each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any


@dataclass(slots=True)
class Row:
    """The cells of a row that are not blank, and their `values`: text, numbers and series.

    A column is `faulty` once a mistake in it is reported.
    """

    table: str
    position: int
    name: str
    cells: dict[str, Any]
    values: dict[str, Any]
    faulty: set[str]


class TableRows:
    """A `Row` for each of the `names`. A blank cell is None, and the `absent` columns are faulty in all."""

    def __init__(self, table: str, names: list[str], cells: dict[str, list[Any]], absent: set[str]) -> None:
        self.table, self.names, self._cells, self._absent = table, names, cells, absent

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._each)

    def __getitem__(self, position: int) -> Row:
        return self._each[position]

    def column(self, heading: str) -> list[Any]:
        """Each row's value in a column, or None."""
        if "_each" in vars(self):
            return [row.values.get(heading) for row in self]
        return self._cells.get(heading) or [None] * len(self)

    def columns(self) -> dict[str, list[Any]]:
        """The values of all columns."""
        if "_each" not in vars(self):
            return dict(self._cells)
        headings = dict.fromkeys(heading for row in self for heading in row.values)
        return {heading: self.column(heading) for heading in headings}

    @cached_property
    def _each(self) -> list[Row]:
        filled: list[dict[str, Any]] = [{} for _ in self.names]
        for heading, column in self._cells.items():
            for cells, cell in zip(filled, column, strict=True):
                if cell is not None:
                    cells[heading] = cell
        return [
            Row(self.table, position, name, cells, cells.copy(), set(self._absent))
            for position, (name, cells) in enumerate(zip(self.names, filled, strict=True))
        ]
