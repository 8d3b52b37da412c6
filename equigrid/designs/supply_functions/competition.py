"""Competition in affine supply functions, as conduct.

A strategic firm expects the price to fall by 1/Z for each MW that it adds, where Z is the slope of demand
plus the slopes of its active rivals. Those slopes are unknowns of the same problem (see `slopes`), and so is
entry:

    0 ≤ entered ≤ 1  ⟂  intercept − price.

Total supply jumps at each intercept. Where demand crosses inside a jump, the price is that intercept, and
`entered` is the fraction of the entrant's slope at which its rivals' sales just meet demand.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements

from equigrid.arrays import Vector
from equigrid.designs.supply_functions.bidders import Bidder, find_bidders
from equigrid.designs.supply_functions.slopes import ActiveBidder, declare_slopes
from equigrid.errors import InputError
from equigrid.framework.algebra.functions import objects
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.markups import Regime, add_markups, demand_response, demand_slope
from equigrid.framework.declaring.world import World


@dataclass(frozen=True, eq=False)
class BiddingArea:
    """The bidders of one area, the slope of its `demand` by period, and each bidder's slope by period."""

    area: Hashable
    bidders: Sequence[Bidder]
    demand: Vector
    slopes: Sequence[Sequence[Any]]


def compete(world: World, market: Market) -> None:
    """Add the slopes and entry of each area's bidders to the problem, and give the firms their mark-ups."""
    bidders, expected = find_bidders(world, market), {}
    with world.registry.acting_for(market.label) as statement:
        statement.block.bidding_areas = []
        for area in dict.fromkeys(bidder.area for bidder in bidders if bidder.conduct):
            b = statement.block
            if area is not None:
                b.add_component(f"island of {area}", b := pyo.Block(concrete=True))
            bidding = _declare(b, world, market, [bidder for bidder in bidders if bidder.area == area])
            statement.block.bidding_areas.append(bidding)
            for bidder, slopes in zip(bidding.bidders, bidding.slopes, strict=True):
                if bidder.conduct:
                    expected[bidder.trader, area] = _price_response(bidder, slopes)
    strategic = [trade for bidder in bidders for trade in bidder.trades]
    add_markups(world, market, lambda trader, area: expected[trader, area], strategic)


def bidding_areas(world: World) -> list[BiddingArea]:
    """The areas that `compete` declared, in all markets."""
    return [
        bidding for statement in world.statements for bidding in getattr(statement.block, "bidding_areas", ())
    ]


def _price_response(bidder: Bidder, slopes: Sequence[Any]) -> Any:
    """1/Z, written as (1/β − c)/κ, so that each mark-up depends on the firm's own slope alone."""
    periods = zip(slopes, bidder.cost_slope.tolist(), bidder.present.tolist(), strict=True)
    return objects([1 / slope - c if present else 0.0 for slope, c, present in periods]) / bidder.conduct


def _declare(b: Any, world: World, market: Market, bidders: list[Bidder]) -> BiddingArea:
    demand = _straight_demand(world, market, bidders[0])
    _refuse_flat_costs(bidders)
    names = _names(world, bidders)
    b.entered = pyo.Var(names, world.periods, bounds=(0, 1), initialize=1, dense=False)
    b.entry = Complementarity(names, world.periods, dense=False)
    active = {}
    for name, bidder in zip(names, bidders, strict=True):
        price = world.market(market.name).price(bidder.trades[0].place)
        intercept, cost_slope = bidder.intercept.tolist(), bidder.cost_slope.tolist()
        for t in np.flatnonzero(bidder.present).tolist():
            b.entry[name, t] = complements(b.entered[name, t], intercept[t] - price[t])
            active[name, t] = ActiveBidder(t, cost_slope[t], bidder.conduct, b.entered[name, t])
    by_period = dict(enumerate(demand.tolist()))
    slopes = declare_slopes(b, active, by_period, [names, world.periods], world.periods)
    table = [[slopes.get((name, t), 0.0) for t in world.periods] for name in names]
    return BiddingArea(bidders[0].area, bidders, demand, table)


def _names(world: World, bidders: list[Bidder]) -> list[str]:
    """Each bidder's firm, with a number if the firm has several."""
    names: dict[str, None] = {}
    for position, bidder in enumerate(bidders, 1):
        name = str(world.agents[bidder.trader].name)
        names[f"{name} (bidder {position})" if name in names else name] = None
    return list(names)


def _straight_demand(world: World, market: Market, firm: Bidder) -> Vector:
    demand_slope(world, market, firm.trader, firm.area)
    response = demand_response(world, market, firm.area)
    if np.isfinite(world.registry.regimes.get((market.name, firm.area), Regime()).slope).any():
        cause = (
            "the price reaches a price cap, a floor or a kink of demand, "
            "which affine supply functions cannot allow for"
        )
        raise InputError.at(market.label, cause, 'Remove the limit, or set market.competition = "quantity".')
    if getattr(response, "dtype", object) != np.float64 or not (np.isfinite(response) & (response > 0)).all():
        cause = "affine supply functions need demand that is a straight, falling line"
        fix = (
            'Give each consumer a slope above 0 or curve = "linear", or set market.competition = "quantity".'
        )
        raise InputError.at(market.label, cause, fix)
    return response


def _refuse_flat_costs(bidders: list[Bidder]) -> None:
    """Two bidders with c = 0 would each bid more steeply than the other."""
    flat = np.array([bidder.present & (bidder.cost_slope == 0) for bidder in bidders])
    if (crowded := flat.sum(axis=0) > 1).any():
        first, second = (bidders[i].trader for i in np.flatnonzero(flat[:, crowded.argmax()])[:2])
        cause = (
            f"its marginal cost is constant, as is that of {second}, "
            "and two such firms have no equilibrium in affine supply functions"
        )
        raise InputError.at(first, cause, "Give their plants a cost_slope above 0, or make them competitive.")
