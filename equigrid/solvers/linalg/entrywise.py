"""Helpers with which one loop over vectors runs both as NumPy and as compiled Numba code.

    for i in each(x):
        y[i] += a * x[i]
        result += total(x[i] * y[i])

As it stands this goes round once, with i taking all the entries together, so it is plain NumPy. Compiled, i
takes one entry at a time, so each vector is read once and nothing is stored on the way.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from equigrid.arrays import Vector


def each(vector: Vector) -> Iterable[Any]:
    """The positions in a vector."""
    return (...,)


def total(entries: Vector) -> float:
    """The sum of the entries: all of them in NumPy, and the current one when compiled."""
    return np.add.reduce(entries)


def least(entries: Vector) -> float:
    """The least of the entries: all of them in NumPy, and the current one when compiled."""
    return np.minimum.reduce(entries)
