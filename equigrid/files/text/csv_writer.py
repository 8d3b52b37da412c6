"""Write CSV files in which text stays text, even in a spreadsheet."""

import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from equigrid.files.text.encoding import escape

# Spreadsheets in many countries split at semicolons and tabs, which would lay bare a formula after one.
_NEEDS_QUOTES = re.compile('[,;\t"\n\r]')
_HARMLESS_LINES = re.compile(r"\w[\w ()-]*+(?:\n\w[\w ()-]*+)*+")


def write_csv(frame: pd.DataFrame, path: Path, *, index: bool = False) -> None:
    """Write a table as UTF-8, with every digit of its numbers and a blank for a missing one.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which our readers remove.
    """
    if index:
        frame = frame.reset_index(allow_duplicates=True)
    _write(path, frame.columns.tolist(), list(_parts(frame)))


def write_by_period(tables: Mapping[Path, pd.DataFrame]) -> None:
    """Write tables whose index is the column `period`, and any others that place a period.

    Labels that they share are spelt once.
    """
    rows, spelt = pd.Index([]), list[list[bytes]]([[]])
    for path, table in tables.items():
        if not table.index.identical(rows):
            rows = table.index
            spelt = [_fields(rows.get_level_values(level).tolist()) for level in range(rows.nlevels)]
        headings = [name or "period" for name in table.index.names]
        _write(path, [*headings, *table.columns.tolist()], [*spelt, *_parts(table)])


def _write(path: Path, headings: list[Any], parts: list[list[bytes]]) -> None:
    rows = [row or b'""' for row in parts[0]] if len(parts) == 1 else map(b",".join, zip(*parts, strict=True))
    path.write_bytes(b"\n".join([b",".join(_fields(headings)), *rows, b""]))


def _parts(frame: pd.DataFrame) -> Iterator[list[bytes]]:
    """The text of each row, for each run of columns of floats, and for each other column."""
    end = 0
    for kind, run in groupby(frame.dtypes.tolist()):
        columns = frame.iloc[:, end : (end := end + len(list(run)))]
        if isinstance(kind, np.dtype) and kind.kind == "f" and len(frame):
            yield _numbers(columns.to_numpy(float))
        else:
            yield from (_fields(cells.tolist()) for _, cells in columns.items())


def _numbers(values: np.ndarray) -> list[bytes]:
    """Each row, with the fewest digits that read back exactly. orjson is far quicker than repr."""
    padded = np.zeros((len(values), values.shape[1] + 1))  # so that a comma follows each number
    np.add(values, 0.0, out=padded[:, :-1])  # adding 0 turns −0 into 0
    text = orjson.dumps(padded, option=orjson.OPT_SERIALIZE_NUMPY).replace(b".0,", b",")
    if np.isnan(values).any():
        text = text.replace(b"null", b"")
    rows = text.split(b",0.0],[")
    rows[0] = rows[0].removeprefix(b"[[")
    rows[-1] = rows[-1].removesuffix(b",0.0]]")
    for position in np.flatnonzero(np.isinf(values).any(axis=1)):  # JSON has no infinity
        rows[position] = b",".join(_fields(padded[position, :-1].tolist()))
    return rows


def _fields(cells: list[Any]) -> list[bytes]:
    if set(map(type, cells)) in ({int}, {str}):
        text = "\n".join(map(str, cells))
        if text.count("\n") < len(cells) and _HARMLESS_LINES.fullmatch(text):
            return text.encode().split(b"\n")
    return [_field(cell).encode() for cell in cells]


def _field(cell: Any) -> str:
    if not isinstance(cell, str):
        if pd.api.types.is_scalar(cell) and pd.isna(cell):
            return ""
        if isinstance(cell, int | float | np.number):
            return str(cell).removesuffix(".0")
    text = escape(str(cell))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
