"""What the study reads off each equilibrium."""

import numpy as np
import pandas as pd

from equigrid import Case, Periods, Solution
from equigrid.reports.tables import solution as tables

_SEASONS = np.array(["winter", "spring", "summer", "autumn"])


def outcome(solution: Solution, firm: str) -> dict[str, float]:
    """The rows of the paper's table D-1, and then prices and the firm's output in MWh."""
    welfare, output = tables.welfare(solution), tables.figure(solution, "output")
    plants = tables.record(solution, "plants", "firm", "kind")
    own = plants[plants["firm"] == firm]
    return {
        "welfare": welfare["total"],
        **{sector: welfare[sector] for sector in ("consumers", "producers", "congestion", "government")},
        "emissions": solution.figures.get("emissions", 0.0),
        "firm_profit": solution.figures["profit"][firm],
        "mean_price": tables.figure(solution, "prices").mean(),
        "firm_generation": output[own.index[own["kind"] != "storage"]].sum(),
        "firm_hydro": output[own.index[own["kind"] == "storage"]].sum(),
    }


def welfare_changes(results: pd.DataFrame, abroad: pd.Series) -> pd.DataFrame:
    """The change in `welfare` from PC, in three parts that add up to it.

    They are what is taken `from_abroad`, whose surplus is given; the `government`'s revenue; and the
    `efficiency` of the market, which is the surplus of all who trade in it, at home and abroad.
    """
    parts = pd.DataFrame({"from_abroad": -abroad, "government": results["government"]})
    parts = parts.assign(efficiency=results["welfare"] - parts.sum(axis=1), welfare=results["welfare"])
    changes = parts - parts.groupby(level=["elasticity", "scenario"], sort=False).transform("first")
    return changes[changes.index.get_level_values("conduct") != "PC"]


def seasons(case: Case, periods: Periods) -> np.ndarray:
    """The season of each period: from a column `season`, or else from its date, with winter from December.

    A year with no dates is taken to start on 1 January. Any other horizon is cut into four parts.
    """
    given = case.tables.get("periods", pd.DataFrame()).get("season")
    if given is not None and given.notna().all():
        return np.array([str(season).removesuffix(".0") for season in given])
    hours = np.cumsum(periods.weight) - periods.weight / 2
    if isinstance(periods.labels, pd.DatetimeIndex):
        months = periods.labels.month.to_numpy()
    elif abs(periods.years - 1) < 0.01:
        months = (pd.Timestamp("2018-01-01") + pd.to_timedelta(hours, unit="h")).month.to_numpy()
    else:
        months = np.zeros(len(periods), dtype=int)
    if len(set(named := _SEASONS[months % 12 // 3])) > 1:
        return named
    return np.array([f"part {part + 1}" for part in (4 * hours / periods.weight.sum()).astype(int)])


def seasonal(solution: Solution, firm: str, node: str, season: np.ndarray) -> pd.DataFrame:
    """The paper's figures D-1 to D-4 at one node, by season: energy in MWh, and the mean price.

    Net imports are what the node consumes beyond its own output, from other nodes or from abroad.
    """
    plants = tables.record(solution, "plants", "firm", "kind", "node")
    here = plants[plants["node"].map(str) == node]
    reservoirs = here[here["kind"] == "storage"]
    users = pd.concat([tables.record(solution, table, "node") for table in ("consumers", "industries")])
    dispatch, consumption = (tables.by_period(solution, table) for table in ("dispatch", "consumption"))
    used = consumption.loc[:, consumption.columns.isin(users.index[users["node"].map(str) == node])]
    hourly = pd.DataFrame(
        {
            "firm_hydro": dispatch[reservoirs.index[reservoirs["firm"] == firm]].sum(axis=1),
            "net_hydro": dispatch[reservoirs.index].sum(axis=1),
            "net_imports": used.sum(axis=1) - dispatch[here.index].sum(axis=1),
            "price": tables.by_period(solution, "prices")[node],
            "hours": 1.0,
        }
    )
    sums = hourly.mul(solution.periods.weight, axis=0).groupby(season, sort=False).sum()
    sums.insert(3, "hydro_plus_imports", sums["net_hydro"] + sums["net_imports"])
    return sums.assign(price=sums["price"] / sums["hours"]).rename_axis("season")
