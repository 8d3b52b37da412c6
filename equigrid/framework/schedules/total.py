"""The sum of a schedule over its periods."""

from typing import Any

import numpy as np

from equigrid.framework.pyomo_compat import OnDemandSum
from equigrid.framework.schedules.schedule import Schedule, each


def total(schedule: Schedule) -> Any:
    """Σ_t, as an expression; a number if that is all it is."""
    if any(np.count_nonzero(coefficient) for coefficient, _ in schedule.terms):
        return Total(schedule)
    return float(each(schedule.constant, len(schedule)).sum())


class Total(OnDemandSum):
    """A node in a Pyomo expression that stands for the sum of a schedule, without expanding it."""

    __slots__ = ("schedule",)

    def __init__(self, schedule: Schedule) -> None:
        super().__init__()
        self.schedule = schedule

    def terms(self) -> list[Any]:
        return list(self.schedule)
