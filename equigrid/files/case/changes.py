"""Scenarios and `--set`: a copy of a case with some settings and cells changed."""

import copy
from collections.abc import Mapping
from dataclasses import MISSING, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import InputError, Mistake, UnknownKey, suggest
from equigrid.files.case import settings
from equigrid.files.case.case import Case
from equigrid.files.case.cells import FLAGS, Cells
from equigrid.files.case.keys import implied_table, row_and_column, selected_rows, unquoted, with_firms
from equigrid.files.case.schema import TABLES, tables_of
from equigrid.files.findings import Findings
from equigrid.files.text.encoding import as_text, tidy
from equigrid.files.text.numerals import number
from equigrid.framework.results.solution import flatten

_SHAPE = "A key is section.key or table.row.column."


def changed(case: Case, changes: Mapping[str, Any], scenario: str | None) -> Case:
    """Apply a scenario and then further changes. All unknown keys are reported together."""
    if scenario is None and not changes:
        return case
    draft = replace(
        case,
        settings=copy.deepcopy(case.settings),
        tables=dict(case.tables),
        scenario=case.scenario if scenario is None else scenario,
        changes=dict(case.changes),
        original=case.original or case,
    )
    mistakes: list[Mistake] = []
    for source, batch in ((f"scenario {scenario}, ", _scenario(case, scenario)), ("", changes)):
        # Firms come last, so that a firm can be given its plants and its conduct in either order.
        for key, value in sorted(flatten(batch), key=lambda change: change[0].startswith("firms.")):
            try:
                draft = _apply(draft, key.strip(), value)
            except UnknownKey as error:
                mistakes += [replace(mistake, place=source + mistake.place) for mistake in error.mistakes]
    if mistakes:
        raise UnknownKey(*mistakes)
    return draft


def _scenario(case: Case, name: str | None) -> Mapping[str, Any]:
    if name is None:
        return {}
    if name not in case.scenarios:
        raise UnknownKey.at(
            f"scenario {name}", "the case has no such scenario", suggest(name, case.scenarios)
        )
    if not isinstance(changes := case.settings["scenarios"][name], Mapping):
        raise InputError.at(f"scenario {name}", "it is not a section", f"Head it [scenarios.{name}].")
    return changes


def _apply(draft: Case, key: str, value: Any) -> Case:
    if isinstance(value, str):
        value = unquoted(tidy(value)) or None
    elif isinstance(value, np.generic):
        value = value.item()
    table, _, rest = key.partition(".")
    try:
        if table in TABLES:
            value = _set_cells(draft, key, table, rest, value)
        else:
            value = _set_setting(draft, key, value)
    except UnknownKey as unknown:
        draft, value = _set_field(draft, key, value, unknown)
    draft.changes.pop(key, None)
    draft.changes[key] = value
    return draft


def _set_field(draft: Case, key: str, value: Any, unknown: UnknownKey) -> tuple[Case, Any]:
    """Change a field of an added part. Text is read as the field's present value is: as words or a number."""
    if draft.additions is None:
        raise unknown
    try:
        field, present = draft.additions.field_at(key)
    except InputError as error:
        ours = key.partition(".")[0] in (*TABLES, *settings.Settings.model_fields)
        raise (unknown if ours else UnknownKey(*error.mistakes)) from None
    if isinstance(value, np.ndarray | pd.Series):
        value = value.tolist()
    elif isinstance(value, str) and isinstance(present, bool):
        value = FLAGS.get(value.lower(), value)
    elif isinstance(value, str) and not isinstance(present, str):
        value = _number_or_text(value)
    if isinstance(value, float) and value.is_integer() and type(present) is int:
        value = int(value)
    given = field.default if value is None and field.default is not MISSING else value
    if isinstance(given, str) and isinstance(present, Real | np.ndarray | None):
        cells = Cells(draft, found := Findings())
        if (series := cells.series_name(given)) is not None:
            given = cells.series(series)
            found.refuse()
        elif present is not None:
            raise InputError.at(
                key, f'"{given}" cannot take the place of {present!s:.40}', "Give a value like it."
            )
    elif given is None and field.default is MISSING:
        raise InputError.at(key, "it has no default", "Give a value.")
    return replace(draft, additions=draft.additions.with_edit(key, given)), value


def _set_setting(draft: Case, key: str, value: Any) -> Any:
    known = settings.fields()
    if key not in known:
        rest = key.partition(".")[2]
        cells = [f"{name}.{rest}" for name in TABLES] if "." in rest else []
        raise UnknownKey.at(key, "there is no such setting", f"{suggest(key, cells or known)} {_SHAPE}")
    if key == "format" or key.startswith("files."):
        raise UnknownKey.at(
            key, "this says how the files are read, so it cannot change", "Put it in case.toml."
        )
    *sections, name = key.split(".")
    section = draft.settings
    for part in sections:
        if not isinstance(section.get(part), dict):
            section[part] = {}
        section = section[part]
    if isinstance(value, str) and known[key].annotation == str | None:
        value = None if value.lower() == "none" else value
    elif isinstance(value, str) and known[key].annotation is bool:
        value = FLAGS.get(value.lower(), None if value.lower() == "none" else value)
    elif isinstance(value, str) and known[key].annotation is not str:
        value = _number_or_text(value)
    if key in settings.BY_PERIOD and isinstance(value, list | tuple | np.ndarray | pd.Series):
        section[name] = _add_series(draft, key, "settings", value := _typed(value, True))
    elif value is None:
        section.pop(name, None)
    else:
        section[name] = value
    return value


def _set_cells(draft: Case, key: str, table: str, rest: str, value: Any) -> Any:
    frame, schema = implied_table(draft, table), tables_of(draft.settings).get(table)
    if schema is None:
        raise UnknownKey.at(key, f"a case of format 1 has no {table}", "Set format = 2, and add the table.")
    if frame is None:
        raise UnknownKey.at(key, f"the case has no {table}", suggest(table, draft.tables))
    row, column = row_and_column(key, table, schema, rest, frame)
    chosen = selected_rows(draft, key, table, row, frame)
    numeric = schema.holds_numbers(column)
    cell = value = _typed(value, numeric)
    if isinstance(value, list):
        cell = _add_series(draft, key, table, value)
    cells = frame[column].to_numpy(object, copy=True) if column in frame else np.full(len(frame), None)
    cells[chosen] = cell
    frame = frame.copy(deep=False)
    frame[column] = pd.Series(cells, frame.index, dtype=object)
    if numeric and not any(isinstance(cell, str) for cell in cells):
        frame[column] = pd.to_numeric(frame[column]).astype(float)
    draft.tables[table] = frame
    if column == "firm" and value is not None and "firms" in draft.tables:
        draft.tables["firms"] = with_firms(draft.tables["firms"], [value])
    return value


def _typed(value: Any, numeric: bool) -> Any:
    """A value as a cell holds it. A list is a series, or else words."""
    if value is None:
        return None
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        if not numeric:
            return " ".join(map(as_text, value))
        return [_typed(item if np.isscalar(item) else str(item), True) for item in value]
    if numeric and isinstance(value, Real) and not isinstance(value, bool):
        return _number_or_text(str(value)) if isinstance(value, int) else float(value)
    return _number_or_text(str(value)) if numeric else as_text(value)


def _add_series(draft: Case, key: str, table: str, values: list[Any]) -> str:
    """Keep a list as a column of the periods, named after its key."""
    periods = implied_table(draft, "periods")
    assert periods is not None
    if table == "periods" or len(values) != len(periods):
        cause = f"{len(values)} values are given for {'one cell' if table == 'periods' else 'a series'}"
        raise InputError.at(
            key, cause, f"Give one value, or outside periods {len(periods)}: one for each period."
        )
    draft.tables["periods"] = periods.assign(**{key: values})
    return key


def _number_or_text(text: str) -> float | str | None:
    """`1,500` stays text and is refused later, since its comma may be either mark."""
    if text.lower() == "none":
        return None
    value = None if "," in text else number(text)
    return text if value is None else value
