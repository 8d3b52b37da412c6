"""How far the answer on representative days is from that of the whole case."""

import re

import numpy as np
import pandas as pd

from equigrid.arrays import Vector
from equigrid.framework.results.solution import Solution, flatten

_COMPARED = re.compile(
    r"(years\.\d+\.|states\..+\.)?((prices|new_capacity)\..+|emissions|carbon_price|unserved)|generation_cost"
)
_QUANTILES = {"price_p5": 0.05, "price_p95": 0.95}


def differences(full: Solution, clustered: Solution) -> pd.DataFrame:
    """A row for each figure: its value in both, their `difference`, and that `relative` to the full value."""
    table = pd.DataFrame({"full": _figures(full), "clustered": _figures(clustered)}, dtype=float).rename_axis(
        "figure"
    )
    table = table[(table.abs() > 1e-6).any(axis=1) | table.index.str.contains(r"(?:^|\.)price(?:s\.|_p)")]
    table["difference"] = table["clustered"] - table["full"]
    return table.assign(relative=table["difference"] / table["full"].abs().where(table["full"].abs() > 1e-6))


def _figures(solution: Solution) -> dict[str, float]:
    """Mean prices, capacity and totals from the summary, and the tails of all prices."""
    figures = {key: value for key, value in flatten(solution.figures) if _COMPARED.fullmatch(key)}
    prices = solution.tables["prices"].to_numpy()
    known = ~np.isnan(prices)
    hours: Vector = np.broadcast_to(solution.periods.undiscounted[:, None], prices.shape)[known]
    for name, share in _QUANTILES.items() if known.any() else ():
        figures[name] = np.quantile(prices[known], share, weights=hours, method="inverted_cdf")
    return figures
