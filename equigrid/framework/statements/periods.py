"""The horizon of a model."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.arrays import Vector
from equigrid.errors import InputError, Mistake
from equigrid.framework.schedules.component import PeriodSet
from equigrid.framework.statements.fields import Series

HOURS_IN_A_YEAR = 8760


class Periods:
    """The periods of a horizon, in order.

    Args:
        labels: A count of periods, which are then labelled 1, 2, ..., or a distinct label for each.
        duration: The hours that a period lasts, as ramps and storage see it. One number, or one for each.
        weight: The hours that a period stands for in money and emissions. By default its duration; more if
            it represents other periods too.
    """

    def __init__(
        self, labels: int | Iterable[Hashable] = 1, duration: Series = 1, weight: Series | None = None
    ) -> None:
        named = range(1, int(labels) + 1) if isinstance(labels, Integral) else labels
        self.labels = pd.Index(named, name="period")
        if self.labels.empty:
            raise InputError.at("periods", "there are none", "Give at least one.")
        if self.labels.has_duplicates:
            repeat = int(self.labels.duplicated().argmax())
            place = f"period {self.labels[repeat]}"
            raise InputError(Mistake(place, "it appears twice", "Name each period once.", "period", repeat))
        self.duration = self._hours("duration", duration)
        self.weight = self.duration if weight is None else self._hours("weight", weight)

    def __len__(self) -> int:
        return len(self.labels)

    def __repr__(self) -> str:
        return f"<{len(self)} periods that stand for {self.weight.sum():g} hours>"

    @property
    def hours(self) -> float:
        """The hours that the horizon stands for."""
        return float(self.weight.sum())

    @property
    def years(self) -> float:
        """The years that the horizon stands for."""
        return self.hours / HOURS_IN_A_YEAR

    @property
    def index(self) -> Any:
        """The positions 0, 1, ... as a Pyomo set."""
        return self._calendar.periods

    def indexes(self, component: Any) -> bool:
        """Whether the last index of a Pyomo component is a period."""
        if not component.is_indexed():
            return False
        index = component.index_set()
        return index is self.index or list(index.subsets())[-1] is self.index

    @cached_property
    def _calendar(self) -> Any:
        calendar = pyo.ConcreteModel()
        calendar.periods = PeriodSet(initialize=range(len(self)), dimen=1)
        return calendar

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_calendar"}

    def spread(self, values: Series, place: str, field: str) -> Vector:
        """One value for each period, from a number or a series. `place` and `field` name it if it is bad."""
        array = np.asarray(values, dtype=float)
        if array.shape == (len(self),):
            return array
        if array.ndim == 0:
            return np.full(len(self), array)
        cause = f"{field} has {array.size} values for {len(self)} period{'s' * (len(self) > 1)}"
        fix = "Give one number or one for each period, and give the model its `periods`."
        raise InputError(Mistake(place, cause, fix, field))

    def _hours(self, field: str, given: Series) -> Vector:
        hours = self.spread(given, "periods", field).copy()
        if bad := np.flatnonzero(~(np.isfinite(hours) & (hours > 0))).tolist():
            fix = "Give a number of hours above 0, or leave the period out: with none, it has no price."
            place = f"period {self.labels[bad[0]]}"
            raise InputError(Mistake(place, f"{field} is {hours[bad[0]]:g}", fix, field, bad[0]))
        hours.flags.writeable = False
        return hours
