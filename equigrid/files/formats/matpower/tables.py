"""From a MATPOWER file to the tables of a case: the DC optimal power flow of one hour."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from equigrid.agents.generator import Generator
from equigrid.errors import InputError, require_known
from equigrid.files.case.case import Case
from equigrid.files.formats.imported import output_shares, without_defaults
from equigrid.files.formats.matpower.costs import cost_columns
from equigrid.files.formats.matpower.labels import Labels
from equigrid.files.formats.matpower.lines import branches, dc_lines, reference_ties
from equigrid.files.formats.matpower.matrix import TABLES, Matrix
from equigrid.files.formats.matpower.syntax import Assignment, read_assignments
from equigrid.files.limits import read_bytes
from equigrid.files.text.encoding import decode
from equigrid.framework.text import listed
from equigrid.networks.grid import Line

DC_MODELS = ("matpower", "series")

_ISOLATED = 4
_KNOWN = {*TABLES, "version", "baseMVA", "areas"}
_UNSUPPORTED = {
    "A": "user-defined constraints",
    "N": "user-defined costs",
    "Cw": "user-defined costs",
    "H": "user-defined costs",
    "reserves": "reserve requirements",
    "if": "interface limits",
    "softlims": "soft limits",
    "userfcn": "callbacks",
    "storage": "storage units",
    "switch": "switches",
    "busdc": "DC grids",
}


def read_matpower(path: str | os.PathLike[str], dc_model: str = "matpower") -> Case:
    """The case in a MATPOWER file, which is read as text and never executed.

    Under the `matpower` DC model a branch's susceptance is 1 / (x·tap), and its phase shift applies. Under
    `series` it is x / (r² + x²), with no shift.
    """
    require_known("dc_model", dc_model, DC_MODELS)
    path, notes = Path(path), list[str]()
    # Text outside comments and names is ASCII, so a file in an unknown code page loses nothing that counts.
    fields = read_assignments(decode(read_bytes(path), path.name, "latin-1"), path.name)
    _check_fields(fields, path.name)
    version = _version(fields)
    whole = {name: Matrix.of(name, path.name, fields.get(name), version) for name in TABLES}
    bus, gen, branch, dcline = _in_service(whole, notes)
    labels = Labels(fields, whole, notes)
    with np.errstate(over="ignore"):
        ac = branches(branch, _base(fields["baseMVA"]), dc_model, notes)
    ac, dc = ac.assign(**labels.of_lines(branch)), dc_lines(dcline).assign(**labels.of_lines(dcline))
    if len(whole["dclinecost"]):
        dc = dc.join(pd.DataFrame(cost_columns(whole["dclinecost"], dcline, len(whole["dcline"]))))
    if len(dc):
        notes.append(f"DC lines are in use, as after MATPOWER's toggle_dcline: {listed(dc['name'])}.")
    lines = [table for table in (ac, dc, reference_ties(bus, branch, notes)) if len(table)]
    tables = {
        "nodes": pd.DataFrame({"name": pd.Series(bus.buses("bus_i"), dtype=object), **labels.of_buses(bus)}),
        "lines": without_defaults(pd.concat(lines or [ac]), Line),
        "generators": _generators(gen, whole, labels),
        "consumers": _consumers(bus),
    }
    if others := _other_fields(fields).keys() - labels.read:
        notes.append(
            f"Fields that are no part of MATPOWER's DC optimal power flow: {listed(sorted(others))}."
        )
    description = f"From {path.name}, under the {dc_model} DC model."
    settings = {"format": 1, "name": path.stem, "description": description}
    return Case(settings, {name: table for name, table in tables.items() if len(table)}, tuple(notes))


def _check_fields(fields: dict[str, Assignment], file: str) -> None:
    if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in fields]:
        raise InputError.at(file, f"it sets no {' or '.join(missing)}", "Give a MATPOWER case file.")
    if "gencost" not in fields:
        cause = "it has no gencost, so it describes a power flow and not a market"
        raise InputError.at(file, cause, "Add a row of costs for each generator.")
    for name, value in _other_fields(fields).items():
        if feature := _UNSUPPORTED.get(name.partition(".")[0]):
            cause = f"{value.name} holds {feature}, which are not supported"
            raise InputError.at(value.place, cause, "Remove it to solve the case without them.")


def _other_fields(fields: dict[str, Assignment]) -> dict[str, Assignment]:
    return {
        name: value for name, value in fields.items() if name not in _KNOWN and value.text.strip("[]{} \t\n")
    }


def _version(fields: dict[str, Assignment]) -> str:
    """As MATPOWER does, take a file that names none by the width of its generator table."""
    if "version" not in fields:
        return "1" if fields["gen"].table()[0].shape[1] < 21 else "2"
    if (version := fields["version"].text.strip("'\"")) not in ("1", "2"):
        raise InputError.at(fields["version"].place, f"the version is {version:.20}", "Save it as version 2.")
    return version


def _base(field: Assignment) -> float:
    values, _ = field.table()
    if values.size != 1 or not 1e-9 < values.item() < 1e12:
        raise InputError.at(field.place, "baseMVA is not one positive number", "Give it in MVA, such as 100.")
    return float(values.item())


def _in_service(whole: dict[str, Matrix], notes: list[str]) -> list[Matrix]:
    """The buses that are not isolated, and the generators, branches and DC lines that run at them."""
    bus = whole["bus"]
    bus.refuse(
        pd.Index(bus.buses("bus_i"), object).duplicated(), "its number is taken", "Number each bus once."
    )
    bus.refuse(~np.isin(bus["type"], (1, 2, 3, 4)), "its type is unknown", "Give 1, 2, 3 or 4.")
    kept = [bus.rows(bus["type"] != _ISOLATED)]
    if not len(kept[0]):
        raise InputError.at(bus.file, "it has no buses in service", "Add rows to the bus table.")
    for name, ends in (("gen", ["bus"]), ("branch", ["fbus", "tbus"]), ("dcline", ["fbus", "tbus"])):
        matrix = whole[name]
        running = matrix["status"] > 0
        for end in ends:
            matrix.refuse(
                ~np.isin(matrix[end], bus["bus_i"]), f"its {end} is not in the bus table", "Add it."
            )
            running &= np.isin(matrix[end], kept[0]["bus_i"])
        kept.append(matrix.rows(running))
    for matrix in kept:
        if len(out := np.delete(whole[matrix.name].numbers, matrix.numbers - 1)):
            notes.append(f"Rows of {matrix.name} that are out of service, and left out: {listed(out)}.")
    return kept


def _generators(gen: Matrix, whole: dict[str, Matrix], labels: Labels) -> pd.DataFrame:
    """Where one limit on output is infinite, so is the capacity, and the other limit is given in MW."""
    least, most = gen["Pmin"], gen["Pmax"]
    gen.refuse((least > most) | (least == np.inf) | (most == -np.inf), "Pmin is above Pmax", "Correct one.")
    capacity = np.maximum(np.abs(least), np.abs(most))
    unlimited = np.isinf(capacity)
    size = np.where((capacity > 0) & ~unlimited, capacity, 1)
    lowest = np.where(unlimited, -1.0 * (least < 0), least / size)
    highest = np.where(unlimited, most > 0, np.where(capacity > 0, most / size, 1))
    power = {
        column: np.where(unlimited & np.isfinite(limit) & (limit != 0), limit, np.nan)
        for column, limit in (("min_power", least), ("max_power", most))
    }
    names, technologies, others = labels.of_generators(gen)
    table = pd.DataFrame(
        {"name": names, "node": gen.buses("bus"), "technology": technologies, "capacity": capacity}
        | output_shares(lowest, highest)
        | power
    )
    costs = pd.DataFrame(cost_columns(whole["gencost"], gen, len(whole["gen"])))
    return without_defaults(table.join(costs), Generator).assign(**others)


def _consumers(bus: Matrix) -> pd.DataFrame:
    """A shunt's conductance is a load, at a voltage of 1."""
    rows = [
        (f"{kind} {node}", node, load)
        for kind, column in (("load", "Pd"), ("shunt", "Gs"))
        if len(loaded := bus.rows(bus[column] != 0))
        for node, load in zip(loaded.buses("bus_i"), loaded[column].tolist(), strict=True)
    ]
    return pd.DataFrame(rows, columns=["name", "node", "load"])
