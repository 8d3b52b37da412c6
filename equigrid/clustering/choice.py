"""Which days stand for which, and the scaling that keeps each series' total."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.optimize import brentq

from equigrid.arrays import Indices, Mask, Vector
from equigrid.clustering.calendar import Calendar
from equigrid.clustering.series import Drivers

_RESIDUAL = 2.0
"""How far apart residual load puts two days, against 1 for each kind of series. It moves prices the most."""

_DATE = 2.0
"""Likewise for the date, if there are seasonal stores: their blocks should follow the calendar."""


@dataclass(frozen=True, eq=False)
class Representative:
    """A `day` that stands for its `members`. An extreme one stands for itself, and has a `reason`."""

    day: int
    members: Indices
    reason: str = ""


def extremes(calendar: Calendar, drivers: Drivers) -> dict[int, str]:
    """The days of peak load, of peak residual load and of the lowest mean availability, with their names."""
    duration, found = calendar.horizon.duration, dict[int, list[str]]()
    scores: dict[str, Any] = {
        "peak load": [drivers.load[day].max() for day in calendar.days],
        "peak residual load": [drivers.residual[day].max() for day in calendar.days],
        "lowest availability": -calendar.sums(duration * drivers.available) / calendar.sums(duration),
    }
    for reason, score in scores.items():
        if np.ptp(score) > 1e-9 * np.abs(score).max():
            found.setdefault(int(np.argmax(score)), []).append(reason)
    return {day: ", ".join(reasons) for day, reasons in found.items()}


def representatives(
    calendar: Calendar, drivers: Drivers, count: int, kept: dict[int, str], seasonal: bool
) -> list[Representative]:
    """At most `count` days: those `kept`, and the medoid of each of Ward's clusters of the others.

    They are in the order of their dates: for `seasonal` stores, of their members' mean date.
    """
    chosen = [Representative(day, np.array([day]), reason) for day, reason in kept.items()]
    others = np.setdiff1d(np.arange(len(calendar.days)), list(kept))
    duration, weight = calendar.horizon.duration, calendar.sums(calendar.horizon.given_weight)
    whole = calendar.sums(duration) > calendar.hours - duration.max() + 1e-9
    features, clusters = _features(calendar, drivers, seasonal), others
    if len(others) > count - len(kept):
        clusters = fcluster(linkage(features[others], "ward"), count - len(kept), "maxclust")
    for members in (others[clusters == cluster] for cluster in np.unique(clusters)):
        centre = np.average(features[members], axis=0, weights=weight[members])
        able = members[whole[members]] if whole[members].any() else members
        chosen.append(Representative(int(able[((features[able] - centre) ** 2).sum(1).argmin()]), members))
    if not seasonal:
        return sorted(chosen, key=lambda each: each.day)
    return sorted(chosen, key=lambda each: np.average(each.members, weights=weight[each.members]))


def _features(calendar: Calendar, drivers: Drivers, seasonal: bool) -> np.ndarray:
    """A row for each day. Each series counts by its range, and shares its weight with those of its kind."""
    periods = calendar.periods
    varying = {name: values for name, values in drivers.series.items() if np.ptp(values[periods])}
    alike = Counter(drivers.kinds[name] for name in varying)
    weighted = [(values, alike[drivers.kinds[name]] ** -0.5) for name, values in varying.items()]
    weighted += [(drivers.residual, _RESIDUAL), (np.cumsum(calendar.horizon.given_weight), _DATE * seasonal)]
    shares = [(values - values[periods].min(), np.ptp(values[periods]), count) for values, count in weighted]
    columns = [calendar.profiles(values * count / (span or 1)) for values, span, count in shares]
    return np.hstack(columns).round(9)


def rescaled(values: Vector, weight: Vector, free: Mask, whole: Vector, total: float) -> Vector:
    """The `values` of the chosen periods, with the `free` ones scaled so that Σ weight × value is `total`.

    They are stretched from the lowest value of the `whole` series, and never pass its highest. If that
    cannot reach the total, they are raised towards the highest instead.
    """
    low, high = whole.min(), whole.max()

    def moved(step: float) -> Vector:
        stretched = np.minimum(low + min(step, 2) * (values - low), high)
        return np.where(free, stretched + max(step - 2, 0) * (high - stretched), values)

    def excess(step: float) -> float:
        return float(weight @ moved(step) - total)

    if abs(excess(1)) <= 1e-12 * (weight @ np.abs(values)):
        return values
    step = 0 if excess(0) >= 0 else 3 if excess(3) <= 0 else brentq(excess, 0, 3, xtol=1e-14)
    return np.where(free, np.clip([float(f"{value:.10g}") for value in moved(step)], low, high), values)
