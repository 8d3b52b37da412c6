"""The descriptions of some items, such as each line's ends, on their way to a table."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd


class Record:
    """Items that come all at once are kept by column, unless more is then said of any item."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, dict[str, Any]] = {}
        self._items: Sequence[Hashable] = ()
        self._columns: dict[str, Sequence[Any]] = {}

    def add(self, item: Hashable, attributes: dict[str, Any]) -> None:
        if self._items:
            self._spell_out()
        if (known := self._rows.setdefault(item, attributes)) is not attributes:
            known.update(attributes)

    def add_each(self, items: Sequence[Hashable], columns: dict[str, Sequence[Any]]) -> None:
        self._spell_out()
        self._items, self._columns = items, columns
        if self._rows or len(set(items)) < len(items):
            self._spell_out()

    def frame(self) -> pd.DataFrame:
        index = pd.Index(list(self._items or self._rows), name="name", tupleize_cols=False)
        return pd.DataFrame(self._columns if self._items else list(self._rows.values()), index)

    def _spell_out(self) -> None:
        items, columns, self._items, self._columns = self._items, self._columns, (), {}
        for item, *values in zip(items, *columns.values(), strict=True):
            self.add(item, dict(zip(columns, values, strict=True)))
