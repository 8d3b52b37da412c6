"""`demand.elasticity`: fixed loads become demand curves through the competitive prices.

The prices are those of the case as it was read, with every firm competitive. A scenario or a change therefore
moves along the curves and never shifts them, so that its welfare can be compared with another's.
The case's own designs apply, and the prices are those that consumers act on: a zone's, if it is zonal.
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import InputError, NoEquilibrium
from equigrid.files.case.case import Case
from equigrid.files.case.cells import Cells
from equigrid.files.case.schema import structure_of
from equigrid.files.case.settings import read_settings
from equigrid.files.case.window import windowed
from equigrid.files.findings import Findings
from equigrid.networks.grid import Node

log = logging.getLogger("equigrid")

_KEY = "demand.elasticity"
_CURVE_COLUMNS = {"intercept", "slope", "reference_price", "elasticity"}
_LOWEST_PRICE = 0.01  # as a share of the mean price; a curve through a lower one would be all but flat
_LOWEST_LOAD = 1e-6  # as a share of the consumer's peak


def with_demand_curves(case: Case) -> Case:
    """The case with curves written into its consumers, and without the setting."""
    demand = read_settings(case.settings, "settings").demand
    result = _without_setting(case)
    cells = Cells(case, Findings())
    fixed = [row for row in cells.rows("consumers") if not row.values.keys() & _CURVE_COLUMNS]
    loads = [row for row in fixed if np.min(row.values["load"]) >= 0 < np.max(row.values["load"])]
    if not demand.elasticity:
        return result
    if not loads:
        fix = "Remove it, or change the curves with consumers.*.elasticity."
        raise InputError.at(_KEY, "no consumer has a fixed load above 0", fix)
    prices = _competitive_prices(case)
    means = _mean_prices(cells, prices, [row.values["node"] for row in loads])
    if not (loads := [row for row in loads if means[row.values["node"]] >= 1e-6]):
        raise InputError.at(
            _KEY, "the competitive prices are 0, where no elasticity gives a slope", "Add costs."
        )
    curves = {}
    for row in loads:
        load, price = row.values["load"], prices[row.values["node"]].to_numpy()
        curves[row.position] = _curve(
            load, price, abs(demand.elasticity), demand.curve, means[row.values["node"]]
        )
    became = f"{len(loads):,} fixed loads became demand curves"
    became = "1 fixed load became a demand curve" if len(loads) == 1 else became
    note = (
        f"{became} of elasticity {-abs(demand.elasticity):g}, "
        "through the competitive prices of the case before any scenario or change."
    )
    if len(fixed) > len(loads):
        free = ", or of a carrier that costs nothing," * (min(means.values()) < 1e-6)
        note += f" {len(fixed) - len(loads):,} that are negative or 0{free} stay fixed."
    return replace(result, tables=_with_curves(case, curves), notes=(*case.notes, note))


def standalone(case: Case) -> Case:
    """A case that gives the same answer when it no longer remembers its original."""
    calibrated = case.settings.get("demand", {}).get("elasticity") is not None
    risky = "state" in structure_of(case.settings, case.tables)
    by_owner = not risky and not case.tables.keys() & {"offers", "contracts"}
    neutral = all(
        (key.startswith(("demand.", "firms.", "market.power")) and not risky)
        or (by_owner and key.endswith(".firm"))
        for key in case.changes
    )
    return with_demand_curves(windowed(case)) if calibrated and not neutral else case


def _mean_prices(cells: Cells, prices: pd.DataFrame, nodes: list[str]) -> dict[str, float]:
    """For each of these nodes, the mean size of the prices at those of them that have its carrier."""
    stated = {row.name: Node(row.name, carrier=row.values.get("carrier", "")) for row in cells.rows("nodes")}
    carriers = [stated.get(node, Node(node)).commodity for node in nodes]
    sizes = pd.Series(np.abs(prices[nodes].to_numpy()).mean(axis=0))
    return dict(zip(nodes, sizes.groupby(carriers).transform("mean").tolist(), strict=True))


def _curve(load: Any, price: np.ndarray, elasticity: float, curve: str, mean: float) -> dict[str, Any]:
    """The cells of a curve through (load, price). Where the price is about 0 or less, no curve has the
    elasticity: a straight line then passes through the point with the slope that it has at the mean price.
    """
    usable = price > _LOWEST_PRICE * mean
    if usable.all() and np.min(load) > 0:
        return {"reference_price": price, "elasticity": -elasticity, "curve": curve}
    if curve != "linear":
        cause = f"no {curve} curve passes through a load or a competitive price of 0 or less"
        raise InputError.at("demand.curve", cause, 'Use "linear".')
    slope = np.where(usable, price, mean) / (elasticity * np.maximum(load, _LOWEST_LOAD * np.max(load)))
    return {"load": None, "intercept": price + slope * load, "slope": slope}


def _without_setting(case: Case) -> Case:
    return replace(case, settings={key: value for key, value in case.settings.items() if key != "demand"})


def _competitive_prices(case: Case) -> pd.DataFrame:
    log.info("Finding the competitive prices that demand curves pass through")
    base = _without_setting(case.original or case)
    changes: dict[str, Any] = {"market.competition": None, "market.power": None}
    if len(base.tables.get("firms", ())):
        changes["firms.*.conduct"] = None
    try:
        solution = base.with_changes(changes).model().solve()
    except NoEquilibrium as error:
        reason = f"{_KEY} needs the competitive prices of the unchanged case, which has none: {error.reason}"
        raise NoEquilibrium(error.status, reason) from None
    if "zonal_prices" not in solution.tables:
        return solution.prices
    zones = solution.records["nodes"]["zone"]
    return solution.tables["zonal_prices"][zones.tolist()].set_axis(zones.index, axis=1)


def _with_curves(case: Case, curves: dict[int, dict[str, Any]]) -> dict[str, pd.DataFrame]:
    """The tables with the cells of each curve. What varies over the periods becomes a series."""
    rows = case.tables["consumers"].to_dict("records")
    series = {}
    for position, curve in curves.items():
        for column, value in curve.items():
            if isinstance(value, np.ndarray) and np.ptp(value) > 0:
                series[name := f"{rows[position]['name']} competitive {column}"] = value
                value = name
            rows[position][column] = float(value[0]) if isinstance(value, np.ndarray) else value
    tables = {**case.tables, "consumers": pd.DataFrame(rows, case.tables["consumers"].index)}
    if series:
        periods = tables["periods"].drop(columns=list(series), errors="ignore")
        tables["periods"] = pd.concat([periods, pd.DataFrame(series, periods.index)], axis=1)
    return tables
