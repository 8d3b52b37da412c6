"""A sweep's folder: `sweep.csv`, and under `points` the summary of each point that has finished."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import pandas as pd

from equigrid import __version__
from equigrid.files.case import Case
from equigrid.files.delimited import write_csv
from equigrid.files.staging import check_destination, writing
from equigrid.files.text import to_json
from equigrid.framework.declaring.reuse import fingerprint
from equigrid.sweeps.point import ERROR, Job, Summary


class Journal:
    """A point's file is named by a hash of all that its answer depends on, so a change makes it missing."""

    def __init__(self, folder: Path, job: Job) -> None:
        check_destination(folder)
        self.folder, self.job = folder, job
        with writing(folder):
            (folder / "points").mkdir(parents=True, exist_ok=True)

    def recall(self, name: str) -> Summary | None:
        """A finished point's summary, unless its file is damaged or it deserves another try."""
        try:
            summary = json.loads(self._path(name).read_text(encoding="utf-8"))["summary"]
            return None if summary["status"] == ERROR else summary
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, name: str, changes: Mapping[str, Any], summary: Summary) -> None:
        text = to_json({"changes": dict(changes), "summary": summary})
        _replace(self._path(name), lambda draft: draft.write_text(text, encoding="utf-8"))

    def save_table(self, table: pd.DataFrame) -> None:
        _replace(self.folder / "sweep.csv", lambda draft: write_csv(table, draft))

    def name(self, changes: Mapping[str, Any]) -> str:
        subject = self.job.subject
        content = subject.with_changes(changes).fingerprint() if isinstance(subject, Case) else self._model
        stamp = __version__, self.job.method, content, _lasting(fingerprint(dict(changes)))
        return hashlib.sha256(repr(stamp).encode()).hexdigest()[:24]

    @cached_property
    def _model(self) -> str:
        model: Any = self.job.subject
        content = fingerprint((model.parts, model.periods.duration, model.periods.weight))
        return hashlib.sha256(repr(_lasting(content)).encode()).hexdigest()

    def _path(self, name: str) -> Path:
        return self.folder / "points" / f"{name}.json"


def _lasting(snapshot: Any) -> Any:
    """A fingerprint that means the same in another process. A class counts by its methods' code."""
    if isinstance(snapshot, tuple):
        return tuple(map(_lasting, snapshot))
    if isinstance(snapshot, type):
        methods = (
            m for cls in snapshot.__mro__ for name, m in vars(cls).items() if not name.startswith("__")
        )
        return snapshot.__qualname__, *(_lasting(m.__code__) for m in methods if isinstance(m, FunctionType))
    if isinstance(snapshot, CodeType):
        return snapshot.co_code, snapshot.co_names, _lasting(snapshot.co_consts)
    return uuid.uuid4().hex if type(snapshot) is object else snapshot


def _replace(path: Path, write: Callable[[Path], object]) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with writing(path):
        try:
            write(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
