"""The world in which the twin of several like items declares: their periods, end to end."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from equigrid.arrays import Indices, Mask, Vector
from equigrid.framework.declaring.desk import Desk
from equigrid.framework.declaring.world import World
from equigrid.framework.schedules.component import PeriodSet, Several
from equigrid.framework.schedules.schedule import Total
from equigrid.framework.statements.periods import Periods
from equigrid.framework.statements.statement import Trade, Transfer
from equigrid.framework.statements.trade_sets import TradeSet
from equigrid.framework.together.alike import alike, typical


class NotTogether(Exception):
    """A declaration does something that cannot be done for several items at once."""


def in_sets(items: Sequence[Any], world: World) -> list[tuple[Any, World]]:
    """Some of the declaring agent's items, each with the world, but those that are alike as one twin.

    A twin comes with a world of its own, and its name and places are `Several`, which are keys to bounds,
    constraints and `of`. Its trades are booked as sets. The sets are in the order of their first items.
    """
    known = world.registry.sets
    if id(items) not in known:
        found: dict[int, Any] = {position: (item, 1) for position, item in enumerate(items)}
        for positions, twin in alike(items, len(world.periods), 2) if world.registry.together else ():
            for position in positions[1:]:
                del found[position]
            found[positions[0]] = twin, len(positions)
        known[id(items)] = items, list(found.values())
    return [(item, world if typical(item) is item else Stack(world, n)) for item, n in known[id(items)][1]]


def largest(values: Any, world: World) -> Any:
    """The largest size that a number or a series takes. For a twin, that of each item, in all its periods."""
    if not isinstance(values, np.ndarray):
        return abs(values or 0.0)
    if not isinstance(world, Stack):
        return float(np.abs(values).max())
    by_item = np.abs(values).reshape(world.items, -1)
    return np.repeat(by_item.max(axis=1), by_item.shape[1])


class Stack(World):
    """The `real` world's horizon, once for each of several `items`. It shows nothing of the other agents."""

    def __init__(self, real: World, items: int) -> None:
        self.real, self.items = real, items
        self.horizon: Any = _EndToEnd(real.horizon, items)
        self.registry: Any = SimpleNamespace(markets=real.registry.markets)

    @cached_property
    def periods(self) -> Any:
        periods = _Counted(dimen=1)
        periods.construct()
        periods.count = len(self.horizon)
        return periods

    @property
    def declarer(self) -> str:
        return self.real.declarer

    def market(self, name: str) -> Desk:
        return _StackDesk(self, *list(vars(self.real.market(name)).values())[1:])

    def book(self, trade: Trade) -> None:
        """Book a trade whose place is a list. A user's market may accept each item's part in its own way."""
        market, whole = self.registry.markets[trade.market], TradeSet(**vars(trade))
        is_ours = type(market).accept.__module__.startswith("equigrid.")
        for each in [whole] if is_ours and market.accept(whole) is whole else map(market.accept, whole.each):
            self.real.book(each)


class AgentStack(Stack):
    """A stack of items that belong to several agents. It keeps their trades and transfers, and books none."""

    def __init__(self, real: World, items: int) -> None:
        super().__init__(real, items)
        self.offered: list[Trade] = []
        self.received: list[Transfer] = []

    def book(self, trade: Trade) -> None:
        self.offered.append(trade)

    def total(self, rate: Any, times: Any = 1.0, *, per: Any = None) -> Any:
        """A total that stands for each item's own, even if it is of numbers alone."""
        if per is not None:
            raise NotTogether
        return Total(self.by_period(times) * self.weight * self.by_period(rate))

    def receive(self, amount: Any, payer: str = "government") -> None:
        if payer != "government":
            raise NotTogether
        self.received.append(Transfer(amount, payer))


class _StackDesk(Desk):
    """A twin's access to a market. It takes prices, and each of its items trades at a place of its own."""

    def _trade(self, sign: int, quantity: Any, at: Hashable, conduct: Any, responsive: bool) -> Trade:
        if conduct:
            raise NotTogether
        stack: Any = self._world
        known, name = self._prices.places, self._market.name
        given = at.names if isinstance(at, Several) else [at] * stack.items
        places: Any = [place if place in known else self._place(place) for place in given]
        trade = Trade(
            stack.declarer, name, places, sign, quantity, 0.0, responsive, name, conduct is not None
        )
        stack.book(replace(trade, quantities=stack.by_period(quantity)) if self._market.hourly else trade)
        return trade


class _EndToEnd:
    """What a declaration may ask of a horizon that is repeated for each item. No item follows on another."""

    structure, year = (), None
    probability: Any = None
    spread: Any = Periods.spread

    def __init__(self, horizon: Periods, items: int) -> None:
        self._horizon, self._items, self._count = horizon, items, items * len(horizon)

    def __len__(self) -> int:
        return self._count

    @cached_property
    def weight(self) -> Vector:
        return np.tile(self._horizon.weight, self._items)

    @cached_property
    def duration(self) -> Vector:
        return np.tile(self._horizon.duration, self._items)

    @cached_property
    def starts(self) -> Mask:
        return np.tile(self._horizon.starts, self._items)

    @cached_property
    def predecessor(self) -> Indices:
        before = self._horizon.predecessor
        return np.where(self.starts, -1, (len(before) * np.arange(self._items)[:, None] + before).ravel())


class _Counted(PeriodSet):
    """Periods that can index arrays, but are too many to go through one by one."""

    count = 0

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[int]:
        raise NotTogether
