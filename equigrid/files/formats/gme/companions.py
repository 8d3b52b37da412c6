"""Two tables that GME does not publish, and users bring: each unit's technology, and the prices of fuels."""

from pathlib import Path

import numpy as np
import pandas as pd

from equigrid.errors import InputError
from equigrid.files.case.schema import NAME, TABLES, TEXT, TableSchema
from equigrid.files.findings import Findings
from equigrid.files.formats.gme.fields import CLOCK
from equigrid.files.formats.sheets.sheet import read_delimited
from equigrid.files.formats.sheets.tabulate import tabulate
from equigrid.files.limits import read_bytes
from equigrid.files.text.encoding import as_text, decode, fold
from equigrid.files.text.timestamps import period_labels

_UNITS = TableSchema({"unit": NAME, "technology": NAME, "fuel": TEXT}, key="unit")


def read_technologies(path: Path) -> pd.DataFrame:
    """The `technology` of each `unit`, and its `fuel` if the file has that column."""
    table, found = _table(path, "technologies", _UNITS), Findings()
    if "technology" not in table:
        raise InputError.at(path.name, 'there is no column "technology"', "Give unit and technology.")
    for row in table.index[table[["unit", "technology"]].isna().any(axis=1)]:
        found.add(f"{path.name}, row {row}", "the unit or its technology is blank", "Fill it in.")
    table = table.filter(_UNITS.columns).drop_duplicates()
    for row, unit in table["unit"][table["unit"].duplicated()].dropna().items():
        found.add(f"{path.name}, row {row}", f'"{unit:.40}" appears twice', "Keep one row.")
    found.refuse()
    return table.set_index("unit")


def read_fuel_prices(path: Path) -> pd.DataFrame:
    """A column for each fuel, by the Italian time from which its price holds. A blank repeats the last."""
    table, found = _table(path, "periods", TABLES["periods"]), Findings()
    heading = next((name for name in table if fold(name) in ("period", "date")), None)
    dates = None if heading is None else table.pop(heading)
    if dates is not None and heading != "period" and len(dates):
        dates = pd.Series(period_labels(list(map(as_text, dates)))[0], dates.index)
    if dates is not None and dates.astype(str).str.fullmatch(r"\d{8}").all():
        dates = pd.to_datetime(dates.astype(str), format="%Y%m%d", errors="coerce")
    if dates is None or table.empty or not all(isinstance(date, pd.Timestamp) for date in dates):
        fix = "Give a column `date`, with the year first, and a column for each fuel."
        raise InputError.at(path.name, "it is not a table of prices by date", fix)
    for row in dates.index[dates.duplicated()]:
        found.add(f"{path.name}, row {row}", "its date appears twice", "Keep one row.")
    prices = table.apply(pd.to_numeric, errors="coerce").astype(float)
    for fuel in table:
        for row, cell in table[fuel][table[fuel].notna() & ~np.isfinite(prices[fuel])].items():
            found.add(
                f"{path.name}, row {row}, column {fuel}", f'"{as_text(cell):.40}" is no price', "Correct it."
            )
    found.refuse()
    times = pd.DatetimeIndex(dates)
    if times.tz is None:
        times = times.tz_localize(CLOCK, ambiguous=True, nonexistent="shift_forward")
    return prices.set_axis(times.tz_convert(CLOCK)).sort_index().ffill()


def _table(path: Path, name: str, schema: TableSchema) -> pd.DataFrame:
    if not path.is_file():
        raise InputError.at(str(path), "there is no such file", "Give the path of a CSV file.")
    found = Findings()
    sheet = read_delimited(decode(read_bytes(path), path.name), path.name, schema)
    tables = tabulate({name: sheet}, {name: schema}, None, found)
    found.refuse()
    return tables[name]
