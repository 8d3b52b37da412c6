"""What `equigrid run --all` adds to a run. Each function does nothing for a run without it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from equigrid.cli.terminal import console, say, table
from equigrid.errors import NoEquilibrium

if TYPE_CHECKING:
    from equigrid.framework.analysis.equilibria.distinct import Equilibria
    from equigrid.framework.results.solution import Solution

AllOption = Annotated[
    bool, typer.Option("--all", help="List every distinct equilibrium found, and say if there may be others.")
]


def first_of(equilibria: "Equilibria") -> "Solution":
    """The solution that the run reports in full."""
    if found := (*equilibria, *equilibria.stationary):
        return found[0]
    if equilibria.failure is not None and equilibria.failure.status != "not_found":
        raise equilibria.failure
    raise NoEquilibrium("infeasible" if equilibria.complete else "not_found", str(equilibria))


def listed(equilibria: "Equilibria | None") -> dict[str, Any]:
    """The keys that the summary gains."""
    if equilibria is None:
        return {}
    search = {"complete": equilibria.complete, "reason": equilibria.reason}
    return {"equilibria": [solution.summary() for solution in equilibria], "search": search}


def write_others(equilibria: "Equilibria | None", draft: Path) -> None:
    """The results of each equilibrium after the first, in a folder of its own."""
    from equigrid.files.results.folder import stamped_summary, write_summary, write_tables
    from equigrid.reports.pages.overview import report
    from equigrid.reports.pages.study import write_report

    for number, solution in enumerate(() if equilibria is None else equilibria[1:], 2):
        (folder := draft / f"equilibrium-{number}").mkdir()
        write_tables(solution, folder)
        write_report(report(solution), folder)
        write_summary(stamped_summary(solution), folder)


def show_equilibria(equilibria: "Equilibria | None") -> None:
    """A row for each equilibrium, with the figures that most often tell them apart."""
    if equilibria is None:
        return
    say()
    say(equilibria, "bold")
    if len(equilibria) > 1:
        rows = [_figures(solution) for solution in equilibria]
        cells = ([number, *(f"{x:z,.2f}" for x in row.values())] for number, row in enumerate(rows, 1))
        console().print(table(["Equilibrium", *rows[0]], cells))


def _figures(solution: "Solution") -> dict[str, float]:
    from equigrid.reports.tables.solution import main_carrier

    weight = solution.periods.undiscounted
    figures = {"Mean price": float(main_carrier(solution, "prices").mean(axis=1) @ weight / weight.sum())}
    if industries := solution.figures["industries"].values():
        figures["Industry, MW"] = sum(industry["demand"] for industry in industries)
    return figures | {"Carbon price": solution.carbon_price, "Welfare": solution.welfare["total"]}
