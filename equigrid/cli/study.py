"""`equigrid study`."""

from typing import Annotated

import typer

from equigrid.cases.studies import STUDIES, load, run_study
from equigrid.cli.options import JsonOption, OutOption, parse_assignments
from equigrid.cli.progress import progress
from equigrid.cli.terminal import console, print_json, table
from equigrid.errors import InputError, suggest
from equigrid.files.writing.staging import check_destination


def study(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help=f"One of {', '.join(STUDIES)}. None lists them.")
    ] = None,
    data: Annotated[
        str | None, typer.Option("--data", metavar="PATH", help="Your own data, instead of the built-in.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a parameter of the study, or section.key or table.row.column of its case.",
        ),
    ] = None,
    parameters: Annotated[
        bool, typer.Option("--parameters", help="List the study's parameters instead of running it.")
    ] = False,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run one of the studies, on built-in data or your own."""
    if name is None:
        if data or assignments or out or parameters:
            raise InputError.at("study", "its name is missing", suggest("", STUDIES))
        _list_studies(as_json)
        return
    if parameters:
        _list_parameters(name, as_json)
        return
    changes = parse_assignments(assignments)
    if out is not None:
        check_destination(out)
    with progress():
        from equigrid.cases.journal import run_and_save
        from equigrid.cli.pages import finish

        result = run_study(name, data, changes) if out is None else run_and_save(name, data, changes, out)
    finish(result, out, as_json)


def _list_studies(as_json: bool) -> None:
    if as_json:
        print_json({"studies": STUDIES})
    else:
        console().print(table(("Study", "What it asks"), STUDIES.items(), left=2))


def _list_parameters(name: str, as_json: bool) -> None:
    schema = load(name).Parameters
    defaults = schema().model_dump(mode="json")
    listing = {
        key: {"default": defaults[key], "description": field.description or ""}
        for key, field in schema.model_fields.items()
    }
    if as_json:
        print_json({"parameters": listing})
    else:
        rows = [(key, _as_typed(entry["default"]), entry["description"]) for key, entry in listing.items()]
        console().print(table(("Parameter", "Default", "Meaning"), rows, left=3))


def _as_typed(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_as_typed, value))
    return "" if value is None else str(value).removesuffix(".0")
