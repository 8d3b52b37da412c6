"""`window.first` and `window.last`: a case over only some of its periods."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from equigrid.errors import InputError, suggest
from equigrid.files.case.case import Case
from equigrid.files.case.schema import structure_of
from equigrid.files.case.settings import read_settings
from equigrid.files.text.encoding import as_text


def windowed(case: Case) -> Case:
    """The case, and the original of its changes, with only the periods in the window and without the setting.

    Timestamps are compared as times, and any other labels by the order in which they first appear.
    Where labels repeat, the window applies to each block, year and state.
    """
    if not (given := case.settings.get("window")):
        return case
    window = read_settings({"window": given}, case.places.get("settings", "settings")).window
    periods = case.tables.get("periods", pd.DataFrame(index=range(1)))
    if "period" not in periods:
        periods = periods.assign(period=range(1, len(periods) + 1))
    labels = pd.Index(periods["period"].tolist())
    kept = np.ones(len(labels), dtype=bool)
    if window.first is not None:
        kept &= _side(labels, window.first, "window.first") >= 0
    if window.last is not None:
        kept &= _side(labels, window.last, "window.last") <= 0
    if not kept.any():
        fix = f"Give first and last in their order, from {labels[0]} to {labels[-1]}."
        raise InputError.at("window", "no period is in it", fix)
    for column in (column for column in structure_of(case.settings, case.tables) if column != "block"):
        within = set(periods[column][kept])
        for label in (label for label in periods[column].dropna().unique() if label not in within):
            fix = f"Widen it, or remove that {column} from the case: the others would count for more."
            raise InputError.at("window", f"it leaves the {column} {as_text(label)} with no period", fix)
    note = (
        f"The window holds {kept.sum():,} of {len(kept):,} periods, from {labels[kept][0]} to "
        f"{labels[kept][-1]}. Initial and final levels, caps and limits on energy apply to it as they stand."
    )

    def cut(whole: Case) -> Case:
        rows = whole.tables.get("periods", periods).assign(period=periods["period"])[kept]
        settings = {key: value for key, value in whole.settings.items() if key != "window"}
        return replace(whole, settings=settings, tables=whole.tables | {"periods": rows})

    return replace(cut(case), notes=(*case.notes, note), original=case.original and cut(case.original))


def _side(labels: pd.Index, text: str, key: str) -> Any:
    """For each period, whether it is before (−1), at (0) or after (1) what the text names.

    A day or a month names all of its periods.
    """
    if not isinstance(labels, pd.DatetimeIndex):
        order, names = pd.factorize(np.array([as_text(label) for label in labels]))
        if (name := text.removesuffix(".0") if text not in names else text) not in names:
            raise InputError.at(key, f'there is no period "{text}"', suggest(text, names))
        return np.sign(order - names.tolist().index(name))
    try:
        time = pd.to_datetime(text, format="ISO8601")
        if time.tzinfo is not None:
            return (labels > time).astype(int) - (labels < time)
        span, clock = pd.Period(text), labels.tz_localize(None)
        return (clock > span.end_time).astype(int) - (clock < span.start_time)
    except (ValueError, TypeError, AttributeError):
        fix = f"Write it like {labels[0]:%Y-%m}, {labels[0]:%Y-%m-%d} or {labels[0]:%Y-%m-%dT%H:%M}."
        raise InputError.at(key, f'"{text:.40}" is not a time like those of the periods', fix) from None
