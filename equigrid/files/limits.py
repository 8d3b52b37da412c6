"""Limits on the size of input, checked before memory is spent on it."""

import os
import zipfile
from dataclasses import dataclass
from pathlib import Path

from equigrid.errors import InputError


@dataclass(frozen=True)
class Limit:
    """A ceiling, well above real use, that the environment variable `variable` raises."""

    variable: str
    default: float
    unit: str

    @property
    def value(self) -> float:
        text = os.environ.get(self.variable, "").strip()
        try:
            value = float(text or self.default)
        except ValueError:
            value = 0
        if not value > 0:
            fix = f"Give it in {self.unit}, such as {self.default:.0f}."
            raise InputError.at(self.variable, f'"{text}" is not a positive number', fix)
        return value

    def check(self, amount: float, place: str, what: str) -> None:
        """Refuse `amount` if it is past the limit. `what` opens the sentence, as in "the file is"."""
        if amount > self.value:
            cause = f"{what} {_figure(amount)} {self.unit}, above the limit of {_figure(self.value)}"
            raise InputError.at(place, cause, f"To raise the limit, set {self.variable} in the environment.")


FILE_SIZE = Limit("EQUIGRID_MAX_FILE_MB", 500, "MB")
UNPACKED_SIZE = Limit("EQUIGRID_MAX_UNPACKED_MB", 1000, "MB")
CELLS = Limit("EQUIGRID_MAX_CELLS", 50e6, "cells")
CONDITIONS = Limit("EQUIGRID_MAX_CONDITIONS", 50e6, "conditions")


def check_file(path: Path) -> None:
    """Refuse what is not an ordinary file of acceptable size."""
    if not path.is_file():
        cause = "this is not an ordinary file" if path.exists() else "there is no such file"
        raise InputError.at(str(path), cause, "Check the path.")
    FILE_SIZE.check(path.stat().st_size / 1e6, path.name, "the file is")


def check_archive(archive: zipfile.ZipFile, place: str) -> None:
    """Refuse an archive that unpacks past the limit. `zipfile` never reads beyond the declared sizes."""
    UNPACKED_SIZE.check(sum(entry.file_size for entry in archive.infolist()) / 1e6, place, "it unpacks to")


def read_bytes(path: Path) -> bytes:
    """The content of a file that is within the limit."""
    try:
        check_file(path)
        return path.read_bytes()
    except OSError as error:
        cause = f"it cannot be read ({error.strerror})"
        raise InputError.at(str(path), cause, "Check its permissions, or close it elsewhere.") from error


def _figure(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"
