"""Read a case folder: case.toml and a CSV file for each table."""

import re
import tomllib
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

from equigrid.errors import InputError
from equigrid.files.case.case import Case
from equigrid.files.case.schema import tables_of
from equigrid.files.case.settings import check_format
from equigrid.files.findings import Findings
from equigrid.files.formats.sheets.assemble import assemble, file_option, match_tables
from equigrid.files.formats.sheets.sheet import read_delimited
from equigrid.files.limits import read_bytes
from equigrid.files.text.encoding import decode

_TEXT = (".csv", ".tsv", ".txt")
_PASTED = str.maketrans("“”\xa0−", '"" -')  # what word processors and web pages make of TOML
_SPREADSHEETS = (".xlsx", ".xls", ".ods")


def read_folder(folder: Path) -> Case:
    """The case in `folder`. Files that are none of its tables are left alone."""
    if (folder / "solution.zip").exists():
        fix = "Give the case that they came from, or open them in Python with read_solution."
        raise InputError.at(str(folder), "this folder holds results, not a case", fix)
    found = Findings()
    files = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    settings: dict[str, Any] = {}
    for path in files:
        if path.name.lower() in ("case.toml", "case.toml.txt"):
            with found.collecting():
                settings = _read_toml(path)
            check_format(settings, path.name)
    places = match_tables(
        {path.name: path.stem for path in files if path.suffix.lower() in _TEXT}, settings, found
    )
    books = match_tables(
        {p.name: p.stem for p in files if p.suffix.lower() in _SPREADSHEETS}, settings, Findings()
    )
    for table in books.keys() - places.keys():
        fix = f"Save it as {table}.csv, or put all tables in one workbook and open that."
        found.add(books[table], "a case folder holds its tables as CSV", fix)
    if unread := [p.name for p in files if p.suffix.lower() == ".csv" and p.name not in places.values()]:
        found.notes.append(
            f"No table has the name of {', '.join(unread[:8])}, which the case therefore ignores."
        )
    if not places and not settings and not found.mistakes:
        raise InputError.at(str(folder), "this folder holds no case", 'Start one with "equigrid new FOLDER".')
    sheets = {}
    for table, place in places.items():
        with found.collecting():
            text = decode(read_bytes(folder / place), place, file_option(settings, "encoding"))
            sheets[table] = read_delimited(text, place, tables_of(settings)[table])
    return assemble(settings, sheets, {**places, "settings": "case.toml"}, found)


def _read_toml(path: Path) -> dict[str, Any]:
    data = read_bytes(path)
    declared = re.search(rb"""^[ \t]*(?:files\.)?encoding[ \t]*=[ \t]*["']([\w-]+)""", data, re.MULTILINE)
    text = decode(data, path.name, declared[1].decode() if declared else None)
    text = unicodedata.normalize("NFC", text)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(text.translate(_PASTED))
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        place = f"{path.name}, line {line[1]}" if line else path.name
        cause = re.sub(r" \(at .*", "", str(error)).lower()
        fix = 'Write each setting once, as key = value, with text in "straight quotes" and numbers like 12.5.'
        raise InputError.at(place, f"this is not TOML ({cause})", fix) from None
