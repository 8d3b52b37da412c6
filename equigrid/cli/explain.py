"""`equigrid explain`."""

from enum import StrEnum
from typing import Annotated

import typer

from equigrid.cli.options import (
    CaseArgument,
    DcModel,
    DcModelOption,
    ScenarioOption,
    SetOption,
    WithOption,
    open_case,
)
from equigrid.cli.progress import progress


class Format(StrEnum):
    text = "text"
    latex = "latex"


def explain(
    source: CaseArgument,
    scenario: ScenarioOption = None,
    assignments: SetOption = None,
    scripts: WithOption = None,
    agent: Annotated[str | None, typer.Option("--agent", metavar="NAME", help="Only this agent.")] = None,
    format: Annotated[
        Format, typer.Option("--format", help="Plain text, or a LaTeX document.")
    ] = Format.text,
    dc_model: DcModelOption = DcModel.matpower,
) -> None:
    """Print the agents' problems, their conditions and the equivalent QP."""
    with progress():
        explanation = (
            open_case(source, scenario, assignments, dc_model, scripts).model().explain(agent, format.value)
        )
    print(explanation, end="")
