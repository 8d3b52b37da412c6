"""Solve a case or a model at every point of a grid of values, and tabulate the results."""

import logging
import math
import os
import time
import uuid
from collections.abc import Iterable, Mapping
from contextlib import closing, nullcontext
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from equigrid.errors import InputError
from equigrid.files.case.case import Case
from equigrid.files.limits import Limit
from equigrid.framework.equilibrium import Equilibrium
from equigrid.framework.results.solution import flatten
from equigrid.framework.routes.choice import require_method
from equigrid.framework.statements.changes import find
from equigrid.solvers.settings import solving, thread_count
from equigrid.sweeps import workers
from equigrid.sweeps.journal import Journal, open_journal, point_names
from equigrid.sweeps.point import Job, Summary
from equigrid.sweeps.release import source_hash

log = logging.getLogger("equigrid.sweep")

POINTS = Limit("EQUIGRID_MAX_POINTS", 1e6, "points")


def sweep(
    subject: Case | Equilibrium,
    vary: Mapping[str, Iterable[Any]],
    *,
    out: str | os.PathLike[str] | None = None,
    method: str = "auto",
    jobs: int = 1,
    scheduler: Any = None,
    deadline: float | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Solve a case or a model at every combination of values, such as `{"carbon.price": [0, 50, 100]}`.

    The table has a row for each point: the varied keys, `status`, the summary's numbers under dotted names,
    and the `reason` for any failure. Points run in `jobs` local processes, or on a Dask `scheduler`: an
    address, a cluster or a client. With `out`, each is saved as it finishes, and is not solved again unless
    something that it depends on has changed.

    Each point has `deadline` seconds and `threads` threads. By default local processes share the cores
    equally, and a point on a scheduler has one.
    """
    grid = _grid(subject, vary)
    require_method(method)
    if jobs < 1:
        raise InputError.at("jobs", f"it is {jobs}", "Give a number of processes, 1 or more.")
    if jobs > 1 and scheduler is not None:
        cause = "a scheduler has workers of its own"
        raise InputError.at("jobs", cause, "Give jobs or a scheduler, not both.")
    with solving(deadline, threads):  # which refuses bad values before any point is solved
        threads = threads or (max(thread_count() // jobs, 1) if scheduler is None else 1)
    job = Job(subject, method, uuid.uuid4().hex, source_hash(), deadline, threads)
    job.model({})
    with nullcontext() if out is None else open_journal(Path(out)) as journal:
        return _complete(job, grid, journal, jobs, scheduler)


def _complete(
    job: Job, grid: list[dict[str, Any]], journal: Journal | None, jobs: int, scheduler: Any
) -> pd.DataFrame:
    """The table of all points, after solving those that the journal lacks."""
    names = point_names(job, grid) if journal else []
    done = {i: summary for i, name in enumerate(names) if journal and (summary := journal.recall(name))}
    missing = {i: changes for i, changes in enumerate(grid) if i not in done}
    log.info("%d of %d points are done", len(done), len(grid))
    due = 0.0
    with closing(_run(job, missing, jobs, scheduler)) as finished:
        try:
            for i, done[i] in finished:
                log.info("%d of %d points are done", len(done), len(grid))
                if journal:
                    journal.save(names[i], grid[i], done[i])
                # The table is rewritten whole, so in a vast sweep it gets at most a twentieth of the time.
                if journal and (began := time.monotonic()) >= due:
                    journal.save_table(_table(grid, done))
                    due = began + 20 * (time.monotonic() - began)
        finally:
            if journal and done:
                journal.save_table(_table(grid, done))
    return _table(grid, done)


def _run(job: Job, points: workers.Points, jobs: int, scheduler: Any) -> workers.Finished:
    if points and scheduler is not None:
        return workers.on_cluster(job, points, scheduler)
    return workers.in_processes(job, points, jobs) if jobs > 1 else workers.here(job, points)


def _grid(subject: Case | Equilibrium, vary: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    """Every combination, with the last key changing fastest. An unknown key is refused."""
    if not isinstance(subject, Case | Equilibrium):
        raise InputError.at("sweep", f"{subject!r:.60} is not a case or a model", "Open it with read_case.")
    values = {
        k: list(v) if isinstance(v, Iterable) and not isinstance(v, str) else [v] for k, v in vary.items()
    }
    if not values or not all(values.values()):
        raise InputError.at("sweep", "there is nothing to vary", "Give each key at least one value.")
    POINTS.check(math.prod(map(len, values.values())), "sweep", "it has")
    if isinstance(subject, Case):
        subject.with_changes({key: options[0] for key, options in values.items()})
    else:
        for key in values:
            find(subject.parts, subject.agents, key)
    return [dict(zip(values, combination, strict=True)) for combination in product(*values.values())]


def _table(grid: list[dict[str, Any]], done: Mapping[int, Summary]) -> pd.DataFrame:
    rows = []
    for i in sorted(done):
        numbers = {k: v for k, v in flatten(done[i]) if isinstance(v, int | float) and k not in grid[i]}
        rows.append(grid[i] | {"status": done[i]["status"]} | numbers)
    reasons = [done[i].get("reason", "") for i in sorted(done)]
    return pd.concat([pd.DataFrame(rows), pd.Series(reasons, name="reason")], axis=1)
