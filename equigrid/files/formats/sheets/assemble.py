"""The last step of reading a folder or a workbook: from sheets to a case, or to all of its mistakes."""

from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from equigrid.errors import Mistake
from equigrid.files.case.build import check
from equigrid.files.case.case import Case
from equigrid.files.case.schema import OF_STRUCTURE, TABLES, structure_of, tables_of
from equigrid.files.case.versions import notes_on_columns, would_read
from equigrid.files.findings import Findings
from equigrid.files.formats.sheets.sheet import Sheet
from equigrid.files.formats.sheets.tabulate import tabulate
from equigrid.files.text.encoding import fold

_OTHER_NAMES = {
    **dict.fromkeys(("demand", "demands", "load", "loads"), "consumers"),
    **dict.fromkeys(("plants", "powerplants", "units", "generation"), "generators"),
    **dict.fromkeys(("links", "branches", "interconnectors", "transmission"), "lines"),
    **dict.fromkeys(("batteries", "reservoirs"), "storage"),
    **dict.fromkeys(("capacitymarket", "capacity", "capacitymechanisms"), "capacity_markets"),
    **dict.fromkeys(("probabilities", "statesoftheworld"), "states"),
    **dict.fromkeys(("cfd", "cfds", "forwards"), "contracts"),
}


def match_tables(names: dict[str, str], settings: dict[str, Any], found: Findings) -> dict[str, str]:
    """The place of each table, given the name of each place (a file or a sheet).

    A name close to that of a missing table, in spelling or in sense, is a mistake: the table would be lost.
    """
    places: dict[str, str] = {}
    tables = {fold(table): table for table in tables_of(settings)}
    for place, name in names.items():
        if (table := tables.get(fold(name))) and places.setdefault(table, place) != place:
            found.add(place, f"{places[table]} holds the {table} too", "Keep one of them.")
    missing = [table for table in tables.values() if table not in places]
    for place, name in ((place, name) for place, name in names.items() if fold(name) not in tables):
        if fold(name) in map(fold, TABLES):
            found.notes.append(would_read(place))
        elif meant := _nearest(fold(name), missing):
            mistake = Mistake(place, "there is no such table", f'Name it "{meant}", or move it elsewhere.')
            (found.doubts if meant in OF_STRUCTURE else found.mistakes).append(mistake)
    return places


def _nearest(name: str, tables: list[str]) -> str | None:
    if _OTHER_NAMES.get(name) in tables:
        return _OTHER_NAMES[name]
    close = get_close_matches(name.removesuffix("csv"), tables, n=1, cutoff=0.8)
    return close[0] if close and name != "notes" else None


def file_option(settings: dict[str, Any], key: str) -> str | None:
    """A setting of the `files` section, which is needed before the settings can be checked."""
    section = settings.get("files")
    value = section.get(key) if isinstance(section, dict) else None
    return value if isinstance(value, str) else None


def assemble(
    settings: dict[str, Any], sheets: dict[str, Sheet], places: dict[str, str], found: Findings
) -> Case:
    """The case. If anything could not be read, the rest is checked too, and all mistakes are raised."""
    decimal = file_option(settings, "decimal")
    tables = tabulate(sheets, tables_of(settings), decimal if decimal in (".", ",") else None, found)
    if "state" in structure_of(settings, tables):
        found.mistakes += found.doubts
    case = Case(settings, tables, tuple(found.notes), places)
    case = replace(case, notes=(*case.notes, *notes_on_columns(case)))
    if found.mistakes:
        check(case, found)
        found.refuse()
    return case
