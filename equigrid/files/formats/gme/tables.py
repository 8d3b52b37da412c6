"""GME's day-ahead files as plain tables. Published prices of the aggregate market are never read."""

import logging
import os
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from equigrid.errors import InputError, suggest
from equigrid.files.formats.gme.fields import Fields, with_periods
from equigrid.files.formats.gme.streams import OFFERS, Member, members

log = logging.getLogger("equigrid")

FOREIGN = frozenset("AUST BSP COAC CORS COUP FRAN GREC MALT MONT SLOV SVIZ XAUS XFRA XGRE".split())  # noqa: SIM905
"""The zones whose purchases are no part of the national price."""

VOID = ("REP", "REV", "INC")
"""Offers that were replaced, revoked or found invalid, and so took no part in the auction."""

_SIDES = {"OFF": "sell", "BID": "buy"}


@dataclass(frozen=True, eq=False)
class GmeData:
    """What was found. Each table has `period`, its start, and `minutes`; a table that is absent is empty.

    `curves`: anonymous steps, with `zone` (several joined by ";"), `side`, `price` and `quantity`.
    `offers`: steps of each `unit`, which also have `status`, `awarded`, `awarded_price` and `operator`.
    `imports`: the net `quantity` that market coupling brings over each `border`.
    `limits`: the `capacity` from each `source` zone to each `target`.
    `transits`: the `quantity` that flowed from each `source` zone to each `target`; negative the other way.
    """

    curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    offers: pd.DataFrame = field(default_factory=pd.DataFrame)
    imports: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: tuple[str, ...] = ()
    transits: pd.DataFrame = field(default_factory=pd.DataFrame)


def _curves(fields: Fields) -> dict[str, Any]:
    return fields.times("DATA", "ORA", "PERIODO") | {
        "zone": fields.text("ZONAMERCATO"),
        "side": fields.code("TIPO", _SIDES),
        "price": fields.numbers("PREZZO"),
        "quantity": fields.numbers("QUANTITA", least=0),
    }


def _offers(fields: Fields) -> dict[str, Any]:
    fields.keep(~fields.among("STATUS_CD", VOID))
    adjusted = fields.numbers("ADJ_QUANTITY_NO", optional=True)
    return fields.times("BID_OFFER_DATE_DT", "INTERVAL_NO", "PERIOD") | {
        "zone": fields.text("ZONE_CD"),
        "unit": fields.text("UNIT_REFERENCE_NO", upper=False),
        "side": fields.code("PURPOSE_CD", _SIDES),
        "status": fields.text("STATUS_CD"),
        "price": fields.numbers("ENERGY_PRICE_NO"),
        "quantity": np.where(adjusted > 0, adjusted, fields.numbers("QUANTITY_NO", least=0)),
        "awarded": fields.numbers("AWARDED_QUANTITY_NO", optional=True, least=0),
        "awarded_price": fields.numbers("AWARDED_PRICE_NO", optional=True),
        "operator": fields.text("OPERATORE", upper=False, optional=True),
    }


def _imports(fields: Fields) -> dict[str, Any]:
    net = fields.numbers("FLUSSOIMPORT") - fields.numbers("FLUSSOEXPORT")
    return fields.times("DATA", "ORA", "PERIODO") | {"border": fields.text("ZONA"), "quantity": net}


def _limits(fields: Fields) -> dict[str, Any]:
    ends = {"source": fields.text("DA"), "target": fields.text("A")}
    return fields.times("DATA", "ORA", "PERIODO") | ends | {"capacity": fields.numbers("LIMITE", least=0)}


def _transits(fields: Fields) -> dict[str, Any]:
    ends = {"source": fields.text("DA"), "target": fields.text("A")}
    return fields.times("DATA", "ORA", "PERIODO") | ends | {"quantity": fields.numbers("TRANSITOMWH")}


_READERS: dict[str, tuple[str, Callable[[Fields], dict[str, Any]]]] = {
    "DomandaOfferta": ("curves", _curves),
    OFFERS: ("offers", _offers),
    "MarketCoupling": ("imports", _imports),
    "LimitiTransito": ("limits", _limits),
    "MgpTransiti": ("transits", _transits),
}
TABLES = tuple(table for table, _ in _READERS.values())


def read_gme(path: str | os.PathLike[str], tables: Collection[str] = TABLES) -> GmeData:
    """Stream these tables from GME's XML files, zip archives and `TR01_` tables, in a file or a folder.

    Rows of other markets than the day-ahead, and offers that were superseded, are left out.
    """
    if not Path(path).exists():
        raise InputError.at(str(path), "there is no such file or folder", "Check the path.")
    for table in set(tables) - set(TABLES):
        raise InputError.at(f"table {table}", "GME's files have no such table", suggest(table, TABLES))
    kinds = [kind for kind, (table, _) in _READERS.items() if table in tables]
    found: defaultdict[str, dict[str, pd.DataFrame]] = defaultdict(dict)
    notes: list[str] = []
    seen: dict[tuple[str, int], str] = {}
    for member in members(Path(path)):
        for table, rows in ({} if "prezzi" in member.name.lower() else _read(member, kinds)).items():
            content = table, _digest(rows)
            if seen.setdefault(content, member.place) == member.place:
                found[table][member.place] = rows
            else:
                notes.append(f"{member.place} repeats {seen[content]}, and is left out.")
    for table, files in found.items():
        _refuse_overlap(files, ["period", *{"offers": ["zone", "side"]}.get(table, [])])
    joined = {table: _joined(list(found.pop(table).values())) for table in list(found)}
    return GmeData(**joined, notes=tuple(notes))


def _read(member: Member, kinds: list[str]) -> dict[str, pd.DataFrame]:
    parts: defaultdict[str, list[pd.DataFrame]] = defaultdict(list)
    for batch in member.batches(kinds):
        log.info("Reading %s", member.place)
        (table, convert), fields = _READERS[batch.kind], Fields(batch)
        for market in ("MERCATO", "MARKET_CD"):
            fields.keep(fields.among(market, ("MGP", "")))
        if len(rows := pd.DataFrame(convert(fields))):
            parts[table].append(rows)
    return {table: with_periods(_joined(parts.pop(table)), member.place) for table in list(parts)}


def _digest(rows: pd.DataFrame) -> int:
    parts = (rows.iloc[first : first + 100_000] for first in range(0, len(rows), 100_000))
    return sum(int(pd.util.hash_pandas_object(part, index=False).to_numpy().sum()) for part in parts)


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The parts one below the other, a column at a time to spare memory. They are emptied."""
    columns = {}
    for name in list(parts[0]):
        pieces = [part.pop(name) for part in parts]
        if isinstance(pieces[0].dtype, pd.CategoricalDtype):
            columns[name] = union_categoricals(pieces, sort_categories=True)
        else:
            columns[name] = pd.concat(pieces, ignore_index=True)
    return pd.DataFrame(columns, copy=False)


def _refuse_overlap(files: dict[str, pd.DataFrame], key: list[str]) -> None:
    covered: dict[Any, str] = {}
    for place, rows in files.items() if len(files) > 1 else ():
        for item in rows[key].drop_duplicates().itertuples(index=False):
            if covered.setdefault(item, place) != place:
                cause = f"it covers {item[0]}, as {covered[item]} does, so bids or flows would count twice"
                raise InputError.at(place, cause, "Keep one of them, or join them into one file.")
