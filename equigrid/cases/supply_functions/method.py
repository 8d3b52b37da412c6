"""Section 4.1 of the thesis: demand, costs and strategic units, from any exchange's bids.

`offers` is a table with a row for each step: its `period`, `zone`, `unit`, `side` ("sell" or "buy"), `price`
per MWh and `quantity` in MW, and the quantity `awarded` at the `awarded_price`.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from equigrid import clear_auction
from equigrid.errors import InputError, suggest


def clean(offers: pd.DataFrame, void: Collection[str] = ("REP", "REV", "INC")) -> pd.DataFrame:
    """The steps that took part: none is empty, or has a `status` that is `void`.

    A purchase at price 0 that was awarded states no price, and loses it. (The thesis writes 3,000.)
    Where the table has no awards, they come from clearing each period at one price.
    """
    for column in ("period", "side", "price", "quantity"):
        if column not in offers:
            raise InputError.at("offers", f'there is no column "{column}"', suggest(column, offers.columns))
    valid = ~offers["status"].isin(void) if "status" in offers else True
    offers = offers[valid & (offers["quantity"] != 0)].reset_index(drop=True)
    if "zone" not in offers:
        offers = offers.assign(zone="market")
    awards = ("awarded", "awarded_price")
    if not all(column in offers and offers[column].fillna(0).any() for column in awards):
        steps = clear_auction(offers[["period", "side", "price", "quantity"]]).records["steps"]
        return offers.assign(awarded=steps["accepted"], awarded_price=steps["clearing_price"])
    unpriced = (offers["side"] == "buy") & (offers["price"] == 0) & (offers["awarded"] > 0)
    return offers.assign(price=offers["price"].mask(unpriced), awarded=offers["awarded"].fillna(0))


def by_operator(offers: pd.DataFrame, anonymous: Collection[str] = ("Bilateralista",)) -> pd.DataFrame:
    """The offers with each `operator` as one `unit`, so that firms compete and not plants.

    Steps of a blank or `anonymous` operator get no unit, and so are never strategic. GME gives that name to
    the schedules of bilateral contracts, whoever holds them.
    """
    named = (
        offers["operator"].astype(object) if "operator" in offers else pd.Series(None, offers.index, object)
    )
    named = named.mask(named.isin(["", *anonymous]))
    if named[offers["side"] == "sell"].isna().all():
        raise InputError.at("offers", "no sale names its operator", "Include the field OPERATORE.")
    return offers.assign(unit=named.astype("category"))


def zonal_prices(offers: pd.DataFrame) -> pd.DataFrame:
    """The price awarded to each zone's sellers, by period; where none sold, the price that buyers paid."""
    awarded = offers[offers["awarded"] > 0]
    sellers, buyers = (
        awarded[awarded["side"] == side].groupby(["period", "zone"], observed=True)["awarded_price"].median()
        for side in ("sell", "buy")
    )
    return sellers.combine_first(buyers).unstack().rename(columns=str).rename_axis(columns=None)


def national_price(offers: pd.DataFrame, abroad: Collection[str] = ()) -> pd.Series:
    """The PUN: the mean of the zonal prices, weighted by the purchases awarded in each zone not `abroad`."""
    bids = offers[(offers["side"] == "buy") & ~offers["zone"].isin(abroad)]
    bought = bids.groupby(["period", "zone"], observed=True)["awarded"].sum().unstack().rename(columns=str)
    prices = zonal_prices(offers).reindex_like(bought)
    spent, priced = (prices * bought).sum(axis=1, min_count=1), bought.where(prices.notna()).sum(axis=1)
    return (spent / priced).rename("PUN")


def demand_curves(offers: pd.DataFrame, cap: float = 3000) -> pd.DataFrame:
    """For each period and each bid price below `cap`, the `quantity` that buyers want at that price."""
    bids = offers[offers["side"] == "buy"]
    steps = bids["quantity"].groupby([bids["period"], bids["price"].fillna(np.inf)], observed=True).sum()
    curves = steps[::-1].groupby(level="period", observed=True).cumsum()[::-1].reset_index()
    return curves[curves["price"] < cap]


def regress_demand(offers: pd.DataFrame, cap: float = 3000) -> pd.DataFrame:
    """Least squares of quantity = `load` − `slope`·price in each period, with its `r_squared`.

    The thesis's γ is the mean of `slope`. A period needs two bid prices below `cap`, or is left out.
    """
    curves = demand_curves(offers, cap).set_index("period")
    means = curves.groupby(level=0).mean()
    price, quantity = (curves - curves.groupby(level=0).transform("mean")).T.to_numpy()
    moments = pd.DataFrame({"pp": price**2, "pq": price * quantity, "qq": quantity**2}, curves.index)
    sums = moments.groupby(level=0).sum().query("pp > 0")
    slope = -sums["pq"] / sums["pp"]
    fit = {"load": means["quantity"] + slope * means["price"], "slope": slope}
    return pd.DataFrame(fit | {"r_squared": -slope * sums["pq"] / sums["qq"]}).dropna()


def estimate_costs(offers: pd.DataFrame, slope: float) -> pd.DataFrame:
    """The marginal cost a + c·q of each unit that was ever awarded a sale. `slope` is demand's γ.

    `intercept` (a) is its lowest offer price. `cost_slope` is equation (4.7), (mean awarded price − a) / the
    `most` that it offered in a period, and `linear_cost_slope` is the same with a = 0. By (4.5), c lies
    between `lower_bound` and `upper_bound`, which are taken in the period of its largest sale.
    """
    sales = offers[offers["side"] == "sell"]
    sales = sales.assign(awarded_price=sales["awarded_price"].where(sales["awarded"] > 0))
    totals = {"quantity": "sum", "awarded": "sum", "awarded_price": "max", "price": "min"}
    periods = sales.groupby(["unit", "period"], observed=True).agg(totals).reset_index()
    units = periods.groupby("unit", observed=True)
    largest = periods.loc[units["awarded"].idxmax()].set_index("unit")
    intercept, most, mean_price = units["price"].min(), units["quantity"].max(), units["awarded_price"].mean()
    upper = (largest["awarded_price"] - intercept) / largest["awarded"]
    costs = {
        "intercept": intercept,
        "cost_slope": (mean_price - intercept) / most,
        "linear_cost_slope": mean_price / most,
        "lower_bound": upper - 1 / slope,
        "upper_bound": upper,
        "most": most,
    }
    return pd.DataFrame(costs).dropna().rename(index=str)


def strategic_units(
    offers: pd.DataFrame,
    costs: pd.DataFrame,
    price_range: tuple[float, float],
    threshold: float = 100,
    realised: pd.Series | None = None,
) -> pd.DataFrame:
    """Whether each unit (a column) is strategic in each period (a row).

    It is if its estimated costs rise, it offers at least `threshold` MW, and it prices a step within
    `price_range`, the lowest and highest realised prices. With the `realised` price of each period, as in the
    thesis's code, its intercept must also be below that price.
    """
    sales = offers[offers["side"] == "sell"]
    sales = sales.assign(in_range=sales["price"].between(*price_range))
    bids = sales.groupby(["period", "unit"], observed=True).agg({"quantity": "sum", "in_range": "any"})
    chosen = (bids["in_range"] & (bids["quantity"] >= threshold)).astype(float).unstack().rename(columns=str)
    rising = costs.index[(costs["cost_slope"] > 0) & (costs["linear_cost_slope"] > 0)]
    chosen = chosen.reindex(columns=rising) > 0
    if realised is not None:
        chosen &= costs["intercept"][rising].to_numpy() < realised.reindex(chosen.index).to_numpy()[:, None]
    return chosen


def by_technology(costs: pd.DataFrame, technology: pd.Series) -> pd.DataFrame:
    """Table 4.1: the number of `units` of each technology, and their mean `intercept` and `cost_slope`."""
    groups = costs.join(technology.rename("technology"), how="inner").groupby("technology")
    table = groups[["intercept", "cost_slope"]].mean().sort_values("intercept")
    return table.assign(units=groups.size())


def price_at_linear_demand(offers: pd.DataFrame, load: pd.Series, slope: float) -> pd.Series:
    """Figure A.1: where the real offers of each period cross the demand `load` − `slope`·price."""
    sales = offers[offers["side"] == "sell"].groupby(["period", "price"], observed=True)["quantity"].sum()
    sales = sales.reset_index().loc[lambda steps: steps["period"].isin(load.index)]
    left = load[sales["period"]].to_numpy() - sales.groupby("period")["quantity"].cumsum()
    crossing = np.maximum(sales["price"], left / slope).groupby(sales["period"]).min()
    return np.fmin(crossing.reindex(load.index), load / slope)


def fringe(offers: pd.DataFrame, strategic: pd.DataFrame) -> pd.Series:
    """The sales awarded to units that are not strategic, by period. They come off demand's `load`."""
    sales = offers[offers["side"] == "sell"].groupby(["period", "unit"], observed=True, dropna=False)
    awarded = sales["awarded"].sum().unstack(fill_value=0).rename(columns=str)
    inside = strategic.astype(float).reindex_like(awarded) > 0
    return awarded.mask(inside, 0).sum(axis=1).rename("fringe")
