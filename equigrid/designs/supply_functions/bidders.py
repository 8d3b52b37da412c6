"""Who bids a supply function, and at what marginal cost. Costs are read from the agents' own problems."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from equigrid.agents.converter import Converter
from equigrid.arrays import Mask, Vector
from equigrid.errors import InputError
from equigrid.framework.declaring.margins import Margin, margins
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.variables import bounds
from equigrid.framework.statements.conduct import numbers_of
from equigrid.framework.statements.statement import Trade

_LEAVE_OUT = 'Leave it out of the firm\'s strategic technologies, or set market.competition = "quantity".'


@dataclass(frozen=True, eq=False)
class Bidder:
    """Sales S with marginal cost intercept + cost_slope·S, in the periods in which it is `present`.

    A strategic firm is one bidder in each area. So is each plant of a price taker, if its marginal cost
    rises: it bids that cost. The intercept is an expression where it depends on an unknown carbon price.
    """

    trader: str
    area: Hashable
    conduct: float
    trades: Sequence[Trade]
    present: Mask
    intercept: Any
    cost_slope: Vector


def find_bidders(world: World, market: Market) -> list[Bidder]:
    """The bidders of a market. If no firm is marked as strategic, all with rising marginal costs are."""
    for plant in (plant for plant in world.plants() if isinstance(plant.data, Converter)):
        cause = "its marginal cost follows the prices at its other ends, so it has no supply function"
        raise InputError.at(plant.data.label, cause, 'Set market.competition = "quantity".')
    everyone = not any(trade.conduct for trade in world.trades[market.name])
    sales: defaultdict[str, list[Trade]] = defaultdict(list)
    for trade in world.trades[market.name]:
        if trade.conduct or (trade.sign > 0 and world.agents[trade.trader].sector == "producers"):
            sales[trade.trader] += [] if trade.responsive else [trade]
    bidders: list[Bidder] = []
    firms: defaultdict[tuple[str, Hashable], list[tuple[Trade, Margin]]] = defaultdict(list)
    for trader, trades in sales.items():
        for trade, margin in zip(trades, margins(world, trader, trades), strict=True):
            area = market.areas()[trade.place]
            if not isinstance(trade.conduct, float):
                cause = "its conduct is a series, and supply functions are bid with one conduct"
                raise InputError.at(trader, cause, 'Give one number, or set market.competition = "quantity".')
            if trade.conduct:
                firms[trader, area].append((trade, _affine(trade, margin)))
            elif margin is None or not (rising := _free(trade) & (margin.slope > 0)).any():
                continue
            elif everyone:
                firms[trader, area].append((replace(trade, conduct=1.0), _affine(trade, margin)))
            else:
                bidders.append(Bidder(trader, area, 0.0, [trade], rising, margin.at_zero(), margin.slope))
    if not firms:
        cause = "supply functions need rising marginal costs, and no plant has one"
        fix = 'Give the generators a cost_slope above 0, or set market.competition = "quantity".'
        raise InputError.at(market.label, cause, fix)
    return [*(_firm(trader, area, plants) for (trader, area), plants in firms.items()), *bidders]


def _free(trade: Trade) -> Mask:
    return np.less(*bounds(trade.quantities))


def _affine(trade: Trade, margin: Margin | None) -> Margin:
    if _balanced(trade):
        cause = "a balance, like a store's, ties its periods together, so it has no marginal cost of its own"
        raise InputError.at(_place(trade), cause, _LEAVE_OUT)
    if margin is None or trade.sign < 0 or (margin.slope < 0).any():
        cause = "a supply function needs a marginal cost a + c·q with c ≥ 0, and this has none"
        raise InputError.at(_place(trade), cause, _LEAVE_OUT)
    return margin


def _balanced(trade: Trade) -> bool:
    """Whether the plant that makes a trade has an equation that mentions it."""
    if not isinstance(first := trade.quantities[0], VarData):
        return False
    constraints = first.parent_block().component_objects(pyo.Constraint)
    rows = (next(iter(each.values()), None) for each in constraints)
    return any(
        row is not None and row.equality and any(v is first for v in identify_variables(row.body))
        for row in rows
    )


def _place(trade: Trade) -> str:
    first = trade.quantities[0]
    plant = first.parent_block() if isinstance(first, VarData) else None
    return trade.trader if plant is None or plant.index() is None else f"{trade.trader}, {plant.local_name}"


def _firm(trader: str, area: Hashable, plants: list[tuple[Trade, Margin]]) -> Bidder:
    """Plants that start at one marginal cost add up to one cost curve, with 1/c = Σ 1/c_plant."""
    trades, costs = zip(*plants, strict=True)
    free = np.array([_free(trade) for trade in trades])
    intercept = np.array([cost.at_zero() for cost in costs])[free.argmax(axis=0), np.arange(free.shape[1])]
    for later, (trade, cost) in enumerate(plants):
        for earlier in range(later):
            if trade.conduct != trades[earlier].conduct:
                raise InputError.at(trader, "it bids one supply function with two conducts", "Give it one.")
            if (free[later] & free[earlier] & cost.starts_apart(costs[earlier])).any():
                cause = (
                    "its marginal cost, with carbon and subsidies, starts at another level than that of "
                    "the firm's other plants, and an affine supply function needs one straight cost line"
                )
                fix = "Merge the plants, give each its own firm, or make only one technology strategic."
                raise InputError.at(_place(trade), cause, fix)
    with np.errstate(divide="ignore"):
        flexibility = np.where(free, 1 / np.abs([cost.slope for cost in costs]), 0.0).sum(axis=0)
        cost_slope = np.where(flexibility > 0, 1 / flexibility, 0.0)
    return Bidder(trader, area, numbers_of(trades[0].conduct), trades, flexibility > 0, intercept, cost_slope)
