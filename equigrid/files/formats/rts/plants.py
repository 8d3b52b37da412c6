"""The units of RTS-GMLC as generators and stores."""

from itertools import count, takewhile
from typing import Any

import numpy as np
import pandas as pd

from equigrid.agents.generator import Generator
from equigrid.agents.storage import Storage
from equigrid.arrays import Vector
from equigrid.assets.costs import write_steps
from equigrid.errors import InputError
from equigrid.files.formats.imported import label_columns, lower_hull, without_defaults
from equigrid.files.formats.rts.listing import Listing
from equigrid.files.formats.rts.series import DayAhead
from equigrid.framework.text import listed

_TONNES_PER_POUND = 0.45359237e-3
_LABELS = {"fuel": "Fuel", "unit_type": "Unit Type", "unit_group": "Unit Group"}


def plant_tables(
    gen: Listing, storage: Listing | None, areas: dict[str, str], day_ahead: DayAhead, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """The tables `generators` and `storage`. A store is a unit that charges, or has a series of inflow."""
    nodes = gen.among("Bus ID", areas, "bus.csv")
    units = pd.DataFrame(
        {
            "name": gen.names(),
            "node": nodes,
            "technology": gen.text("Category"),
            "capacity": gen.numbers("PMax MW"),
            "marginal_cost": gen.numbers("VOM", 0, least=-np.inf),
        }
    )
    given = {label: gen.text(column, "") for label, column in _LABELS.items()}
    labels = pd.DataFrame(label_columns("generators", given | {"area": [areas[n] for n in nodes]}, notes))
    stores = _stores(gen, storage, day_ahead, notes)
    stored = units["name"].isin(stores).to_numpy()
    generators = _generators(gen.rows(~stored), units[~stored].reset_index(drop=True), day_ahead, notes)
    held = pd.DataFrame([row | stores[row["name"]] for row in units[stored].to_dict("records")])
    tables = {
        "generators": without_defaults(generators, Generator).join(labels[~stored].reset_index(drop=True)),
        "storage": without_defaults(held, Storage).join(labels[stored].reset_index(drop=True)),
    }
    idle = tables["generators"]["capacity"] == 0
    if idle.any():
        notes.append(f"Units with a PMax MW of 0 are left out: {listed(tables['generators']['name'][idle])}.")
    tables["generators"] = tables["generators"][~idle].reset_index(drop=True)
    if committed := units["name"][gen.numbers("PMin MW", 0) > 0].tolist():
        notes.append(
            "There is no unit commitment, so these may run at any output from 0, whatever their PMin MW: "
            f"{listed(committed)}. Where PMin MW is a series, it holds."
        )
    return tables


def ramps(gen: Listing) -> Vector:
    """How fast each unit can change its output, in MW per hour."""
    return 60 * gen.numbers("Ramp Rate MW/Min", np.inf)


def _generators(gen: Listing, table: pd.DataFrame, day_ahead: DayAhead, notes: list[str]) -> pd.DataFrame:
    limits = [
        _limits(name, size, day_ahead) for name, size in zip(gen.names(), table["capacity"], strict=True)
    ]
    table = table.drop(columns="capacity").join(
        pd.DataFrame(limits, columns=["capacity", "availability", "min_output"])
    )
    capacity = table["capacity"].to_numpy(float)
    rate = ramps(gen) / np.where(capacity > 0, capacity, 1)
    rate[rate * day_ahead.hours >= 1] = np.nan
    unpriced = np.isnan(gen.numbers("Fuel Price $/MMBTU", np.nan)) & (gen.numbers("HR_avg_0", 0) > 0)
    gen.refuse(unpriced, "Fuel Price $/MMBTU", "the unit has a heat rate, but no price", "Give one, or 0.")
    price, carbon = gen.numbers("Fuel Price $/MMBTU", 0), gen.numbers("Emissions CO2 Lbs/MMBTU", 0)
    burns = ((price > 0) | (carbon > 0)) & (capacity > 0)
    cost, steps, heat = np.zeros(len(gen)), np.full(len(gen), None), np.zeros(len(gen))
    for row, (output, fuel) in zip(np.flatnonzero(burns), _fuel_curves(gen.rows(burns)), strict=True):
        slopes = np.diff(fuel) / np.diff(output)
        rises = zip(output[1:-1], price[row] * np.diff(slopes), strict=True)
        steps[row] = write_steps({at: rise for at, rise in rises if rise > 1e-9}) or None
        cost[row], heat[row] = price[row] * slopes[0], fuel[-1] / output[-1]
    if burns.any():
        notes.append(
            "Fuel follows the convex hull of each heat-rate curve and of being off: below its most efficient "
            "output, a unit burns as if it ran there for a part of the hour. It emits as at full load."
        )
    return table.assign(
        marginal_cost=table["marginal_cost"] + cost,
        cost_steps=steps,
        emission_rate=heat * carbon * _TONNES_PER_POUND,
        ramp_up=rate,
        ramp_down=rate,
    )


def _limits(name: str, capacity: float, day_ahead: DayAhead) -> dict[str, Any]:
    """A series of PMax MW takes the place of the number, so the capacity is the larger of the two."""
    most, least = (day_ahead.take("Generator", name, parameter) for parameter in ("PMax MW", "PMin MW"))
    highest, lowest = capacity if most is None else most, 0.0 if least is None else least
    if np.any(crossed := np.greater(lowest, highest)):
        cause = f"PMin MW is above PMax MW at {day_ahead.time(int(np.argmax(crossed)))}"
        raise InputError.at(f"timeseries_pointers.csv, {name}", cause, "Correct one of the series.")
    capacity = max(capacity, float(np.max(highest)))
    fixed = least is not None and np.all(lowest == highest)
    share = 1.0 if fixed else lowest / np.where(np.greater(highest, 0), highest, 1)
    return {
        "capacity": capacity,
        "availability": day_ahead.cell(f"{name} availability", highest / (capacity or 1)),
        "min_output": day_ahead.cell(f"{name} min_output", share),
    }


def _fuel_curves(gen: Listing) -> list[tuple[Vector, Vector]]:
    """The corners of each unit's convex hull, in MW and in MMBTU per hour.

    The file gives the mean heat rate at the first point, and the incremental one up to each later point, in
    BTU per kWh.
    """
    if not len(gen):
        return []
    later = list(takewhile(lambda k: gen.heading(f"Output_pct_{k}"), count(1)))
    shares = np.array([gen.numbers("Output_pct_0"), *(gen.numbers(f"Output_pct_{k}", np.nan) for k in later)])
    rates = np.array([gen.numbers("HR_avg_0"), *(gen.numbers(f"HR_incr_{k}", np.nan) for k in later)])
    reached = shares[0]
    for k in later:
        given, fix = shares[k] > 0, "Give the points in rising order, as shares of PMax MW."
        gen.refuse(given & (shares[k] < reached), f"Output_pct_{k}", "it is below the point before", fix)
        gen.refuse(given & np.isnan(rates[k]), f"HR_incr_{k}", "the cell is blank", "Give the heat rate.")
        reached = np.where(given, shares[k], reached)
    cause, fix = "the heat-rate curve does not end at PMax MW", "Let its last Output_pct be 1."
    gen.refuse(np.abs(reached - 1) > 0.01, f"Output_pct_{len(later)}", cause, fix)
    curves = []
    for share, rate, capacity in zip(shares.T, rates.T, gen.numbers("PMax MW"), strict=True):
        output = np.append(0.0, capacity * share[share > 0])
        fuel = np.append(0.0, np.cumsum(np.diff(output) * rate[share > 0] / 1000))
        x, y = np.array(lower_hull(list(dict(zip(output, fuel, strict=True)).items()))).T
        curves.append((x, y))
    return curves


def _stores(
    gen: Listing, storage: Listing | None, day_ahead: DayAhead, notes: list[str]
) -> dict[str, dict[str, Any]]:
    """The cells that each store has beyond those of any unit."""
    names, pumps = gen.names(), gen.numbers("Pump Load MW", 0)
    heads, tails = _reservoirs(storage, names)
    lacking = [pump > 0 and name not in heads for name, pump in zip(names, pumps, strict=True)]
    gen.refuse(
        lacking, "Pump Load MW", "the unit can charge, but has no head storage", "Add it to storage.csv."
    )
    trip = gen.numbers("Storage Roundtrip Efficiency", 0)
    faulty = (pumps > 0) & ((trip <= 1) | (trip > 100))
    gen.refuse(faulty, "Storage Roundtrip Efficiency", "this is not a percentage", "Give one such as 85.")
    stores, slow = dict[str, dict[str, Any]](), list[str]()
    swings = (gen.numbers("PMax MW") + pumps) / day_ahead.hours
    for name, pump, percent, ramp, swing in zip(names, pumps, trip, ramps(gen), swings, strict=True):
        if name not in heads:
            continue
        head, volume, level = heads[name]
        if (inflow := day_ahead.take("Generator", head, "Natural_Inflow", name)) is None:
            inflow = day_ahead.take("Generator", name, "Natural_Inflow", head)
        if inflow is None and not pump:
            continue
        stores[name] = {"volume": volume, "initial_level": level, "inflow": 0.0, "max_spill": 0.0}
        if pump:
            stores[name] |= {"charge_capacity": pump, "charge_efficiency": percent / 100}
        if inflow is not None:
            stores[name] |= {"inflow": day_ahead.cell(f"{name} inflow", inflow), "max_spill": None}
        elif name in tails:  # what leaves the head must fit into the tail, and the other way round
            _, room, below = tails.pop(name)
            stores[name] |= {"volume": min(volume, level + below), "min_level": max(level + below - room, 0)}
        slow += [name] * bool(ramp < swing)
    if stores:
        notes.append(
            f"These are stores, which lose their round trip's share on charging, burn no fuel, and end no "
            f"emptier than they start: {listed(stores)}."
        )
    if slow:
        notes.append(f"The Ramp Rate MW/Min of a store limits only its reserves: {listed(slow)}.")
    if idle := [*(heads[name] for name in heads if name not in stores), *tails.values()]:
        unused = listed(reservoir for reservoir, _, _ in idle)
        notes.append(f"Storage that neither charging nor a series of inflow fills is not used: {unused}.")
    return stores


def _reservoirs(storage: Listing | None, units: list[str]) -> list[dict[str, tuple[str, float, float]]]:
    """The head and the tail storage of each unit that has one: its name, volume and level in MWh."""
    if storage is None:
        return [{}, {}]
    owners = storage.among("GEN UID", units, "gen.csv")
    ends = [end.lower() for end in storage.text("position", "head")]
    storage.refuse(~np.isin(ends, ("head", "tail")), "position", "it is unknown", "Give head or tail.")
    twice = pd.Index(list(zip(owners, ends, strict=True))).duplicated()
    storage.refuse(twice, "position", "the unit has one such storage already", "Keep one.")
    volumes, levels = 1000 * storage.numbers("Max Volume GWh"), 1000 * storage.numbers("Initial Volume GWh")
    storage.refuse(levels > volumes, "Initial Volume GWh", "it is above Max Volume GWh", "Correct one.")
    rows = list(zip(owners, ends, zip(storage.text("Storage"), volumes, levels, strict=True), strict=True))
    return [{owner: each for owner, end, each in rows if end == wanted} for wanted in ("head", "tail")]
