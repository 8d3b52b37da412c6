"""Notes on input that is valid, but probably not meant: a label or a firm that is nearly right."""

from collections.abc import Iterator

from equigrid.files.case.cells import Cells
from equigrid.files.case.rows import TableRows
from equigrid.files.case.schema import PLANTS
from equigrid.files.text.encoding import fold

_OTHER_HEADINGS = {
    **{table: dict.fromkeys(("owner", "company"), "firm") for table in PLANTS},
    **{table: {"type": "kind"} for table in ("contracts", "hedges")},
    "reserves": {"type": "direction"},
}
_SHORTEST_WORD = 4


def column_meant(table: str, heading: str) -> str | None:
    """The column that a heading stands for in everyday words, as `owner` does for `firm`."""
    return _OTHER_HEADINGS.get(table, {}).get(fold(heading))


def notes_on_lookalikes(cells: Cells, rows: dict[str, TableRows]) -> Iterator[str]:
    """A note for each label in place of a missing column, and for the first two firms that are alike."""
    for table in _OTHER_HEADINGS:
        headings = list(map(str, cells.case.tables.get(table, ())))
        for heading in headings:
            if (column := column_meant(table, heading)) and column not in headings:
                cause = f'the column "{heading}" is only a label, and has no effect'
                yield f'{cells.file(table)}: {cause}. To use it as the {column}, head it "{column}".'
    if "firms" in cells.case.tables:
        return
    firms = dict.fromkeys(
        row.values["firm"] for table in PLANTS for row in rows[table] if "firm" in row.values
    )
    spelt = {fold(name): name for name in firms}
    for name in firms:
        if other := next((spelt[slip] for slip in _slips(name) if spelt.get(slip, name) != name), None):
            yield f'"{name}" and "{other}" are two firms. If they are one, spell them alike.'
            return


def _slips(name: str) -> Iterator[str]:
    """The name, folded; and the same with a letter of a longer word left out, or swapped with the next."""
    words = [fold(word) for word in name[:100].split()]
    yield fold(name)
    for number, word in enumerate(words):
        before, after = "".join(words[:number]), "".join(words[number + 1 :])
        for at in range(len(word) - 1) if word.isalpha() and len(word) >= _SHORTEST_WORD else ():
            yield before + word[:at] + word[at + 1 :] + after
            yield before + word[:at] + word[at + 1] + word[at] + word[at + 2 :] + after
