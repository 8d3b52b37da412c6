"""A case as one .xlsx workbook: a sheet for each table, and a sheet `case` of keys and values."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from equigrid.errors import InputError
from equigrid.files.case.case import Case
from equigrid.files.case.settings import check_format
from equigrid.files.findings import Findings
from equigrid.files.formats.sheets.assemble import assemble, match_tables
from equigrid.files.formats.sheets.sheet import Rows, Sheet
from equigrid.files.limits import CELLS, check_archive, check_file
from equigrid.files.text.encoding import as_text, escape, fold, unescape
from equigrid.framework.results.solution import flatten
from equigrid.framework.text import listed

_MAX_ROWS, _MAX_COLUMNS = 2**20, 2**14
_PROSE = ("notes", "readme", "about", "sources")


def read_workbook(path: Path) -> Case:
    """The case in a workbook. A formula counts for the value that was saved with it, and is never run."""
    found = Findings()
    check_file(path)
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            check_archive(zipfile.ZipFile(file), path.name)
            settings, sheets = _read_sheets(file, path.name, found)
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        fix = "Open it in a spreadsheet and save it as .xlsx, with no password."
        raise InputError.at(path.name, f"this is not a workbook that can be read ({error})", fix) from None
    places = {table: sheet.place for table, sheet in sheets.items()}
    sheets.pop("settings", None)
    return assemble(settings, sheets, places, found)


def _read_sheets(file: Any, name: str, found: Findings) -> tuple[dict[str, Any], dict[str, Sheet]]:
    """The settings come first, as their format says which sheets are tables."""
    book = openpyxl.load_workbook(file, read_only=True, keep_links=False)
    titles = {f"{name}, sheet {sheet.title}": sheet.title for sheet in book.worksheets}

    def read(places: dict[str, str]) -> Iterator[tuple[str, Sheet]]:
        for table, place in places.items():
            rows = _rows(book[titles[place]], place)
            if any(map(_is_formula, (cell for _, cells in rows for cell in cells))):
                saved = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
                rows = _saved_values(rows, saved[titles[place]], place, found)
            if rows:
                yield (
                    table,
                    Sheet(place, [(row, cells) for row, cells in rows if any(c != "" for c in cells)]),
                )

    own = [place for place, title in titles.items() if fold(title) in ("case", "settings", "casetoml")]
    sheets = dict(read({"settings": own[0]} if own else {}))
    settings = _settings(sheets["settings"], found) if sheets else {}
    check_format(settings, name)
    places = match_tables(titles, settings, found)
    if not places and not found.mistakes:
        cause = f"no sheet is named after a table: there are only {', '.join(titles.values())}"
        raise InputError.at(name, cause, "Name the sheets generators, consumers, lines and so on.")
    others = (title for place, title in titles.items() if place not in (*own[:1], *places.values()))
    if unread := [title for title in others if fold(title) not in _PROSE and _is_filled(book[title])]:
        found.notes.append(
            f"No table has the name of the sheet {listed(unread)}, which the case therefore ignores."
        )
    return settings, dict(read(places)) | sheets


def _is_filled(sheet: Any) -> bool:
    """Whether anything stands where a table would begin."""
    corner = sheet.iter_rows(max_row=20, max_col=20, values_only=True)
    return any(cell is not None for row in corner for cell in row)


class _FormulaCell(str):
    """Stands for a formula until its saved value is looked up."""


def _is_formula(cell: Any) -> bool:
    return isinstance(cell, _FormulaCell)


def _rows(sheet: Any, place: str) -> Rows:
    sheet.reset_dimensions()  # the size that a file declares is often wrong
    rows, count, limit = [], 0, CELLS.value
    for row, cells in enumerate(sheet.iter_rows(), start=1):
        if (count := count + max(len(cells), 1)) > limit or row > _MAX_ROWS:
            CELLS.check(count, place, "it has at least")
            raise ValueError("a sheet has too many rows")
        values = [_FormulaCell("=") if cell.data_type == "f" else _value(cell.value) for cell in cells]
        if any(as_text(value) for value in values):
            rows.append((row, values))
    return rows


def _value(value: Any) -> Any:
    if isinstance(value, datetime.datetime):  # days are stored as floats, so 01:00 may be 00:59:59.999
        return str((value + datetime.timedelta(milliseconds=500)).replace(microsecond=0))
    if value is None:
        return ""
    return value if type(value) in (int, float) else str(value)


def _saved_values(rows: Rows, sheet: Any, place: str, found: Findings) -> Rows:
    sheet.reset_dimensions()
    formulas, unsaved = dict(rows), []
    for row, saved in enumerate(sheet.iter_rows(), start=1):
        for column, cell in enumerate(formulas.get(row, ())):
            if _is_formula(cell):
                formulas[row][column] = _value(saved[column].value)
                if saved[column].value is None and saved[column].data_type == "n":
                    unsaved.append(f"{get_column_letter(column + 1)}{row}")
    if unsaved:
        others = f", nor have {len(unsaved) - 1} more" if unsaved[1:] else ""
        cause = f"the formula has no saved value{others}"
        found.add(f"{place}, cell {unsaved[0]}", cause, "Open the workbook in a spreadsheet and save it.")
    return rows


def _settings(sheet: Sheet, found: Findings) -> dict[str, Any]:
    """Dotted keys and their values, nested as TOML would. A scenario keeps the rest of its key whole."""
    settings: dict[str, Any] = {}
    for row, key, value in _pairs(sheet):
        if value == "" and not key.startswith("scenarios."):
            continue
        if not key:
            found.add(f"{sheet.place}, row {row}", f'"{value}" has no key', "Give one, such as carbon.price.")
            continue
        *sections, name = _parts(key)
        section = settings
        for part in sections:
            section = section.setdefault(part, {}) if isinstance(section, dict) else None
        if not isinstance(section, dict) or name in section:
            found.add(f"{sheet.place}, row {row}", f'"{key}" is set twice', "Keep one of the rows.")
        elif sections == ["scenarios"] and value == "":
            section[name] = {}
        else:
            section[name] = unescape(as_text(value)) if isinstance(value, str) else value
    return settings


def _pairs(sheet: Sheet) -> list[tuple[int, str, Any]]:
    """Row, key and value: from the columns so headed, or else from the first two."""
    rows = sheet.rows
    key = min((at for _, cells in rows for at, cell in enumerate(cells) if cell != ""), default=0)
    value = key + 1
    for position, (_, cells) in enumerate(sheet.rows):
        headings = [fold(cell).replace("setting", "key") for cell in cells]
        if "key" in headings and "value" in headings:
            rows, key, value = rows[position + 1 :], headings.index("key"), headings.index("value")
            break
    spread = ((row, dict(enumerate(cells))) for row, cells in rows)
    return [(row, as_text(cells.get(key, "")), cells.get(value, "")) for row, cells in spread]


def _parts(key: str) -> list[str]:
    if key.startswith('scenarios."'):
        scenario, _, rest = key.removeprefix('scenarios."').partition('"')
        return ["scenarios", scenario, *filter(None, [rest[1:]])]
    return key.split(".", 2) if key.startswith("scenarios.") else key.lower().split(".", 2)


def write_workbook(settings: dict[str, Any], tables: dict[str, pd.DataFrame], path: Path) -> None:
    """Write settings and tables so that `read_workbook` gives them back."""
    pairs = list(flatten({key: value for key, value in settings.items() if key != "scenarios"}))
    for name, changes in settings.get("scenarios", {}).items():
        prefix = f'scenarios."{name}"' if "." in name else f"scenarios.{name}"
        pairs += list(flatten(changes, f"{prefix}.")) or [(prefix, None)]
    sheets = {"case": pd.DataFrame(pairs, columns=["key", "value"], dtype=object), **tables}
    for name, frame in sheets.items():
        if len(frame) >= _MAX_ROWS or frame.shape[1] > _MAX_COLUMNS:
            raise InputError.at(name, "the table is too large for a sheet", "Write a case folder instead.")
    book = openpyxl.Workbook(write_only=True)
    for name, frame in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for position, heading in enumerate(frame, start=1):
            sheet.column_dimensions[get_column_letter(position)].width = max(len(str(heading)) + 2, 14)
        for cells in (frame.columns, *frame.itertuples(index=False)):
            sheet.append([_cell(sheet, cell) for cell in cells])
    book.save(path)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, list):
        value = " ".join(map(str, value))
    if pd.isna(value):
        return None
    if isinstance(value, int | float) and abs(value) < float("inf"):
        return value
    text = ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value))
    cell = WriteOnlyCell(sheet, escape(text) if text.startswith("'") else text)
    cell.data_type, cell.quotePrefix = "s", escape(text) != text  # text, even if it looks like a formula
    return cell
