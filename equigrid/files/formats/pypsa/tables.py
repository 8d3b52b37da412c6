"""From a PyPSA network to the tables of a case: the problem that `network.optimize()` solves."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.agents.generator import Generator
from equigrid.agents.stock import Stock
from equigrid.agents.storage import Storage
from equigrid.errors import InputError, suggest
from equigrid.files.case.case import Case
from equigrid.files.case.findings import Findings
from equigrid.files.formats.imported import label_columns, without_defaults
from equigrid.files.formats.pypsa.assets import Assets
from equigrid.files.formats.pypsa.branches import alternating, links, passive_branches
from equigrid.files.formats.pypsa.constraints import carbon_settings
from equigrid.files.formats.pypsa.opening import opened
from equigrid.files.formats.pypsa.plants import Columns, NetworkContext, generators, storage_units, stores
from equigrid.files.formats.pypsa.refusals import refuse_components, refuse_structure, refuse_the_rest
from equigrid.files.limits import CONDITIONS
from equigrid.framework.statements.periods import HOURS_IN_A_YEAR
from equigrid.framework.text import listed
from equigrid.networks.grid import Line

_KINDS = ("Bus", "Line", "Transformer", "Link", "Generator", "StorageUnit", "Store", "Load")


def read_pypsa(source: Any) -> Case:
    """The case in a PyPSA folder, a netCDF file or a live `pypsa.Network`, which is left as it was."""
    source = Path(source) if isinstance(source, str | os.PathLike) else source
    place = source.resolve().name if isinstance(source, Path) else "the PyPSA network"
    found = Findings()
    with opened(source, place, found.notes) as network, np.errstate(all="ignore"):
        refuse_structure(network, place)
        return _Translation(network, place, found).case()


class _Translation:
    """Collects the tables, the series that their cells name, the notes and the mistakes."""

    def __init__(self, network: Any, place: str, found: Findings) -> None:
        self.network, self.place, self.found, self.notes = network, place, found, found.notes
        self.series: dict[str, np.ndarray] = {}
        self.assets = {kind: Assets(network, kind, place, found) for kind in _KINDS}
        count = sum(map(len, self.assets.values())) * len(network.snapshots)
        CONDITIONS.check(count, place, "it has at least")

    def case(self) -> Case:
        context, assets = self._context(), self.assets
        carbon = carbon_settings(self.network, assets, self.place, self.found)
        buses, loads = assets["Bus"], assets["Load"]
        demand = {"name": loads.names, "node": loads.text("bus"), "load": 0 - loads["sign"] * loads["p_set"]}
        places = {"x": buses.unchecked("x"), "y": buses.unchecked("y")}
        nodes = {"name": buses.names} | (places if np.any([*places.values()]) else {})
        tables = {"nodes": self._labelled("nodes", self._table(nodes), buses), "lines": self._lines(context)}
        for table, kind, columns, agent in (
            ("generators", "Generator", generators, Generator),
            ("storage", "StorageUnit", storage_units, Storage),
            ("stocks", "Store", stores, Stock),
        ):
            plants = without_defaults(self._table(columns(assets[kind], context)), agent)
            tables[table] = self._labelled(table, plants, assets[kind], "carrier")
        tables["consumers"] = self._labelled("consumers", self._table(demand), loads)
        refuse_components(self.network, self.place, self.found)
        for each in assets.values():
            refuse_the_rest(each)
        self.found.refuse()
        self._note_what_is_left_out()
        periods = {"period": self.network.snapshots.get_level_values(-1)}
        periods |= {"duration": context.duration[:, 0], "weight": context.weight[:, 0]}
        tables = {"periods": pd.DataFrame(periods | self.series)} | tables
        settings = {"format": 1, "description": "From PyPSA."} | carbon
        if self.network.name and self.network.name != "Unnamed Network":
            settings["name"] = str(self.network.name)
        return Case(
            settings,
            {name: table for name, table in tables.items() if len(table)},
            tuple(dict.fromkeys(self.notes)),
        )

    def _context(self) -> NetworkContext:
        weightings = self.network.snapshot_weightings
        weight, duration, generation = (
            weightings[column].to_numpy(float)[:, None] for column in ("objective", "stores", "generators")
        )
        if (idle := ~((weight > 0) & (duration > 0) & (generation >= 0))[:, 0]).any():
            place = f"{self.place}, snapshot {listed(weightings.index[idle])}"
            raise InputError.at(place, "its weighting is not above 0, so it has no price", "Leave it out.")
        tonnes = self.network.components["Carrier"].static["co2_emissions"]
        return NetworkContext(weight, duration, generation, weight.sum() / HOURS_IN_A_YEAR, tonnes)

    def _labelled(self, name: str, table: pd.DataFrame, assets: Assets, *without: str) -> pd.DataFrame:
        labels = label_columns(name, assets.labels(*without), self.notes)
        return table.join(pd.DataFrame(labels, dtype=object))

    def _lines(self, context: NetworkContext) -> pd.DataFrame:
        """Lines, transformers and links in one table, where a name that is taken gains its kind."""
        passive = [self.assets["Line"], self.assets["Transformer"]]
        on_ac = alternating(self.assets["Bus"], passive)
        parts = {each.kind: passive_branches(each, on_ac, context) for each in passive if len(each)}
        parts["Link"] = links(self.assets["Link"], context)
        tables, taken = [], set[str]()
        for kind, columns in parts.items():
            names = [f"{name} ({kind.lower()})" if name in taken else name for name in columns["name"]]
            taken.update(names)
            tables.append(self._labelled("lines", self._table(columns | {"name": names}), self.assets[kind]))
        return without_defaults(pd.concat([table for table in tables if len(table)] or tables), Line)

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
            self._note_unused_series(each)
        if self.network.has_investment_periods:
            self.notes.append(
                f"The investment period {self.network.investment_periods[0]} says only what is in service. "
                "Its weightings, limits on growth and levels per period have no effect, as in "
                "network.optimize() without multi_investment_periods."
            )
        if len(shunts := self.network.components["ShuntImpedance"].static.index):
            self.notes.append(
                f"Shunt impedances have no effect, as in PyPSA's optimisation: {listed(shunts)}."
            )

    def _note_unused_series(self, assets: Assets) -> None:
        """Series under a name that no component has, or of an attribute that PyPSA does not know."""
        known, status = assets.component.static.index, assets.component.defaults["status"]
        for attribute, series in assets.component.dynamic.items():
            if attribute not in status and len(series.columns):
                hint = suggest(attribute, status.index)
                self.notes.append(f'The series of {assets.kind} "{attribute}" have no effect. {hint}')
            elif len(strangers := series.columns.difference(known)) and status[attribute].startswith("Input"):
                names = listed(f'"{name}"' for name in strangers)
                self.notes.append(
                    f"Series of {attribute} have no effect, since no {assets.kind} has their name: {names}. "
                    + suggest(strangers[0], known)
                )
