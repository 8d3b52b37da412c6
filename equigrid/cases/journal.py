"""A study's equilibria as they finish: which one is being solved, and a folder that keeps those that are."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from equigrid.cases.studies import run_study
from equigrid.errors import InputError
from equigrid.files.results.folder import read_solution, write_solution_archive
from equigrid.files.text.csv_writer import write_csv
from equigrid.files.writing.drafts import drafting, turn
from equigrid.files.writing.staging import termination_as_interrupt, writing
from equigrid.framework.digest import digest_or_random
from equigrid.framework.equilibrium import Equilibrium
from equigrid.framework.results.solution import Solution, flatten
from equigrid.reports.pages.study import Study
from equigrid.sweeps.release import release

stage = logging.getLogger("equigrid.study").info
"""Say which part of a study has begun. The command shows it before each step of the engine."""

log = logging.getLogger("equigrid")

FOLDER, LISTING = "finished", "equilibria.csv"
_FILES = "equilibrium-*.zip"


@dataclass(frozen=True)
class FinishedEquilibria:
    """A folder with an archive for each equilibrium, and a listing of their summaries.

    An archive is named by a hash of its model and of the software, so a changed model is solved again.
    """

    folder: Path
    rows: list[dict[str, Any]] = field(default_factory=list)

    def solve(self, model: Equilibrium, label: str) -> Solution:
        subject = model.parts, model.periods, model.name, model.currency, model.origin.get("notes")
        name = digest_or_random((release(), subject))
        path, solution = self.folder / _FILES.replace("*", name[:24]), None
        if path.is_file():
            with suppress(InputError):  # a damaged one is solved again
                solution = replace(read_solution(path), origin=model.origin)
                log.info("Kept from an earlier run")
        is_new, solution = solution is None, model.solve() if solution is None else solution
        summary = {key: value for key, value in flatten(solution.summary()) if not isinstance(value, list)}
        with writing(self.folder), drafting(self.folder) as draft:
            if is_new:
                write_solution_archive(solution, draft / path.name)
            row = {"equilibrium": label, "file": path.name} | summary
            write_csv(pd.DataFrame([*self.rows, row]), draft / LISTING)
            with turn(self.folder):
                for file in [path.name] * is_new + [LISTING]:
                    (draft / file).replace(self.folder / file)
        self.rows.append(row)
        return solution

    def clear(self) -> None:
        """Remove the archives and their listing, and the folder if it holds nothing else."""
        with suppress(OSError):
            with turn(self.folder):
                for file in (*self.folder.glob(_FILES), self.folder / LISTING):
                    file.unlink(missing_ok=True)
            self.folder.rmdir()


_current: ContextVar[FinishedEquilibria | None] = ContextVar("finished", default=None)


def solve(model: Equilibrium, label: str, number: int, count: int) -> Solution:
    """Solve one of a study's `count` equilibria. Within `run_and_save`, it is kept, or recalled."""
    stage("Equilibrium %d of %d (%s)", number, count, label)
    finished = _current.get()
    return model.solve() if finished is None else finished.solve(model, label)


def run_and_save(name: str, data: Any, changes: Mapping[str, Any], out: Path) -> Study:
    """Run a study and save it in `out`. Until it is saved, the equilibria that it finishes are kept there."""
    finished = FinishedEquilibria(out / FOLDER)
    token = _current.set(finished)
    try:
        with termination_as_interrupt():
            study = run_study(name, data, changes)
            stage("Writing the results")
            study.save(out)
    except BaseException:
        if finished.rows:
            text = "The equilibria that were finished (%d) are listed in %s. A rerun will go on from there."
            log.warning(text, len(finished.rows), finished.folder / LISTING)
        raise
    finally:
        _current.reset(token)
    if finished.rows:
        finished.clear()
    return study
