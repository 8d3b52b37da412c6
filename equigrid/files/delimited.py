"""Write CSV files in which text stays text, even in a spreadsheet."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.files.text import escape


def write_csv(frame: pd.DataFrame, path: Path, *, index: bool = False) -> None:
    """Write a table as UTF-8, with every digit of its numbers and a blank for a missing one.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which our readers remove.
    """
    if index:
        frame = frame.reset_index(allow_duplicates=True)
    columns = [_texts(cells) for _, cells in frame.items()]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(_field(heading) for heading in frame.columns) + "\n")
        file.writelines((",".join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def _texts(cells: pd.Series) -> list[str]:
    if not isinstance(cells.dtype, np.dtype) or cells.dtype.kind != "f":
        return [_field(cell) for cell in cells]
    # Results repeat themselves (zero, a capacity), and spelling a float is what takes the time.
    values, positions = np.unique(cells.to_numpy() + 0.0, return_inverse=True)
    texts = [repr(value).removesuffix(".0") if value == value else "" for value in values.tolist()]
    return np.array(texts, dtype=object)[positions].tolist()


def _field(cell: Any) -> str:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, int | float | np.number):
        return str(cell).removesuffix(".0")
    text = escape(str(cell))
    # Spreadsheets in many countries split at semicolons and tabs, which would lay bare a formula after one.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;\t"\n\r') else text
