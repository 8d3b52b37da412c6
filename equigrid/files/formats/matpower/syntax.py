"""The values that a MATLAB file assigns. Nothing is executed: literals are read, and the rest refused."""

import re
import statistics
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from equigrid.errors import InputError
from equigrid.files.limits import CELLS

_TEXT = r"'(?:[^'\n]|'')*+'" + r'|"(?:[^"\n]|"")*+"'
# An apostrophe straight after a value transposes it, and opens no text.
# Each token starts with a fixed character, which lets a search skip the numbers between them quickly.
_OPENED = "|".join(rf"{mark}(?<![\w\])}}.]{mark})(?:[^{mark}\n]|{mark}{mark})*+{mark}" for mark in "'\"")
_INNER_TOKEN = re.compile(rf"{_OPENED}|%.*|#.*|\.\.\..*\n?|\[|\]|\{{|\}}|\(|\)")
# A line end takes along the lines of comment that follow it, of which there may be thousands.
_TOKEN = re.compile(rf"{_INNER_TOKEN.pattern}|;|,|\n(?:%.*\n)*+")
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_HEADER = re.compile(r"function\b\s*+(?:\[?\s*+(\w++)\s*+\]?\s*+=)?")
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*+(?:\.\w++)*+)\s*+=(?!=)\s*+(.*)", re.DOTALL)
_HARMLESS = re.compile(r"end|endfunction|return|clc|define_constants|\[[\w\s,~]*+\]\s*+=\s*+idx_\w++")
_NUMERAL = r"[+-]?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[ed][+-]?+\d++)?+|inf|nan)"
_NUMBER = re.compile(rf"({_NUMERAL})(?:/({_NUMERAL}))?", re.IGNORECASE | re.ASCII)
_CONTINUED = "\v"  # stands for a line end that `...` cancels, so that lines can still be counted
_SAVE_AGAIN = "No file is ever executed: load it in MATPOWER, and write it again with savecase."


@dataclass(frozen=True)
class Assignment:
    """The text that is assigned to a field, and where it starts."""

    file: str
    line: int
    name: str
    text: str

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def texts(self) -> list[str]:
        """The quoted texts in it."""
        return [text[1:-1].replace(text[0] * 2, text[0]) for text in re.findall(_TEXT, self.text)]

    def table(self, ragged: bool = False) -> tuple[np.ndarray, list[int]]:
        """The numbers in it, and the line of each row. If it may be `ragged`, NaN pads the short rows."""
        body = self.text[1:-1] if self.text.startswith("[") else self.text
        texts, lines, line = [], [], self.line
        for text in body.split("\n"):
            for row in text.removesuffix(";").split(";"):
                if "," in row:
                    row = self._without_commas(row, line)
                if row.strip():
                    texts.append(row)
                    lines.append(line)
                if _CONTINUED in row:
                    line += row.count(_CONTINUED)
            line += 1
        try:
            values = np.loadtxt(texts, comments=None, ndmin=2) if texts else np.zeros((0, 0))
        except ValueError:
            return self._row_by_row(texts, lines, ragged), lines
        CELLS.check(values.size, self.place, f"{self.name} has")
        return values, lines

    def _without_commas(self, row: str, line: int) -> str:
        """A comma separates numbers. One that seems to do anything else would shift the later columns."""
        if re.search(r",\s*+,", row):
            cause, fix = "has a gap between two commas", "Give every column a value."
        elif re.search(r"\d,\d", row) and re.search(r"\d[ \t]++[-+.\d]", row):
            cause, fix = "has a comma within a number", "Write it like 1500.5, with no other separator."
        else:
            return row.replace(",", " ")
        raise InputError.at(f"{self.file}, line {line}", f'the row "{_quoted(row)}" {cause}', fix)

    def _row_by_row(self, texts: list[str], lines: list[int], ragged: bool) -> np.ndarray:
        """A table with fractions, Fortran's exponents, unequal rows or mistakes."""
        rows = [self._numbers(text.split(), line) for text, line in zip(texts, lines, strict=True)]
        usual = statistics.mode(map(len, rows))
        for numbers, line in () if ragged else zip(rows, lines, strict=True):
            if len(numbers) != usual:
                cause = f"this row of {self.name} has {len(numbers)} numbers, and others have {usual}"
                raise InputError.at(f"{self.file}, line {line}", cause, "Give every column a value.")
        width = max(map(len, rows))
        CELLS.check(width * len(rows), self.place, f"{self.name} has")
        return np.array([row + [np.nan] * (width - len(row)) for row in rows])

    def _numbers(self, words: list[str], line: int) -> list[float]:
        try:
            return list(map(float, words))
        except ValueError:
            return [self._number(word, words, line) for word in words]

    def _number(self, word: str, row: list[str], line: int) -> float:
        if match := _NUMBER.fullmatch(word):
            top, bottom = (float(part.lower().replace("d", "e")) for part in match.groups("1"))
            if bottom:
                return top / bottom
        cause = f'"{word:.40}" in {self.name} is not a number, in the row "{_quoted(" ".join(row))}"'
        raise InputError.at(f"{self.file}, line {line}", cause, f"Correct it. {_SAVE_AGAIN}")


def read_assignments(text: str, file: str) -> dict[str, Assignment]:
    """The last value of each field of the case. In version 1, each is a variable of its own."""
    found: dict[str, Assignment] = {}
    struct = "mpc"
    for count, (line, statement) in enumerate(_statements(_without_block_comments(text), file)):
        if not count and (header := _HEADER.match(statement)):
            struct = header[1] or struct
        elif (match := _ASSIGNMENT.fullmatch(statement)) and _is_literal(match[2]):
            name = match[1].removeprefix(f"{struct}.")
            if name == match[1] and any(known.name.startswith(f"{struct}.") for known in found.values()):
                continue  # a variable beside the case; any use of it is refused
            found[name] = Assignment(file, line, match[1], match[2])
        elif statement == "return":
            break
        elif not _HARMLESS.fullmatch(statement):
            cause = f'the statement "{_quoted(statement)}" is code, which may change the tables'
            raise InputError.at(f"{file}, line {line}", cause, _SAVE_AGAIN)
    return found


def _is_literal(value: str) -> bool:
    if value[:1] + value[-1:] in ("[]", "{}"):
        inside = value[1:-1]
        unquoted = re.sub(_TEXT, "", inside) if "'" in inside or '"' in inside else inside
        return not any(bracket in unquoted for bracket in "[]{}")
    return bool(re.fullmatch(_TEXT, value) or _NUMBER.fullmatch(value))


def _quoted(statement: str) -> str:
    text = " ".join("".join(c if c.isprintable() else " " for c in statement[:1000]).split())
    return text if len(text) <= 160 else f"{text[:160]} ..."


def _without_block_comments(text: str) -> str:
    if "{" not in text:
        return text
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_COMMENT.finditer(text):
        if mark[1] == "{" and not depth:
            kept.append(text[start : mark.start()])
            start = mark.start()
        elif mark[1] == "}" and depth == 1:
            kept.append("\n" * text.count("\n", start, mark.end()))
            start = mark.end()
        depth = max(depth + (1 if mark[1] == "{" else -1), 0)
    return "".join(kept) + ("" if depth else text[start:])


def _statements(text: str, file: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    text = text.replace(_CONTINUED, " ") + "\n\n"
    parts: list[str] = []
    position, line, depth = 0, 1, 0
    while match := (_INNER_TOKEN if depth else _TOKEN).search(text, position):
        token = match[0]
        parts.append(text[position : match.start()])
        position = match.end()
        if token[0] in ";,\n":
            whole = "".join(parts)
            if statement := whole.strip():
                yield line, statement
            line += whole.count("\n") + whole.count(_CONTINUED) + token.count("\n")
            parts = []
        elif token[0] not in "%#":
            parts.append(_CONTINUED if token.startswith("...") else token)
            depth = max(depth + (token in ("[", "{", "(")) - (token in ("]", "}", ")")), 0)
    if depth:
        cause = f'a bracket is never closed in "{_quoted("".join(parts)[:40])}"'
        raise InputError.at(f"{file}, line {line}", cause, "Check that the file is whole.")
