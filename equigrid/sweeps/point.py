"""One point of a sweep, as a worker solves it. Everything that it needs travels with it."""

import logging
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from equigrid.errors import InputError, NoEquilibrium, NotApplicable
from equigrid.files.case.case import Case
from equigrid.files.script import blamed
from equigrid.framework.equilibrium import Equilibrium
from equigrid.solvers.settings import OutOfTime, solving
from equigrid.sweeps.release import source_hash

Summary = dict[str, Any]
"""A solution's summary, or else a `status` with its `reason`."""

ERROR = "error"
"""The status of a point that failed for a reason other than its input, and may succeed if tried again."""

STOPPED = "stopped_by"
"""The key that marks a point which ran out of time, and so may succeed if tried again."""

_worker = threading.local()


@dataclass(frozen=True, eq=False)
class Job:
    """What all the points of a sweep share. `token` tells it from other sweeps on the same workers.

    `source` is the hash of the Equigrid that began the sweep. `deadline` and `threads` are for each point.
    """

    subject: Case | Equilibrium
    method: str
    token: str
    source: str
    deadline: float | None = None
    threads: int | None = None

    def model(self, changes: Mapping[str, Any]) -> Equilibrium:
        changed = self.subject.with_changes(changes)
        return changed.model() if isinstance(changed, Case) else changed


def solve_point(job: Job, changes: Mapping[str, Any]) -> Summary:
    """The summary of one point, or why it failed. It starts from this worker's last answer in the sweep."""
    if job.source != source_hash():
        return failed(ERROR, "Its worker runs other code than the Equigrid that began the sweep.")
    token, start = getattr(_worker, "latest", (None, None))
    try:
        with solving(job.deadline, job.threads):
            solution = job.model(changes).solve(job.method, start if token == job.token else None)
    except OutOfTime as failure:
        return failed(failure.status, failure) | {STOPPED: "time"}
    except NoEquilibrium as failure:
        return failed(failure.status, failure)
    except InputError as failure:
        return failed("invalid", blamed(failure) or failure)
    except NotApplicable as failure:
        return failed("not_applicable", failure)
    except Exception as failure:
        logging.getLogger("equigrid").debug("A point of the sweep failed", exc_info=True)
        return failed(ERROR, blamed(failure) or f"{type(failure).__name__}: {failure}")
    _worker.latest = job.token, solution
    return solution.summary()


def failed(status: str, reason: object) -> Summary:
    return {"status": status, "reason": " ".join(str(reason).splitlines())}


def forget() -> None:
    """Let go of this thread's last answer, and so of its model."""
    vars(_worker).clear()
