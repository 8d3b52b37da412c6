"""A sweep's folder: `sweep.csv`, and under `points` the summary of each point that has finished."""

import json
import logging
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from equigrid.files.case.case import Case
from equigrid.files.text.csv_writer import write_csv
from equigrid.files.text.encoding import to_json
from equigrid.files.writing.drafts import drafting, turn
from equigrid.files.writing.staging import check_destination, writing
from equigrid.framework.digest import Unhashable, digest
from equigrid.sweeps.point import ERROR, STOPPED, Job, Summary
from equigrid.sweeps.release import release

log = logging.getLogger("equigrid.sweep")

_TRIED_AGAIN = ERROR, "invalid", "not_applicable"
"""A crash, and refusals, which may come from a limit that has since been raised or an extra installed."""


def point_names(job: Job, grid: Sequence[Mapping[str, Any]]) -> list[str]:
    """For each point, a hash of all that its answer depends on. If that cannot be hashed, a random name."""
    subject = job.subject
    try:
        parts = subject.additions if isinstance(subject, Case) else subject
        shared = digest((release(), job.method, type(subject), parts))
        cells = (subject.with_changes(c).fingerprint() if isinstance(subject, Case) else None for c in grid)
        return [digest((shared, *point))[:24] for point in zip(cells, grid, strict=True)]
    except Unhashable as unknown:
        log.warning("A rerun will solve every point again, as the model uses %s", unknown)
        return [uuid.uuid4().hex[:24] for _ in grid]


@contextmanager
def open_journal(folder: Path) -> Iterator["Journal"]:
    check_destination(folder)
    with ExitStack() as stack:
        with writing(folder):
            draft = stack.enter_context(drafting(folder))
            (folder / "points").mkdir(exist_ok=True)
        yield Journal(folder, draft)


@dataclass(frozen=True)
class Journal:
    """The saved points of a sweep. Each file is named by `point_names`, so a changed point is solved again.

    Each file is written in the `draft` and then moved, so it is whole whoever else writes to the folder.
    """

    folder: Path
    draft: Path

    def recall(self, name: str) -> Summary | None:
        """A finished point's summary, unless its file is damaged or it deserves another try."""
        try:
            summary = json.loads(self._path(name).read_text(encoding="utf-8"))["summary"]
            return None if summary["status"] in _TRIED_AGAIN or STOPPED in summary else summary
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, name: str, changes: Mapping[str, Any], summary: Summary) -> None:
        text = to_json({"changes": dict(changes), "summary": summary})
        self._replace(self._path(name), lambda draft: draft.write_text(text, encoding="utf-8"))

    def save_table(self, table: pd.DataFrame) -> None:
        self._replace(self.folder / "sweep.csv", lambda draft: write_csv(table, draft))

    def _path(self, name: str) -> Path:
        return self.folder / "points" / f"{name}.json"

    def _replace(self, path: Path, write: Callable[[Path], object]) -> None:
        with writing(path):
            write(self.draft / path.name)
            with turn(self.folder):
                (self.draft / path.name).replace(path)
