"""What every market shows: its price, how much is bought in it, and who pays whom."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.arrays import Vector
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.market import Market, is_idle
from equigrid.framework.declaring.payers import paying_agent
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.grouping import Grouping
from equigrid.solvers.mcp.problem import TOLERANCE

ACCOUNTS = "market_accounts"
"""The record of each trader's net `sales` and `receipts` in each market, with its `sector`."""

_COLUMNS = ["market", "trader", "sector", "sales", "receipts"]


def table_of(market: str) -> str:
    """The name of a market's table by period. The prefix keeps a user's name apart from other results."""
    return f"market_{market}"


def summarised_markets(world: World) -> Iterator[Market]:
    """The markets that come under `markets`. One in which nobody trades has no price to show."""
    return (market for market in world.markets.values() if market.summarised and not is_idle(market, world))


def report_prices(market: Market, outcome: Outcome) -> dict[Hashable, Any]:
    """Add the mean price, over the weights and then equally over the places at which anybody trades.

    Gives the prices at each of those places. A figure that the market or a design has reported stands.
    """
    world, section = outcome.world, outcome.section("markets", market.name)
    traded = {trade.place for trade in world.trades[market.name] if trade.trader != market.label}
    rows = np.reshape(outcome.value(world.declared[market.label].block.price), (len(market.places), -1))
    prices = {place: row for place, row in zip(market.places, rows, strict=True) if place in traded}
    means = {place: _mean(market, outcome, row) for place, row in prices.items()}
    section.setdefault("price", sum(means.values()) / len(means))
    if len(market.places) > 1:
        section.setdefault("prices", means)
    return prices


def report_markets(outcome: Outcome, sectors: Mapping[str, str]) -> None:
    """Add each market's figures, its accounts and, if it is by period, its table. `sectors` is by agent."""
    accounts = []
    for market in summarised_markets(outcome.world):
        prices, weight = report_prices(market, outcome), outcome.world.registry.prices[market.name].weight
        bought: dict[Hashable, Any] = dict.fromkeys(prices, 0.0)
        payments = 0.0
        sales: defaultdict[str, Any] = defaultdict(float)
        receipts: defaultdict[str, float] = defaultdict(float)
        for (trader, place), sold in _net_sales(market, outcome, prices).items():
            money, purchases = weight * prices[place] * sold, np.maximum(-sold, 0)
            bought[place] = bought[place] + purchases
            payments -= float(money[sold < 0].sum())
            sales[trader] = sales[trader] + sold
            receipts[trader] += float(money.sum())
        section, by_sector = outcome.section("markets", market.name), defaultdict[str, float](float)
        for trader, amount in receipts.items():
            by_sector[sector := sectors.get(trader, trader)] += amount
            accounts.append((market.name, trader, sector, _mean(market, outcome, sales[trader]), amount))
        section.setdefault("quantity", _mean(market, outcome, sum(bought.values())))
        section.setdefault("payments", payments + 0.0)
        section.setdefault("receipts", dict(by_sector))
        _report_parts(market, outcome, prices, sum(bought.values()))
        if market.hourly:
            for what, columns in (("price", prices), ("quantity", bought)):
                for place, values in columns.items():
                    name = f"{what} {place}" if len(market.places) > 1 else what
                    outcome.tabulate(table_of(market.name), name, values)
            for trader, values in sales.items():
                outcome.tabulate(table_of(market.name), trader, values)
    if accounts:
        outcome.attach(ACCOUNTS, pd.DataFrame(accounts, columns=_COLUMNS))


def _report_parts(market: Market, outcome: Outcome, prices: dict[Hashable, Vector], bought: Any) -> None:
    """The mean prices in each year and state, and the quantity where the market clears in each."""
    horizon, own = outcome.world.horizon, outcome.world.registry.prices[market.name].groups
    for column in horizon.grouped("year", "state").columns:
        groups = horizon.grouped(column)
        means = groups.means if own is None else partial(_regrouped, own, groups)
        by_place, quantities = {place: means(row).tolist() for place, row in prices.items()}, means(bought)
        for number, key in enumerate(groups.keys):
            figures = outcome.section(f"{column}s", key, "markets", market.name)
            here = {place: row[number] for place, row in by_place.items()}
            figures.setdefault("price", sum(here.values()) / len(here))
            if len(market.places) > 1:
                figures.setdefault("prices", here)
            if own is None or column in own.columns:
                figures.setdefault("quantity", float(quantities[number]))


def _regrouped(own: Grouping, groups: Grouping, values: Vector) -> Vector:
    """For each of some `groups`, the mean over the calendar years and states of a market's `own` in it."""
    horizon, column = own.horizon, groups.columns[0]
    if column not in own.columns:
        return np.full(len(groups), own.repeats @ values / own.repeats.sum())
    if column == "year":
        weights = (horizon.year[own.last] == np.array(groups.keys)[:, None]) * own.probability
    else:
        within = (own.state_number == groups.state_number[:, None]) | (own.state_number < 0)
        weights = within * own.repeats / own.probability
    return weights @ values / weights.sum(axis=1)


def report_designs(outcome: Outcome) -> None:
    """A design with no `report` of its own shows each single variable that it sets, such as a levy."""
    for label, agent in outcome.world.agents.items():
        if isinstance(agent, Design) and type(agent).report is Agent.report:
            for variable in outcome.world.declared[label].components(pyo.Var):
                if not variable.is_indexed() and outcome.problem.family_of(variable) is not None:
                    outcome.section("designs", agent.name)[variable.local_name] = outcome.value(variable)


def _net_sales(
    market: Market, outcome: Outcome, prices: dict[Hashable, Vector]
) -> dict[tuple[str, Hashable], Vector]:
    """Sales less purchases, by trader and place.

    The issuer takes up what the others leave: it sells the quota, meets a shortage at the ceiling, and buys a
    surplus at the floor. A surplus that goes free is bought by nobody. An agent that `stands_in_for_issuer`
    only moves the quota to other times, so its trades count as the issuer's.
    """
    sales: defaultdict[tuple[str, Hashable], Any] = defaultdict(float)
    excess: dict[Hashable, Any] = dict.fromkeys(prices, 0.0)
    volume: dict[Hashable, Any] = dict.fromkeys(prices, 1.0)
    for entry, sold in outcome.trades(market.name):
        stands_in = getattr(outcome.world.agents[entry.owner], "stands_in_for_issuer", False)
        if entry.owner != market.label and not stands_in:
            place = entry.source.place
            sales[entry.owner, place] = sales[entry.owner, place] + sold
            excess[place], volume[place] = excess[place] + sold, volume[place] + np.abs(sold)
    issuer = paying_agent(market.issuer, outcome.world.agents, market.label)
    for place, left in excess.items():
        free = (left > 0) & (np.abs(prices[place]) <= TOLERANCE)
        if (real := (np.abs(left) > TOLERANCE * volume[place]) & ~free).any():
            key = issuer.label if issuer else market.issuer, place
            sales[key] = sales[key] - np.where(real, left, 0.0)
    return sales


def _mean(market: Market, outcome: Outcome, values: Any) -> Any:
    """Over the hours in a market by period, and over the calendar years and the states in any other."""
    if (groups := outcome.world.registry.prices[market.name].groups) is None:
        return outcome.mean(values)
    return (groups.repeats * values).sum() / groups.repeats.sum() if groups.columns else values.tolist()[0]
