"""A strategic trader's exposure to a price beyond its strategic trades: ∂payoff/∂price, per hour."""

from collections.abc import Collection, Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.errors import InputError
from equigrid.framework.algebra.functions import Functions
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.deriving.ownership import Ownership
from equigrid.framework.deriving.problem import ColumnLookup
from equigrid.framework.deriving.reading import Entry, Role, read
from equigrid.framework.schedules.variable import ids_of
from equigrid.framework.statements.statement import Exposure, Statement, Trade
from equigrid.framework.statements.traced import summing_coefficients
from equigrid.framework.statements.trade_sets import one_by_one

if TYPE_CHECKING:
    from equigrid.framework.declaring.market import Market
    from equigrid.framework.declaring.world import World


@summing_coefficients()
def exposures(
    world: "World", market: "Market", trader: str, areas: Collection[Hashable]
) -> dict[Hashable, Exposure]:
    """The trader's exposure in each of these areas in which it has one."""
    registry, area_of = world.registry, market.areas()
    own = [statement for statement in registry.statements if statement.owner == trader]
    hours = registry.prices[market.name].weight
    trades = one_by_one(trade for statement in own for trade in statement.trades)
    hedges = [t for t in trades if t.market == market.name and not t.has_conduct]
    # Asking for a price makes a statement uncacheable, so no other can mention one.
    dependent = [statement for statement in own if statement.memo is None]
    payoff = _Payoff(dependent, Ownership(registry.statements)) if dependent else None
    found = {}
    for area in areas if hedges or dependent else ():
        places = tuple(place for place in market.places if area_of[place] == area)
        traded = sum((_if_fixed(trade) for trade in hedges if trade.place in places), 0 * hours)
        contracted: Vector | None = 0 * hours
        options = []
        if payoff:
            prices = np.array([ids_of(registry.prices[market.name].at(place)) for place in places])
            contracted = payoff.slope(prices, hours)
            for number, excess in enumerate(registry.excesses):
                if excess.market == market.name and excess.place in places:
                    gain = payoff.slope(ids_of(excess.variable)[None], hours)
                    options += [(number, gain)] if gain is None or gain.any() else []
        if contracted is None or options:
            found[area] = Exposure(traded, 0 * hours, places, tuple(options))
        elif np.any(traded) or np.any(contracted):
            found[area] = Exposure(traded, contracted)
    return found


def _if_fixed(trade: Trade) -> Vector | float:
    """The net sales of a trade whose quantities are numbers, and 0 for any other."""
    reader = Reader()
    reader.append_each(trade.quantities, trade.sign)
    ids = np.unique(reader.ids())
    return 0.0 if len(ids) else reader.functions(ColumnLookup(ids), 0)(np.zeros(0))


class _Payoff:
    """All that some statements of one trader say, as functions of the variables that they mention."""

    def __init__(self, statements: Sequence[Statement], ownership: Ownership) -> None:
        reader, self.entries = Reader(), list[Entry]()
        for reading in (read(statement, ownership) for statement in statements):
            self.entries += reading.entries_from(len(reader))
            reader.extend(reading.reader)
        # The ids come in runs, so a stable sort is much quicker than np.unique.
        ids = np.sort(reader.ids(), kind="stable")
        self.reader, self.ids = reader, ids[np.diff(ids, prepend=0) != 0]
        self.columns = ColumnLookup(self.ids)

    @cached_property
    def _functions(self) -> Functions:
        return self.reader.functions(self.columns, len(self.ids))

    def slope(self, variables: Indices, hours: Vector) -> Vector | None:
        """By period, the gain per hour if each row of these variables rises by one; None if it varies."""
        if not (present := self.columns(variables.ravel()).reshape(variables.shape) >= 0).any():
            return 0 * hours
        functions, at = self._functions, self.columns(variables[present])
        mentions = functions.incidence()[:, at].sum(axis=1) > 0
        pays = np.zeros(len(functions), dtype=bool)
        for entry in self.entries:
            pays[entry.span] = entry.role in (Role.OBJECTIVE, Role.TRANSFER)
            if entry.role is Role.CONDITION and mentions[entry.span].any():
                cause = "a strategic trader cannot tell how this condition moves with the price that it moves"
                fix = "State it as a constraint, such as payout >= price - strike, or use excess(strike)."
                raise InputError.at(f"{entry.owner}, {entry.name}", cause, fix)
        if (mentions & ~pays).any() or functions.inputs.matrix[:, at].count_nonzero():
            return None
        slopes = np.zeros(variables.shape)
        slopes[present] = (pays @ functions.affine.matrix)[at]
        return slopes.sum(axis=0) / hours
