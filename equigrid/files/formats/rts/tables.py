"""From the files of RTS-GMLC to the tables of a case: the day-ahead dispatch with its reserves."""

from pathlib import Path

import numpy as np
import pandas as pd

from equigrid.files.case.case import Case
from equigrid.files.formats.rts.listing import Listing, entry
from equigrid.files.formats.rts.plants import plant_tables
from equigrid.files.formats.rts.reserves import reserve_tables
from equigrid.files.formats.rts.series import DayAhead

_BASE_MVA = 100


def rts_source(path: Path) -> Path | None:
    """The folder SourceData, if `path` is that, or RTS_Data, or the repository that holds it."""
    if not path.is_dir() or (path / "case.toml").exists():
        return None
    folders = (path, entry(path, "SourceData"), entry(entry(path, "RTS_Data"), "SourceData"))
    return next((f for f in folders if any(entry(f, n).exists() for n in ("gen.csv", "bus.csv"))), None)


def read_rts(source: Path) -> Case:
    """The case in a folder SourceData, with the series to which it points."""
    notes: list[str] = []
    bus, branch, gen = (
        Listing.read(entry(source, f"{name}.csv"), key)
        for name, key in (("bus", "Bus ID"), ("branch", "UID"), ("gen", "GEN UID"))
    )
    dc, storage, products = (
        Listing.read(path, key) if (path := entry(source, f"{name}.csv")).exists() else None
        for name, key in (("dc_branch", "UID"), ("storage", "GEN UID"), ("reserves", "Reserve Product"))
    )
    day_ahead, areas = DayAhead(source, notes), dict(zip(bus.names(), bus.text("Area"), strict=True))
    plants = plant_tables(gen, storage, areas, day_ahead, notes)
    tables = {
        "nodes": _nodes(bus),
        "lines": _lines(branch, dc, areas, notes),
        **plants,
        "consumers": _consumers(bus, day_ahead),
    }
    if products is not None:
        tables |= reserve_tables(
            products, gen, pd.concat(plants.values(), ignore_index=True), day_ahead, notes
        )
    tables = {"periods": day_ahead.periods(), **tables}
    for file in (gen, storage, products, bus, branch, dc):
        if file is not None and (unused := file.unused()):
            notes.append(f"Columns of {file.file} that are not used: {', '.join(unused)}.")
    settings = {
        "format": 2,
        "name": "RTS-GMLC",
        "description": "The day-ahead dispatch with its reserves, and without unit commitment.",
        "currency": "USD",
    }
    return Case(settings, {name: table for name, table in tables.items() if len(table)}, tuple(notes))


def _nodes(bus: Listing) -> pd.DataFrame:
    places = {axis: bus.numbers(name, np.nan, least=-np.inf) for axis, name in (("x", "lng"), ("y", "lat"))}
    headings = {"zone": "Zone", "area": "Area", "sub_area": "Sub Area", "place": "Bus Name"}
    labels = {label: [cell or None for cell in bus.text(name, "")] for label, name in headings.items()}
    return pd.DataFrame({"name": bus.names(), **places, **labels}).dropna(axis=1, how="all")


def _lines(branch: Listing, dc: Listing | None, buses: dict[str, str], notes: list[str]) -> pd.DataFrame:
    """As in MATPOWER, a transformer's reactance counts times its ratio, and a ratio of 0 is none."""

    def between(file: Listing, rating: str) -> pd.DataFrame:
        ends = {end: file.among(f"{end.title()} Bus", buses, "bus.csv") for end in ("from", "to")}
        return pd.DataFrame({"name": file.names(), **ends, "capacity": file.numbers(rating)})

    ratio = branch.numbers("Tr Ratio", 0)
    reactance = branch.numbers("X", least=-np.inf) * np.where(ratio > 0, ratio, 1) / _BASE_MVA
    lines = between(branch, "Cont Rating").assign(reactance=reactance)
    if dc is None or not len(dc):
        return lines
    notes.append("A DC branch is a link without losses, which carries up to its MW Load either way.")
    return pd.concat([lines, between(dc, "MW Load")], ignore_index=True)


def _consumers(bus: Listing, day_ahead: DayAhead) -> pd.DataFrame:
    """An area's series is shared among its buses by their MW Load. A shunt's conductance is a load too."""
    loads, areas = bus.numbers("MW Load", least=-np.inf), np.array(bus.text("Area"))
    scale = {}
    for area in dict.fromkeys(areas.tolist()):
        series, total = day_ahead.take("Area", area, "MW Load"), loads[areas == area].sum()
        if series is not None and series.any() and total <= 0:
            cause = f"area {area} has a series of load, but no MW Load by which to share it"
            bus.refuse(areas == area, "MW Load", cause, "Give each bus its load at the peak.")
        scale[area] = 1.0 if series is None else series / (total or 1)
    shunts, rows = bus.numbers("MW Shunt G", 0, least=-np.inf), []
    for node, area, load, shunt in zip(bus.names(), areas.tolist(), loads, shunts, strict=True):
        if load:
            rows.append((name := f"load {node}", node, day_ahead.cell(name, load * scale[area]), area))
        if shunt:
            rows.append((f"shunt {node}", node, shunt, area))
    return pd.DataFrame(rows, columns=["name", "node", "load", "area"])
