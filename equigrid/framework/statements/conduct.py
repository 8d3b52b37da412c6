"""How far a trader expects the price to move against it: from 0 (competitive) to 1 (Cournot)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.arrays import Vector

WORDS = {"competitive": 0.0, "cournot": 1.0}

FIX = 'Give "competitive", "cournot" or a number from 0 to 1.'


@dataclass(frozen=True)
class ConductSeries:
    """A conduct for each period. Like a number, it is true if it is ever above 0; NumPy reads its values."""

    values: tuple[float, ...]

    def __bool__(self) -> bool:
        return any(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Vector:
        return np.array(self.values, dtype=dtype)


Conduct = float | ConductSeries


def conduct_parameter(conduct: Any) -> Conduct | None:
    """A conduct as a number from 0 (`"competitive"`) to 1 (`"cournot"`), or None if it is not a conduct.

    Several words or numbers give a series that `np.asarray` reads, and that is true if it is ever above 0.
    """
    if conduct.__class__ is str and conduct in WORDS:  # by far the commonest
        return float(WORDS[conduct])
    if isinstance(conduct, ConductSeries):
        return conduct
    if (
        isinstance(conduct, str | Mapping)
        or not hasattr(conduct, "__len__")
        or getattr(conduct, "ndim", 1) == 0
    ):
        return _one(conduct)
    values = [value for value in map(_one, conduct) if value is not None]
    return ConductSeries(tuple(values)) if 0 < len(values) == len(conduct) else None


def _one(conduct: Any) -> float | None:
    try:
        number = float(WORDS.get(conduct.strip().lower(), conduct) if isinstance(conduct, str) else conduct)
    except (TypeError, ValueError):
        return None
    return number if 0 <= number <= 1 else None


def numbers_of(conduct: Conduct) -> Any:
    """A number, or an array with one for each period."""
    return np.asarray(conduct) if isinstance(conduct, ConductSeries) else conduct
