"""The periods of a case."""

from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import InputError
from equigrid.files.case.cells import Cells
from equigrid.files.case.schema import TABLES
from equigrid.framework.statements.periods import Periods


def read_periods(cells: Cells) -> Periods | None:
    """The horizon, or None if it has mistakes. With no table, it is one hour."""
    frame = cells.case.tables.get("periods")
    if frame is None:
        return Periods(1)
    if not len(frame):
        cells.found.add(cells.file("periods"), "it has no rows", "Add a row for each period, or remove it.")
        return None
    _check_headings(cells, frame)
    labels: Any = frame["period"].tolist() if "period" in frame else len(frame)
    if "period" in frame and (blank := frame["period"].isna().to_numpy()).any():
        cells.found.add(
            cells.place("periods", int(blank.argmax()), "period"), "the cell is blank", "Name it."
        )
        labels = len(frame)
    duration = cells.series("duration", 1.0) if "duration" in frame else 1.0
    weight = cells.series("weight", np.nan_to_num(duration)) if "weight" in frame else duration
    if np.isnan(duration).any() or np.isnan(weight).any():
        duration = weight = 1.0
    try:
        periods = Periods(labels, duration, weight)
    except InputError as error:
        for mistake in error.mistakes:
            fix = mistake.fix
            if mistake.field == "period" and isinstance(labels[0], pd.Timestamp):
                fix += " If the clocks went back, write the times in UTC or with their offsets."
            cells.found.add(cells.place("periods", mistake.period or 0, mistake.field), mistake.cause, fix)
        return None
    if "duration" not in frame and "weight" not in frame:
        _note_steps(cells, periods.labels)
    return periods


def _note_steps(cells: Cells, labels: pd.Index) -> None:
    """Each period counts as an hour, which timestamps may belie: a row is missing, or steps are not hours."""
    if isinstance(labels, pd.DatetimeIndex):
        hours = ((labels[1:] - labels[:-1]) / pd.Timedelta(hours=1)).to_numpy()
        if odd := np.flatnonzero(hours != 1).tolist():
            others = f" (and {len(odd) - 1:,} other steps are not an hour)" if odd[1:] else ""
            cells.found.notes.append(
                f"{cells.place('periods', odd[0] + 1)}: this is {hours[odd[0]]:g} hours after the last period"
                f"{others}, yet each counts as one hour. Look for missing rows, or add a column duration."
            )


def _check_headings(cells: Cells, frame: pd.DataFrame) -> None:
    """A misspelt `weight` would pass for a series, but for the fact that no cell names it."""
    present = set(frame)
    suspects = {
        heading: column
        for heading in frame
        if heading not in TABLES["periods"].columns
        and (column := TABLES["periods"].misspelling(str(heading), present))
        and column not in frame
    }
    others = [table for name, table in cells.case.tables.items() if name != "periods" and suspects]
    texts = {cell for table in others for cell in table.to_numpy(object).flat if isinstance(cell, str)}
    for heading in sorted(suspects.keys() - set(map(cells.series_name, texts))):
        place, cause = f"{cells.file('periods')}, column {heading}", "no cell uses this series"
        cells.found.add(place, cause, f'Did you mean "{suspects[heading]}"?')
