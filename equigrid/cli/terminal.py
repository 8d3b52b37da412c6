"""Output in which users' text stays text: no markup, no control characters."""

import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from equigrid.files.text.encoding import to_json
from equigrid.framework.text import plain

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table


def prepare_streams() -> None:
    """Spell out what the terminal's encoding lacks, rather than fail."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


def console(*, stderr: bool = False) -> "Console":
    """A Rich console that reads no markup. Into a file or a pipe it does not fold lines at 80 columns."""
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 120
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(text: object = "", style: str = "", *, stderr: bool = False) -> None:
    """Print one line."""
    console(stderr=stderr).print(plain(text), style=style or None, soft_wrap=True)


def say_notes(notes: Iterable[str]) -> None:
    """Print notes on standard error."""
    for note in notes:
        say(f"Note: {note}", "yellow", stderr=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> "Table":
    """A table whose first `left` columns are text, and the others figures."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        result.add_column(
            Text(plain(heading)), justify="left" if position < left else "right", overflow="fold"
        )
    for row in rows:
        result.add_row(*(Text(plain(cell)) for cell in row))
    return result


def print_json(content: dict[str, Any]) -> None:
    """Print the one JSON object of a command."""
    print(to_json(content))
