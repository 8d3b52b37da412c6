"""A Pyomo constraint that is stated for all periods at once."""

from collections.abc import Iterator
from typing import Any

from pyomo.core import Constraint

from equigrid.framework.pyomo_compat import OnDemandConstraint, given_to
from equigrid.framework.schedules.comparison import Comparison
from equigrid.framework.schedules.component import (
    Item,
    PeriodSet,
    axes,
    by_item,
    is_hourly,
    refuse_unknown_items,
)

_MISPLACED = "a comparison for each period is given to a constraint with other indices"


class HourlyConstraint(OnDemandConstraint):
    """What `pyo.Constraint(..., world.periods, expr=...)` becomes if it is given comparisons of schedules."""

    comparisons: dict[Item, Comparison]

    def construct(self, data: Any = None) -> None:
        if self.is_constructed():
            return
        items, _ = axes(self)
        refuse_unknown_items(self, self.comparisons, items)
        self.comparisons = {
            item: self.comparisons[item] for item in sorted(self.comparisons, key=items.__getitem__)
        }
        self.postpone_elements()

    def __len__(self) -> int:
        return sum(len(c.periods) for c in self.comparisons.values()) if self.untouched else len(self.made)

    def make_all(self) -> None:
        self.make(self._relations())

    def _relations(self) -> Iterator[tuple[Any, Any]]:
        for item, comparison in self.comparisons.items():
            yield from (((*item, t) if item else t, relation) for t, relation in comparison.spelt_out())


def comparisons_of(constraint: Any) -> dict[Item, Comparison] | None:
    """What an ordinary constraint was given, if that is a comparison of schedules or one for each item."""
    rule = constraint.rule
    if rule is None:
        return None
    if isinstance(given := given_to(rule), Comparison):
        if constraint.index_set().__class__ is not PeriodSet:
            raise TypeError(_MISPLACED)
        return {(): given}
    if rule.constant() or not isinstance(given, dict | list | tuple):
        return None
    if Comparison not in map(type, given.values() if isinstance(given, dict) else given):
        return None
    if not is_hourly(constraint) or (items := by_item(constraint, rule)) is None:
        raise TypeError(_MISPLACED)
    items = {item: given for item, given in items.items() if given is not Constraint.Skip}
    if not all(isinstance(given, Comparison) for given in items.values()):
        raise TypeError("some items are compared for each period, and others are not")
    return items
