"""Two pieces of work on a core each. That pays only where they release Python's lock, as long loops do."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import TypeVar

First = TypeVar("First")
Second = TypeVar("Second")

WORTHWHILE = 50_000
"""Work on fewer unknowns than this is done before another thread has woken."""


def side_by_side(first: Callable[[], First], second: Callable[[], Second], size: int) -> tuple[First, Second]:
    """The results of two independent pieces of work on a problem of this size."""
    if size < WORTHWHILE:
        return first(), second()
    other = meanwhile(second)
    return first(), other.result()


def meanwhile(work: Callable[[], First]) -> Future[First]:
    """Start work in another thread, under this one's settings for NumPy's warnings."""
    return _threads(os.getpid()).submit(copy_context().run, work)


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Threads are made only when none is idle, and kept. A forked process needs its own."""
    return ThreadPoolExecutor(256, thread_name_prefix="equigrid")
