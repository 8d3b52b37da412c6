"""The options of the Pyomo plug-in, in all the ways that Pyomo's solvers take them, and its log."""

import logging
import shlex
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from equigrid.errors import InputError, suggest
from equigrid.solvers.settings import require_positive

log = logging.getLogger("equigrid")

_SPELLINGS = {"timelimit": "time_limit"}
_ALWAYS_SO = ("warmstart", "symbolic_solver_labels")
"""Every solve starts from the variables' values, and uses the model's own names."""


@dataclass(frozen=True)
class SolverOptions:
    """`time_limit` is in seconds, for the whole solve. The rest are as for `Equilibrium.solve`."""

    method: str = "auto"
    time_limit: float | None = None
    threads: int | None = None
    big_m: float | None = None
    logfile: str | PathLike[str] | None = None


def merged(*sources: Mapping[str, Any]) -> SolverOptions:
    """The options in these sources, of which the last prevails. One that is not known gets a warning."""
    known = [field.name for field in fields(SolverOptions)]
    given: dict[str, Any] = {}
    for source in sources:
        given |= {_SPELLINGS.get(key, key): value for key, value in source.items() if value is not None}
    for key, value in given.items():
        if key not in known and value is not False and key not in _ALWAYS_SO:
            no_effect(f'The option "{key}"', suggest(key, known))
    for key in ("time_limit", "threads", "big_m"):
        if isinstance(given.get(key), str):
            given[key] = _number_or_text(given[key])
    if given.get("time_limit") == 0:  # Pyomo's word for no limit
        del given["time_limit"]
    options = SolverOptions(**{key: given[key] for key in known if key in given})
    require_positive(time_limit=options.time_limit, big_m=options.big_m)
    return options


def parsed(options: str | Mapping[str, Any] | None) -> Mapping[str, Any]:
    """Options from a mapping, or from text such as `method=qp time_limit=10`."""
    if not isinstance(options, str):
        return options or {}
    try:
        words = shlex.split(options)
        if len(words) == 1 and options.strip()[0] in "'\"":
            words = shlex.split(words[0])
        return dict(word.split("=", 1) for word in words)
    except ValueError:
        fix = 'Write option=value, with spaces between options: "method=qp time_limit=10".'
        raise InputError.at("options_string", f'"{options}" cannot be read', fix) from None


def no_effect(what: str, why: str) -> None:
    """Warn, at the line of the user's program that called the solver."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("equigrid."):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{what} has no effect on the solver equigrid. {why}".rstrip(), stacklevel=level)


@contextmanager
def logged(tee: bool, logfile: str | PathLike[str] | None) -> Iterator[None]:
    """Copy all that this thread logs to the screen and to a file. The program's own handlers see no more."""
    with ExitStack() as stack:
        streams: list[Any] = [sys.stdout] if tee else []
        if logfile is not None:
            try:
                streams.append(stack.enter_context(Path(logfile).open("w", encoding="utf-8")))
            except (OSError, TypeError) as error:
                cause = f"{logfile} cannot be written ({getattr(error, 'strerror', 'it is not a path')})"
                raise InputError.at("logfile", cause, "Give a file in a folder that exists.") from None
        shown, thread = log.getEffectiveLevel(), threading.get_ident()

        def copy(record: logging.LogRecord) -> bool:
            for stream in streams if record.thread == thread else ():
                print(record.getMessage(), file=stream, flush=True)
            return record.levelno >= shown

        if streams:
            stack.callback(log.setLevel, log.level)
            stack.callback(log.removeFilter, copy)
            log.addFilter(copy)
            log.setLevel(logging.DEBUG)
        yield


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text
