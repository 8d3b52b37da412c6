"""From a case to its agents and markets."""

import re
from collections import defaultdict
from typing import Any

from equigrid import __version__
from equigrid.agents.firm import Firm
from equigrid.designs.energy import EnergyMarket
from equigrid.errors import InputError, suggest
from equigrid.files.case.calibration import with_demand_curves
from equigrid.files.case.case import Case
from equigrid.files.case.cells import Cells
from equigrid.files.case.designs import DesignReader
from equigrid.files.case.grid import read_flowgates, read_grid
from equigrid.files.case.horizon import read_periods
from equigrid.files.case.lookalikes import notes_on_lookalikes
from equigrid.files.case.risk import read_securities
from equigrid.files.case.rows import Row, TableRows
from equigrid.files.case.schema import DESIGNS, PLANTS, TABLES
from equigrid.files.case.settings import Settings, read_settings
from equigrid.files.case.window import windowed
from equigrid.files.case.years import check_years, read_carbon
from equigrid.files.findings import Findings
from equigrid.files.limits import CONDITIONS
from equigrid.framework.equilibrium import Equilibrium

# About how many conditions a row adds in each period. Other rows add one.
_CONDITIONS = {"nodes": 2, "lines": 2, "generators": 2, "storage": 5, "stocks": 3, "commitments": 10}
_CONDITIONS |= dict.fromkeys(("periods", "states", "firms", "hedges", "limits", "limit_terms"), 0)


def build(case: Case) -> Equilibrium:
    """The model of a case, which records where it came from."""
    origin: dict[str, Any] = {
        "version": __version__,
        "input_hash": case.fingerprint(),
        "scenario": case.scenario,
        "changes": case.changes,
        "settings": {key: value for key, value in case.settings.items() if key != "scenarios"},
    }
    case, found = windowed(case), Findings()
    settings, parts, periods = check(case, found)
    found.refuse()
    if settings.demand.elasticity is not None:
        case = with_demand_curves(case)
        settings, parts, periods = check(case, found)
        found.refuse()
    if case.additions is not None:
        own, added = {part.label for part in parts}, case.additions.edited()
        if twice := next((part.label for part in added if part.label in own), None):
            fix = "Give the added one another name, or change the case's own with --set or with_changes."
            raise InputError.at(twice, "the case has one already", fix)
        parts += added
        origin["parts"] = list(case.additions.sources)
    origin["notes"] = list(dict.fromkeys([*case.notes, *found.notes]))
    return Equilibrium(parts, periods, name=case.name, currency=settings.currency, origin=origin)


def check(case: Case, found: Findings) -> tuple[Settings, list[Any], Any]:
    """The settings, parts and periods of a case, as far as its mistakes allow. Those go to `found`."""
    _check_size(case)
    cells = Cells(case, found)
    settings = _settings(cells)
    _check_tables(cells)
    rows = {table: cells.rows(table) for table in TABLES if table != "periods"}
    periods = read_periods(cells, settings, rows["states"])
    check_years(cells, rows, periods)
    grid = read_grid(cells, rows)
    flowgates = read_flowgates(cells, rows, grid)
    parts: list[Any] = _firms(cells, rows)
    found.notes += notes_on_lookalikes(cells, rows)
    for table in TABLES:
        if table not in ("nodes", "lines", "firms", *PLANTS, *DESIGNS) and (kind := TABLES[table].agent):
            parts += cells.make_each(rows[table], kind)
    if not parts and not found.mistakes and case.additions is None:
        found.add(case.name or "case", "there is nobody to trade", "Add rows of generators and consumers.")
    parts += DesignReader(cells, rows, grid, settings).read()
    parts += read_securities(cells, rows, grid, settings, periods)
    markets: list[Any] = []
    carbon = read_carbon(cells, settings, periods)
    if not found.mistakes:
        with found.collecting():
            terms = settings.market.model_dump(
                include={"power", "competition", "hub", "industry_pricing", "dedication"}
            )
            markets.append(EnergyMarket(grid, flowgates=flowgates, **terms))
        markets.append(carbon)
    return settings, markets + parts, periods


def _check_size(case: Case) -> None:
    per_period = sum(len(frame) * _CONDITIONS.get(table, 1) for table, frame in case.tables.items())
    plants = sum(len(case.tables.get(table, ())) for table in PLANTS)
    per_period += plants * len(case.tables.get("reserves", ()))
    periods = max(len(case.tables.get("periods", ())), 1)
    CONDITIONS.check(per_period * periods, case.name or "case", f"over {periods:,} periods it has about")


def _settings(cells: Cells) -> Settings:
    try:
        return read_settings(cells.case.settings, cells.file("settings"))
    except InputError as error:
        for mistake in error.mistakes:
            place = mistake.field if mistake.field and mistake.field in cells.case.changes else mistake.place
            cells.found.add(place, mistake.cause, mistake.fix)
        return Settings()


def _check_tables(cells: Cells) -> None:
    for table in cells.case.tables:
        if table not in cells.schemas:
            fix = (
                "It is one of format 2: set format = 2." if table in TABLES else suggest(table, cells.schemas)
            )
            cells.found.add(cells.file(table), "there is no such table", fix)


def _firms(cells: Cells, rows: dict[str, TableRows]) -> list[Any]:
    """Each firm with its plants. A plant that names none belongs to the firm of its own name."""
    listed = {row.name: row for row in rows["firms"]}
    plants: dict[str, list[Any]] = defaultdict(list, {name: [] for name in listed})
    for table in PLANTS:
        if "firms" in cells.case.tables:
            cells.refer(rows[table], "firm", "firms", listed)
        kind: Any = TABLES[table].agent
        made = list(cells.make_each(rows[table], kind, {"firm": None}))
        for row, plant in zip(rows[table], made, strict=True):
            if plant is not None and "name" not in row.faulty:
                plants[row.values.get("firm", row.name)].append(plant)
    technologies = {row.values.get("technology", "") for table in PLANTS for row in rows[table]} - {""}
    firms: list[Firm | None] = []
    for name, owned in plants.items():
        if name not in listed:
            with cells.found.collecting():
                firms.append(Firm(name, owned))
            continue
        values = dict(listed[name].values)
        if "strategic" in values:
            values["strategic"] = _strategic(cells, listed[name], technologies)
        firms.append(cells.make(listed[name], Firm, plants=owned, **values))
    return firms


def _strategic(cells: Cells, firm: Row, known: set[str]) -> tuple[str, ...]:
    """The technologies in a list that spaces or commas separate. A known one may hold spaces too."""
    whole = "".join(rf"{re.escape(name)}(?![^\s,;])|" for name in sorted(known, key=len, reverse=True))
    listed = tuple(re.findall(rf"{whole}[^\s,;]+", firm.values["strategic"]))
    for name in listed:
        if name not in known and not any(map(cells.lost, PLANTS)):
            cells.fault(
                firm, "strategic", f'no plant has the technology "{name}"', suggest(name, sorted(known))
            )
    return listed
