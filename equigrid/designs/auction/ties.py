"""An auction's rules for choosing among its equilibria. They move a solution, and never find one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from equigrid.arrays import Mask, Vector

_ROUNDING = 1e-9
"""A share of the largest accepted step that is rounding error."""


def largest_volume(book: pd.DataFrame) -> Vector:
    """The accepted quantities, after matching what is left of offers and bids at the same price.

    `book` has a row for each step, with its `market` (a zone in a period), `sign`, `price`, `slope`,
    `quantity` and `accepted`. Flat steps of one market, sign and price are one row.
    """
    accepted, quantity = book["accepted"].to_numpy(), book["quantity"].to_numpy()
    flat = book[(book["slope"] == 0) & book["price"].notna()]
    left = (flat["quantity"] - flat["accepted"]).groupby([flat["market"], flat["price"]])
    matched = left.transform("min") * (left.transform("size") == 2)
    accepted = accepted + matched.reindex(book.index, fill_value=0).to_numpy()
    rounding = _ROUNDING * book.groupby("market")["accepted"].transform("max").to_numpy()
    nearest = np.where(accepted < quantity / 2, 0.0, quantity)
    return np.where((np.abs(accepted - nearest) <= rounding) & (book["slope"] == 0), nearest, accepted)


def lowest_prices(
    book: pd.DataFrame, shape: tuple[int, int], room: Sequence[tuple[int, int, Mask]]
) -> Vector:
    """The lowest prices, by zone and period, at which every step's acceptance is a best response.

    Each of `room` is (i, j, periods in which more could flow from i to j): j is then no dearer than i.
    A price with no lower limit takes its highest value, and one with neither limit is infinite.
    """
    book = book[book["price"].notna()]
    margin = (book["price"] + book["sign"] * book["slope"] * book["accepted"]).to_numpy()
    some, short = (book["accepted"] > 0).to_numpy(), (book["accepted"] < book["quantity"]).to_numpy()
    sells, market = (book["sign"] > 0).to_numpy(), book["market"].to_numpy()
    low, high = np.full(shape, -np.inf), np.full(shape, np.inf)
    np.maximum.at(low.reshape(-1), market, np.where(np.where(sells, some, short), margin, -np.inf))
    np.minimum.at(high.reshape(-1), market, np.where(np.where(sells, short, some), margin, np.inf))
    for source, target, open_ in [*room] * shape[0]:
        low[source, open_] = np.maximum(low[source], low[target])[open_]
    high = np.where(np.isfinite(low), low, high)
    for source, target, open_ in [*room] * shape[0]:
        high[target, open_] = np.minimum(high[target], high[source])[open_]
    return np.where(np.isfinite(low), low, high)
