"""Read the files of Mar Reguant's course on electricity markets: clustered hours, and technologies."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from equigrid.errors import InputError, suggest
from equigrid.files.case.schema import tables_of
from equigrid.files.findings import Findings
from equigrid.files.formats.sheets.sheet import read_delimited
from equigrid.files.formats.sheets.tabulate import TOTALS, tabulate
from equigrid.files.limits import read_bytes
from equigrid.files.text.encoding import as_text, decode, fold

DEMANDS = ("q_residential", "q_commercial", "q_industrial")
_HOURS = ("price", "imports", *DEMANDS, "wind_cap", "solar_cap", "hydronuc", "weights")
_TECHNOLOGIES = ("techname", "heatrate", "F", "capUB", "new", "renewable", "solar", "thermal", "e", "c")
_SIGNED = ("price", "imports", "c", "e")
_NOISE = 1e-12  # clustering leaves means such as −1e-16


class Clustered(NamedTuple):
    """Both tables, indexed by their rows in the files, with the names of those files."""

    hours: pd.DataFrame
    technologies: pd.DataFrame
    hours_file: str
    technologies_file: str


def is_clustered(path: Path) -> bool:
    """Whether a path is a CSV file beside a file of technologies, or a folder of them that is no case."""
    folder = path if path.is_dir() else path.parent
    is_case = (folder / "case.toml").exists() or (folder / "generators.csv").exists()
    named = _files(folder, "technolog") or _files(folder, "cluster")
    return bool(named) and not is_case and (path.is_dir() or path.suffix.lower() == ".csv")


def read_clustered(path: Path) -> Clustered:
    """`path` is the file of hours, or the folder. Of several files of hours, that takes the shortest name."""
    folder = path if path.is_dir() else path.parent
    technologies = _files(folder, "technolog")
    hours = _files(folder, "cluster") if path.is_dir() or path in technologies else [path]
    for files, usual in ((hours, "data_jaere_clustered.csv"), (technologies, "data_technology.csv")):
        if not files:
            raise InputError.at(
                str(folder), f"there is no file like {usual}", "Put both files in one folder."
            )
    found, frames = Findings(), []
    for file, columns in ((hours[0], _HOURS), (technologies[0], _TECHNOLOGIES)):
        with found.collecting():
            frames.append(_table(file, columns))
    found.refuse()
    return Clustered(frames[0], frames[1], hours[0].name, technologies[0].name)


def _files(folder: Path, word: str) -> list[Path]:
    files = (path for path in folder.iterdir() if path.suffix.lower() == ".csv" and word in path.name.lower())
    return sorted(
        (file for file in files if file.name[0] not in ".~"), key=lambda file: (len(file.name), file)
    )


def _table(file: Path, columns: tuple[str, ...]) -> pd.DataFrame:
    """These columns, read as those of a case's periods are: any heading, and numbers in any spelling."""
    found = Findings()
    sheet = read_delimited(decode(read_bytes(file), file.name), file.name, tables_of({})["periods"])
    frame = tabulate({"periods": sheet}, tables_of({}), None, found).get("periods", pd.DataFrame())
    found.refuse()
    headings = {fold(heading): heading for heading in frame}
    for column in columns:
        if fold(column) not in headings:
            found.add(
                file.name,
                f'there is no column "{column}"',
                suggest(column, frame).replace("Did you mean", "Is it"),
            )
    if frame.empty:
        found.add(file.name, "it has no rows", "Give at least one.")
    found.refuse()
    table = {}
    for column in columns:
        cells = frame[headings[fold(column)]]
        if column == "techname":
            table[column] = cells.map(as_text, na_action="ignore")
            fix = "Give a technology, or delete the row."
            wrong = cells.isna() | cells.map(fold).isin(TOTALS)
        else:
            values = pd.to_numeric(cells, errors="coerce")
            table[column] = values = values.mask(values.abs() < _NOISE, 0.0)
            wrong = ~np.isfinite(values) | ((values < 0) & (column not in _SIGNED))
            fix = "Give a number." if column in _SIGNED else "Give a number of at least 0."
        for row, cell in cells[wrong].items():
            cause = "the cell is blank" if pd.isna(cell) else f'"{as_text(cell):.40}" cannot be used'
            found.add(f"{file.name}, row {row}, column {column}", cause, fix)
    found.refuse()
    return pd.DataFrame(table)
