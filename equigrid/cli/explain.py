"""`equigrid explain`."""

from typing import Annotated, Literal

import typer

from equigrid.cli.options import (
    CaseArgument,
    DcModelOption,
    ScenarioOption,
    SetOption,
    WithOption,
    open_case,
)
from equigrid.cli.progress import progress


def explain(
    source: CaseArgument,
    scenario: ScenarioOption = None,
    assignments: SetOption = None,
    scripts: WithOption = None,
    agent: Annotated[str | None, typer.Option("--agent", metavar="NAME", help="Only this agent.")] = None,
    format: Annotated[
        Literal["text", "latex"], typer.Option("--format", help="Plain text, or a LaTeX document.")
    ] = "text",
    dc_model: DcModelOption = "matpower",
) -> None:
    """Print the agents' problems, their conditions and the equivalent QP."""
    with progress():
        explanation = (
            open_case(source, scenario, assignments, dc_model, scripts).model().explain(agent, format)
        )
    print(explanation, end="")
