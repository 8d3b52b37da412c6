"""What figures mean over years and states, and the tables that have a row for each of those."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from equigrid.assets.investment import EXISTING, VINTAGES
from equigrid.framework.results.solution import Solution
from equigrid.framework.statements.periods import Periods
from equigrid.markets.carbon import CARBON
from equigrid.reports.tables import solution as tables
from equigrid.reports.tables.numbers import counted, number, with_unit


def total_heading(what: str, unit: str, *horizons: Periods) -> str:
    """The heading of a physical total, such as `Expected output over all years, GWh`."""
    return with_unit(_expected(what, horizons) + " over all years" * _any("year", horizons), unit)


def money_heading(what: str, unit: str, *horizons: Periods, expected: bool = True) -> str:
    """The heading of money over the horizon, such as `Expected profit (present value), million EUR`."""
    what = _expected(what, horizons) if expected else what
    return with_unit(what + " (present value)" * _any("year", horizons), unit)


def new_capacity_heading(*horizons: Periods) -> str:
    """It is built before the state is known, so it is no expectation."""
    return "Built in all years" if _any("year", horizons) else "New capacity"


def _expected(what: str, horizons: Iterable[Periods]) -> str:
    return f"Expected {what[0].lower()}{what[1:]}" if _any("state", horizons) else what


def _any(column: str, horizons: Iterable[Periods]) -> bool:
    return any(column in periods.structure for periods in horizons)


def divisions(periods: Periods) -> str:
    """Such as ` in 4 blocks, 3 years and 2 states`, to follow a count of periods."""
    parts = [
        counted(len(periods.probability if by == "state" else set(getattr(periods, by))), by)
        for by in periods.structure
    ]
    return f" in {', '.join(parts[:-1])}{' and ' * (len(parts) > 1)}{parts[-1]}" if parts else ""


def basis(periods: Periods) -> str:
    """How totals over years and states are made, in a sentence or two."""
    sentences = []
    if periods.year is not None and periods.end is not None:
        first = int(periods.year.min())
        sentences.append(
            f"Money is a present value in {first}, at {100 * periods.discount_rate:g}% a year. Energy and "
            f"emissions are plain sums over {first}{f' to {periods.end - 1}' * (periods.end - 1 > first)}."
        )
    if periods.probability:
        sentences.append("Figures are expected values over the states, unless they say otherwise.")
    return " ".join(sentences)


def totals(solution: Solution, frame: pd.DataFrame, by: str) -> pd.DataFrame:
    """Σ hours × column: expected in one calendar year of each `year`, or over all years of each `state`."""
    periods = solution.periods
    groups, values = periods.grouped(by), frame.fillna(0).to_numpy(float)
    hours = periods.undiscounted / (periods.repeats if by == "year" else periods.probability_by_period)
    return pd.DataFrame([hours[rows] @ values[rows] for rows in groups.members], groups.labels, frame.columns)


def prices(solution: Solution, by: str) -> pd.DataFrame:
    """The mean price at each node, in each `year` or `state`."""
    frame = tables.by_period(solution, "prices")
    return totals(solution, frame, by) / totals(solution, frame.notna(), by)


def figures(solution: Solution, by: str) -> pd.DataFrame:
    """A row for each `year` or `state`: the mean and highest price, and what the model has of the rest.

    Money is that of the time. In a year, totals are those of one calendar year.
    """
    if by not in solution.periods.structure:
        return pd.DataFrame()
    groups, hourly = solution.periods.grouped(by), tables.main_carrier(solution, "prices")
    frame = pd.DataFrame({"probability": groups.probability} if by == "state" else {}, groups.labels)
    if hourly.shape[1]:
        highest = hourly.max(axis=1).to_numpy()
        frame["mean_price"] = prices(solution, by)[hourly.columns].mean(axis=1)
        frame["highest_price"] = [highest[rows].max() for rows in groups.members]
    for name in ("consumption", "unserved", "emissions"):
        read = tables.main_carrier if name == "consumption" else tables.by_period
        if (table := read(solution, name)).shape[1]:
            frame[name] = totals(solution, table, by).sum(axis=1)
    tonnes = solution.figures.get("emissions", 0)
    if "emissions" in frame and not np.isclose(groups.repeats @ frame["emissions"], tonnes):
        del frame["emissions"]  # some emitters have no column in that table
    stated = solution.figures.get(f"{by}s", {})
    for name in ("emissions", "carbon_price", "allowance_bank"):
        if all(name in stated.get(key, ()) for key in groups.keys):
            frame[name] = [stated[key][name] for key in groups.keys]
    if by == "state" and any("security" in each for each in stated.values()):
        frame["security"] = [stated[key].get("security", {}).get("price", np.nan) for key in groups.keys]
    return frame


def market_prices(solution: Solution) -> pd.DataFrame:
    """The mean price of each market but energy and carbon, with a column for each year."""
    columns = {
        year: {str(name): each.get("price") for name, each in figures.get("markets", {}).items()}
        for year, figures in solution.figures.get("years", {}).items()
    }
    return pd.DataFrame(columns, dtype=float).drop(CARBON, errors="ignore").dropna(how="all")


def output(solution: Solution) -> pd.DataFrame:
    """Net output by technology, in MWh per calendar year."""
    return totals(solution, tables.dispatch(solution), "year")


def capacity(solution: Solution, unit: str = "MW", lines: bool = False) -> pd.DataFrame:
    """What stands of the plants, or of the `lines`: by technology and vintage, with a column for each year.

    What has no limit is left out. A line, or a plant of no technology, stands for itself.
    """
    rows = solution.records.get(VINTAGES)
    if rows is None:
        return pd.DataFrame()
    is_plant = ~rows["kind"].isin(["line", "flowgate"])
    size = rows["capacity"].astype(float)
    rows = rows[(is_plant != lines) & (rows["unit"] == unit) & np.isfinite(size) & (size > 1e-6)]
    if rows.empty:
        return pd.DataFrame()
    names = [str(name) for name in rows["name"]]
    kinds = pd.Index(names if lines else tables.technologies(solution, names), name="technology")
    frame = rows["capacity"].astype(float).groupby([kinds, rows["vintage"], rows["year"]]).sum()
    order = sorted(set(frame.index.droplevel("year")), key=lambda key: (key[0], key[1] != EXISTING, key[1]))
    years = solution.periods.grouped("year").labels
    return frame.unstack("year").reindex(index=order, columns=years).fillna(0.0)


def payoffs(solution: Solution) -> pd.DataFrame:
    """The expected, risk-adjusted, worst and best payoff of each firm, and of others that fear risk."""
    by_state = solution.records.get("payoffs")
    if by_state is None:
        return pd.DataFrame()
    averse = [str(name) for name in solution.records.get("risk_weights", ())]
    by_state = by_state.rename(columns=str)
    by_state = by_state.loc[:, by_state.columns.isin([*averse, *tables.figure(solution, "profit").index])]
    columns = {
        "expected": pd.Series(solution.periods.probability) @ by_state,
        "risk_adjusted": tables.figure(solution, "risk_adjusted").reindex(by_state.columns),
        "worst": by_state.min(),
        "best": by_state.max(),
    }
    frame = pd.DataFrame(columns)
    ranks = frame.assign(averse=frame.index.isin(averse), spread=frame["best"] - frame["worst"])
    return frame.loc[ranks.sort_values(["averse", "spread"], ascending=False, kind="stable").index]


def hedges(solution: Solution) -> pd.DataFrame:
    """The price and the expected payout of one MW of each hedge."""
    frame = pd.DataFrame.from_dict(solution.figures.get("hedges", {}), orient="index")
    return frame.reindex(columns=["price", "expected_payout"]).astype(float).rename(index=str)


def positions(solution: Solution) -> pd.DataFrame:
    """The MW of each hedge that each agent has bought."""
    held = {name: each.get("positions", {}) for name, each in solution.figures.get("hedges", {}).items()}
    return pd.DataFrame(held, dtype=float).rename(index=str, columns=str)


def chance_of_shortage(states: pd.DataFrame) -> str:
    """A sentence from the `figures` by state, or nothing if all demand is always met."""
    if "unserved" not in states or not (short := states["unserved"] > 1e-6).any():
        return ""
    chance = number(100 * states.loc[short, "probability"].sum(), 1)
    return (
        f"Some demand is unserved in {short.sum():,} of {len(states):,} states, with a chance of {chance}%."
    )
