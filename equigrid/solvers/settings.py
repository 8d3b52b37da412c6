"""The deadline and the threads of the solve that is under way, and its count of work done.

Solvers are called from deep within markets, proofs and users' agents, so these travel in a context variable.
It is set only for the length of a solve, and is private to its thread.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from numbers import Integral, Real
from time import perf_counter
from typing import Any

from equigrid.errors import InputError, NoEquilibrium


class OutOfTime(NoEquilibrium):
    """A time limit or a deadline stopped the solve, which says nothing of the model."""


class Overdue(BaseException):
    """Unwinds a solve at its deadline. It is no `Exception`, so that nothing on the way takes it for a
    failure to work around, and goes on to another answer."""


@dataclass(eq=False)
class SolveSettings:
    """When the solve `ends`, in seconds on `perf_counter`, and its `threads`, which are None until needed.

    `iterations` and `routes_tried` grow as it goes.
    """

    ends: float = math.inf
    threads: int | None = None
    iterations: int = 0
    routes_tried: list[dict[str, Any]] = field(default_factory=list)

    @property
    def seconds_left(self) -> float:
        return self.ends - perf_counter()


_CURRENT: ContextVar[SolveSettings] = ContextVar("solve")


def current() -> SolveSettings:
    """The settings of this solve; outside any, the defaults."""
    return _CURRENT.get(None) or SolveSettings()


@contextmanager
def solving(deadline: float | None = None, threads: int | None = None) -> Iterator[None]:
    """A solve that raises `OutOfTime` after `deadline` seconds. One within another keeps to both."""
    require_positive(deadline=deadline)
    if threads is not None and not (isinstance(threads, Integral) and threads > 0):
        raise InputError.at("threads", f"it is {threads!r}", "Give a whole number, 1 or more.")
    outer, seconds = current(), float(deadline or math.inf)
    settings = SolveSettings(min(outer.ends, perf_counter() + seconds), threads or outer.threads)
    token = _CURRENT.set(settings)
    try:
        yield
    except Overdue:
        if settings.ends == outer.ends:
            raise
        reason = f"The deadline of {seconds:g} s passed before an answer was certified. Raise it."
        raise OutOfTime("not_found", reason) from None
    finally:
        _CURRENT.reset(token)


def checkpoint(iterations: int = 0) -> None:
    """Count these iterations, and raise `Overdue` if the deadline has passed."""
    settings = current()
    settings.iterations += iterations
    if settings.seconds_left <= 0:
        raise Overdue


def thread_count() -> int:
    """The threads allowed: by default, the cores that the process's affinity and cgroup quota leave it."""
    from loky import cpu_count  # slow to import, and small problems never ask

    settings = current()
    settings.threads = int(settings.threads or cpu_count())
    return settings.threads


def require_positive(**settings: object) -> None:
    """Refuse a setting that is given, and is not a positive number."""
    for name, value in settings.items():
        if value is not None and not (isinstance(value, Real) and float(value) > 0):
            raise InputError.at(name, f"it is {value!r}", "Give a positive number.")
