"""The paper's figures. Capacities are drawn in GW."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from equigrid.cases.mean_field.experiments import Adaptation, Run
from equigrid.reports.charts.from_tables import lines
from equigrid.reports.charts.palette import COLOURS, INK
from equigrid.reports.charts.style import canvas

GW = 1000


def over_time(runs: Mapping[str, Run], column: str, years: float) -> pd.DataFrame:
    """A column of each run's path, at even times."""
    times = np.linspace(0, years, 199)
    tables = {name: run.path.table for name, run in runs.items()}
    columns = {name: np.interp(times, table.index, table[column]) for name, table in tables.items()}
    return pd.DataFrame(columns, index=times)


def capacity_and_price(runs: Mapping[str, Run], years: float) -> Figure:
    panels = {
        "Capacity, GW": over_time(runs, "capacity", years) / GW,
        "Spot price, EUR/MWh": over_time(runs, "price", years),
    }
    return lines(panels, x="Year", share=False)


def value_and_stocks(case: Adaptation) -> Figure:
    value, path = case.value, _while_moving(case) / GW
    with canvas(1, 2) as (figure, (left, right)):
        contours = left.contourf(
            value.capacities / GW, value.reserves / GW, value.values.T / 1e6, 12, cmap="Blues"
        )
        figure.colorbar(contours, ax=left, format="%g")
        left.plot(path["capacity"], path["reserve"], color=COLOURS[1])
        left.set(title="Value of a MW, million EUR", xlabel="Renewables, GW", ylabel="Reserve, GW")
        left.grid(False)
        right.plot(path.index, path["capacity"], label="Renewables")
        right.plot(path.index, path["reserve"], "--", color=COLOURS[2], label="Reserve")
        right.set(title="Capacity, GW", xlabel="Year")
    return figure


def phase_and_total(case: Adaptation) -> Figure:
    path, end = _while_moving(case) / GW, case.stationary
    with canvas(1, 2) as (figure, (left, right)):
        left.plot(path["capacity"], path["reserve"], color=COLOURS[1])
        left.plot(path["capacity"].iloc[0], path["reserve"].iloc[0], "o", color=INK, label="Start")
        left.plot(end.capacity / GW, end.reserve / GW, "*", color=INK, markersize=9, label="Stationary")
        left.set(title="The path", xlabel="Renewables, GW", ylabel="Reserve, GW")
        right.plot(path.index, path["capacity"] + path["reserve"])
        right.set(title="Both together, GW", xlabel="Year")
    return figure


def _while_moving(case: Adaptation) -> pd.DataFrame:
    """The two stocks, until they are within half a percent of their first distance from rest."""
    stocks = case.path.table[["capacity", "reserve"]]
    distance = (stocks - [case.stationary.capacity, case.stationary.reserve]).abs().sum(axis=1).to_numpy()
    return stocks.iloc[: np.flatnonzero(distance >= 0.005 * distance[0])[-1] + 2]
