"""The command line.

A command is a function in the module of its name, listed in `COMMANDS`. It imports what is heavy inside its
body, so that help is instant, and simply raises Equigrid's errors: `main` reports them.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from equigrid import __version__
from equigrid.cli.failure import report_failure
from equigrid.cli.startup import economise, quick_exit
from equigrid.cli.terminal import prepare_streams

COMMANDS = (
    "run",
    "validate",
    "compare",
    "explain",
    "sweep",
    "lead",
    "study",
    "cases",
    "new",
    "cluster",
)


_INTERRUPTED = 130  # what Typer makes of Ctrl-C


def _print_version(asked: bool) -> None:
    if asked:
        print(f"equigrid {__version__}")
        raise typer.Exit


def _equigrid(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Electricity-market equilibria, solved and certified. Start with: equigrid run hydro-thermal"""


def application(commands: Sequence[str] = COMMANDS) -> typer.Typer:
    """These commands, as one Typer application."""
    app = typer.Typer(
        callback=_equigrid,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in commands:
        app.command(name)(getattr(import_module(f"equigrid.cli.{name}"), name))
    return app


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit: 0 for a certified answer, 1 for none, 2 for bad input."""
    is_the_process = arguments is None
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    prepare_streams()
    with quick_exit(arguments):
        if is_the_process and not {"--help", "-h", "--version"}.intersection(arguments):
            economise(one_model=arguments[0] == "run")
        sys.exit(_status_of(arguments))


def _status_of(arguments: list[str]) -> int:
    command = typer.main.get_command(application(arguments[:1] if arguments[0] in COMMANDS else COMMANDS))
    try:
        status = command.main(arguments, prog_name="equigrid", standalone_mode=False)
    except Exception as error:
        status = report_failure(error, as_json="--json" in arguments)
    if status == _INTERRUPTED:
        report_failure(KeyboardInterrupt(), as_json="--json" in arguments)
    return status or 0
