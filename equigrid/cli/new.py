"""`equigrid new`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from equigrid.cli.options import DcModelOption, JsonOption, ScenarioOption, SetOption, open_case
from equigrid.cli.progress import progress
from equigrid.cli.terminal import print_json, say, say_notes


def new(
    folder: Annotated[
        Path,
        typer.Argument(metavar="FOLDER", help="A new or empty folder, or a new .xlsx file for a workbook."),
    ],
    source: Annotated[
        str, typer.Option("--from", metavar="CASE", help="The case to copy: anything that run takes.")
    ] = "starter",
    scenario: ScenarioOption = None,
    assignments: SetOption = None,
    dc_model: DcModelOption = "matpower",
    as_json: JsonOption = False,
) -> None:
    """Write an editable case that gives the same answer as another."""
    with progress():
        from equigrid.files.case.versions import upgraded
        from equigrid.files.formats.sheets.export import check_vacant, write_case

        check_vacant(folder)
        case = open_case(source, scenario, assignments, dc_model)
        case.model()
        write_case(case, folder)
        case = upgraded(case)
    if as_json:
        print_json(
            {"status": "written", "path": str(folder), "tables": list(case.tables), "notes": case.notes}
        )
        return
    say_notes(case.notes)
    sizes = ", ".join(f"{table} ({len(rows):,})" for table, rows in case.tables.items())
    say(f"Wrote {folder}, with {sizes}.")
    say(f"Solve it with: equigrid run {shlex.quote(str(folder))}")
