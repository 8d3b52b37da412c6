"""A study or a comparison, in the terminal."""

from pathlib import Path

import typer

from equigrid.cli.terminal import console, print_json, say, say_notes, table
from equigrid.framework.text import plain
from equigrid.reports.pages.page import Block, Facts, Heading, Table, Text
from equigrid.reports.pages.study import Study

_ROWS = 30
_STYLES = {"plain": None, "proof": "green", "warning": "yellow"}


def finish(result: Study, out: Path | None, as_json: bool) -> None:
    """Print the JSON, or all of the page but its figures. Exit with 1 unless every answer is certified."""
    page = result.page
    if as_json:
        print_json(result.summary())
        say_notes(block.text for block in page.blocks if isinstance(block, Text) and block.tone == "warning")
    else:
        say(page.title, "bold")
        console().print(plain(page.lead))
        for block in page.contents(figures=False):
            say()
            show_block(block)
        say()
        say(f"The tables and report.html are in {out}" if out else "Add --out DIR for the tables and plots.")
    if result.status != "solved":
        raise typer.Exit(1)


def show_block(block: Block) -> None:
    """Print any part of a page but a figure."""
    match block:
        case Heading(text):
            say(text, "bold underline")
        case Text(text, tone):
            console().print(plain(text), style=_STYLES[tone])
        case Facts(values):
            for name, value in values.items():
                say(f"{name}: {value}")
        case Table(frame, caption):
            headings, rows, keys = block.grid(_ROWS)
            if caption:
                console().print(plain(caption), style="bold")
            console().print(table(headings, rows, left=max(keys, 1)))
            if len(frame) > _ROWS:
                say(f"... and {len(frame) - _ROWS:,} more rows", "dim")
