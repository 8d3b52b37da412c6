"""What tells the case formats apart."""

from collections.abc import Iterator
from dataclasses import replace

from equigrid.files.case.case import Case
from equigrid.files.case.schema import TABLES, tables_of
from equigrid.files.case.settings import FORMAT, format_of

_WOULD_READ = "Format 2 would read"


def would_read(what: str) -> str:
    """The note on a table or a column of format 2 in a case of format 1."""
    return f"{_WOULD_READ} {what}, but this case has format 1: to use it, set format = 2."


def notes_on_columns(case: Case, only: str | None = None) -> Iterator[str]:
    """A note on each column, of all tables or `only` of one, that the case's format leaves unread."""
    for table, heading in _unread_columns(case):
        if only in (None, table):
            yield would_read(f"the column {heading} of {case.places.get(table, table)}")


def upgraded(case: Case) -> Case:
    """The case in the latest format, unless that would read one of its columns in another way."""
    if format_of(case.settings) == FORMAT:
        return case
    clashes = [heading for table, heading in _unread_columns(case) if table != "nodes"]
    for heading, cells in case.tables.get("nodes", {}).items():
        alike = TABLES["nodes"].misspelling(str(heading), set(case.tables["nodes"])) == "zone"
        if alike and (heading != "zone" or cells.isna().any()):
            clashes.append(str(heading))
    notes = [note for note in case.notes if not note.startswith(_WOULD_READ)]
    if clashes:
        notes.append(f"{_WOULD_READ} the column {clashes[0]} in its own way, so this case keeps format 1.")
    return replace(case, settings=case.settings | {"format": 1 if clashes else FORMAT}, notes=tuple(notes))


def _unread_columns(case: Case) -> Iterator[tuple[str, str]]:
    """The table and heading of each column that holds anything, and that only a later format knows."""
    for table in (schemas := tables_of(case.settings)):
        for heading, cells in case.tables.get(table, {}).items():
            column = TABLES[table].named(str(heading))
            if column is not None and column not in schemas[table].columns and cells.notna().any():
                yield table, str(heading)
