"""One CSV file of RTS-GMLC: its cells, where each stands, and which columns were never asked for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from equigrid.arrays import Mask, Vector
from equigrid.errors import InputError, suggest
from equigrid.files.case.schema import NUMBER, TableSchema
from equigrid.files.findings import Findings
from equigrid.files.formats.sheets.sheet import read_delimited
from equigrid.files.formats.sheets.tabulate import TOTALS, tabulate
from equigrid.files.limits import read_bytes
from equigrid.files.text.encoding import as_text, decode, fold

_BLANKS = ("NA", "N/A", "NAN")


def entry(folder: Path, name: str) -> Path:
    """What a folder holds under a name. The published pointers say `HYDRO` for a folder called `Hydro`."""
    if not (folder / name).exists() and folder.is_dir():
        alike = [path for path in folder.iterdir() if path.name.casefold() == name.casefold()]
        return alike[0] if len(alike) == 1 else folder / name
    return folder / name


@dataclass(frozen=True)
class Listing:
    """The rows of a file, by their numbers in it. `key` is the column that names them.

    Headings are matched whatever their case and spacing. `asked` holds those that have been read.
    """

    file: str
    key: str
    frame: pd.DataFrame
    asked: set[str] = field(default_factory=set)

    @classmethod
    def read(cls, path: Path, key: str) -> "Listing":
        schema, found = TableSchema({key: NUMBER}, key=key, others_numeric=True), Findings()
        sheet = read_delimited(decode(read_bytes(path), path.name, "latin-1"), path.name, schema)
        tables = tabulate({path.name: sheet}, {path.name: schema}, None, found)
        plainly = "Save the file as it is published, with commas between cells and a decimal point."
        found.mistakes = [replace(m, fix=plainly) if "case.toml" in m.fix else m for m in found.mistakes]
        found.refuse()
        listing = cls(path.name, key, tables[path.name], {key})
        totals = [isinstance(name, str) and fold(name) in TOTALS for name in listing.frame[key].tolist()]
        listing.refuse(totals, key, "this looks like a row of totals", "Delete the row, or rename it.")
        return listing

    def __len__(self) -> int:
        return len(self.frame)

    def heading(self, column: str) -> str | None:
        """How the file spells a column, if it has it."""
        if column in self.frame:
            return column
        return next((heading for heading in self.frame.columns if fold(heading) == fold(column)), None)

    def rows(self, chosen: Mask | Sequence[bool]) -> "Listing":
        return replace(self, frame=self.frame[np.asarray(chosen, bool)])

    def names(self) -> list[str]:
        """The name of each row, which no other has."""
        names = self.text(self.key)
        self.refuse(pd.Index(names).duplicated(), self.key, "the name is taken", "Give each row its own.")
        return names

    def text(self, column: str, default: str | None = None) -> list[str]:
        """A column as text. Without a `default` it must be there, and have no blank."""
        cells = self._cells(column, default is None)
        self.refuse(cells.isna().to_numpy() & (default is None), column, "the cell is blank", "Fill it in.")
        return [as_text(cell) if pd.notna(cell) else default or "" for cell in cells.tolist()]

    def among(self, column: str, known: Collection[str], file: str) -> list[str]:
        """A column whose cells name rows of another file."""
        names = self.text(column)
        if unknown := next((name for name in names if name not in known), None):
            cause = f'"{unknown}" is not in {file}'
            self.refuse(np.equal(names, unknown), column, cause, suggest(unknown, known))
        return names

    def numbers(self, column: str, default: float | None = None, *, least: float = 0.0) -> Vector:
        """A column of finite numbers. Without a `default` it must be there, and have no blank or `NA`."""
        cells = self._cells(column, default is None)
        if cells.dtype != float:
            cells = cells.mask([isinstance(cell, str) and cell.upper() in _BLANKS for cell in cells])
        blank, values = cells.isna().to_numpy(), pd.to_numeric(cells, errors="coerce").to_numpy(float)
        self.refuse(blank & (default is None), column, "the cell is blank", "Give a number.")
        self.refuse(~blank & ~np.isfinite(values), column, "this is not a number", "Give one, with no unit.")
        self.refuse(values < least, column, f"this is below {least:g}", "Correct it.")
        return values if default is None else np.where(blank, default, values)

    def refuse(self, faulty: Mask | Sequence[bool], column: str, cause: str, fix: str) -> None:
        """Raise a mistake at the first of these rows, if there is one."""
        if positions := np.flatnonzero(faulty).tolist():
            raise InputError.at(self.place(positions[0], column), cause, fix)

    def place(self, position: int, column: str) -> str:
        name = self.frame[self.key].iloc[position]
        called = "" if pd.isna(name) or self.key in ("Year", "Simulation") else f" ({as_text(name)})"
        return f"{self.file}, row {self.frame.index[position]}{called}, column {column}"

    def unused(self) -> list[str]:
        """The columns that state something, and that nothing has asked for."""
        others = self.frame.drop(columns=list(self.asked))
        silent = others.isna() | others.isin([0, *_BLANKS])
        return [heading for heading in others.columns if not silent[heading].all()]

    def _cells(self, column: str, required: bool) -> pd.Series:
        if (heading := self.heading(column)) is not None:
            self.asked.add(heading)
            return self.frame[heading]
        if required:
            raise InputError.at(self.file, f'there is no column "{column}"', "Add it, as it is published.")
        return pd.Series(np.nan, self.frame.index)


def members(cell: str) -> list[str]:
    """The items of a list such as `(Gas CT, Coal)`."""
    return [item.strip() for item in cell.strip("() ").split(",") if item.strip()]
