"""Cells and settings that list nodes, plants or agents, by name or pattern."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property

from equigrid.errors import InputError
from equigrid.files.case.cells import Cells
from equigrid.files.case.rows import Row, TableRows
from equigrid.files.text.encoding import as_text, fold
from equigrid.framework.statements.selection import select

Entry = dict[str, str]
"""The cells of a row, labels included, as text."""


class Roster:
    """The nodes, the plants or the agents of a case. Its model knows them by the `known` columns alone.

    If the roster is not `complete`, as where parts are added in Python, the model has the last word.
    """

    def __init__(self, what: str, entries: list[Entry], known: Sequence[str], complete: bool) -> None:
        self.what, self.entries, self._known, self._complete = what, entries, known, complete

    def words(self, text: str) -> list[str]:
        """The text split at spaces, except those within a name or a label of the case."""
        parts, words = text.split(), []
        while parts:
            runs = (n for n in range(min(len(parts), 12), 1, -1) if self._word(parts[:n]) in self._exact)
            count = next(runs, 1)
            words.append(self._word(parts[:count]))
            del parts[:count]
        return words

    def _word(self, parts: list[str]) -> str:
        """The parts as one word, with any column spelt as in its heading, and without a comma after it."""
        word = " ".join(parts)
        column, colon, pattern = (
            word := word if word in self._exact else word.rstrip(",;") or word
        ).partition(":")
        if not colon or word in self._exact or column in self._columns:
            return word
        return f"{next((each for each in self._columns if fold(each) == fold(column)), column)}:{pattern}"

    def fitting(self, word: str) -> list[Entry]:
        """The entries that fit one word. There may be none only if the roster is not complete."""
        try:
            return self._exact.get(word) or select(self.entries, [word], dict, self.what, word)
        except InputError:
            if self._complete:
                raise
            return []

    def selector(self, text: str) -> str | tuple[str, ...]:
        """What selects the same in the model: the text itself, but with names in place of labels."""
        try:
            words = tuple(name for word in self.words(text) for name in self._in_the_model(word))
        except InputError:
            names = [entry["name"] for entry in self.entries if " " in entry["name"]]
            if " " in text and get_close_matches(text, names, n=1, cutoff=0.85) and text not in names:
                self.fitting(text)  # it is one misspelt name, so blame it whole
            raise
        return text if list(words) == text.split() else words

    def _in_the_model(self, word: str) -> list[str]:
        entries, (column, colon, _) = self.fitting(word), word.partition(":")
        if not colon or column in self._known or not entries or entries[0]["name"] == word:
            return [word]
        chosen = set(map(id, entries))
        for name in (entry["name"] for entry in entries):
            if not chosen.issuperset(map(id, self._exact[name])):
                cause = f'"{word}" fits only one of the {self.what}s that are called "{name}"'
                raise InputError.at(word, cause, "Give each its own name.")
        return list(dict.fromkeys(entry["name"] for entry in entries))

    @cached_property
    def _columns(self) -> dict[str, None]:
        return dict.fromkeys(column for entry in self.entries for column in entry)

    @cached_property
    def _exact(self) -> dict[str, list[Entry]]:
        """The entries under each name, and each `column:value`."""
        named: dict[str, list[Entry]] = {}
        labelled: dict[str, list[Entry]] = {}
        for entry in self.entries:
            named.setdefault(entry["name"], []).append(entry)
            for column, value in entry.items():
                labelled.setdefault(f"{column}:{value}", []).append(entry)
        return labelled | named


def entries(cells: Cells, table: str, rows: TableRows) -> Iterator[Entry]:
    """An entry for each row of a table."""
    if rows:
        frame = cells.case.tables[table]
        lines = zip(rows, frame.to_numpy(object).tolist(), frame.notna().to_numpy().tolist(), strict=True)
        for row, line, filled in lines:
            given = zip(frame.columns, line, filled, strict=True)
            yield {str(column): as_text(cell) for column, cell, has in given if has} | {"name": row.name}


def listed(cells: Cells, row: Row, column: str, roster: Roster) -> dict[str, list[Entry]]:
    """What fits each word of a cell. The cell's value becomes what selects the same in the model."""
    if column not in row.cells:
        return {}
    text = row.values[column]
    try:
        row.values[column] = roster.selector(text)
    except InputError as error:
        cells.fault(row, column, error.mistakes[0].cause, error.mistakes[0].fix)
        return {}
    return {word: roster.fitting(word) for word in roster.words(text)}
