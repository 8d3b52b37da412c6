"""What a study or a comparison gives."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from equigrid import __version__
from equigrid.files.results.folder import write_summary
from equigrid.files.text.csv_writer import write_csv
from equigrid.files.writing.staging import staged
from equigrid.framework.results.solution import Solution
from equigrid.reports.pages.latex import to_latex
from equigrid.reports.pages.page import Page


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The findings of a study or a comparison.

    `figures` are its headline numbers, as plain JSON data. Each of `tables` becomes NAME.csv, and `page`
    becomes report.html. `solutions` are the equilibria that it rests on. `origin` records its name, data
    and parameters.
    """

    figures: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    page: Page
    solutions: dict[str, Solution] = field(default_factory=dict)
    origin: dict[str, Any] = field(default_factory=dict)

    @property
    def status(self) -> str:
        """`solved`, unless `figures` has a status of its own or some solution is only stationary."""
        statuses = [self.figures.get("status", "solved"), *(s.status for s in self.solutions.values())]
        return next((status for status in statuses if status != "solved"), "solved")

    def summary(self) -> dict[str, Any]:
        """The status, the largest residual, the origin and the figures, ready for JSON."""
        residuals = [solution.certificate.residual for solution in self.solutions.values()]
        head = {"status": self.status, "version": __version__} | self.origin
        proof = {"residual": max(residuals)} if residuals else {}
        return head | proof | self.figures | {"status": self.status}

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write summary.json, the tables, report.html and tables.tex, all at once or not at all."""
        with staged(Path(folder)) as draft:
            for name, table in self.tables.items():
                numbered = isinstance(table.index, pd.RangeIndex) and table.index.name is None
                named = table.rename_axis(index=[level or "name" for level in table.index.names])
                write_csv(named, draft / f"{name}.csv", index=not numbered)
            write_report(self.page, draft)
            write_summary(self.summary(), draft)

    def __repr__(self) -> str:
        return f"<Study {self.page.title!r}: {self.status}, with the tables {', '.join(self.tables)}>"

    def _repr_html_(self) -> str:
        return self.page._repr_html_()


def write_report(page: Page, draft: Path) -> None:
    """Write a page as report.html, and its tables as tables.tex, into a folder from `staged`."""
    page.save(draft / "report.html")
    (draft / "tables.tex").write_text(to_latex(page), "utf-8")
