"""What tells the case formats apart, and what format 2 keeps for later releases."""

from collections.abc import Iterator
from dataclasses import replace

from equigrid.files.case.case import Case
from equigrid.files.case.findings import Findings
from equigrid.files.case.schema import TABLES
from equigrid.files.case.settings import FORMAT, NOT_YET, format_of
from equigrid.files.text.encoding import fold

LATER_TABLES = ("states", "hedges")
_VINTAGE, _RISK = ("life", "first_year", "last_year"), ("risk_aversion", "risk_tail")
_LATER_COLUMNS = {
    "periods": ("block", "year", "state"),
    "generators": _VINTAGE,
    "storage": ("seasonal", *_VINTAGE),
    "stocks": ("seasonal", *_VINTAGE),
    "lines": _VINTAGE,
    "firms": _RISK,
    "consumers": _RISK,
}
_WOULD_READ = "Format 2 would read"


def would_read(what: str, *, later: bool) -> str:
    """The note on a table or a column of format 2 in a case of format 1."""
    advice = ", though this release does not support that yet" if later else ": to use it, set format = 2"
    return f"{_WOULD_READ} {what}, but this case has format 1{advice}."


def notes_on_columns(case: Case) -> Iterator[str]:
    if format_of(case.settings) == 1:
        for heading in case.tables.get("nodes", ()):
            if fold(heading) == "zone":
                yield would_read(f"the column {heading} of {case.places.get('nodes', 'nodes')}", later=False)
        for place, heading in _later_columns(case):
            yield would_read(f"the column {heading} of {place}", later=True)


def refuse_later_columns(case: Case, found: Findings) -> None:
    if format_of(case.settings) > 1:
        for place, heading in _later_columns(case):
            fix = "Remove the column, or rename it to keep it as a label or a series."
            found.add(f"{place}, column {heading}", f'"{heading}" {NOT_YET}', fix)


def upgraded(case: Case) -> Case:
    """The case in the latest format, unless that would read one of its columns in another way."""
    if format_of(case.settings) == FORMAT:
        return case
    clashes = [heading for _, heading in _later_columns(case)]
    for heading, cells in case.tables.get("nodes", {}).items():
        alike = TABLES["nodes"].misspelling(str(heading), set(case.tables["nodes"])) == "zone"
        if alike and (heading != "zone" or cells.isna().any()):
            clashes.append(str(heading))
    notes = [note for note in case.notes if not note.startswith(_WOULD_READ)]
    if clashes:
        notes.append(f"{_WOULD_READ} the column {clashes[0]} in its own way, so this case keeps format 1.")
    return replace(case, settings=case.settings | {"format": 1 if clashes else FORMAT}, notes=tuple(notes))


def _later_columns(case: Case) -> Iterator[tuple[str, str]]:
    """The place and heading of each such column that holds anything."""
    for table, columns in _LATER_COLUMNS.items():
        for heading, cells in case.tables.get(table, {}).items():
            if fold(str(heading).partition("(")[0]) in map(fold, columns) and cells.notna().any():
                yield case.places.get(table, table), str(heading)
