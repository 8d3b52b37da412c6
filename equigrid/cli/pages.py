"""The words and tables of a report, in the terminal."""

from equigrid.cli.terminal import console, say, table
from equigrid.files.text import plain
from equigrid.reports.page import Block, Facts, Heading, Page, Picture, Table, Text

_ROWS = 30
_STYLES = {"plain": None, "proof": "green", "warning": "yellow"}


def show_page(page: Page) -> None:
    """Print all but the figures, and the headings of sections that have nothing else."""
    say(page.title, "bold")
    console().print(plain(page.lead))
    blocks = [block for block in page.blocks if not isinstance(block, Picture)]
    for block, following in zip(blocks, [*blocks[1:], None], strict=False):
        if not (isinstance(block, Heading) and isinstance(following, Heading | None)):
            say()
            _show(block)


def show_warnings(page: Page) -> None:
    """Print the warnings alone, on standard error."""
    for block in page.blocks:
        if isinstance(block, Text) and block.tone == "warning":
            say(f"Note: {block.text}", "yellow", stderr=True)


def _show(block: Block) -> None:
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
