"""The part of a report on the markets other than energy, and on contracts."""

import pandas as pd

from equigrid.framework.results.markets import table_of
from equigrid.framework.results.solution import Solution
from equigrid.reports.charts.plots import market_prices
from equigrid.reports.pages.page import Page
from equigrid.reports.tables import markets as tables
from equigrid.reports.tables.horizon import money_heading
from equigrid.reports.tables.numbers import money_unit, number
from equigrid.reports.tables.solution import largest

_ROWS = 16
_TRADERS = 6
_MOST_DRAWN = 4


def overview_of_markets(solution: Solution) -> pd.DataFrame:
    """A row for each market. Their units differ, so each price and quantity has its own decimals."""
    frame = tables.markets(solution)
    scale, unit = money_unit(frame["payments"], solution.currency)
    columns = {
        "Price": frame["price"].map(number),
        "Quantity": frame["quantity"].map(number),
        money_heading("Payments", unit, solution.periods): frame["payments"] / scale,
    }
    return pd.DataFrame(columns).join(tables.sides(solution)).rename_axis("Market")


def add_markets(page: Page, solution: Solution, in_full: bool = True) -> None:
    """Add the markets and the contracts; `in_full`, with prices over time and the largest traders."""
    frame, paid = overview_of_markets(solution), tables.contracts(solution)
    by_period = [name for name in frame.index if table_of(name) in solution.tables]
    first = f"The first {_ROWS} of {len(frame):,} markets. " * (len(frame) > _ROWS)
    meaning = [tables.MEANING] * (bool(by_period) and len(solution.periods) > 1)
    if len(by_period) < len(frame) and (spans := [by for by in solution.periods.structure if by != "block"]):
        means = " and ".join({"year": "calendar years", "state": "states"}[by] for by in spans)
        meaning.append(f"{'Others' if by_period else 'Prices and quantities'} are means over the {means}.")
    page.table(frame.head(_ROWS), first + " ".join(meaning))
    if in_full:
        for name in [name for name in by_period if _moves(solution, name)][:_MOST_DRAWN]:
            page.figure(market_prices(solution, name), f"The price of {name} over time")
        _places(page, solution)
        _traders(page, solution, frame.index[:_ROWS])
    chosen = tables.designs(solution).head(_ROWS).rename_axis("Set by a design")
    page.table(chosen.to_frame("Value"), by_row=True)
    scale, unit = money_unit(paid, solution.currency)
    paid = largest(paid, paid, _ROWS).rename_axis("Contract") / scale
    page.table(paid.to_frame(money_heading("Paid to the seller", unit, solution.periods)))


def _moves(solution: Solution, market: str) -> bool:
    prices = tables.prices_by_period(solution, market)
    return bool(((prices.max() - prices.min()) > 1e-6 * (1 + prices.abs().max())).any())


def _places(page: Page, solution: Solution) -> None:
    prices, caption = tables.places(solution), "Mean prices by place"
    if len(prices) > _ROWS:
        by_market = prices.groupby("market", sort=False)
        prices = prices[prices.index.isin([*by_market.idxmin(), *by_market.idxmax()])]
        caption += ": the cheapest and the dearest in each market"
    page.table(prices.map(number).rename_axis(["Market", "Place"]).to_frame("Price"), caption)


def _traders(page: Page, solution: Solution, markets: pd.Index) -> None:
    every = tables.accounts(solution)
    if (every := every[every["market"].isin(markets)]).empty:
        return
    kept = every[every["receipts"].abs().groupby(every["market"]).rank("first", False) <= _TRADERS]
    frame = pd.concat(each.sort_values("receipts") for _, each in kept.groupby("market", sort=False))
    frame = frame.set_index(["market", "trader"]).rename_axis(["Market", "Trader"])
    scale, unit = money_unit(frame["receipts"], solution.currency)
    columns = {
        "Net sales": frame["sales"].map(number),
        money_heading("Net receipts", unit, solution.periods): frame["receipts"] / scale,
    }
    some = f": the {_TRADERS} largest in each market" * (len(kept) < len(every))
    page.table(pd.DataFrame(columns), f"Who pays and who is paid{some}")
