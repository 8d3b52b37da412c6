"""The machine code of compiled loops, on disk.

What cannot be read is compiled again, and what cannot be written is not kept. A file begins with a digest of
its code and of all that this was made from, so one that is damaged or out of date is never run.
"""

import hashlib
import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np


class CodeFile:
    """The place of a function's code for one `variant` of arguments and processor."""

    def __init__(self, function: Callable[..., Any], variant: str) -> None:
        self.name = f"{function.__name__}.{_digest((function.__module__ + variant).encode()).hex()[:16]}.loop"
        self.origin = _sources(inspect.getfile(function)) + self.name.encode()

    def read(self) -> bytes | None:
        for folder in _folders():
            with suppress(OSError):
                kept = (folder / self.name).read_bytes()
                if kept[:32] == _digest(self.origin + kept[32:]):
                    return kept[32:]
        return None

    def write(self, code: bytes) -> None:
        for folder in _folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                (folder / self.name).write_bytes(_digest(self.origin + code) + code)
                return


def _folders() -> list[Path]:
    """Code is kept in the first of these that can be written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "equigrid")]
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    return [Path(__file__).with_name("__pycache__"), Path(users, "equigrid")]


@cache
def _sources(file: str) -> bytes:
    """A digest of a loop's file, of the files that it may draw on, and of the libraries' versions."""
    versions = repr((llvmlite.__version__, np.__version__, object.__basicsize__)).encode()
    paths = Path(file), *sorted(Path(__file__).parents[1].rglob("*.py"))
    return _digest(versions + b"".join(path.read_bytes() for path in paths))


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()
