"""The periods of a case as days, within each of its years and states."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.errors import InputError
from equigrid.files.case.cells import Cells
from equigrid.framework.statements import structure
from equigrid.framework.statements.periods import Periods


@dataclass(frozen=True, eq=False)
class Calendar:
    """The `days` of one year and state, each as the positions of its periods. A day lasts `hours`.

    The last day of the horizon, or of a block, may be shorter. `first` is the number of the first day: a
    state counts on from the days that are common to all.
    """

    horizon: Periods
    days: list[Indices]
    hours: float
    first: int

    @property
    def periods(self) -> Indices:
        return np.concatenate(self.days)

    @property
    def labels(self) -> dict[str, Any]:
        """Its year and state, as far as the horizon has those."""
        labels = self.horizon.labels_of(int(self.days[0][0]))
        return {column: labels[column] for column in ("year", "state") if column in labels}

    def sums(self, values: Vector) -> Vector:
        return np.array([values[day].sum() for day in self.days])

    def profiles(self, series: Vector) -> Any:
        """A row for each day: the mean of a series in each of its hours. A short day ends in its own mean."""
        duration, periods = self.horizon.duration, self.periods
        clock = np.append(0, np.cumsum(duration[periods]))
        total = np.append(0, np.cumsum((duration * series)[periods]))
        lengths = self.sums(duration)[:, None]
        starts = np.cumsum(lengths)[:, None] - lengths
        edges = np.linspace(0, self.hours, int(np.ceil(self.hours)) + 1)
        reached = np.interp(starts + np.minimum(edges, lengths), clock, total)
        mean = (np.interp(starts + lengths, clock, total) - reached[:, :1]) / lengths
        return np.diff(reached + mean * np.maximum(edges - lengths, 0)) / edges[1]


def calendars(cells: Cells, horizon: Periods, hours: float) -> list[Calendar]:
    """Cut each year and state into days, by the durations of its periods. No day spans two blocks."""
    if (longest := horizon.duration.max()) > hours:
        place = cells.place("periods", int(horizon.duration.argmax()), "duration")
        cause = f"it lasts {longest:g} hours, which is more than a day of {hours:g}"
        raise InputError.at(place, cause, "Ask for longer days, with --hours.")
    days: dict[tuple[Any, ...], list[Indices]] = {}
    columns = {name: getattr(horizon, name).tolist() for name in horizon.structure}
    for key, rows in structure.runs(columns, len(horizon)):
        days.setdefault(key[1:], []).extend(_cut(cells, horizon, np.array(rows), hours))
    return [
        Calendar(horizon, own, hours, 1 + len(days.get((year, structure.COMMON), ())) * bool(state))
        for (year, state), own in days.items()
    ]


def _cut(cells: Cells, horizon: Periods, rows: Indices, hours: float) -> Iterator[Indices]:
    duration, repeats = horizon.duration[rows], horizon.given_weight / horizon.duration
    number = np.floor((np.cumsum(duration) - duration / 2) / hours)
    for day in np.split(rows, np.flatnonzero(np.diff(number)) + 1):
        if len(odd := day[np.abs(repeats[day] / repeats[day[0]] - 1) > 1e-6]):
            cause = "weight / duration changes within a day, so the periods are samples and form no days"
            fix = "Give a case whose periods follow one another, with weights in proportion to durations."
            raise InputError.at(cells.place("periods", int(odd[0]), "weight"), cause, fix)
        yield day
