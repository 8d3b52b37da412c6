"""`equigrid compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from equigrid.cli.options import JsonOption, OutOption, WithOption, parse_assignments, with_scripts
from equigrid.cli.progress import progress
from equigrid.errors import InputError
from equigrid.files.writing.staging import check_destination

if TYPE_CHECKING:
    from equigrid.files.case.case import Case


def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="SOURCE...", help='Cases, or folders saved by "run --out".')
    ],
    scenarios: Annotated[
        list[str] | None,
        typer.Option(
            "--scenario", metavar="NAME", help="Add a scenario of the first case. Repeat it for more."
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Add the first case once more, with all these changes."
        ),
    ] = None,
    scripts: WithOption = None,
    baseline: Annotated[
        str | None, typer.Option("--baseline", metavar="NAME", help="What to compare with, if not the first.")
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what changed, who gains and who pays. One case alone is compared with all of its scenarios.

    The parts of --with are added to every case. One case alone is then compared with itself without them.
    """
    changes = parse_assignments(assignments)
    if out is not None:
        check_destination(out)
    with progress():
        from equigrid.cli.pages import finish
        from equigrid.files.case.case import Case
        from equigrid.reports.pages import comparison

        named = [(comparison.name_of(source), comparison.open_scenario(source)) for source in sources]
        if scripts:
            if not any(isinstance(item, Case) for _, item in named):
                raise InputError.at("--with", "a saved result takes no parts", "Give its case instead.")
            plain = named[0][1]
            named = [
                (n, with_scripts(item, scripts) if isinstance(item, Case) else item) for n, item in named
            ]
        if scripts and len(sources) == 1 and not (scenarios or changes):
            named = [("base", plain), (f"with {', '.join(Path(s).name for s in scripts)}", named[0][1])]
        elif scenarios or changes or len(sources) == 1:
            if not isinstance(case := named[0][1], Case):
                fix = "Name another saved result to compare it with, or give its case instead."
                raise InputError.at(sources[0], "a saved result has no scenarios, and cannot be changed", fix)
            variants = [
                (comparison.name_of(variant), variant) for variant in _variants(case, scenarios, changes)
            ]
            named = [("base" if len(sources) == 1 else named[0][0], case), *variants, *named[1:]]
        names = comparison.unique_names(name for name, _ in named)
        result = comparison.compare(
            {name: item for name, (_, item) in zip(names, named, strict=True)}, baseline
        )
        if out is not None:
            result.save(out)
    finish(result, out, as_json)


def _variants(case: "Case", scenarios: list[str] | None, changes: dict[str, Any]) -> list["Case"]:
    if not (scenarios or changes or case.scenarios):
        fix = "Add --set KEY=VALUE, or name another case or saved result."
        raise InputError.at(case.name, "the case has no scenarios to compare it with", fix)
    chosen = scenarios or ([] if changes else case.scenarios)
    cases = [case.with_changes(scenario=name) for name in chosen]
    return [*cases, case.with_changes(changes)] if changes else cases
