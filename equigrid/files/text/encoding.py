"""Bytes to text as people save it, and text that stays text in a spreadsheet."""

import codecs
import json
import math
import re
import unicodedata
from contextlib import suppress
from typing import Any

import orjson

from equigrid.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"\x89HDF", b"\x89PNG")
_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r])")
# Read as Windows-1252, other scripts give runs of accents, UTF-8 "Ã©", and Polish signs within words.
_GARBLED = re.compile(r"[\xc0-\xff]{4}|[^\0-\x7f\xa0]{5}|[ÂÃ][\xa0-\xbf]|[£¥¯³¹Ÿ][a-z\xe0-\xff]{2}")
_SAVE_AS_UTF8 = 'Save it as UTF-8, or name its code page in case.toml, as in files.encoding = "cp1251".'


def decode(data: bytes, place: str, code_page: str | None = None) -> str:
    """The text of a file, with every line end as a line feed.

    A byte-order mark decides; then UTF-16 without a mark, UTF-8, and `code_page`. With none given,
    Windows-1252 is taken only if the text then reads as Western European.
    """
    if data.startswith(_NOT_TEXT):
        cause = "this is a workbook, an archive or another binary file, not text"
        raise InputError.at(place, cause, "Export it as CSV, or give it its proper extension.")
    marked = evident_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            cause = f"its {marked.upper()} encoding is damaged"
            raise InputError.at(place, cause, "Save it again.") from None
        line = len(data[: error.start + 1].splitlines())
        text = _legacy(data, f"{place}, line {line}", code_page)
    if "\r" in text:  # far quicker than the search for two characters
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\0", "")


def evident_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, or UTF-16 if every other byte is zero."""
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else None


def _legacy(data: bytes, place: str, code_page: str | None) -> str:
    try:
        text = data.decode(code_page or "cp1252")
    except (ValueError, LookupError):
        tried = code_page or "Windows-1252"
        raise InputError.at(place, f"the encoding is neither UTF-8 nor {tried}", _SAVE_AS_UTF8) from None
    if not code_page and _GARBLED.search(text):
        raise InputError.at(place, "the encoding is not UTF-8, and its code page is unclear", _SAVE_AS_UTF8)
    return text


def tidy(text: str) -> str:
    """A cell's text without stray spaces, and with each accent in one spelling."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\ufeff\u200b ")
    return text.strip()


def fold(heading: object) -> str:
    """The form in which headings are compared: `Marginal Cost` gives `marginalcost`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(heading)).casefold())


def escape(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would run as a formula. `unescape` undoes it exactly."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def as_text(cell: object) -> str:
    """A cell as a name. A spreadsheet keeps the name 7 as the number 7.0."""
    if isinstance(cell, str):
        return tidy(cell)
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def to_json(content: Any) -> str:
    """Strict JSON in ASCII: a number that it lacks, such as NaN, is null."""
    content = _plain(content)
    with suppress(orjson.JSONEncodeError):  # orjson is far quicker, but lacks escapes and very long integers
        if (text := orjson.dumps(content, option=orjson.OPT_INDENT_2)).isascii():
            return text.decode()
    return json.dumps(content, indent=2)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, str | int) else str(value)
