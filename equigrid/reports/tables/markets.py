"""The markets other than energy, and contracts: their prices and quantities, and who pays whom."""

import pandas as pd

from equigrid.framework.results.markets import ACCOUNTS, table_of
from equigrid.framework.results.solution import Solution, flatten
from equigrid.markets.carbon import CARBON
from equigrid.solvers.mcp.problem import TOLERANCE

FIGURES = ("price", "quantity", "payments")
MEANING = "Where a market clears in each period, its price and quantity are means over the hours."


def markets(solution: Solution, every: bool = False) -> pd.DataFrame:
    """The price, quantity and payments of each market. Free carbon is left out, unless `every`."""
    rows = {
        name: [figures.get(key) for key in FIGURES]
        for name, figures in solution.figures.get("markets", {}).items()
        if "price" in figures and (every or name != CARBON or figures["price"])
    }
    return pd.DataFrame(list(rows.values()), list(rows), list(FIGURES), float).rename_axis("market")


def places(solution: Solution) -> pd.Series:
    """The mean price at each place of the markets that have several."""
    prices = {
        (name, str(place)): price
        for name, figures in solution.figures.get("markets", {}).items()
        for place, price in figures.get("prices", {}).items()
    }
    return pd.Series(
        list(prices.values()), pd.MultiIndex.from_tuples(list(prices), names=["market", "place"]), float
    )


def prices_by_period(solution: Solution, market: str) -> pd.DataFrame:
    """A column for each place of a market that clears in each period. They come first in its table."""
    names = [str(place) for place in solution.figures["markets"][market].get("prices", [market])]
    return solution.tables[table_of(market)].iloc[:, : len(names)].set_axis(names, axis=1)


def accounts(solution: Solution) -> pd.DataFrame:
    """Each trader's net sales and receipts in each market, where any money changes hands."""
    frame = solution.records.get(ACCOUNTS)
    if frame is None:
        return pd.DataFrame(columns=["market", "trader", "sector", "sales", "receipts"])
    size = frame["receipts"].abs()
    return frame[size > TOLERANCE * (1 + size.groupby(frame["market"]).transform("max"))]


def sides(solution: Solution) -> pd.DataFrame:
    """For each market, the sectors that pay and those that are paid, in words, with their shares."""
    rows = {
        market: [_shares(traders, sign) for sign in (-1, 1)]
        for market, traders in accounts(solution).groupby("market", sort=False)
    }
    return pd.DataFrame(list(rows.values()), list(rows), ["Paid by", "Paid to"], object)


def contracts(solution: Solution) -> pd.Series:
    """What each contract pays its seller, net."""
    paid = {str(name): each.get("payments") for name, each in solution.figures.get("contracts", {}).items()}
    return pd.Series(paid, dtype=float).dropna().rename_axis("contract")


def designs(solution: Solution) -> pd.Series:
    """The variables that designs set, such as `tariff.levy`."""
    return pd.Series(dict(flatten(solution.figures.get("designs", {}))), dtype=float).rename_axis("variable")


def _shares(traders: pd.DataFrame, sign: int) -> str:
    amounts = (sign * traders["receipts"]).clip(lower=0).groupby(traders["sector"], sort=False).sum()
    amounts = amounts[amounts > 0].sort_values(ascending=False, kind="stable")
    if len(amounts) == 1:
        return str(amounts.index[0])
    return ", ".join(f"{sector} {share:.0%}" for sector, share in (amounts / amounts.sum()).items())
