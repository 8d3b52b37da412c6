"""GME's files as batches of raw records. No file is ever held in memory whole."""

import csv
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree
from xml.parsers import expat

import pandas as pd

from equigrid.errors import InputError
from equigrid.files.limits import UNPACKED_SIZE, check_archive
from equigrid.files.text.encoding import evident_encoding

OFFERS = "OfferteOperatori"
TABLES = (".csv", ".tsv", ".txt")
SUFFIXES = (".xml", ".zip", *TABLES)

_BATCH, _CHUNK, _LONGEST_RECORD = 20_000, 1 << 16, 1 << 23
_HEADINGS = re.compile(r"PURPOSE[_ ]CD\W*[,;\t|]|[,;\t|].*PURPOSE[_ ]CD", re.IGNORECASE)
_AGAIN = "Download it again, or move it out of the folder."
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, LookupError)


@dataclass(frozen=True, eq=False)
class Batch:
    """Records of one `kind`, as text under upper-case headings. The index counts each `item` of the file."""

    place: str
    item: str
    kind: str
    cells: pd.DataFrame


@dataclass(frozen=True)
class Member:
    """A file, on disk or in an archive."""

    place: str
    name: str
    open: Callable[[], IO[Any]]

    def batches(self, kinds: Collection[str]) -> Iterator[Batch]:
        """Its records of these kinds. A file that starts with another kind is not read further."""
        with _reading(self.place), self.open() as stream:
            if self.name.lower().endswith(".xml"):
                yield from _xml(stream, self.place, kinds)
            elif OFFERS in kinds:
                yield from _table(stream, self.place)


def members(path: Path) -> Iterator[Member]:
    """The XML files and tables at a path, in its folders and in its zip archives."""
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        place = file.relative_to(path).as_posix() if path.is_dir() else file.name
        if _wanted(place) and not file.is_dir():
            if not file.is_file():
                raise InputError.at(place, "this is not an ordinary file", "Move it out of the folder.")
            UNPACKED_SIZE.check(file.stat().st_size / 1e6, place, "the file is")
            yield from _unpacked(Member(place, file.name, partial(file.open, "rb")), depth=2)


def _wanted(name: str) -> bool:
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in name.split("/"))
    return name.lower().endswith(SUFFIXES) and not hidden


def _unpacked(member: Member, depth: int) -> Iterator[Member]:
    if not member.name.lower().endswith(".zip"):
        yield member
        return
    if not depth:
        raise InputError.at(member.place, "archives are nested more than two deep", "Unpack it.")
    with _reading(member.place), member.open() as stream, zipfile.ZipFile(stream) as archive:
        check_archive(archive, member.place)
        for name in filter(_wanted, sorted(archive.namelist())):
            inner = Member(f"{member.place}, {name}", name.rpartition("/")[2], partial(archive.open, name))
            yield from _unpacked(inner, depth - 1)


@contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ElementTree.ParseError, expat.ExpatError, csv.Error, *_DAMAGE) as error:
        raise InputError.at(place, f"the file is damaged or cannot be read ({error})", _AGAIN) from None


@cache
def heading(name: str) -> str:
    """A field's name, without a namespace or the prefix `TR01_`."""
    return re.sub(r"^TR[0O]1_", "", re.sub(r"\W+", "_", name.rpartition("}")[2].upper()).strip("_"))


def _xml(stream: IO[bytes], place: str, kinds: Collection[str]) -> Iterator[Batch]:
    records, count = _elements(stream, place), 0
    for first in records:
        if count == 0 and first.tag.rpartition("}")[2] not in kinds:
            return
        rows: defaultdict[str, dict[int, Any]] = defaultdict(dict)
        for record in chain([first], islice(records, _BATCH)):
            rows[record.tag][count := count + 1] = {field.tag: field.text for field in record}
        for tag, found in rows.items():
            if (kind := tag.rpartition("}")[2]) in kinds:
                cells = pd.DataFrame(list(found.values()), index=list(found), dtype=object)
                yield Batch(place, "record", kind, cells.rename(columns=heading))


def _elements(stream: IO[bytes], place: str) -> Iterator[Any]:
    """The children of the root, other than the schema. Each is dropped from the tree once it is complete."""
    builder = ElementTree.TreeBuilder()
    top, parser, pending = builder.start("top", {}), ElementTree.XMLParser(target=builder), 0
    guard = _entity_guard(place)
    while True:
        if chunk := stream.read(_CHUNK):
            if not len(top):
                guard.Parse(chunk)
            parser.feed(chunk)
        else:
            parser.close()
        complete = top[0][: -1 if chunk else None] if len(top) else []
        if (pending := 0 if complete else pending + len(chunk)) > _LONGEST_RECORD:
            raise InputError.at(place, "it has a record of over 8 MB, so it is not a file of GME's", _AGAIN)
        if complete:
            del top[0][: len(complete)]
            yield from (element for element in complete if not element.tag.endswith("}schema"))
        if not chunk:
            return


def _entity_guard(place: str) -> Any:
    """A parser for the start of a file, that stops before an entity can be expanded or fetched."""

    def refuse(name: str, *_: Any) -> None:
        cause = f'it has an entity declaration ("{name:.40}"), which could expand without limit'
        raise InputError.at(place, cause, "GME's files have none: download it again.")

    guard = expat.ParserCreate()
    guard.EntityDeclHandler = refuse
    guard.StartDoctypeDeclHandler = lambda name, system, *_: refuse(system) if system else None
    return guard


def _table(stream: Any, place: str) -> Iterator[Batch]:
    # Every field that is read is ASCII, so a legacy code page may pass for UTF-8.
    text = io.TextIOWrapper(
        stream, evident_encoding(stream.peek(512)) or "utf-8", errors="replace", newline=""
    )
    lines = iter(partial(text.readline, _CHUNK), "")
    header = next(((n, line) for n, line in enumerate(islice(lines, 50), 1) if _HEADINGS.search(line)), None)
    if header is None:
        if re.search("offer|mgp", place, re.IGNORECASE):
            raise InputError.at(
                place, "no heading is TR01_PURPOSE_CD, so it is not a table of offers", _AGAIN
            )
        return
    above, line = header
    options: Any = {"delimiter": max(",;\t|", key=line.count), "skipinitialspace": True}
    headings = [heading(name) for name in next(csv.reader([line], **options))]
    reader, width = csv.reader(lines, **options), len(headings)
    while rows := {above + reader.line_num: row for row in islice(reader, _BATCH)}:  # noqa: B035
        for number, row in [(n, row) for n, row in rows.items() if len(row) != width or not row[1].strip()]:
            if not "".join(row).strip("\x1a \t"):
                del rows[number]
            elif len(row) < width or "".join(row[width:]).strip():
                fix = "Look for a file cut short, an open quotation, or a decimal comma outside quotes."
                raise InputError.at(
                    f"{place}, row {number}", f"it has {len(row)} cells for {width} headings", fix
                )
            else:
                del row[width:]
        yield Batch(place, "row", OFFERS, pd.DataFrame(list(rows.values()), list(rows), headings, object))
