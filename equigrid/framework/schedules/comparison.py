"""A relation between two schedules."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from pyomo.core.expr import EqualityExpression, InequalityExpression

from equigrid.arrays import Indices

if TYPE_CHECKING:
    from equigrid.framework.schedules.schedule import Schedule


@dataclass(eq=False, slots=True)
class Comparison:
    """left ≤ right, or left = right, in all periods or in those that `holds` marks."""

    left: "Schedule"
    right: "Schedule"
    equal: bool = False
    holds: Any = True

    @staticmethod
    def equality(left: "Schedule", right: "Schedule") -> "Comparison":
        return Comparison(left, right, equal=True)

    def where(self, condition: Any) -> "Comparison":
        """The same comparison, only in the periods in which a series of truth values is true."""
        condition = np.asarray(condition)
        if condition.dtype != bool or condition.shape not in ((), (len(self.left),)):
            raise ValueError("where() takes True or False for each period")
        return replace(self, holds=self.holds & condition)

    def __bool__(self) -> NoReturn:
        raise TypeError("Cannot convert non-constant Pyomo expressions, one for each period, to bool")

    @property
    def periods(self) -> Indices:
        return np.arange(len(self.left))[self.holds].ravel()

    def slack(self) -> tuple[Indices, "Schedule"]:
        """The periods in which it can bind, and right − left in those."""
        slack = self.right - self.left
        binds = np.not_equal(slack.constant, np.inf) | self.equal
        if self.holds is True and binds.all():
            return np.arange(len(slack)), slack
        periods = np.arange(len(slack))[self.holds & binds].ravel()
        return periods, slack.take(periods)

    def spelt_out(self) -> Iterator[tuple[int, Any]]:
        """Each period with its relation in Pyomo."""
        periods = self.periods
        pairs = zip(self.left.take(periods), self.right.take(periods), strict=True)
        relations = (EqualityExpression(p) if self.equal else InequalityExpression(p, False) for p in pairs)
        return zip(periods.tolist(), relations, strict=True)
