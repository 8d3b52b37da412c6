"""What becomes of a case's stores when its days no longer follow one another."""

from typing import Any

import numpy as np
import pandas as pd

from equigrid.files.case.cells import Cells
from equigrid.files.case.rows import Row, TableRows
from equigrid.framework.text import listed


def stores_over_blocks(
    cells: Cells, rows: dict[str, TableRows], hours: float
) -> tuple[dict[str, pd.DataFrame], bool, list[str]]:
    """The tables of stores, whether any store is seasonal, and notes on what changed.

    A store becomes seasonal if it can hold more than a day's output. Any other cycles daily, from a level
    of its own choice. In a case that has blocks already, each stays as it is.
    """
    stores = [*rows["storage"], *rows["stocks"]]
    if "block" in cells.structure:
        return {}, any(row.values.get("seasonal") for row in stores), []
    large = [row for row in stores if _outlasts_a_day(row, hours)]
    held = [row for row in large if np.any(row.values.get("holding_cost", 0))]
    seasonal = {(row.table, row.name): row for row in large if not np.any(row.values.get("holding_cost", 0))}
    daily = [row for row in stores if (row.table, row.name) not in seasonal]
    tables = {}
    for table in dict.fromkeys(row.table for row in stores):
        frame, carries = cells.case.tables[table], [(table, row.name) in seasonal for row in rows[table]]
        levels = {
            name: frame[name].where(carries) for name in ("initial_level", "final_level") if name in frame
        }
        tables[table] = frame.assign(**levels, seasonal=["yes" if each else "no" for each in carries])
    texts = {
        "are now seasonal. They live the days in the order of their dates, each for all its times in a row, "
        "so they no longer see the true sequence of the weather": seasonal.values(),
        "now end each day where they began it, from any level": daily,
        "hold more than a day's output, but cannot be seasonal as they have a holding_cost": held,
    }
    notes = [
        f"These stores {text}: {listed([row.name for row in own])}." for text, own in texts.items() if own
    ]
    return tables, bool(seasonal), notes


def _outlasts_a_day(row: Row, hours: float) -> Any:
    """A stock may, as its power has no limit. So may a store that emits as it is run down."""
    store = row.values
    if row.table == "stocks" or store.get("seasonal") or store.get("emission_rate"):
        return True
    new = store.get("volume_per_new_mw", 0) if "investment_cost" in store else 0
    power = np.max(store["capacity"])
    return new > hours or np.isinf(power) or np.max(store["volume"]) > hours * power
