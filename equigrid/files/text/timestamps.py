"""Period labels: whole numbers, timestamps in the usual spellings, or plain text."""

import re
import warnings

import pandas as pd

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"\d{4}[./-]\d\d?[./-]\d\d?|\d{8}T\d\d")
_MONTH_NAME = re.compile(r"(\w+,? )?(\d\d?[ -][a-z]{3,9}|[a-z]{3,9} \d\d?),?[ -]\d{4}", re.IGNORECASE)
_OFFSET = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$")


def whole_numbers(texts: list[str]) -> list[int] | None:
    """The labels as numbers, if each is spelt as a whole number is: `007` is text."""
    return list(map(int, texts)) if all(map(_WHOLE.fullmatch, texts)) else None


def period_labels(texts: list[str]) -> tuple[list, str]:
    """The labels, and a note if they look like dates but were kept as text."""
    if (numbers := whole_numbers(texts)) is not None:
        return numbers, ""
    if not any(spelling.match(texts[0]) for spelling in (_YEAR_FIRST, _YEAR_LAST, _MONTH_NAME)):
        return texts, ""
    starts = [text.split(" - ")[0] for text in texts]
    options = [times for day_first in _orders(starts) if (times := _parse(starts, day_first)) is not None]
    if not options:
        return texts, "not every period is a date in the spelling of the first, so all are kept as text"
    if len(options) == 2 and not options[0].equals(options[1]):
        options = [times for times in options if _runs_on(times.unique())]
        if len(options) != 1:
            return texts, (
                f'"{texts[0]}" may have the day or the month first, so the periods are kept as text. '
                "Write the year first to have them read as dates"
            )
    return list(options[0]), ""


def _orders(texts: list[str]) -> list[bool]:
    """Whether the day comes first: both answers where the dates allow both."""
    dates = [match for text in texts if (match := _YEAR_LAST.match(text))]
    if not dates:
        return [False]
    if dates[0][2] == ".":
        return [True]
    return [
        first for first, month in ((True, 3), (False, 1)) if all(int(date[month]) <= 12 for date in dates)
    ]


def _parse(texts: list[str], day_first: bool) -> pd.DatetimeIndex | None:
    """Offsets from UTC are kept if all are the same. Where they change with the clocks, times are in UTC."""
    offsets = {match[2] if (match := _OFFSET.search(text)) else None for text in texts}
    if None in offsets and len(offsets) > 1:
        return None
    for spelling in (None, "mixed"):
        try:
            with warnings.catch_warnings(action="ignore"):
                times = pd.to_datetime(texts, format=spelling, dayfirst=day_first, utc=len(offsets) > 1)
        except (ValueError, OverflowError):
            continue
        return times if isinstance(times, pd.DatetimeIndex) and not times.hasnans else None
    return None


def _runs_on(times: pd.DatetimeIndex) -> bool:
    """Whether each period follows the last within the day, as hours do across midnight."""
    return bool((abs(times[1:] - times[:-1]) < pd.Timedelta(days=1)).all())
