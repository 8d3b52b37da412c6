"""Run two tasks on two threads. This is quicker only if they release the GIL, as compiled loops do."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache
from typing import TypeVar

from equigrid.solvers.settings import thread_count

First = TypeVar("First")
Second = TypeVar("Second")

WORTHWHILE = 50_000
"""With fewer unknowns than this, waking a second thread costs more than it saves."""


def side_by_side(first: Callable[[], First], second: Callable[[], Second], size: int) -> tuple[First, Second]:
    """The results of two independent pieces of work on a problem of this size.

    The work is split in the same way on one thread, so the results do not depend on the number of threads.
    """
    if size < WORTHWHILE or thread_count() == 1:
        return first(), second()
    other = _threads(os.getpid()).submit(copy_context().run, second)
    return first(), other.result()


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Threads are made only when none is idle, and kept. A forked process needs its own."""
    return ThreadPoolExecutor(256, thread_name_prefix="equigrid")
