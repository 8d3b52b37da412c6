"""From a PyPSA network to the tables of a case: the problem that `network.optimize()` solves."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.agents.generator import Generator
from equigrid.agents.stock import Stock
from equigrid.agents.storage import Storage
from equigrid.errors import InputError, Mistake
from equigrid.files.case import Case
from equigrid.files.imported import ample, without_defaults
from equigrid.files.limits import CONDITIONS
from equigrid.files.pypsa.assets import Assets
from equigrid.files.pypsa.branches import alternating, links, passive_branches
from equigrid.files.pypsa.opening import opened
from equigrid.files.pypsa.plants import Columns, Setting, generators, storage_units, stores
from equigrid.files.pypsa.refusals import refuse_components, refuse_structure, refuse_the_rest
from equigrid.framework.declaring.periods import HOURS_IN_A_YEAR
from equigrid.framework.text import listed
from equigrid.networks.grid import Line

_KINDS = ("Bus", "Line", "Transformer", "Link", "Generator", "StorageUnit", "Store", "Load")


def read_pypsa(source: Any) -> Case:
    """The case in a PyPSA folder, a netCDF file or a live `pypsa.Network`, which is left as it was."""
    source = Path(source) if isinstance(source, str | os.PathLike) else source
    place = source.resolve().name if isinstance(source, Path) else "the PyPSA network"
    with opened(source, place) as network, np.errstate(all="ignore"):
        refuse_structure(network, place)
        return _Translation(network, place).case()


class _Translation:
    """Collects the tables, the series that their cells name, the notes and the mistakes."""

    def __init__(self, network: Any, place: str) -> None:
        self.network, self.place = network, place
        self.mistakes: list[Mistake] = []
        self.notes: list[str] = []
        self.series: dict[str, np.ndarray] = {}
        self.assets = {kind: Assets(network, kind, place, self.mistakes) for kind in _KINDS}
        count = sum(map(len, self.assets.values())) * len(network.snapshots)
        CONDITIONS.check(count, place, "it has at least")

    def case(self) -> Case:
        carbon, tonnes = self._carbon()
        setting, assets = self._setting(tonnes), self.assets
        buses, loads = assets["Bus"], assets["Load"]
        demand = {"name": loads.names, "node": loads.text("bus"), "load": 0 - loads["sign"] * loads["p_set"]}
        places = {"x": buses["x"], "y": buses["y"]}
        tables = {
            "nodes": self._table({"name": buses.names} | (places if np.any([*places.values()]) else {})),
            "lines": without_defaults(self._lines(setting), Line),
            "generators": without_defaults(self._table(generators(assets["Generator"], setting)), Generator),
            "storage": without_defaults(self._table(storage_units(assets["StorageUnit"], setting)), Storage),
            "stocks": without_defaults(self._table(stores(assets["Store"], setting)), Stock),
            "consumers": self._table(demand),
        }
        refuse_components(self.network, self.place, self.mistakes)
        for each in assets.values():
            refuse_the_rest(each)
        if self.mistakes:
            raise InputError(*self.mistakes)
        self._note_what_is_left_out()
        hours = {"duration": setting.duration[:, 0], "weight": setting.weight[:, 0]}
        tables = {
            "periods": pd.DataFrame({"period": self.network.snapshots, **hours, **self.series})
        } | tables
        settings = {"format": 1, "description": "From PyPSA."} | carbon
        if self.network.name and self.network.name != "Unnamed Network":
            settings["name"] = str(self.network.name)
        return Case(
            settings, {name: table for name, table in tables.items() if len(table)}, tuple(self.notes)
        )

    def _setting(self, tonnes: pd.Series) -> Setting:
        weightings = self.network.snapshot_weightings
        weight, duration, generation = (
            weightings[column].to_numpy(float)[:, None] for column in ("objective", "stores", "generators")
        )
        if (idle := ~((weight > 0) & (duration > 0) & (generation >= 0))[:, 0]).any():
            place = f"{self.place}, snapshot {listed(weightings.index[idle])}"
            raise InputError.at(place, "its weighting is not above 0, so it has no price", "Leave it out.")
        sizes = [self.assets[kind]["p_nom"] for kind in ("Generator", "StorageUnit")]
        limit = ample(np.abs(self.assets["Load"]["p_set"]).max(axis=0), *sizes)
        return Setting(
            weight, duration, generation, weight.sum() / HOURS_IN_A_YEAR, tonnes, limit, self.notes
        )

    def _carbon(self) -> tuple[dict[str, Any], pd.Series]:
        """The settings of the carbon cap, and the tonnes per MWh of each carrier."""
        limits, carriers = (self.network.components[kind].static for kind in ("GlobalConstraint", "Carrier"))
        caps = []
        for name, limit in limits.iterrows():
            if limit["type"] != "primary_energy":
                feature = f"a global constraint of type {limit['type']}"
            elif limit["carrier_attribute"] != "co2_emissions":
                feature = f"a limit on {limit['carrier_attribute']}"
            elif limit["sense"] != "<=" or not limit["constant"] >= 0 or pd.notna(limit["investment_period"]):
                feature = f"a carbon limit of the form {limit['sense']} {limit['constant']:g}"
            else:
                caps += [float(limit["constant"])] * bool(limit["constant"] < np.inf)
                continue
            fix = 'Keep only caps on co2_emissions: of type primary_energy, with the sense "<=".'
            self.mistakes.append(
                Mistake(f"{self.place}, GlobalConstraint {name}", f"{feature} is not supported", fix)
            )
        return {"carbon": {"cap": min(caps)}} if caps else {}, carriers["co2_emissions"]

    def _lines(self, setting: Setting) -> pd.DataFrame:
        """Lines, transformers and links in one table, where a name that is taken gains its kind."""
        passive = [self.assets["Line"], self.assets["Transformer"]]
        on_ac = alternating(self.assets["Bus"], passive)
        parts = {each.kind: passive_branches(each, on_ac, setting) for each in passive if len(each)}
        parts["Link"] = links(self.assets["Link"], setting)
        tables, taken = [], set[str]()
        for kind, columns in parts.items():
            names = [f"{name} ({kind.lower()})" if name in taken else name for name in columns["name"]]
            taken.update(names)
            tables.append(self._table(columns | {"name": names}))
        return pd.concat([table for table in tables if len(table)] or tables)

    def _table(self, columns: Columns) -> pd.DataFrame:
        names = columns["name"]
        return pd.DataFrame(
            {column: self._cells(names, column, values) for column, values in columns.items()}
        )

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
            if len(inactive := each.component.static.index.difference(each.static.index)):
                self.notes.append(f"Left out as not active: {each.kind} {listed(inactive)}.")
        if len(shunts := self.network.components["ShuntImpedance"].static.index):
            self.notes.append(
                f"Shunt impedances have no effect, as in PyPSA's optimisation: {listed(shunts)}."
            )
