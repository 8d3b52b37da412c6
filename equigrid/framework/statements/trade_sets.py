"""The trades of like items, such as a grid's lines, which stay one until something asks for each."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import fields
from functools import cached_property
from itertools import chain, repeat
from typing import Any, TypeVar

from equigrid.framework.schedules.schedule import Excerpt
from equigrid.framework.statements.statement import Trade

Stated = TypeVar("Stated")


class TradeSet(Trade):
    """Its `place` is a list with one for each item, and its `quantities` are theirs, end to end."""

    place: Any

    @cached_property
    def each(self) -> list[Trade]:
        count = len(self.quantities) // len(self.place)
        given: dict[str, Any] = {field.name: repeat(getattr(self, field.name)) for field in fields(self)}
        parts = map(Excerpt, repeat(self.quantities), range(len(self.place)), repeat(count))
        given.update(place=self.place, quantities=parts)
        return list(map(Trade, *given.values()))


def places_of(trades: Iterable[Trade]) -> list[Hashable]:
    """The place of each trade, with all those of a set."""
    lists = (trade.place if isinstance(trade, TradeSet) else [trade.place] for trade in trades)
    return list(chain.from_iterable(lists))


def one_by_one(stated: Iterable[Stated]) -> list[Stated]:
    """Some trades, or their entries, with `each` of a set in place of that set."""
    return [one for item in stated for one in getattr(item, "each", (item,))]


class TradeBook:
    """The trades in each market, by its name."""

    def __init__(self) -> None:
        self._trades: defaultdict[str, list[Trade]] = defaultdict(list)
        self._with_sets: set[str] = set()

    def __getitem__(self, market: str) -> list[Trade]:
        if market in self._with_sets:
            self._trades[market][:] = one_by_one(self._trades[market])
            self._with_sets.remove(market)
        return self._trades[market]

    def in_sets(self, market: str) -> list[Trade]:
        """The same, for whoever can deal with a `TradeSet` among them."""
        return self._trades[market]

    def add(self, trade: Trade) -> None:
        self._trades[trade.market].append(trade)
        if isinstance(trade, TradeSet):
            self._with_sets.add(trade.market)
