"""The periods of a horizon in groups, such as by year, for what is chosen or priced once in each."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from equigrid.arrays import Indices, Vector
from equigrid.errors import InputError, Mistake
from equigrid.framework.pyomo_compat import NO_INDEX, OrderedSet
from equigrid.framework.schedules.schedule import Schedule, Total, as_schedule
from equigrid.framework.statements.structure import COMMON

if TYPE_CHECKING:
    from equigrid.framework.statements.periods import Periods


class GroupSet(OrderedSet):
    """The keys of a `grouping`, as a Pyomo set."""

    grouping: "Grouping"


class Grouping:
    """The periods that share their labels in some `columns`. With none, the whole horizon is one group.

    A group's key is its label, a tuple of its labels, or None. By state, the periods that are common to all
    states belong to the group of each. A year that is wholly common makes one group, whose state is "".

    A quantity of a group is per calendar year if it is by year, and given the state if it is by state. Its
    `weight` turns it into an expected present value, and `repeats` into an expected plain sum.
    """

    def __init__(self, horizon: "Periods", columns: Sequence[str]) -> None:
        self.horizon, self.columns = horizon, tuple(columns)
        others = [column for column in columns if column != "state"]
        labels: dict[tuple[Any, ...], Indices] = {(): np.arange(len(horizon))}
        if others:
            by = horizon.rows.to_frame(index=False).groupby(others, sort=False).indices
            found = sorted(by.values(), key=lambda rows: rows[0])
            labels = {tuple(horizon.labels_of(rows[0])[column] for column in others): rows for rows in found}
        keys: list[tuple[Any, ...]] = []
        self.members: list[Indices] = []
        for key, rows in labels.items():
            for state, members in self._by_state(rows) if "state" in columns else [((), rows)]:
                keys.append((*key, *state))
                self.members.append(members)
        self.keys: list[Any] = [key if len(key) > 1 else key[0] if key else None for key in keys]
        self.last: Indices = np.array([members[-1] for members in self.members], np.intp)
        self.probability = (
            horizon.probability_by_period[self.last] if "state" in columns else np.ones(len(keys))
        )
        self.weight = self.probability * (horizon.discount[self.last] if "year" in columns else 1.0)
        self.repeats = self.probability * (horizon.repeats[self.last] if "year" in columns else 1.0)

    def _by_state(self, rows: Indices) -> list[tuple[tuple[str], Indices]]:
        states = self.horizon.state_number[rows]
        if (states < 0).all():
            return [((COMMON,), rows)]
        own = {name: rows[states == number] for number, name in enumerate(self.horizon.probability)}
        return [((name,), np.append(rows[states < 0], each)) for name, each in own.items() if len(each)]

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def weights(self) -> list[float]:
        """The same as `weight`, for use in an agent's expressions: `explain` gives these their names."""
        return list(self.weight.tolist())

    @cached_property
    def index(self) -> Any:
        """The keys as a Pyomo set. For the whole horizon it is the set that makes a component a scalar."""
        if not self.columns:
            return NO_INDEX
        self._holder = pyo.ConcreteModel()
        setattr(self._holder, "_".join(self.columns), keys := GroupSet(initialize=self.keys))
        keys.grouping = self
        return keys

    @cached_property
    def labels(self) -> pd.Index:
        """The keys as the index of a table."""
        if len(self.columns) > 1:
            return pd.MultiIndex.from_tuples(self.keys, names=self.columns)
        return pd.Index(self.keys, name=next(iter(self.columns), None))

    @cached_property
    def state_number(self) -> Indices:
        """The position of each group's state among the horizon's, or −1."""
        return self.horizon.state_number[self.last] if "state" in self.columns else np.full(len(self), -1)

    def positions(self, keys: Sequence[Any]) -> Indices:
        """The group of each key of a component whose last indices are this grouping's."""
        width, known = len(self.columns), {key: number for number, key in enumerate(self.keys)}
        ends = (
            key if not isinstance(key, tuple) else key[-1] if width == 1 else key[-width:] for key in keys
        )
        return np.array([known[end] for end in ends], np.intp)

    def name(self, group: int) -> str:
        """A group in words, such as `year 2030, state dry`."""
        labels = self.horizon.labels_of(int(self.last[group]))
        return ", ".join(f"{column} {labels[column]}" for column in self.columns if labels[column] != COMMON)

    def spread(self, values: Sequence[Any]) -> Schedule:
        """By period, the value of its group. A period that is common to several gets their expectation."""
        count = len(self.horizon)
        items: list[Any] = [None] * count
        for value, members, shares in zip(values, self.members, self._shares, strict=True):
            for t, share in zip(members.tolist(), shares.tolist(), strict=True):
                part = value if share == 1 else share * value
                items[t] = part if items[t] is None else items[t] + part
        schedule = as_schedule(items, count)
        assert schedule is not None
        return schedule

    def split(self, total: Total) -> list[Any]:
        """The part of a sum over periods that falls in each group, as a quantity of that group."""
        place = np.full(len(self.horizon), -1)
        place[total.periods] = np.arange(len(total.schedule))
        parts: list[Any] = []
        for members, shares, weight in zip(self.members, self._shares, self.weights, strict=True):
            within = place[members] >= 0
            part = total.schedule.take(place[members][within]).scaled(shares[within]) * (1 / weight)
            parts.append(Total(part, members[within]) if within.any() else 0.0)
        return parts

    def totals(self, rates: Vector) -> Vector:
        """For each group, Σ hours × rate, from numbers by period. Under "year" that is not discounted."""
        weighted = self.horizon.weight * rates
        sums = [
            shares @ weighted[members] for members, shares in zip(self.members, self._shares, strict=True)
        ]
        return np.array(sums) / self.weight

    def means(self, rates: Vector) -> Vector:
        """For each group, the mean of numbers by period over its hours, which are not discounted."""
        plain = self.horizon.undiscounted / self.horizon.weight
        return self.totals(plain * rates) / self.totals(plain)

    def check_constant(self, series: Any, place: str, field: str) -> None:
        """Refuse a series that changes within a group."""
        values = self.horizon.spread(series, place, field)
        for members in self.members:
            if len(differs := members[values[members] != values[members[0]]]):
                first, t = int(members[0]), int(differs[0])
                span = f"each {' and '.join(self.columns)}" if self.columns else "the whole horizon"
                cause = f"{field} changes from {values[first]:g} to {values[t]:g}, but it holds for {span}"
                fix = f"Give one number, or a series that is constant within {span}."
                state = self.horizon.state_number
                if "state" in self.columns and state[first] < 0 <= state[t]:
                    fix += " Periods with no state count in every state of their year."
                raise InputError(Mistake(f"{place}, period {self.horizon.name(t)}", cause, fix, field, t))

    @cached_property
    def _shares(self) -> list[Vector]:
        """For each member of a group, the share of its weight that falls in that group."""
        whole = np.zeros(len(self.horizon))
        for members, probability in zip(self.members, self.probability, strict=True):
            whole[members] += probability
        return [p / whole[members] for members, p in zip(self.members, self.probability, strict=True)]


def grouping_of(component: Any) -> Grouping | None:
    """The grouping whose keys are the last indices of a Pyomo component, if any."""
    if not getattr(component, "is_indexed", bool)() or not hasattr(component, "index_set"):
        return None
    index = component.index_set()
    last: Hashable = index if isinstance(index, GroupSet) else list(index.subsets())[-1]
    return last.grouping if isinstance(last, GroupSet) else None
