"""A strategic trader's exposure to a price beyond its strategic trades: ∂payoff/∂price, per hour."""

from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.errors import InputError
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.deriving.ownership import Ownership
from equigrid.framework.deriving.problem import ColumnLookup
from equigrid.framework.deriving.reading import Role, read
from equigrid.framework.schedules.variable import ids_of
from equigrid.framework.statements.statement import Exposure, Statement, Trade

if TYPE_CHECKING:
    from equigrid.framework.declaring.market import Market
    from equigrid.framework.declaring.world import World


def exposures(
    world: "World", market: "Market", trader: str, areas: Collection[Hashable]
) -> dict[Hashable, Exposure]:
    """The trader's exposure in each of these areas in which it has one."""
    registry, area_of = world.registry, market.areas()
    own = [statement for statement in registry.statements if statement.owner == trader]
    hours = world.horizon.weight if market.hourly else np.ones(1)
    hedges = [t for s in own for t in s.trades if t.market == market.name and not t.has_conduct]
    # Asking for a price makes a statement uncacheable, so no other can mention one.
    dependent = [statement for statement in own if statement.memo is None]
    found = {}
    for area in areas if hedges or dependent else ():
        places = tuple(place for place in market.places if area_of[place] == area)
        prices = np.array([ids_of(registry.prices[market.name].at(place)) for place in places])
        traded = sum((_if_fixed(trade) for trade in hedges if trade.place in places), 0 * hours)
        slopes = [_payoff_slope(statement, Ownership(registry.statements), prices) for statement in dependent]
        constant = [slope / hours for slope in slopes if slope is not None]
        if len(constant) < len(slopes):
            found[area] = Exposure(traded, 0 * hours, places)
        elif np.any(traded) or np.any(constant):
            found[area] = Exposure(traded, sum(constant, 0 * hours))
    return found


def _if_fixed(trade: Trade) -> Vector | float:
    """The net sales of a trade whose quantities are numbers, and 0 for any other."""
    reader = Reader()
    reader.append_each(trade.quantities, trade.sign)
    ids = np.unique(reader.ids())
    return 0.0 if len(ids) else reader.functions(ColumnLookup(ids), 0)(np.zeros(0))


def _payoff_slope(statement: Statement, ownership: Ownership, prices: Indices) -> Vector | None:
    """By period, what a statement gains if all these prices rise by one; None if that is not a constant."""
    reading = read(statement, ownership)
    ids = np.union1d(reading.reader.ids(), prices)
    columns = ColumnLookup(ids)
    functions, at = reading.reader.functions(columns, len(ids)), columns(prices.ravel())
    mentions = functions.incidence()[:, at].sum(axis=1) > 0
    pays = np.zeros(len(functions), dtype=bool)
    for entry in reading.entries:
        pays[entry.span] = entry.role in (Role.OBJECTIVE, Role.TRANSFER)
        if entry.role is Role.CONDITION and mentions[entry.span].any():
            cause = "a strategic trader cannot tell how this condition moves with the price that it moves"
            fix = "State it as a constraint, such as payout >= price - strike."
            raise InputError.at(f"{entry.owner}, {entry.name}", cause, fix)
    if (mentions & ~pays).any() or functions.inputs.matrix[:, at].count_nonzero():
        return None
    return (pays @ functions.affine.matrix)[at].reshape(prices.shape).sum(axis=0)
