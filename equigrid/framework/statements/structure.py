"""The blocks, years and states of a horizon: their checks, and which period follows which."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import pandas as pd

from equigrid.arrays import Indices
from equigrid.errors import InputError, Mistake, suggest

COMMON = ""
"""In place of a state, for the periods that come before the state is known."""

Key = tuple[Hashable, Hashable, str]
"""A block, a year and a state. The first two are None where the horizon has no such labels."""


@dataclass(frozen=True, eq=False)
class Cycle:
    """The `periods` that follow one another within one block and year, as they are lived in one state.

    Common periods come first, and so belong to a cycle of each state that goes on from them.
    """

    block: Hashable
    year: Hashable
    state: str
    periods: Indices

    @property
    def first(self) -> int:
        return int(self.periods[0])

    @property
    def last(self) -> int:
        return int(self.periods[-1])


def read_labels(labels: pd.Index, **columns: Iterable[Any] | None) -> dict[str, list[Any]]:
    """The `block`, `year` and `state` of each period, for those that are given. States become text."""
    read = {}
    for column, given in ((column, given) for column, given in columns.items() if given is not None):
        values = list(given) if np.ndim(given) or isinstance(given, Iterator) else [given] * len(labels)  # type: ignore[arg-type]
        if len(values) != len(labels):
            cause = f"{column} has {len(values)} values for {len(labels)} periods"
            raise InputError(Mistake("periods", cause, "Give one for each period.", column))
        values = [_plain(value) for value in values]
        for t, value in enumerate(values):
            if column != "state" and value == COMMON:
                raise fault(labels, t, column, f"its {column} is blank", f"Give every period a {column}.")
            if column == "year" and not (type(value) is int or str(value).isdecimal()):
                fix = "Give a calendar year, such as 2030."
                raise fault(labels, t, column, f"its year is {value!r:.40}", fix)
        read[column] = list(map({"year": int, "state": str}.get(column, _plain), values))  # type: ignore[arg-type]
    return {column: values for column, values in read.items() if set(values) != {COMMON}}


def _plain(label: Any) -> Any:
    """A label as a spreadsheet may spoil it: 2030.0 is 2030, and a gap is blank."""
    label = label.item() if isinstance(label, np.integer | np.floating | np.str_) else label
    if pd.isna(label) is True or not str(label).strip():
        return COMMON
    return int(label) if isinstance(label, float) and label.is_integer() else label


def fault(labels: pd.Index, t: int, field: str, cause: str, fix: str) -> InputError:
    return InputError(Mistake(f"period {labels[t]} (row {t + 1})", cause, fix, field, t))


def runs(columns: Mapping[str, Sequence[Any]], count: int) -> list[tuple[Key, range]]:
    """Each stretch of consecutive periods with one block, year and state."""
    defaults = {"block": None, "year": None, "state": COMMON}
    if not columns:
        return [((None, None, COMMON), range(count))]
    keys: Any = zip(*(columns.get(name, [blank] * count) for name, blank in defaults.items()), strict=True)
    found: list[tuple[Key, range]] = []
    for key, rows in groupby(keys):
        first = found[-1][1].stop if found else 0
        found.append((key, range(first, first + sum(1 for _ in rows))))
    return found


def check_order(labels: pd.Index, stretches: Sequence[tuple[Key, range]]) -> None:
    """Refuse labels that come back after others, and years or common periods that are out of order."""
    seen: set[tuple[Hashable, ...]] = {stretches[0][0], stretches[0][0][1:]}
    for (before, _), (key, rows) in pairwise(stretches):
        block, year, state = key
        if state == COMMON != before[2]:
            fix = "Periods with no state are common to all: put them first, or give this one a state."
            raise fault(labels, rows[0], "state", "its state is blank, after periods that have one", fix)
        if key in seen or (key[1:] in seen and key[1:] != before[1:]):
            changed = {"state": state != before[2], "year": year != before[1], "block": True}
            column = next(column for column, differs in changed.items() if differs)
            label = {"state": state, "year": year, "block": block}[column]
            cause = f'the {column} "{label}" comes back after another, so its periods are not consecutive'
            raise fault(labels, rows[0], column, cause, f"Put the rows of each {column} together.")
        seen |= {key, key[1:]}
    years: dict[str, dict[Any, int]] = {}
    for (_, year, state), rows in stretches:
        years.setdefault(state, {}).setdefault(year, rows[0])
    _check_years(labels, years)


def _check_years(labels: pd.Index, years: Mapping[str, Mapping[Any, int]]) -> None:
    """`years` gives, for each state, the first period of each of its years."""
    uncertain = {year: t for state, own in years.items() if state != COMMON for year, t in own.items()}
    for state, own in years.items():
        for earlier, later in pairwise(own):
            if later < earlier:
                cause = f"the year {later} comes after {earlier}"
                raise fault(labels, own[later], "year", cause, "List the years in rising order.")
        if state != COMMON and (lacking := [year for year in uncertain if year not in own]):
            cause = f'the year {lacking[0]} has no periods in the state "{state}"'
            raise fault(labels, uncertain[lacking[0]], "state", cause, "Give every state the same years.")
    for year, t in years.get(COMMON, {}).items():
        if year is not None and uncertain and year not in uncertain and year > min(uncertain):
            cause = f"the year {year} is common to all states, though they part in {min(uncertain)}"
            raise fault(labels, t, "state", cause, "Repeat its periods for each state.")


def probabilities(
    labels: pd.Index, state: Sequence[str], given: Mapping[Any, Any] | None
) -> dict[str, float]:
    """The probability of each state, in the order of the periods. By default they are equal."""
    names = [name for name in dict.fromkeys(state) if name != COMMON]
    if given is None:
        return {name: 1 / len(names) for name in names}
    if not hasattr(given, "items"):
        fix = 'Give one for each state by its name, as in {"dry": 0.2, "wet": 0.8}.'
        raise InputError(Mistake("states", f"probability is {given!r:.40}", fix, "probability"))
    stated = {str(_plain(name)): value for name, value in given.items()}
    for name in (name for name in names if name not in stated):
        cause = f'its state "{name}" has no probability'
        raise fault(labels, list(state).index(name), "state", cause, suggest(name, stated))
    for name, value in stated.items():
        if name not in names:
            fix = "Give it periods, or leave it out."
            raise InputError(Mistake(f"state {name}", "no period has this state", fix, "name"))
        if not isinstance(_plain(value), int | float) or not 0 < value <= 1:
            fix = "Give a number above 0 and at most 1. A state that cannot happen has no prices."
            raise InputError(Mistake(f"state {name}", f"probability is {value!r:.40}", fix, "probability"))
    if abs((whole := math.fsum(stated.values())) - 1) > 1.5e-6:
        cause = f"the probabilities add up to {whole:.7g}"
        raise InputError(Mistake("states", cause, "Make them add up to 1, to six decimals.", "probability"))
    return {name: stated[name] / whole for name in names}


def cycles(stretches: Sequence[tuple[Key, range]], states: Sequence[str]) -> list[Cycle]:
    """Every cycle, in the order in which a state lives them. One that is wholly common appears once."""
    rows = {key: np.arange(span.start, span.stop) for key, span in stretches}
    parted = {key[:2] for key in rows if key[2] != COMMON}
    found, none = [], np.arange(0)
    for block, year, state in rows:
        if state == COMMON and (block, year) in parted:
            lives = list(states)
        else:
            lives = [state] * (state == COMMON or (block, year, COMMON) not in rows)
        for life in lives:
            common = rows.get((block, year, COMMON), none) if life != COMMON else none
            found.append(Cycle(block, year, life, np.append(common, rows.get((block, year, life), none))))
    return found
