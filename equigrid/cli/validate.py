"""`equigrid validate`."""

from enum import StrEnum
from typing import Annotated

import typer

from equigrid.cli.options import (
    CaseArgument,
    DcModelOption,
    JsonOption,
    ScenarioOption,
    SetOption,
    WithOption,
    open_case,
)
from equigrid.cli.progress import progress
from equigrid.cli.terminal import print_json, say


class RouteName(StrEnum):
    mcp = "mcp"
    qp = "qp"
    milp = "milp"
    nlp = "nlp"


RoutesOption = Annotated[
    list[RouteName] | None,
    typer.Option("--method", help="Run only this route, whatever the size. May be given many times."),
]
SecondsOption = Annotated[
    float, typer.Option("--time-limit", metavar="SECONDS", help="The time for each route and best response.")
]


def validate(
    source: CaseArgument,
    scenario: ScenarioOption = None,
    assignments: SetOption = None,
    scripts: WithOption = None,
    methods: RoutesOption = None,
    time_limit: SecondsOption = 60,
    dc_model: DcModelOption = "matpower",
    as_json: JsonOption = False,
) -> None:
    """Solve a case by every route, and check that no agent gains by deviating."""
    with progress():
        model = open_case(source, scenario, assignments, dc_model, scripts).model()
        names = [method.value for method in methods] if methods else None
        validation = model.validate(methods=names, time_limit=time_limit)
    summary = validation.summary()
    if as_json:
        print_json(summary)
    else:
        verdict, _, details = str(validation).partition("\n\n")
        say(verdict.replace("\n", " "), "bold green" if validation.agree else "bold red")
        for line in ["", *details.split("\n")]:
            say(line, "" if line.startswith(" ") else "bold")
    if summary["status"] == "stationary":
        say(
            "Warning: some agent's problem is not convex, so a better response may exist.", "red", stderr=True
        )
    if not validation.agree or summary["status"] != "solved":
        raise typer.Exit(2 if summary["status"] == "not_applicable" else 1)
