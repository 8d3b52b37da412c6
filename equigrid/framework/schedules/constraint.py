"""A Pyomo constraint that is stated for all periods at once."""

from collections.abc import Iterator
from typing import Any, NoReturn

from pyomo.core.base.constraint import Constraint, IndexedConstraint

from equigrid.framework.schedules.comparison import Comparison
from equigrid.framework.schedules.component import (
    Item,
    OnDemand,
    PeriodSet,
    by_item,
    is_hourly,
    refuse_strangers,
)

_MISPLACED = "a comparison for each period is given to a constraint with other indices"


class HourlyConstraint(IndexedConstraint, OnDemand):
    """What `pyo.Constraint(..., world.periods, expr=...)` becomes if it is given comparisons of schedules."""

    is_reference = OnDemand.is_reference
    comparisons: dict[Item, Comparison]
    _constructed: bool

    def construct(self, data: Any = None) -> None:
        if self._constructed:
            return
        items, _ = self._axes()
        refuse_strangers(self, self.comparisons, items)
        self.comparisons = {
            item: self.comparisons[item] for item in sorted(self.comparisons, key=items.__getitem__)
        }
        self._constructed = self.untouched = True

    def __len__(self) -> int:
        return sum(len(c.periods) for c in self.comparisons.values()) if self.untouched else len(self._made)

    def _getitem_when_not_present(self, key: Any) -> NoReturn:
        raise KeyError(f"{self.local_name} is not stated at {key}")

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
            raise TypeError(_MISPLACED)
        return {(): given}
    if not isinstance(given := getattr(rule, "_dict", None), dict | list | tuple):
        return None
    if Comparison not in map(type, given.values() if isinstance(given, dict) else given):
        return None
    if not is_hourly(constraint) or (items := by_item(constraint, rule)) is None:
        raise TypeError(_MISPLACED)
    items = {item: given for item, given in items.items() if given is not Constraint.Skip}
    if not all(isinstance(given, Comparison) for given in items.values()):
        raise TypeError("some items are compared for each period, and others are not")
    return items
