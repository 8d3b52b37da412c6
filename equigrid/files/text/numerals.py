"""Numbers as people spell them: decimal commas, thousands separators, per cent."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"([+-]?(?:{digits})(?:[eE][+-]?\d+)?) ?(%?)", re.ASCII)


_SPELLING = {".": _pattern(".", ", '’_"), ",": _pattern(",", ". '’_")}
_TO_PYTHON = {".": str.maketrans("", "", ", '’_"), ",": str.maketrans(",", ".", ". '’_")}


def number(text: str, mark: str = ".") -> float | None:
    """The value of `text` where `mark` is the decimal mark, or None if it is then no number."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    if not (match := _SPELLING[mark].fullmatch(text)):
        return float(text) if text.lower() in ("inf", "+inf", "-inf", "infinity", "-infinity") else None
    return float(match[1].translate(_TO_PYTHON[mark])) / (100 if match[2] else 1)


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that makes it a number."""
    return {mark: value for mark in ".," if (value := number(text, mark)) is not None}


@lru_cache(4096)  # the search for a header asks several times about each cell
def is_number(text: str) -> bool:
    """Whether `text` is a number under either decimal mark."""
    return number(text, ".") is not None or number(text, ",") is not None


def decimal_marks(columns: Iterable[Sequence[Any]]) -> set[str]:
    """The marks that some cell proves to be decimal: `0,5` proves a comma, and `1,500` nothing."""
    proven: set[str] = set()
    for cells in columns:
        try:
            whole = "".join(texts := cells)
        except TypeError:  # a workbook has numbers among its texts
            whole = "".join(texts := [cell for cell in cells if isinstance(cell, str)])
        for mark in {".", ","} - proven:
            if mark in whole and any(
                mark in text and readings(text.strip()).keys() == {mark} for text in texts
            ):
                proven.add(mark)
    return proven
