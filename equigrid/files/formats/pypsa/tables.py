"""From a PyPSA network to the tables of a case: the problem that `network.optimize()` solves."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import InputError, require_known, suggest
from equigrid.files.case.case import Case
from equigrid.files.case.schema import TABLES
from equigrid.files.findings import Findings
from equigrid.files.formats.imported import label_columns, without_defaults
from equigrid.files.formats.pypsa.assets import Assets, Columns
from equigrid.files.formats.pypsa.branches import (
    alternating,
    converters,
    is_converter,
    links,
    passive_branches,
)
from equigrid.files.formats.pypsa.commitment import COMMITMENTS, COMMITTABLE, commitments, treat_commitment
from equigrid.files.formats.pypsa.constraints import Constraints
from equigrid.files.formats.pypsa.horizon import Weightings
from equigrid.files.formats.pypsa.opening import opened
from equigrid.files.formats.pypsa.plants import generators, storage_units, stores
from equigrid.files.formats.pypsa.refusals import refuse_components, refuse_the_rest
from equigrid.files.limits import CONDITIONS
from equigrid.framework.statements.fields import constant_fields
from equigrid.framework.text import listed

_KINDS = ("Bus", "Line", "Transformer", "Link", "Process", "Generator", "StorageUnit", "Store", "Load")

Part = tuple[Assets, Columns]


def read_pypsa(source: Any, commitment: str = "refuse") -> Case:
    """The case in a PyPSA folder, a netCDF file or a live `pypsa.Network`, which is left as it was."""
    require_known("commitment", commitment, COMMITMENTS)
    source = Path(source) if isinstance(source, str | os.PathLike) else source
    place = source.resolve().name if isinstance(source, Path) else "the PyPSA network"
    found = Findings()
    with opened(source, place, found.notes) as network, np.errstate(all="ignore"):
        if network.components["Bus"].static.empty:
            raise InputError.at(place, "it has no buses", "Give a network that PyPSA has exported.")
        return _Translation(network, place, found).case(commitment)


class _Translation:
    """Collects the tables, the series that their cells name, the notes and the mistakes."""

    def __init__(self, network: Any, place: str, found: Findings) -> None:
        self.network, self.place, self.found, self.notes = network, place, found, found.notes
        self.series: dict[str, np.ndarray] = {}
        self.horizon = Weightings(network, place, found.notes)
        kinds = [kind for kind in _KINDS if kind in network.all_components]
        self.assets = {kind: Assets(self.horizon, kind, place, found) for kind in kinds}
        CONDITIONS.check(sum(map(len, self.assets.values())) * len(self.horizon), place, "it has at least")

    def case(self, commitment: str) -> Case:
        units = [self.assets[kind] for kind in COMMITTABLE if kind in self.assets]
        for each in units:
            treat_commitment(each, commitment)
        if commitment != "refuse" and not any(each.committable.any() for each in units):
            self.notes.append(f'Nothing is committable, so commitment = "{commitment}" has no effect.')
        tables = {name: self._table(name, parts) for name, parts in self._parts().items()}
        tables["commitments"] = self._table("commitments", self._commitments(units))
        constraints = Constraints(self.assets, self.horizon, self.place, self.found)
        refuse_components(self.horizon, self.place, self.found)
        for each in self.assets.values():
            refuse_the_rest(each)
        self.found.refuse()
        self._note_what_is_left_out()
        settings = {"format": 2, "description": "From PyPSA."} | self.horizon.settings()
        if np.isfinite(constraints.cap).any():
            (cap,) = self._cells(["carbon"], "cap", constraints.cap[:, None]).tolist()
            settings["carbon"] = {"cap": cap}
        if self.network.name and self.network.name != "Unnamed Network":
            settings["name"] = str(self.network.name)
        tables = self.horizon.tables(self.series) | tables | constraints.tables()
        return Case(
            settings,
            {name: table for name, table in tables.items() if len(table)},
            tuple(dict.fromkeys(self.notes)),
        )

    def _parts(self) -> dict[str, list[Part]]:
        """For each table of the case, the components that go into it, with their columns."""
        assets = self.assets
        buses, loads, passive = assets["Bus"], assets["Load"], [assets["Line"], assets["Transformer"]]
        places = {"x": buses.unchecked("x")[:1], "y": buses.unchecked("y")[:1]}
        nodes = {"name": buses.names} | (places if np.any([*places.values()]) else {})
        nodes |= {"carrier": buses.text("carrier")} if buses.differs("carrier").any() else {}
        demand = {"name": loads.names, "node": loads.text("bus"), "load": 0 - loads["sign"] * loads["p_set"]}
        on_ac, converting = alternating(buses, passive), is_converter(assets["Link"])
        plain = assets["Link"].only(~converting)
        coupling = [assets["Link"].only(converting), *([assets["Process"]] if "Process" in assets else [])]
        return {
            "nodes": [(buses, nodes)],
            "lines": [*((x, passive_branches(x, on_ac)) for x in passive if len(x)), (plain, links(plain))],
            "generators": [(assets["Generator"], generators(assets["Generator"]))],
            "storage": [(assets["StorageUnit"], storage_units(assets["StorageUnit"]))],
            "stocks": [(assets["Store"], stores(assets["Store"]))],
            "converters": [(each, converters(each)) for each in coupling if len(each)],
            "consumers": [(loads, demand)],
        }

    def _commitments(self, units: list[Assets]) -> list[Part]:
        """Each goes by its plant's name, or by its label if a generator and a converter share that."""
        labels = (label for each in units for label in each.called.values() if not label.startswith("line "))
        counts, parts = Counter(label.partition(" ")[2] for label in labels), []
        for each in (each.only(each.relaxed) for each in units if each.relaxed.any()):
            called = [(label := each.called[name], label.partition(" ")[2]) for name in each.names]
            names = [label if counts[name] > 1 else name for label, name in called]
            parts.append((each, commitments(each) | {"name": names}))
        return parts

    def _table(self, name: str, parts: list[Part]) -> pd.DataFrame:
        """One table of several kinds of component, where a name that is taken gains its kind."""
        agent: Any = TABLES[name].agent
        frames, taken = [], set[str]()
        for assets, columns in (part for part in parts if len(part[0])):
            names = [f"{each} ({assets.kind.lower()})" if each in taken else each for each in columns["name"]]
            taken.update(names)
            cells = {c: self._cells(names, c, values) for c, values in (columns | {"name": names}).items()}
            for column in cells.keys() & constant_fields(agent):
                varying = [isinstance(cell, str) for cell in cells[column]]
                assets.fault(varying, f"its {column} would differ by scenario", "Give it one value in all.")
            if name != "commitments":
                labels = (f"{agent.kind} {each}" for each in names)
                assets.called.update(zip(assets.names, labels, strict=True))
                own = assets.labels(*["carrier"] * ("technology" in columns or name == "nodes"))
                cells |= label_columns(name, own, self.notes, version=2)
            frames.append(pd.DataFrame(cells))
        if name in ("nodes", "consumers") or not frames:
            return frames[0] if frames else pd.DataFrame()
        return without_defaults(pd.concat(frames), agent)

    def _cells(self, names: list[str], column: str, values: Any) -> Any:
        """A number for what is constant, and the name of a new series for what is not."""
        if isinstance(values, list):
            return [text or None for text in values]
        varying = np.flatnonzero((values != values[0]).any(axis=0) & ~np.isnan(values).all(axis=0))
        cells = values[0].astype(object if len(varying) else float)
        for position in varying.tolist():
            name, inflow = f"{names[position]} {column}", f"{names[position]} inflow"
            if column == "max_spill" and np.array_equal(self.series.get(inflow, ()), values[:, position]):
                cells[position] = inflow
                continue
            while name in self.series:
                name += " again"
            self.series[name], cells[position] = values[:, position], name
        return cells

    def _note_what_is_left_out(self) -> None:
        for each in self.assets.values():
            if len(inactive := each.all.index.difference(each.static.index)):
                self.notes.append(f"Left out as not active: {each.kind} {listed(inactive)}.")
            self._note_unused_series(each)
        if self.horizon.years:
            self.notes.append("This is the problem of network.optimize(multi_investment_periods=True).")
        elif self.network.has_investment_periods:
            self.notes.append(
                f"The investment period {self.network.investment_periods[0]} says only what is in service. "
                "Its weightings, limits on growth and levels per period have no effect, as in "
                "network.optimize() without multi_investment_periods."
            )
        if len(shunts := self.network.components["ShuntImpedance"].static.index.unique(-1)):
            self.notes.append(
                f"Shunt impedances have no effect, as in PyPSA's optimisation: {listed(shunts)}."
            )

    def _note_unused_series(self, assets: Assets) -> None:
        """Series under a name that no component has, or of an attribute that PyPSA does not know."""
        known, status = assets.all.index, assets.component.defaults["status"]
        for attribute, series in assets.component.dynamic.items():
            if attribute not in status and len(series.columns):
                hint = suggest(attribute, status.index)
                self.notes.append(f'The series of {assets.kind} "{attribute}" have no effect. {hint}')
            elif len(strangers := series.columns.unique(-1).difference(known)) and status[
                attribute
            ].startswith("Input"):
                names = listed(f'"{name}"' for name in strangers)
                self.notes.append(
                    f"Series of {attribute} have no effect, since no {assets.kind} has their name: {names}. "
                    + suggest(strangers[0], known)
                )
