"""The arguments that commands share, and the case that they describe."""

import re
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from equigrid.errors import InputError, Mistake

if TYPE_CHECKING:
    from equigrid.files.case.case import Case


CaseArgument = Annotated[
    str,
    typer.Argument(
        metavar="CASE",
        help="A built-in name, a case folder or workbook, a MATPOWER file, a PyPSA folder or netCDF file, "
        "or a folder of RTS-GMLC or GME files.",
    ),
]
ScenarioOption = Annotated[
    str | None, typer.Option("--scenario", metavar="NAME", help="A scenario of the case.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change section.key or table.row.column. May be given many times."
    ),
]
WithOption = Annotated[
    list[str] | None,
    typer.Option(
        "--with",
        metavar="FILE.py",
        help="Run this Python file, and add its `parts`. May be given many times.",
    ),
]
MethodOption = Annotated[
    Literal["auto", "mcp", "qp", "milp", "nlp"], typer.Option("--method", help="The route to the answer.")
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="The time allowed to each of qp, milp and nlp."),
]
DeadlineOption = Annotated[
    float | None, typer.Option("--deadline", metavar="SECONDS", help="Give up on a solve after this long.")
]
ThreadsOption = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="The most threads that a solve may use.")
]
DcModelOption = Annotated[
    Literal["matpower", "series"],
    typer.Option("--dc-model", help="How a MATPOWER branch's susceptance is found."),
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write the results to this folder.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]


def parse_assignments(assignments: list[str] | None, option: str = "--set") -> dict[str, str]:
    """KEY=VALUE pairs, in order. A row's name may hold `=`: the key ends at the first after its column."""
    pairs: dict[str, str] = {}
    mistakes = []
    for assignment in assignments or ():
        cell = re.fullmatch(r"(\w+\..+?\.[A-Za-z_]\w*\s*)(=)(.*)", assignment, re.DOTALL)
        key, equals, value = cell.groups() if cell else assignment.partition("=")
        if not equals or not key.strip():
            fix = f"Write KEY=VALUE, as in {option} carbon.price=50."
            mistakes.append(Mistake(f"{option} {assignment}", "a key or a value is missing", fix))
        pairs.pop(key.strip(), None)
        pairs[key.strip()] = value
    if mistakes:
        raise InputError(*mistakes)
    return pairs


def open_case(
    source: str,
    scenario: str | None = None,
    assignments: list[str] | None = None,
    dc_model: str = "matpower",
    scripts: list[str] | None = None,
) -> "Case":
    """The case that CASE, --scenario, --set, --dc-model and --with describe."""
    changes = parse_assignments(assignments)
    from equigrid.files.sources import read_case

    commitment = str(changes.pop("pypsa.commitment", "refuse"))  # it says how to read, so it comes first
    case = with_scripts(read_case(source, dc_model=dc_model, commitment=commitment), scripts)
    return case.with_changes(changes, scenario=scenario)


def with_scripts(case: "Case", scripts: list[str] | None) -> "Case":
    """The case with the parts of each file. What a file prints goes to standard error, clear of any JSON."""
    with redirect_stdout(sys.stderr):
        for script in scripts or ():
            case = case.with_parts(script)
    return case
