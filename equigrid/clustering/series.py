"""What tells the days of a case apart: the series that it uses, and its load and supply as a whole."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.arrays import Vector
from equigrid.files.case.cells import Cells
from equigrid.files.case.rows import TableRows
from equigrid.files.case.schema import TABLES
from equigrid.files.findings import Findings
from equigrid.framework.results.solution import flatten


@dataclass(frozen=True, eq=False)
class Drivers:
    """The `series` that a case or its scenarios name, and the `kinds` of use to which each is put.

    In MW by period: all `load`, the capacity that is `available`, and the `residual` of load less that
    capacity and imports. Only plants whose availability varies count.
    """

    series: dict[str, Vector]
    kinds: dict[str, Any]
    load: Vector
    available: Vector
    residual: Vector


def drivers(cells: Cells, rows: dict[str, TableRows]) -> Drivers:
    zero = np.zeros(len(cells.case.tables["periods"]))
    kinds: dict[str, Any] = {}
    for text, kind in _uses(cells, rows):
        if (name := cells.series_name(text)) is not None and name not in TABLES["periods"].columns:
            kinds.setdefault(name, kind)
    lenient = Cells(cells.case, Findings())  # a series that only a scenario names may have gaps
    series = {name: values for name in kinds if np.isfinite(values := lenient.series(name)).all()}
    load = sum((_demand(row.values) for row in rows["consumers"]), zero)
    available = sum(_variable_supply([row.values for row in rows["generators"]], load.max()), zero)
    imports = sum((row.values["quantity"] for row in rows["imports"]), zero)
    return Drivers(series, kinds, load, available, load - available - imports)


def _uses(cells: Cells, rows: dict[str, TableRows]) -> Iterator[tuple[str, Any]]:
    """Each text that may name a series, with its kind of use, such as the availability of wind plants."""
    for table, own in rows.items():
        for row in own:
            for column, cell in row.cells.items():
                if isinstance(cell, str) and cells.schemas[table].holds_numbers(column):
                    yield cell, (table, column, row.values.get("technology"))
    for _, value in flatten(cells.case.settings.get("scenarios", {})):
        if isinstance(value, str):
            yield value, "scenarios"


def _demand(consumer: dict[str, Any]) -> Any:
    """Its load, or what it would buy at a price of 0."""
    if "load" in consumer:
        return consumer["load"]
    slope = consumer.get("slope", 0.0)
    return consumer.get("intercept", 0.0) / np.where(slope > 0, slope, np.inf)


def _variable_supply(plants: list[dict[str, Any]], peak: float) -> Iterator[Vector]:
    """The MW of each plant whose limit varies. Those that can be built share the `peak` load as new MW."""
    varying = [
        p for p in plants if any(np.ndim(p.get(f, 0)) for f in ("capacity", "availability", "max_power"))
    ]
    buildable = sum("investment_cost" in plant for plant in varying)
    for plant in varying:
        capacity = plant["capacity"]
        if "investment_cost" in plant:
            capacity = capacity + np.minimum(plant.get("max_new_capacity", np.inf), peak / buildable)
        capacity = np.where(np.isinf(capacity), peak, capacity)
        yield np.minimum(capacity * plant.get("availability", 1.0), plant.get("max_power", np.inf))
