"""Independent tasks on several threads. This is quicker only if they release the GIL, as compiled loops do.

How work is divided depends on the problem alone, so no result depends on the number of threads.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import cache, partial
from itertools import pairwise
from typing import Any

from equigrid.solvers.settings import thread_count

WORTHWHILE = 50_000
"""With fewer unknowns than this, waking a second thread costs more than it saves."""

BATCH = 2**16
"""So many entries of each of a few vectors fit in the processor's cache."""


def in_parallel(tasks: Sequence[Callable[[], Any]], size: int = WORTHWHILE) -> list[Any]:
    """The result of each task, on a problem of this size. A thread takes the next task when it is free."""
    if len(tasks) < 2 or size < WORTHWHILE or thread_count() == 1:
        return [task() for task in tasks]
    results, waiting = [None] * len(tasks), iter(range(len(tasks)))

    def work() -> None:
        try:
            for k in waiting:
                results[k] = tasks[k]()
        finally:
            list(waiting)  # after a failure or an interruption, no other task is begun

    pool = _threads(os.getpid())
    others = [pool.submit(copy_context().run, work) for _ in range(min(len(tasks), thread_count()) - 1)]
    work()
    for other in others:
        if not other.cancel():  # one that has yet to wake would find nothing left
            other.result()
    return results


def in_batches(work: Callable[[slice], Any], size: int) -> list[Any]:
    """What `work` returns for one run of a vector's entries after another, on several threads.

    Long vectors do not fit in the processor's cache, and each pass over them waits for memory. A batch fits,
    so several operations on it cost little more than one.
    """
    if size < WORTHWHILE:
        return [work(slice(0, size))]
    number = 2 * -(-size // (2 * BATCH))
    ends = pairwise(size * k // number for k in range(number + 1))
    return in_parallel([partial(work, slice(*pair)) for pair in ends])


def shares(size: int) -> list[slice]:
    """A vector's entries in equal runs for threads to take. There are 1, 2, 4 or more, as the size grows."""
    number = 1 if size < WORTHWHILE else 2 << (size // (5 * WORTHWHILE)).bit_length()
    return [slice(*ends) for ends in pairwise(size * k // number for k in range(number + 1))]


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """Threads are made only when none is idle, and kept. A forked process needs its own."""
    return ThreadPoolExecutor(256, thread_name_prefix="equigrid")
