"""Marginal costs that follow a fuel's price f: a + h·(f − its mean) + c·q. The thesis leaves this open."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from equigrid.cases.supply_functions.method import estimate_costs
from equigrid.errors import InputError, suggest


def by_period(quotes: pd.DataFrame, periods: pd.DatetimeIndex, place: str) -> pd.DataFrame:
    """Each fuel's latest price in each period."""
    prices = quotes.set_axis(quotes.index.tz_convert(periods.tz)).reindex(periods, method="ffill")
    for fuel in prices.columns[prices.isna().any()]:
        cause = f'it has no price of "{fuel}" on or before {periods[0]:%Y-%m-%d}'
        raise InputError.at(Path(place).name, cause, "Start it no later than the offers.")
    if (prices.nunique() == 1).all():
        cause = "no price in it changes over the days of the offers, so its effect cannot be estimated"
        raise InputError.at(Path(place).name, cause, "Give offers of more days, or leave out fuel_prices.")
    return prices


def estimate_fuel_costs(
    offers: pd.DataFrame, slope: float, prices: pd.DataFrame, fuels: Mapping[str, str | None] | None = None
) -> pd.DataFrame:
    """As `estimate_costs`, with each unit's `fuel`, `heat_rate` and `mean_fuel_price`.

    `prices` has a row for each period and a column for each fuel. The heat rate h, in units of fuel per MWh,
    is the slope of the unit's lowest offer above 0 against the fuel's price, by least squares, or 0 if that
    is negative. `fuels` names the fuel of some units, or None; the others follow the one that fits best.
    The other columns are estimated from offers and awards less h·(fuel price − its mean).
    """
    sales = offers[(offers["side"] == "sell") & offers["unit"].notna()]
    priced = sales[sales["price"] > 0].groupby(["period", "unit"], observed=True)["price"].min()
    lowest = priced.unstack().rename(columns=str)
    if lacking := set(sales["period"]) - set(prices.dropna().index):
        raise InputError.at(
            "fuel prices", f"there are none for {min(lacking)}", "Give a row for each period."
        )
    prices = prices[prices.index.isin(sales["period"])]
    rates, explained = (pd.DataFrame(0.0, lowest.columns, prices.columns) for _ in range(2))
    for fuel, price in prices.reindex(lowest.index).items():
        seen = lowest.mul(0).add(price, axis=0)
        deviations = seen - seen.mean()
        spread = (deviations**2).sum().where(seen.max() > seen.min())
        rates[fuel] = ((deviations * (lowest - lowest.mean())).sum() / spread).fillna(0).clip(lower=0)
        explained[fuel] = rates[fuel] ** 2 * spread.fillna(0)
    chosen = explained.idxmax(axis=1).astype(object)
    for unit, given in (fuels or {}).items():
        if pd.notna(given) and given not in prices:
            raise InputError.at(f"unit {unit}", f'its fuel "{given}" has no prices', suggest(given, prices))
        if unit in chosen.index:
            chosen[unit] = given
    rows = [
        (u, f, rates.at[u, f], prices[f].mean()) for u, f in chosen.dropna().items() if rates.at[u, f] > 1e-9
    ]
    burning = pd.DataFrame(rows, columns=["unit", "fuel", "heat_rate", "mean_fuel_price"]).set_index("unit")
    shifts = fuel_shifts(burning, prices)
    column = shifts.columns.get_indexer(sales["unit"].astype(str))
    shift = np.c_[shifts, np.zeros(len(shifts))][shifts.index.get_indexer(sales["period"]), column]
    price = sales["price"] - shift * (sales["price"] > 0)
    costs = estimate_costs(sales.assign(price=price, awarded_price=sales["awarded_price"] - shift), slope)
    return costs.join(burning).astype({"heat_rate": float}).fillna({"heat_rate": 0.0})


def fuel_shifts(costs: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """How far each unit's marginal cost (a column) is above its mean in each period (a row)."""
    shifts = {
        unit: unit_costs.heat_rate * (prices[unit_costs.fuel] - unit_costs.mean_fuel_price)
        for unit, unit_costs in costs[costs["heat_rate"] > 0].iterrows()
    }
    return pd.DataFrame(shifts, prices.index, dtype=float).reindex(columns=costs.index, fill_value=0.0)
