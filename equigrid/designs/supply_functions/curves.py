"""The results of supply-function competition: slopes, each firm's curve, and where the theory fails."""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.arrays import Mask, Vector
from equigrid.designs.supply_functions.competition import BiddingArea, bidding_areas
from equigrid.designs.supply_functions.slopes import ActiveBidder, declare_slopes
from equigrid.framework.declaring.market import Market
from equigrid.framework.deriving.compile import compile_problem
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.routes.choice import solve_problem
from equigrid.framework.statements.statement import Statement
from equigrid.framework.text import and_more, listed

MOST_PIECES = 20_000
"""Curves are traced for the first period, and for later ones until they have this many pieces in all."""

_CLOSE = 1e-6


def report_supply_functions(market: Market, outcome: Outcome, *, curves: bool) -> None:
    """The tables `supply_slopes` and `off_curve`, and if asked for, the record `supply_curves`."""
    world, pieces = outcome.world, []
    if not any(trade.conduct for trade in world.trades[market.name]):
        outcome.note(
            "No firm is marked as strategic, so each one with a rising marginal cost bids strategically."
        )
    for bidding in bidding_areas(world):
        bidders = bidding.bidders
        firms = [world.agents[bidder.trader].name for bidder in bidders]
        places = [place for place, area in market.areas().items() if area == bidding.area]
        prices = {place: outcome.value(world.market(market.name).price(place)) for place in places}
        price = np.array([prices[bidder.trades[0].place] for bidder in bidders])
        intercept = np.array([outcome.value(bidder.intercept.tolist()) for bidder in bidders])
        slope = np.array([outcome.value(list(slopes)) for slopes in bidding.slopes])
        slope[price - intercept <= 1e-9 * np.abs(price).max()] = 0
        sales = np.array([_sales(outcome, bidder.trades) * bidder.present for bidder in bidders])
        gap = sales - slope * (price - intercept)
        gap[np.abs(gap) <= _CLOSE * np.abs(sales).sum(axis=0) + 1e-9] = 0
        for table, values in (("supply_slopes", slope), ("off_curve", gap)):
            for firm, column in pd.DataFrame(values).groupby(pd.Index(firms), sort=False).sum().iterrows():
                outcome.tabulate(table, firm, column.to_numpy(), kind=f"island of {bidding.area}")
        _note_limits(outcome, firms, gap != 0, np.array(list(prices.values())))
        if curves:
            pieces.append(_curves(outcome, bidding, firms, intercept))
    if pieces:
        outcome.attach("supply_curves", pd.concat(pieces, ignore_index=True))


def _sales(outcome: Outcome, trades: Any) -> Vector:
    return np.sum([outcome.value(trade.quantities) for trade in trades], axis=0)


def _note_limits(outcome: Outcome, firms: list[str], off_curve: Mask, prices: Vector) -> None:
    def when(periods: Any) -> str:
        first, more = outcome.world.horizon.name(periods.argmax()), periods.sum() - 1
        return f"in period {first}{and_more(more)}"

    if limited := list(dict.fromkeys(firm for firm, off in zip(firms, off_curve, strict=True) if off.any())):
        outcome.note(
            f"The theory of affine supply functions does not apply {when(off_curve.any(axis=0))}: a capacity "
            f"or another limit binds for {listed(limited)}, whose rivals still count on the slope. "
            'The table "off_curve" gives sales less the bid curve, in MW.'
        )
    if (split := np.ptp(prices, axis=0) > _CLOSE * np.abs(prices).max(axis=0) + 1e-9).any():
        outcome.note(
            f"The theory of affine supply functions does not apply {when(split)}: a line is congested, "
            "while firms still count on the slopes of the whole island."
        )


def _curves(outcome: Outcome, bidding: BiddingArea, firms: list[str], intercept: Vector) -> pd.DataFrame:
    """Each firm's pieces, for each distinct market. The table `curve_numbers` gives that of each period."""
    present = np.array([bidder.present for bidder in bidding.bidders])
    cost_slope = np.array([bidder.cost_slope for bidder in bidding.bidders])
    markets = np.vstack([bidding.demand, present, present * intercept, present * cost_slope]).T
    number, _ = pd.factorize(pd.Index([market.tobytes() for market in markets]))
    on_pieces: dict[Any, ActiveBidder] = {}
    demand: dict[Any, float] = {}
    rows: list[Any] = []
    traced = 0
    for t in np.unique(number, return_index=True)[1].tolist():
        starts = np.unique(intercept[present[:, t], t])
        entered = present[:, t] & (intercept[:, t] <= starts[:, None])
        if traced and len(rows) + entered.sum() > MOST_PIECES:
            outcome.note(
                f"The supply curves change between periods, and only the first {traced:,} are traced."
            )
            break
        traced += 1
        for start, end, active in zip(starts, [*starts[1:], np.inf], entered, strict=False):
            demand[piece := len(demand)] = float(bidding.demand[t])
            for i in np.flatnonzero(active).tolist():
                on_pieces[len(rows)] = ActiveBidder(
                    piece, float(cost_slope[i, t]), bidding.bidders[i].conduct, 1
                )
                rows.append((traced, firms[i], start, end, intercept[i, t]))
    island = "market" if bidding.area is None else bidding.area
    outcome.tabulate("curve_numbers", island, np.where(number < traced, number + 1, np.nan))
    pieces = pd.DataFrame(rows, columns=["curve", "firm", "from_price", "to_price", "intercept"])
    pieces["slope"] = _solve_slopes(on_pieces, demand)
    pieces["intercept"] *= pieces["slope"]
    pieces = pieces.groupby(["curve", "firm", "from_price", "to_price"], sort=False, as_index=False).sum()
    return pieces.assign(intercept=pieces["intercept"] / pieces["slope"], island=island)


def _solve_slopes(on_pieces: dict[Any, ActiveBidder], demand: dict[Any, float]) -> Vector:
    """The slopes on every piece, from the same conditions as at the equilibrium price, and certified."""
    if not on_pieces:
        return np.zeros(0)
    b = pyo.Block(concrete=True, name="supply curves")
    slopes = declare_slopes(b, on_pieces, demand, [list(on_pieces)], list(demand))
    problem = compile_problem([Statement(b.name, b)])
    return problem.evaluate(list(slopes.values()), solve_problem(problem).answer.z)
