"""`equigrid cluster`."""

import logging
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from equigrid.cli.options import (
    CaseArgument,
    DcModelOption,
    DeadlineOption,
    JsonOption,
    ScenarioOption,
    SetOption,
    ThreadsOption,
    open_case,
)
from equigrid.cli.progress import progress
from equigrid.cli.terminal import console, print_json, say, say_notes, table
from equigrid.errors import NoEquilibrium

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger("equigrid")

_ROWS_SHOWN = 40


def cluster(
    source: CaseArgument,
    days: Annotated[
        int, typer.Option("--days", metavar="N", help="How many days to keep, in each year and state.")
    ],
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="A new or empty folder, or a new .xlsx file.")
    ],
    hours: Annotated[
        float, typer.Option("--hours", metavar="HOURS", help="The length of a day: 24, or 168 for weeks.")
    ] = 24,
    no_compare: Annotated[
        bool, typer.Option("--no-compare", help="Only write the case, and solve neither it nor the full one.")
    ] = False,
    scenario: ScenarioOption = None,
    assignments: SetOption = None,
    deadline: DeadlineOption = None,
    threads: ThreadsOption = None,
    dc_model: DcModelOption = "matpower",
    as_json: JsonOption = False,
) -> None:
    """Write a smaller case of representative days, and say how far its answer is from the full one."""
    with progress():
        log.info("Reading the case")
        from equigrid.clustering.days import cluster_days
        from equigrid.files.formats.sheets.export import check_vacant, write_case
        from equigrid.solvers.settings import solving

        check_vacant(out)
        with solving(deadline, threads):
            found = cluster_days(open_case(source, scenario, assignments, dc_model), days, hours=hours)
            write_case(found.case, out)
            try:
                errors = None if no_compare else found.compare()
            except NoEquilibrium as error:
                reason = f"{out} is written, but cannot be compared. {error.reason}"
                raise NoEquilibrium(error.status, reason) from None
    if as_json:
        compared = None if errors is None else errors.to_dict("index")
        written = {"status": "written", "path": str(out), "days": found.days.to_dict("records")}
        print_json(written | {"comparison": compared, "notes": found.case.notes})
        return
    _show_days(found.days)
    if errors is not None:
        _show_errors(errors)
    say_notes(found.case.notes)
    say(f"Wrote {out}. Solve it with: equigrid run {shlex.quote(str(out))}")


def _show_days(days: "pd.DataFrame") -> None:
    texts = [column for column in days if column not in ("weight", "stands_for")]
    rows = ([*(day[c] for c in texts), f"{day['weight']:,.0f}"] for day in days.to_dict("records"))
    headings = [*(column.replace("_", " ").capitalize() for column in texts), "Hours"]
    console().print(table(headings, rows, left=len(texts)))
    say()


def _show_errors(errors: "pd.DataFrame") -> None:
    """Of many figures, those that are furthest apart."""
    worst = errors["relative"].abs().fillna(1).nlargest(_ROWS_SHOWN).index
    rows = (
        [
            name,
            *(f"{x:,.{0 if abs(x) >= 1e4 else 2}f}" for x in values),
            "" if share != share else f"{share:+.1%}",
        ]
        for name, *values, share in errors[errors.index.isin(worst)].itertuples()
    )
    console().print(table(["Figure", "Full", "Clustered", "Difference", "Relative"], rows))
    say(f"Those are the furthest apart of {len(errors):,}: --json gives all.\n" * (len(errors) > _ROWS_SHOWN))
