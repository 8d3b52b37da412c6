"""A case's designs: products and their offers, contracts, zones, a price cap and regional carbon."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from equigrid.designs.price_cap import PriceCap
from equigrid.designs.regional_carbon import RegionalCarbon
from equigrid.errors import InputError, suggest
from equigrid.files.case.cells import Cells
from equigrid.files.case.lists import Roster, entries, listed
from equigrid.files.case.rows import Row, TableRows
from equigrid.files.case.schema import FIELDS, PLANTS, TABLES
from equigrid.files.case.settings import Settings
from equigrid.files.text.encoding import fold
from equigrid.networks.grid import Grid

_PRODUCTS = ("reserves", "capacity_markets")


class DesignReader:
    """Makes the designs, and checks each name that they use while its row is still known."""

    def __init__(self, cells: Cells, rows: dict[str, TableRows], grid: Grid, settings: Settings) -> None:
        self._cells, self._rows, self._grid, self._settings = cells, rows, grid, settings
        self._closed = cells.case.additions is None  # added parts may hold what a row names
        self._open_at: dict[str, set[str]] = {}

    def read(self) -> list[Any]:
        """The designs that have no mistakes."""
        made = (*self._products(), *self._offers(), *self._contracts(), *self._zones(), *self._cap())
        return [design for design in (*made, *self._carbon(), *self._restrictions()) if design is not None]

    def _restrictions(self) -> Iterator[Any]:
        """Commitments, and each limit on capacity with its terms."""
        cells, terms = self._cells, self._rows["limit_terms"]
        yield from (self._make(row, **row.values) for row in self._rows["commitments"])
        weights: dict[str, dict[str, Any]] = {row.name: {} for row in self._rows["limits"]}
        cells.refer(terms, "limit", "limits", weights)
        for row in terms:
            if np.ndim(weight := row.values.get("weight", 1.0)):
                cells.fault(row, "weight", "a weight is no series", "Give a number.")
            weights.get(row.values["limit"], {})[row.values["asset"]] = 1.0 if row.faulty else weight
        for row in self._rows["limits"]:
            if weights[row.name]:
                yield self._make(row, weights=weights[row.name], **row.values)
            elif not cells.lost("limit_terms"):
                cells.fault(row, "name", "it limits nothing", f"Give it rows in {cells.file('limit_terms')}.")

    def _products(self) -> Iterator[Any]:
        taken = dict.fromkeys(("energy", "carbon"), "a market that every case has")
        for row in (row for table in _PRODUCTS for row in self._rows[table]):
            if row.name in taken:
                cause = f'the name "{row.name}" is taken by {taken[row.name]}'
                self._cells.fault(row, "name", cause, "Give each market its own name.")
            taken.setdefault(row.name, self._cells.place(row.table, row.position))
            if "nodes" in row.values and (nodes := listed(self._cells, row, "nodes", self._nodes)):
                self._open_at[row.name] = {node["name"] for fits in nodes.values() for node in fits}
            yield self._make(row, **row.values)

    def _offers(self) -> list[Any]:
        cells, offers, seen = self._cells, dict[str, Any](), dict[tuple[str, str], int]()
        markets = {row.name: table for table in _PRODUCTS for row in self._rows[table]}
        for row in self._rows["offers"]:
            market = row.values["market"]
            if market not in markets and self._complete(*_PRODUCTS):
                cause = f'"{market}" is neither a reserve nor a capacity market'
                cells.fault(row, "market", cause, suggest(market, markets))
            if (first := seen.setdefault((market, row.values["plant"]), row.position)) != row.position:
                cause = f"it repeats the market and the plant of {cells.place('offers', first)}"
                cells.fault(row, "plant", cause, "Keep one of the rows.")
            plants = [
                plant for fits in listed(self._cells, row, "plant", self._plants).values() for plant in fits
            ]
            nodes = self._open_at.get(market)
            if nodes and plants and self._closed and not any(plant.get("node") in nodes for plant in plants):
                cause = f'none of these plants is at the nodes of "{market}"'
                cells.fault(row, "plant", cause, "Correct the plant, or the market's nodes.")
            if markets.get(market) == "capacity_markets" and np.any(row.values.get("cost", 0)):
                cells.fault(row, "cost", "only an offer of reserve has a cost", "Leave it blank.")
            if offer := self._make(row, **row.values):
                offers.pop(offer.label, None)  # two labels may fit the same plants, and the last counts
                offers[offer.label] = offer
        return list(offers.values())

    def _contracts(self) -> Iterator[Any]:
        cells = self._cells
        for row in self._rows["contracts"]:
            values = row.values
            if (seller := self._party(row, "seller")) and seller == self._party(row, "buyer"):
                cells.fault(row, "buyer", f'"{values["seller"]}" is the seller too', "Change one of them.")
            elif not seller:
                self._party(row, "buyer")
            if "node" in values:
                cells.refer([row], "node", "nodes", [node["name"] for node in self._nodes.entries])
            elif "quantity" in values and "plant" not in values and len(self._grid.nodes) > 1:
                cells.fault(row, "node", "the cell is blank", "Give the node whose price settles it.")
            for word, plants in listed(self._cells, row, "plant", self._plants).items():
                if seller and plants and self._closed and all(f"firm {p['firm']}" != seller for p in plants):
                    cause = (
                        f'"{word}" fits no plant of the seller: {plants[0]["name"]} is {plants[0]["firm"]}\'s'
                    )
                    cells.fault(row, "plant", cause, "Correct the seller or the plant.")
            yield self._make(row, **values)

    def _party(self, row: Row, column: str) -> str | None:
        """The label of the agent that a cell names, if it names one of the case."""
        name, buys = row.values.get(column, "government"), column == "buyer"
        if buys and name == "government":
            return None
        labels = [label for label in self._agents.get(name, ()) if buys or label.startswith("firm ")]
        if len(labels) > 1:
            fix = "Write " + " or ".join(f'"{label}"' for label in labels) + "."
            self._cells.fault(row, column, f'"{name}" could be {len(labels)} agents', fix)
        elif not labels and self._complete("firms", "consumers", "industries", *PLANTS):
            known = [n for n, each in self._agents.items() if n not in each and (buys or f"firm {n}" in each)]
            cause = f'"{name}" is not {"a consumer, a firm or the government" if buys else "a firm"}'
            owner = next((plant["firm"] for plant in self._plants.entries if plant["name"] == name), None)
            fix = suggest(name, known + ["government"] * buys)
            self._cells.fault(
                row, column, cause, f'It is a plant: give its firm, "{owner}".' if owner else fix
            )
        return labels[0] if len(labels) == 1 else None

    def _zones(self) -> Iterator[Any]:
        cells, market, borders = self._cells, self._settings.market, []
        zones = dict.fromkeys(zone for zone in self._rows["nodes"].column("zone") if zone is not None)
        for row in self._rows["borders"]:
            for column in ("from", "to"):
                if (zone := row.values[column]) not in zones and not cells.lost("nodes"):
                    fix = suggest(zone, zones) if zones else "Give the nodes a column zone."
                    cells.fault(row, column, f'no node is in the zone "{zone}"', fix)
            borders.append(self._make(row, **{FIELDS.get(c, c): v for c, v in row.values.items()}))
        if market.design != "zonal":
            for what, given in (
                (cells.file("borders"), borders),
                ("market.redispatch", market.redispatch != "cost"),
            ):
                if given:
                    cells.found.notes.append(f"{what} has no effect, as market.design is nodal.")
            return
        for row in self._rows["nodes"]:
            if zones and "zone" not in row.values:
                cells.fault(row, "zone", "the cell is blank", "Give every node a zone, or none.")
        if "zone" not in cells.schemas["nodes"].columns and "zone" in map(
            fold, cells.case.tables.get("nodes", ())
        ):
            cells.found.notes.append(
                "All nodes have one day-ahead price, as only format 2 reads their zones."
            )
        if not cells.found.mistakes:
            from equigrid.designs.zonal.design import ZonalPricing  # slow to import

            yield ZonalPricing(borders=[each for each in borders if each], redispatch=market.redispatch)

    def _cap(self) -> Iterator[PriceCap]:
        market = self._settings.market
        if market.price_cap is not None:
            try:
                yield PriceCap(market.price_cap, market.value_of_lost_load)
            except InputError as error:
                self._blame("market.value_of_lost_load", error)
        elif market.value_of_lost_load is not None:
            self._cells.found.notes.append(
                "market.value_of_lost_load has no effect without market.price_cap."
            )

    def _carbon(self) -> Iterator[RegionalCarbon]:
        carbon = self._settings.carbon
        if carbon.nodes:
            try:
                yield RegionalCarbon(self._nodes.selector(carbon.nodes), carbon.border_rate)
            except InputError as error:
                self._blame("carbon.nodes", error)
        elif carbon.border_rate:
            self._cells.found.notes.append("carbon.border_rate has no effect without carbon.nodes.")

    def _make(self, row: Row, /, **values: Any) -> Any:
        """The design of the row's table, or None if it has mistakes."""
        kind: Any = TABLES[row.table].agent
        return self._cells.make(row, kind, **values)

    def _blame(self, key: str, error: InputError) -> None:
        for mistake in error.mistakes:
            self._cells.found.add(self._cells.setting_place(key), mistake.cause, mistake.fix)

    def _complete(self, *tables: str) -> bool:
        return self._closed and not any(map(self._cells.lost, tables))

    @cached_property
    def _nodes(self) -> Roster:
        given = list(entries(self._cells, "nodes", self._rows["nodes"]))
        implied = [{"name": str(node.name)} for node in self._grid.nodes]
        return Roster("node", given or implied, ("name",), not self._cells.lost("nodes"))

    @cached_property
    def _plants(self) -> Roster:
        plants = [
            {"firm": entry["name"], "kind": getattr(TABLES[table].agent, "kind", "")} | entry
            for table in PLANTS
            for entry in entries(self._cells, table, self._rows[table])
        ]
        labelled = any("kind" in self._cells.case.tables.get(table, ()) for table in PLANTS)
        known = ("name", "technology", "node", "firm", *(() if labelled else ("kind",)))
        return Roster("plant", plants, known, self._complete(*PLANTS))

    @cached_property
    def _agents(self) -> dict[str, list[str]]:
        """The labels of the firms and the buyers that each name, or label, could mean."""
        firms = [
            *(row.name for row in self._rows["firms"]),
            *(plant["firm"] for plant in self._plants.entries),
        ]
        pairs = [("firm", name) for name in dict.fromkeys(firms)]
        pairs += [("consumer", row.name) for row in self._rows["consumers"]]
        pairs += [("industry", row.name) for row in self._rows["industries"]]
        agents: dict[str, list[str]] = {}
        for kind, name in dict.fromkeys(pairs):
            for spelling in (name, label := f"{kind} {name}"):
                agents.setdefault(spelling, []).append(label)
        return agents
