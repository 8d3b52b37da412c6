"""The cells of GME's records as numbers, codes and times."""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from equigrid.errors import InputError, suggest
from equigrid.files.formats.gme.streams import Batch
from equigrid.files.text.numerals import decimal_marks, number

CLOCK = "Europe/Rome"
_DATE = re.compile(r"(\d{4})[-/\\.]?(\d\d?)[-/\\.]?(\d\d?)(?:[.,]0+|[ T]00:00.*)?")
_MINUTES = {"": 0, "PT15": 15, "PT30": 30, "PT60": 60, "PT15M": 15, "PT30M": 30, "PT60M": 60}
_SLOTS = (100_000, 101, 61)
_BLANK = ("", "NAN", "NULL", "N/A", "NA")


class Fields:
    """Reads the columns of a batch. Each distinct cell is converted once."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.cells = batch, batch.cells.loc[:, ~batch.cells.columns.duplicated()]

    def keep(self, rows: Any) -> None:
        self.cells = self.cells[np.asarray(rows)]

    def _distinct(self, field: str, optional: bool) -> tuple[Any, list[str]]:
        if field not in self.cells and not optional and len(self.cells):
            raise InputError.at(self.batch.place, f"it has no field {field}", suggest(field, self.cells))
        codes, texts = pd.factorize(self.cells.get(field, pd.Series(None, self.cells.index, object)))
        texts = [text.strip() for text in (*texts.tolist(), "")]
        return codes, ["" if text.upper() in _BLANK else text for text in texts]

    def _refuse(self, field: str, row: int, text: str, fix: str) -> NoReturn:
        place = f"{self.batch.place}, {self.batch.item} {self.cells.index[row]}"
        raise InputError.at(place, f'{field} is "{text:.40}"' if text else f"{field} is missing", fix)

    def _each(self, field: str, convert: Callable[[str], Any], fix: str, optional: bool = False) -> Any:
        """A column through `convert`, which gives None for a bad cell."""
        codes, texts = self._distinct(field, optional)
        values = [convert(text) if text or optional else None for text in texts]
        if (bad := np.array([value is None for value in values])[codes]).any():
            self._refuse(field, int(bad.argmax()), texts[codes[bad.argmax()]], fix)
        return codes, values

    def text(self, field: str, upper: bool = True, optional: bool = False) -> pd.Categorical:
        codes, values = self._each(field, str.upper if upper else str, "Fill it in.", optional)
        return _categories(codes, values)

    def among(self, field: str, codes: Collection[str]) -> Any:
        """Whether an optional code is one of these. A garbled one is refused, lest its row vanish unseen."""

        def convert(text: str) -> bool | None:
            return text.upper() in codes if re.fullmatch(r"[\w -]*", text, re.ASCII) else None

        rows, found = self._each(field, convert, "It should be a code of plain letters.", optional=True)
        return np.array(found, dtype=bool)[rows]

    def code(self, field: str, meanings: Mapping[str, Any], optional: bool = False) -> pd.Categorical:
        fix = f"It should be {' or '.join(filter(None, meanings))}."
        return _categories(*self._each(field, lambda text: meanings.get(text.upper()), fix, optional))

    def numbers(self, field: str, optional: bool = False, least: float = -np.inf) -> Any:
        """A lone comma or point is decimal, unless the table proves that the other is."""
        if (plain := self._plain_numbers(field, optional, least)) is not None:
            return plain
        texts = self._distinct(field, optional)[1]
        grouped = self.batch.item == "row" and any("," in text for text in texts)
        marks = decimal_marks([texts]) if grouped else set()

        def convert(text: str) -> float | None:
            if not text:
                return np.nan
            mark = next(iter(marks)) if len(marks) == 1 else "," if text.rfind(",") > text.rfind(".") else "."
            value = number(text, mark)
            return value if value is not None and least <= value and abs(value) < 1e15 else None

        fix = "It should be a number" + (f" that is at least {least:g}." if least > -np.inf else ".")
        codes, values = self._each(field, convert, fix, optional)
        return np.array(values, dtype=float)[codes]

    def _plain_numbers(self, field: str, optional: bool, least: float) -> Any:
        """The usual column, all at once; None if any cell needs a closer look."""
        if field not in self.cells:
            return None
        cells = self.cells[field].to_numpy()
        with suppress(ValueError):
            values = np.where(cells == "", np.nan, cells).astype(float)
            if ((least <= values) & (np.abs(values) < 1e15) | (np.isnan(values) & optional)).all():
                return values
        return None

    def times(self, date: str, hour: str, period: str) -> dict[str, Any]:
        """Each row's `slot`: its day, the number of the period in it, and its minutes, or 0 if unstated."""
        codes, days = self._each(date, _day, "Write the year first, as in 20230131.")
        numbers = self.numbers(period, optional=True, least=0)
        by_hour = ~(numbers > 0)
        if by_hour.any():
            numbers = np.where(by_hour, self.numbers(hour, optional=not by_hour.all()), numbers)
        if (bad := ~((numbers >= 1) & (numbers <= 100) & (numbers == numbers.round()))).any():
            row = int(bad.argmax())
            fix = "It should count the periods of the day from 1."
            self._refuse(hour if by_hour[row] else period, row, f"{numbers[row]:g}".replace("nan", ""), fix)
        minutes = np.asarray(self.code("GRANULARITY", _MINUTES, optional=True), dtype=int)
        minutes = np.where(by_hour & (minutes == 0), 60, minutes)
        day = np.array(days, dtype="datetime64[D]")[codes].astype(np.int64)
        return {"slot": pd.Categorical(np.ravel_multi_index((day, numbers.astype(int), minutes), _SLOTS))}


def _categories(codes: Any, values: list[Any]) -> pd.Categorical:
    merged, distinct = pd.factorize(np.array(values, dtype=object))
    categories = pd.Index(distinct, dtype=object)
    return pd.Categorical.from_codes(merged[codes], categories).remove_unused_categories()


def _day(text: str) -> datetime | None:
    if (match := _DATE.fullmatch(text)) and len(text) >= 8 and 2000 <= int(match[1]) < 2200:
        with suppress(ValueError):
            return datetime(int(match[1]), int(match[2]), int(match[3]))
    return None


def with_periods(table: pd.DataFrame, place: str) -> pd.DataFrame:
    """Replace `slot` by the `period`'s start in Italian time and its `minutes`. Days have 23 to 25 hours."""
    slots = table.pop("slot").cat
    day, number, minutes = np.unravel_index(slots.categories.to_numpy(), _SLOTS)
    days = pd.DatetimeIndex(day.astype("datetime64[D]"))
    midnight = days.tz_localize(CLOCK)
    length = ((days + pd.Timedelta(days=1)).tz_localize(CLOCK) - midnight).total_seconds().to_numpy() / 60
    minutes = np.where(minutes > 0, minutes, np.where(np.isin(day, day[number > 25]), 15, 60))
    if (late := number * minutes > length).any():
        i = late.argmax()
        cause = (
            f"it has period {number[i]} of {minutes[i]} minutes on {days[i]:%Y-%m-%d}, "
            f"a day of {length[i] / 60:g} hours"
        )
        raise InputError.at(place, cause, "Correct the date or the period.")
    start = midnight + ((number - 1) * minutes).astype("timedelta64[m]")
    table.insert(0, "period", start[slots.codes.to_numpy()])
    table.insert(1, "minutes", minutes.astype(np.int8)[slots.codes.to_numpy()])
    return table
