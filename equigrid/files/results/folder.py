"""Results on disk: tables for people, and an archive from which the whole solution opens again."""

import dataclasses
import io
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import Any

from equigrid import __version__
from equigrid.errors import InputError
from equigrid.files.limits import read_bytes
from equigrid.files.results.archive import read_content, read_header, write_archive
from equigrid.files.text.csv_writer import write_by_period, write_csv
from equigrid.files.text.encoding import to_json
from equigrid.files.writing.drafts import reading_lock
from equigrid.files.writing.staging import staged
from equigrid.framework.proof.certificate import Certificate
from equigrid.framework.results.markets import ACCOUNTS
from equigrid.framework.results.solution import Solution, as_held
from equigrid.framework.statements.periods import Periods

FORMAT = 1
ARCHIVE = "solution.zip"
_PLAIN_RECORDS = ("supply_curves", "steps", ACCOUNTS, "vintages", "yearly_output")
_RECORDS_BY_GROUP = ("years", "states", "payoffs", "risk_weights")
_DEVICES = ("con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10)))


def write_solution(solution: Solution, folder: str | os.PathLike[str]) -> None:
    """Save a solution: summary.json, a CSV file for each table, and what `read_solution` opens.

    Earlier results in the folder are replaced all at once or not at all. Other files are left alone.
    """
    if not isinstance(solution, Solution):
        raise InputError.at("write_solution", f"{solution!r:.60} is not a solution", "Solve the model first.")
    with staged(Path(folder)) as draft:
        write_tables(solution, draft)
        write_summary(stamped_summary(solution), draft)


def stamped_summary(solution: Solution) -> dict[str, Any]:
    """The summary, with the versions of format and product, the settings and the hash of the input."""
    return solution.summary() | {key: value for key, value in _stamp(solution).items() if key != "notes"}


def write_summary(summary: dict[str, Any], draft: Path) -> None:
    (draft / "summary.json").write_text(to_json(summary) + "\n", "utf-8")


def write_tables(solution: Solution, draft: Path, meanwhile: Callable[[], object] = lambda: None) -> None:
    """Write the archive and the CSV files into a folder from `staged`. `meanwhile` may write other files."""

    def write_the_rest() -> None:
        _write_csv_files(solution, draft)
        meanwhile()

    write_solution_archive(solution, draft / ARCHIVE, write_the_rest)


def _write_csv_files(solution: Solution, draft: Path) -> None:
    records = [name for name in (*_PLAIN_RECORDS, *_RECORDS_BY_GROUP) if name in solution.records]
    paths = [draft / name for name in _file_names([*records, *solution.tables])]
    for name, path in zip(records, paths, strict=False):
        write_csv(solution.records[name], path, index=name in _RECORDS_BY_GROUP)
    write_by_period(dict(zip(paths[len(records) :], solution.tables.values(), strict=True)))


def write_solution_archive(
    solution: Solution, path: Path, meanwhile: Callable[[], object] = lambda: None
) -> None:
    """Write the one file that `read_solution` opens. `meanwhile` is done while it goes to the disk."""
    fields = {field.name: as_held(solution, field.name) for field in dataclasses.fields(solution)}
    periods = solution.periods
    given = {"labels": periods.labels, "duration": periods.duration, "weight": periods.given_weight}
    given |= {column: periods.rows.get_level_values(column) for column in periods.structure}
    if periods.state is not None:
        given["probability"] = periods.probability
    if periods.year is not None:
        given |= {"discount_rate": periods.discount_rate, "end": periods.end}
    fields["periods"] = given
    write_archive(path, _stamp(solution), fields, meanwhile)


def _file_names(tables: Iterable[str]) -> Iterator[str]:
    """A short CSV name for each table, which any system allows and tells apart even if it ignores case."""
    taken = set(_DEVICES)
    for table in tables:
        stem = re.sub(r"[^\w-]", "_", unicodedata.normalize("NFC", table))[:60]
        options = chain([stem], (f"{stem}_{number}" for number in count(2)))
        stem = next(option for option in options if option.casefold() not in taken)
        taken.add(stem.casefold())
        yield f"{stem}.csv"


def read_solution(folder: str | os.PathLike[str]) -> Solution:
    """Open the results that `equigrid run --out` or `write_solution` saved.

    `solution.origin` gives the product's version, the settings, the changes and the hash of the input.
    """
    path = Path(folder) if Path(folder).suffix == ".zip" and Path(folder).is_file() else Path(folder, ARCHIVE)
    saved = io.BytesIO(_whole(path, str(folder)))
    try:
        header = read_header(saved, path.name)
        if header["format"] > FORMAT:
            cause = (
                f"Equigrid {header.get('version')} saved it in format {header['format']}, "
                f"and this release, {__version__}, reads format {FORMAT}"
            )
            raise InputError.at(str(path), cause, "Upgrade Equigrid.")
        fields = read_content(saved)
        fields["periods"] = Periods(**fields["periods"])
        fields["certificate"] = _rebuild(Certificate, fields["certificate"])
        fields["origin"] = {key: value for key, value in header.items() if key != "format"}
        return _rebuild(Solution, fields)
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"it is damaged or cannot be read ({error})"
        raise InputError.at(str(path), cause, "Run the case again.") from None


def _whole(path: Path, place: str) -> bytes:
    """An archive in one reading, as another run may replace it. While that run does, it is missing."""
    with suppress(InputError):
        return read_bytes(path)
    with reading_lock(path.parent):
        if not path.is_file():
            raise InputError.at(place, f"there is no {ARCHIVE} here", 'Name the folder given to "run --out".')
        return read_bytes(path)


_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    LookupError,
    ValueError,
    TypeError,
    RuntimeError,
)


def _stamp(solution: Solution) -> dict[str, Any]:
    return {"format": FORMAT, "version": __version__, **solution.origin}


def _rebuild(cls: Any, fields: dict[str, Any]) -> Any:
    """Fields that a later release added are dropped; those that an earlier one lacked take defaults."""
    return cls(**{f.name: fields[f.name] for f in dataclasses.fields(cls) if f.init and f.name in fields})
