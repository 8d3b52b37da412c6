"""A smaller case, whose few weighted days stand for all those of another."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from equigrid.clustering.calendar import Calendar, calendars
from equigrid.clustering.choice import Representative, extremes, representatives, rescaled
from equigrid.clustering.errors import differences
from equigrid.clustering.series import Drivers, drivers
from equigrid.clustering.stores import stores_over_blocks
from equigrid.errors import InputError, NoEquilibrium
from equigrid.files.case.build import check
from equigrid.files.case.calibration import standalone
from equigrid.files.case.case import Case
from equigrid.files.case.cells import Cells
from equigrid.files.case.schema import TABLES
from equigrid.files.case.settings import FORMAT, format_of
from equigrid.files.case.versions import upgraded
from equigrid.files.case.window import windowed
from equigrid.files.findings import Findings
from equigrid.files.sources import read_case
from equigrid.framework.results.solution import flatten
from equigrid.framework.text import listed

_BY_YEAR_OR_STATE = ("periods.year:", "periods.state:", "periods.*.")


@dataclass(frozen=True, eq=False)
class RepresentativeDays:
    """The smaller `case`, and the `full` one that it stands for. Its notes say what was changed.

    `days` has a row for each block: any `year` and `state`, the `first_period` of the day that it was taken
    from, its `weight` in hours, why it was kept if it is `extreme`, and the days that it `stands_for`.
    """

    case: Case
    days: pd.DataFrame
    full: Case

    def compare(self) -> pd.DataFrame:
        """Solve both cases, and tabulate how far their prices, new capacity and totals are apart.

        The rows are keys of the summary, with `price_p5` and `price_p95`, the prices that are not passed in
        5% and 95% of all nodes' hours. The columns are `full`, `clustered`, `difference` and `relative`.
        """
        solutions = {}
        for name, case in (("clustered", self.case), ("full", self.full)):
            try:
                solutions[name] = case.model().solve()
            except NoEquilibrium as error:
                raise NoEquilibrium(error.status, f"In the {name} case: {error.reason}") from None
        return differences(**solutions)


def cluster_days(case: Any, days: int, *, hours: float = 24) -> RepresentativeDays:
    """Reduce a case to at most `days` weighted days in each of its years and states, each of them a block.

    The days of peak load, of peak residual load and of the lowest availability are kept at their own weight.
    The others are clustered by Ward's method, and each cluster is represented by its most central day. Those
    are scaled so that each series keeps its weighted total, and caps and limits on energy hold as they stand.

    Args:
        case: A `Case`, or anything that `read_case` takes.
        days: The number of representative days, the extreme ones included.
        hours: The length of a day: 168 gives representative weeks.
    """
    if not isinstance(days, Integral) or days < 1:
        raise InputError.at("days", f"it is {days!r:.40}", "Give a whole number, 1 or more.")
    if not isinstance(hours, Real) or not 0 < hours <= 8784:  # type: ignore[operator]
        raise InputError.at("hours", f"it is {hours!r:.40}", "Give the length of a day, such as 24 or 168.")
    full = _in_latest_format(read_case(case))
    horizon = check(full, found := Findings())[2]
    found.refuse()
    cells = Cells(full, Findings())
    parts = calendars(cells, horizon, hours) if "periods" in full.tables else []
    if (most := max((len(calendar.days) for calendar in parts), default=1)) <= days:
        cause = f"it has only {most} day{'s' * (most > 1)}{' in a year and state' * (len(parts) > 1)}"
        raise InputError.at(full.name or "case", cause, "Ask for fewer days, or solve it as it is.")
    rows = {table: cells.rows(table) for table in TABLES if table != "periods"}
    series = drivers(cells, rows)
    stores, seasonal, on_stores = stores_over_blocks(cells, rows, hours)
    notes = [f"At most {days} representative blocks of {hours:g} hours stand for {most}.", *on_stores]
    chosen = []
    for calendar in parts:
        kept = list(extremes(calendar, series).items())
        if len(kept) >= days:
            notes.append(
                f"There are too few days to keep those of {' and '.join(r for _, r in kept[days - 1 :])}."
            )
        chosen.append((calendar, representatives(calendar, series, days, dict(kept[: days - 1]), seasonal)))
    settings, lost = _settings(full, len(horizon))
    for scale in (True, False):
        periods = pd.concat([_periods(full, *each, series, scale) for each in chosen], ignore_index=True)
        small = Case(
            settings, full.tables | stores | {"periods": periods}, tuple(dict.fromkeys(notes + lost))
        )
        check(small, found := Findings())
        if not found.mistakes:
            break
        notes.append(f"The series keep their values and not their totals, or else {found.mistakes[0].cause}.")
    found.refuse()
    return RepresentativeDays(
        small, pd.DataFrame([row for each in chosen for row in _described(*each)]), full
    )


def _in_latest_format(case: Case) -> Case:
    if case.additions is not None:
        fix = "Cluster it without them, and add them to the smaller case."
        raise InputError.at(case.name or "case", "the series of added parts cannot be clustered", fix)
    case = upgraded(standalone(windowed(case)))
    if format_of(case.settings) < FORMAT:
        cause = f"blocks need format {FORMAT}. {case.notes[-1].removesuffix('.')}"
        raise InputError.at(case.name or "case", cause, f"Rename that column, or set format = {FORMAT}.")
    return case


def _settings(case: Case, periods: int) -> tuple[dict[str, Any], list[str]]:
    """The settings without the scenarios that speak of single periods, and a note on those."""

    def by_period(key: str, value: Any) -> bool:
        if key.startswith(("periods.", "window.")):
            return not key.startswith(_BY_YEAR_OR_STATE) or key.endswith((".weight", ".duration", ".block"))
        return isinstance(value, list) and len(value) == periods

    scenarios = case.settings.get("scenarios", {})
    lost = [name for name, changes in scenarios.items() if any(by_period(*each) for each in flatten(changes))]
    if not lost:
        return case.settings, []
    note = f"These scenarios are left out, as they name periods of the full case: {listed(lost)}."
    return case.settings | {"scenarios": {n: each for n, each in scenarios.items() if n not in lost}}, [note]


def _periods(
    case: Case, calendar: Calendar, chosen: list[Representative], series: Drivers, scale: bool
) -> pd.DataFrame:
    """The rows of the chosen days, with their blocks and weights."""
    horizon, days = calendar.horizon, [calendar.days[each.day] for each in chosen]
    rows, sizes, whole = np.concatenate(days), list(map(len, days)), calendar.periods
    weights, lengths = calendar.sums(horizon.given_weight), calendar.sums(horizon.duration)
    repeats = [weights[each.members].sum() / lengths[each.day] for each in chosen]
    weight, free = horizon.duration[rows] * np.repeat(repeats, sizes), [not each.reason for each in chosen]
    frame = case.tables["periods"].iloc[rows]
    own = {
        "period": horizon.labels[rows],
        "block": np.repeat([_name(calendar, c.day) for c in chosen], sizes),
    }
    own |= {column: frame[column].to_numpy() for column in calendar.labels}
    own |= {"duration": horizon.duration[rows], "weight": weight}
    others = {column: frame[column].to_numpy() for column in frame if column not in own}
    for name, values in series.series.items() if scale else ():
        total = float(horizon.given_weight[whole] @ values[whole])
        others[name] = rescaled(values[rows], weight, np.repeat(free, sizes), values[whole], total)
    return pd.DataFrame(own | others)


def _name(calendar: Calendar, day: int) -> str:
    return f"{ {24: 'day', 168: 'week'}.get(calendar.hours, 'block') } {calendar.first + day}"  # type: ignore[call-overload]


def _described(calendar: Calendar, chosen: list[Representative]) -> list[dict[str, Any]]:
    weights = calendar.sums(calendar.horizon.given_weight)
    return [
        {
            "block": _name(calendar, each.day),
            **calendar.labels,
            "first_period": calendar.horizon.labels[calendar.days[each.day][0]],
            "weight": weights[each.members].sum(),
            "extreme": each.reason,
            "stands_for": (calendar.first + each.members).tolist(),
        }
        for each in chosen
    ]
