"""The securities of a case: its `hedges`, and the settings under `risk`."""

from collections.abc import Iterator
from typing import Any

from equigrid.designs.common_attitude import CommonAttitude
from equigrid.files.case.cells import Cells
from equigrid.files.case.lists import Roster, entries, listed
from equigrid.files.case.rows import TableRows
from equigrid.files.case.schema import PLANTS, TABLES
from equigrid.files.case.settings import Settings
from equigrid.framework.statements.periods import Periods
from equigrid.networks.grid import Grid

_PARTIES = ("firms", "consumers", "imports", "industries")


def read_securities(
    cells: Cells, rows: dict[str, TableRows], grid: Grid, settings: Settings, periods: Periods | None
) -> Iterator[Any]:
    """The securities that have no mistakes."""
    if settings.risk.aversion:
        yield CommonAttitude(settings.risk.aversion, settings.risk.tail)
    elif "tail" in settings.risk.model_fields_set:
        cells.found.notes.append("risk.tail has no effect without risk.aversion.")
    if periods is None or not (rows["hedges"] or settings.risk.trading):
        return
    from equigrid.designs.hedges import CompleteTrading, Hedge  # slow to import

    closed = cells.case.additions is None and not any(map(cells.lost, (*_PARTIES, *PLANTS)))
    certain = "the periods do not have two or more states" if len(periods.probability) < 2 else ""
    parties = _parties(cells, rows, closed)
    for row in rows["hedges"]:
        if certain and not cells.lost("periods"):
            fix = f"Give {cells.file('periods')} a column state, or remove the hedge."
            cells.fault(row, "name", f"there is no risk to trade, as {certain}", fix)
        cells.refer([row], "node", "nodes", [node.name for node in grid.nodes])
        if "node" not in row.values and len(grid.nodes) > 1:
            cells.fault(row, "node", "the cell is blank", "Give the node whose price settles it.")
        traders = {id(each) for fits in listed(cells, row, "traders", parties).values() for each in fits}
        if closed and len(traders) == 1:
            cells.fault(row, "traders", "its only trader has nobody to trade with", "Name at least two.")
        if hedge := cells.make(row, Hedge, **row.values):
            yield hedge
    if settings.risk.trading and certain:
        cells.found.notes.append(f"risk.trading has no effect, as {certain}.")
    elif settings.risk.trading:
        yield CompleteTrading()


def _parties(cells: Cells, rows: dict[str, TableRows], complete: bool) -> Roster:
    """All who could trade: the firms, those that only plants name among them, and the other agents."""
    parties = [
        entry | {"kind": getattr(TABLES[table].agent, "kind", "")}
        for table in _PARTIES
        if getattr(TABLES[table].agent, "sector", None) in (None, "producers", "consumers")
        for entry in entries(cells, table, rows[table])
    ]
    owners = dict.fromkeys(row.values.get("firm", row.name) for table in PLANTS for row in rows[table])
    firms = {row.name for row in rows["firms"]}
    parties += [{"name": name, "kind": "firm"} for name in owners if name not in firms]
    return Roster("agent", parties, ("name", "kind"), complete)
