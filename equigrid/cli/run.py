"""`equigrid run`."""

import logging
import time
from pathlib import Path
from typing import Any

import typer

from equigrid.cli.equilibria import AllOption, first_of, listed, show_equilibria, write_others
from equigrid.cli.options import (
    CaseArgument,
    DcModelOption,
    DeadlineOption,
    JsonOption,
    MethodOption,
    OutOption,
    ScenarioOption,
    SetOption,
    ThreadsOption,
    TimeLimitOption,
    WithOption,
    open_case,
)
from equigrid.cli.progress import progress
from equigrid.cli.terminal import print_json, say
from equigrid.files.writing.staging import check_destination, staged

log = logging.getLogger("equigrid")


def run(
    source: CaseArgument,
    scenario: ScenarioOption = None,
    assignments: SetOption = None,
    scripts: WithOption = None,
    method: MethodOption = "auto",
    time_limit: TimeLimitOption = None,
    deadline: DeadlineOption = None,
    threads: ThreadsOption = None,
    every: AllOption = False,
    dc_model: DcModelOption = "matpower",
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the equilibrium of a case, and certify it."""
    start = time.perf_counter()
    if out is not None:
        check_destination(out)
    with progress():
        log.info("Reading the case")
        from equigrid.cli.summary import show, warn
        from equigrid.files.results.folder import stamped_summary
        from equigrid.solvers.settings import solving

        with solving(deadline, threads):  # reading may solve too, to calibrate demand
            reading = time.perf_counter()
            model = open_case(source, scenario, assignments, dc_model, scripts).model()
            read = time.perf_counter() - reading
            equilibria = model.equilibria(method, time_limit=time_limit) if every else None
            if equilibria is None:
                solution = model.solve(method, time_limit=time_limit)
            else:
                solution = first_of(equilibria)
        summary = stamped_summary(solution) | listed(equilibria)
        summary["seconds"] = {"read": read, **summary["seconds"], "total": time.perf_counter() - start}
        if out is not None:
            write_results(solution, summary, out, start, equilibria)
    if as_json:
        print_json(summary)
    else:
        show(solution, summary["seconds"]["total"])
        show_equilibria(equilibria)
        if out is not None:
            say(f"The results are in {out}")
    warn(solution)
    if solution.status != "solved":
        raise typer.Exit(1)


def write_results(
    solution: Any, summary: dict[str, Any], out: Path, start: float, equilibria: Any = None
) -> None:
    """The tables, the report and the summary, whose total time runs from `start`."""
    log.info("Writing the results")
    from equigrid.files.results.folder import write_summary, write_tables
    from equigrid.reports.pages.overview import report
    from equigrid.reports.pages.study import write_report

    with staged(out) as draft:
        write_tables(solution, draft, meanwhile=lambda: write_report(report(solution), draft))
        write_others(equilibria, draft)
        summary["seconds"]["total"] = time.perf_counter() - start
        write_summary(summary, draft)
