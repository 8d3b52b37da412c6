"""The periods of a case."""

import math
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import InputError, Mistake, suggest
from equigrid.files.case.cells import Cells
from equigrid.files.case.headings import tolerates
from equigrid.files.case.rows import TableRows
from equigrid.files.case.schema import STRUCTURE
from equigrid.files.case.settings import Settings
from equigrid.files.case.versions import notes_on_columns
from equigrid.files.text.encoding import as_text, fold
from equigrid.files.text.timestamps import whole_numbers
from equigrid.framework.statements.periods import Periods


def read_periods(cells: Cells, settings: Settings, states: TableRows) -> Periods | None:
    """The horizon, or None if it has mistakes. With no table, it is one hour."""
    frame = cells.case.tables.get("periods", pd.DataFrame(index=range(1)))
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
    structure: dict[str, Any] = {column: _labels(frame[column]) for column in cells.structure}
    _note_labels(cells, structure)
    structure["probability"] = _probabilities(cells, states, structure.get("state", []))
    for key, value in settings.time.model_dump(exclude_defaults=True).items():
        if "year" in structure:
            structure[key] = int(value) if value.is_integer() else value
        else:
            cells.found.notes.append(f"time.{key} has no effect, as the periods have no years.")
    try:
        periods = Periods(labels, duration, weight, **structure)
    except InputError as error:
        for mistake in error.mistakes:
            _trace(cells, mistake, states)
        return None
    if "duration" not in frame and "weight" not in frame:
        _note_steps(cells, periods)
    return periods


def _labels(cells: pd.Series) -> list[Any]:
    """The blocks, years or states of the periods: whole numbers if they all are, and otherwise text."""
    codes, labels = pd.factorize(cells.to_numpy(object))
    texts = [as_text(label) for label in labels]
    named = [*((cells.name != "state" and whole_numbers(texts)) or texts), None]
    return [named[code] for code in codes]


def _note_labels(cells: Cells, structure: dict[str, list[Any]]) -> None:
    """Say so if two blocks or states look like one, or if the case's format leaves such a column unread."""
    cells.found.notes += notes_on_columns(cells.case, only="periods")
    for column, labels in structure.items():
        spellings: dict[str, Any] = {}
        for label in filter(None, dict.fromkeys(labels)):
            plain = unicodedata.normalize("NFKC", str(label)).casefold().rstrip(".")
            if (first := spellings.setdefault(plain, label)) != label:
                cells.found.notes.append(
                    f'{cells.place("periods", labels.index(label))}: the {column}s "{first}" and "{label}" '
                    "are separate. If they are one, spell them alike."
                )


def _probabilities(cells: Cells, states: TableRows, by_period: list[Any]) -> dict[str, float] | None:
    """The probability of each state in the table. Blank ones share equally what the others leave."""
    if not states or cells.lost("periods"):
        return None
    used = dict.fromkeys(filter(None, by_period))
    for row in states:
        if row.name not in used:
            fix = suggest(row.name, used) if used else f"Give {cells.file('periods')} a column state."
            cells.fault(row, "name", f'no period has the state "{row.name}"', f"{fix} Or remove this row.")
        if np.ndim(row.values.get("probability", 0)):
            cells.fault(row, "probability", "a probability is no series", "Give a number.")
    if any(row.faulty for row in states):
        return None
    given = {row.name: row.values["probability"] for row in states if "probability" in row.values}
    left, blank = 1 - math.fsum(given.values()), [row for row in states if row.name not in given]
    if blank and left < 1e-9:
        cause = f"the cell is blank, and the other probabilities add up to {1 - left:.7g}"
        cells.fault(blank[0], "probability", cause, "Leave this state a share, or remove it and its periods.")
        return None
    return given | {row.name: left / len(blank) for row in blank}


def _trace(cells: Cells, mistake: Mistake, states: TableRows) -> None:
    """Report a mistake of the horizon at the cell or the setting that it comes from."""
    fix = mistake.fix
    if mistake.field in ("discount_rate", "end"):
        place = cells.setting_place(f"time.{mistake.field}")
    elif mistake.field == "probability":
        own = [row for row in states if mistake.place == f"state {row.name}"]
        changed = [row for row in states if f"states.{row.name}.probability" in cells.case.changes]
        place = cells.place("states", (own or changed or states)[-1].position, "probability")
        fix += "" if own else " Blank ones share what the others leave."
    else:
        place = cells.place("periods", mistake.period or 0, mistake.field)
    if mistake.field == "period":
        frame = cells.case.tables["periods"]
        if "state" not in cells.schemas["periods"].columns and set(STRUCTURE) & set(map(fold, frame)):
            fix += " To repeat labels between blocks, years or states, set format = 2."
        elif isinstance(frame["period"].iloc[0], pd.Timestamp):
            fix += " If the clocks went back, write the times in UTC or with their offsets."
    cells.found.add(place, mistake.cause, fix)


def _note_steps(cells: Cells, periods: Periods) -> None:
    """Each period counts as an hour, which timestamps may belie: a row is missing, or steps are not hours."""
    if isinstance(labels := periods.labels, pd.DatetimeIndex):
        hours = ((labels - labels[periods.predecessor]) / pd.Timedelta(hours=1)).to_numpy()
        if odd := np.flatnonzero((hours != 1) & ~periods.starts).tolist():
            others = f" (and {len(odd) - 1:,} other steps are not an hour)" if odd[1:] else ""
            cells.found.notes.append(
                f"{cells.place('periods', odd[0])}: this is {hours[odd[0]]:g} hours after the last period"
                f"{others}, yet each counts as one hour. Look for missing rows, or add a column duration."
            )


def _check_headings(cells: Cells, frame: pd.DataFrame) -> None:
    """A misspelt `weight` would pass for a series, but for the fact that no cell names it."""
    present, schema = set(frame), cells.schemas["periods"]
    suspects = {
        heading: column
        for heading in frame
        if heading not in schema.columns
        and (column := schema.misspelling(str(heading), present))
        and column not in frame
    }
    others = [table for name, table in cells.case.tables.items() if name != "periods" and suspects]
    texts = {cell for table in others for cell in table.to_numpy(object).flat if isinstance(cell, str)}
    carbon = cells.case.settings.get("carbon")
    texts |= (
        {value for value in carbon.values() if isinstance(value, str)} if isinstance(carbon, dict) else set()
    )
    for heading in sorted(suspects.keys() - set(map(cells.series_name, texts))):
        if tolerates(cells, "periods", heading, suspects[heading]):
            continue
        place, cause = f"{cells.file('periods')}, column {heading}", "no cell uses this series"
        cells.found.add(place, cause, f'Did you mean "{suspects[heading]}"?')
