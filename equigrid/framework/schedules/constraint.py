"""A Pyomo constraint that is stated for all periods at once."""

from collections.abc import Iterator
from typing import Any

from pyomo.core.base.constraint import IndexedConstraint

from equigrid.framework.schedules.comparison import Comparison
from equigrid.framework.schedules.component import Item, OnDemand, PeriodSet, by_item, is_hourly


class HourlyConstraint(IndexedConstraint, OnDemand):
    """What `pyo.Constraint(..., world.periods, expr=...)` becomes if it is given comparisons of schedules."""

    is_reference = OnDemand.is_reference
    comparisons: dict[Item, Comparison]

    def construct(self, data: Any = None) -> None:
        items, _ = self._axes()
        if strangers := [item for item in self.comparisons if item not in items]:
            raise ValueError(f"{self.local_name} has no item {strangers[0]}")
        self._constructed = self.untouched = True

    def __len__(self) -> int:
        return sum(len(c.periods) for c in self.comparisons.values()) if self.untouched else len(self._made)

    def _make_all(self) -> None:
        for key, relation in self._relations():
            self._setitem_when_not_present(key, relation)

    def _relations(self) -> Iterator[tuple[Any, Any]]:
        for item, comparison in self.comparisons.items():
            yield from (((*item, t) if item else t, relation) for t, relation in comparison.spelt_out())


def comparisons_of(constraint: Any) -> dict[Item, Comparison] | None:
    """What an ordinary constraint was given, if that is a comparison of schedules or one for each item."""
    rule = constraint.rule
    if rule is None:
        return None
    if rule.constant() and isinstance(given := getattr(rule, "val", None), Comparison):
        if constraint.index_set().__class__ is not PeriodSet:
            raise TypeError("a comparison for each period is given to a constraint with other indices")
        return {(): given}
    items = by_item(constraint, rule) if is_hourly(constraint) else None
    return items if items and all(isinstance(given, Comparison) for given in items.values()) else None
