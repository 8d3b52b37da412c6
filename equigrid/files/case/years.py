"""What holds for a year at a time: the carbon price and cap, the terms of investment, and lives."""

import math
from typing import Any

import numpy as np

from equigrid.errors import InputError
from equigrid.files.case.cells import Cells
from equigrid.files.case.rows import TableRows
from equigrid.files.case.schema import PLANTS, TABLES, VINTAGE
from equigrid.files.case.settings import Settings
from equigrid.framework.statements.fields import yearly_fields
from equigrid.framework.statements.periods import Periods
from equigrid.markets.carbon import CarbonMarket

_BEFORE_THE_STATE = ("lines", *PLANTS, "capacity_markets", "offers")


def check_years(cells: Cells, rows: dict[str, TableRows], periods: Periods | None) -> None:
    """Refuse a life where there are no years, and a yearly series that changes within a year.

    The model would refuse them too, but it knows no files and rows.
    """
    if periods is None or cells.lost("periods"):
        return
    capacity_markets = {row.name for row in rows["capacity_markets"]}
    for table, schema in ((table, TABLES[table]) for table in rows if rows[table] and TABLES[table].agent):
        yearly, by = yearly_fields(schema.agent), ("year",) + ("state",) * (table not in _BEFORE_THE_STATE)
        present = list(cells.case.tables.get(table, ()))
        dated = [column for column in VINTAGE if column in present and periods.year is None]
        yearly = [column for column in yearly if column in present]
        for row in rows[table] if dated or yearly or capacity_markets else ():
            for column in dated:
                if column in row.values:
                    fix = f"Give {cells.file('periods')} a column year, or leave this cell blank."
                    cells.fault(row, column, f"it has a {column}, but the periods have no years", fix)
            for column in ["share"] if row.values.get("market") in capacity_markets else yearly:
                try:
                    if np.ndim(values := row.values.get(column, 0)):
                        periods.grouped(*by).check_constant(values, row.name, column)
                except InputError as error:
                    cells.trace(row, error.mistakes[0])
                    row.faulty.add(column)


def read_carbon(cells: Cells, settings: Settings, periods: Periods | None) -> CarbonMarket | None:
    """The carbon market, or None if its settings have mistakes."""
    carbon, before = settings.carbon, len(cells.found.mistakes)
    price = _by_year(cells, periods, "carbon.price", carbon.price, None)
    cap = _by_year(cells, periods, "carbon.cap", carbon.cap, math.inf)
    if periods is None or len(cells.found.mistakes) > before:
        return None
    lacking = "carbon.cap" if cap is None or np.isinf(cap).all() else "years" * (periods.year is None)
    if carbon.banking and lacking:
        cells.found.notes.append(f"carbon.banking has no effect without {lacking}.")
    try:
        return CarbonMarket(price=price, cap=cap, banking=carbon.banking and not lacking)
    except InputError as error:
        _blame(cells, error, {"price": carbon.price, "cap": carbon.cap})
        return None


def _by_year(cells: Cells, periods: Periods | None, key: str, given: Any, blank: float | None) -> Any:
    """A setting as a number, or as the series that it names, in which a blank cell stands for `blank`."""
    if not isinstance(given, str):
        return given
    if (series := cells.series_name(given)) is None:
        if not cells.lost("periods"):
            cells.found.add(cells.setting_place(key), *cells.no_number(given))
        return 0.0
    values, field = Cells(cells.case, cells.found).series(series, blank), key.partition(".")[2]
    if periods is not None and np.ndim(values):
        try:
            periods.grouped("year", "state").check_constant(values, key, field)
        except InputError as error:
            _blame(cells, error, {field: given})
    return values


def _blame(cells: Cells, error: InputError, given: dict[Any, Any]) -> None:
    """Trace each mistake to its setting, and to the row of the series that the setting names."""
    for mistake in error.mistakes:
        place = cells.setting_place(f"carbon.{mistake.field}")
        if mistake.period is not None:
            series = cells.series_name(given[mistake.field])
            place = f"{cells.place('periods', mistake.period, series)}, used in {place}"
        cells.found.add(place, mistake.cause, mistake.fix)
