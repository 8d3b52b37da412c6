"""From an error to a message, a JSON object and an exit status."""

from dataclasses import asdict
from typing import Any

from equigrid.cli.terminal import print_json, say
from equigrid.errors import EquigridError, InputError, NoEquilibrium, NotApplicable
from equigrid.files.script import blamed

_MISTAKES_SHOWN = 50


def report_failure(error: BaseException, *, as_json: bool) -> int:
    """Explain the error on standard error, and give the exit status. A bug is raised again."""
    if isinstance(error, Exception) and not isinstance(error, MemoryError):
        error = blamed(error) or error
    extra: dict[str, Any] = {}
    lines = str(error).split("\n")
    if isinstance(error, NoEquilibrium):
        code, status, heading = 1, error.status, f"No equilibrium ({error.status.replace('_', ' ')})"
        extra |= {"cycle": list(error.cycle)} if error.cycle else {}
    elif isinstance(error, KeyboardInterrupt):
        code, status, heading = 130, "interrupted", "Interrupted"
        lines = ["The command was stopped before it finished."]
    elif isinstance(error, MemoryError):
        code, status, heading = 1, "not_found", "Out of memory"
        lines = ["Use fewer periods, or a machine with more memory."]
    elif isinstance(error, InputError):
        count = len(error.mistakes)
        code, status, heading = 2, "invalid", f"{count} mistakes in the input" if count > 1 else "Bad input"
        lines = [str(mistake) for mistake in error.mistakes]
        extra["mistakes"] = [
            {key: asdict(mistake)[key] for key in ("place", "cause", "fix")} for mistake in error.mistakes
        ]
    elif isinstance(error, NotApplicable):
        code, status, heading = 2, "not_applicable", "Not applicable"
    elif isinstance(error, EquigridError):
        code, status, heading = 1, "not_found", "No answer"
    elif hasattr(error, "format_message"):  # a usage error, whose class differs between releases of Typer
        command = getattr(getattr(error, "ctx", None), "command_path", "equigrid")
        code, status, heading = 2, "invalid", "Bad command"
        lines = [*error.format_message().split("\n"), f'See "{command} --help".']
    else:
        raise error
    say(f"{heading}:", "bold red", stderr=True)
    for line in lines[:_MISTAKES_SHOWN]:
        say(f"  {line}", stderr=True)
    if len(lines) > _MISTAKES_SHOWN:
        say(f"  ... and {len(lines) - _MISTAKES_SHOWN:,} more, which --json lists.", stderr=True)
    if as_json:
        print_json({"status": status, "reason": "\n".join(lines), **extra})
    return code
