"""Names for the unknowns of a problem."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from equigrid.arrays import Indices, Vector
from equigrid.framework.schedules.comparison import HourlyKeys
from equigrid.framework.schedules.variable import HourlyVar
from equigrid.framework.statements.grouping import Grouping, grouping_of
from equigrid.framework.statements.periods import Periods
from equigrid.solvers.linalg.panel import TIMELESS, PanelIndex

Labelled: TypeAlias = float | pd.Series | pd.DataFrame
"""Values by period, by key, or by both, with periods down the rows."""


@dataclass(eq=False)
class Family:
    """Consecutive unknowns from one Pyomo `component`: its elements, or its constraints' multipliers.

    `periods` is given if each key is, or ends with, the position of a period. Keys may instead end with
    those of a `grouping`, such as a year.
    """

    owner: str
    name: str
    kind: Literal["variable", "price", "multiplier"]
    span: slice
    component: Any
    periods: Periods | None = None
    some_keys: Sequence[Any] | None = None

    def __len__(self) -> int:
        return int(self.span.stop - self.span.start)

    @property
    def identity(self) -> Hashable:
        """What it is found by, given its component."""
        return id(self.component)

    @property
    def dimensions(self) -> int:
        """The number of indices in a key."""
        return int(self.component.dim())

    @cached_property
    def keys(self) -> Sequence[Any]:
        return list(self.component.keys()) if self.some_keys is None else self.some_keys

    @property
    def period(self) -> Indices:
        """The position of each unknown's period."""
        assert self.periods is not None
        if self._is_full:
            return np.tile(np.arange(len(self.periods)), len(self) // len(self.periods))
        if isinstance(self.some_keys, HourlyKeys):
            return self.some_keys.positions % len(self.periods)
        return self._periods_of_keys

    @property
    def _is_series(self) -> bool:
        """Whether it has one unknown for each period."""
        return self.periods is not None and self._is_full and self.dimensions == 1

    @cached_property
    def _is_full(self) -> bool:
        return self.some_keys is None and len(self) == len(self.component.index_set())

    @cached_property
    def _periods_of_keys(self) -> Indices:
        return np.array(self.keys if self.dimensions == 1 else [key[-1] for key in self.keys], np.intp)

    @cached_property
    def grouping(self) -> Grouping | None:
        return None if self.periods else grouping_of(self.component)

    @property
    def weight(self) -> Vector:
        """What each unknown counts in money: the weight of its period or its group, or else 1."""
        if self.grouping is not None:
            return self.grouping.weight[self.grouping.positions(self.keys)]
        if self._is_series:
            return self.periods.weight  # type: ignore[union-attr]
        return np.ones(len(self)) if self.periods is None else self.periods.weight[self.period]

    def label(self, position: int) -> str:
        """One unknown in words, such as `energy market, price[north], period 3`."""
        key = self.keys[position]
        index = [] if key is None else list(key) if isinstance(key, tuple) else [key]
        when = "" if self.periods is None else f", period {self.periods.name(index.pop())}"
        where = f"[{', '.join(map(str, index))}]" if index else ""
        return f"{self.owner}, {self.name}{where}{when}"

    def labelled(self, values: Vector) -> Labelled:
        """One value for each unknown, by key and period. A constraint that was skipped counts as 0."""
        if self._is_series:
            return pd.Series(np.array(values, dtype=float), index=self.periods.rows, copy=False)  # type: ignore[union-attr]
        if self.grouping is not None and list(self.keys) == self.grouping.keys:
            return pd.Series(values, index=self.grouping.labels)
        if self.periods is None:
            return float(values[0]) if self.keys[0] is None else pd.Series(values, index=pd.Index(self.keys))
        if self.dimensions == 1:
            series = np.zeros(len(self.periods))
            series[self.period] = values
            return pd.Series(series, index=self.periods.rows, copy=False)
        item, items = self._items
        table = np.zeros((len(items), len(self.periods)))
        table[item, self.period] = values
        return pd.DataFrame(table.T, index=self.periods.rows, columns=items, copy=False)

    def labelled_later(self, values: Vector) -> "Labelled | PlainSeries":
        """The same, but a series by period is left plain, and keeps these very values."""
        if self.periods is not None and self._is_series:
            return PlainSeries(values, self.periods.rows)
        return self.labelled(values)

    @cached_property
    def _items(self) -> tuple[Indices, pd.Index]:
        """The keys without their periods: the position of each among the distinct ones, and those."""
        if isinstance(self.component, HourlyVar) and len(self) == len(self.component.index_set()):
            names = [item[0] if len(item) == 1 else item for item in self.component.items_at]
            return np.arange(len(self)) // self.component.period_count, pd.Index(names)
        if isinstance(keys := self.some_keys, HourlyKeys):
            numbers, item = np.unique(keys.positions // keys.period_count, return_inverse=True)
            heads = map(keys.items.__getitem__, numbers.tolist())
            return item, pd.Index([head[0] if len(head) == 1 else head for head in heads])
        items: dict[Any, int] = {}
        places = [items.setdefault(key[0] if len(key) == 2 else key[:-1], len(items)) for key in self.keys]
        return np.array(places, np.intp), pd.Index(list(items))


def panel_of(families: Sequence[Family], periods: Periods) -> PanelIndex:
    """The series and the period of each of their unknowns."""
    period = np.full(families[-1].span.stop, TIMELESS, np.int32)
    for family in families:
        if family.periods is not None:
            period[family.span] = family.period
    return PanelIndex.of(period, int(np.gcd.reduce(np.flatnonzero(periods.starts), initial=len(periods))))


@dataclass(eq=False, slots=True)
class PlainSeries:
    """What will be a pandas Series by period. Those are slow to make, and a large grid has thousands."""

    values: Vector
    index: pd.Index
