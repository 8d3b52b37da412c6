"""The words in which to write a loop over vectors once, for both NumPy and Numba to run.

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
    """The sum of the entries in hand."""
    return np.add.reduce(entries)


def least(entries: Vector) -> float:
    """The least of the entries in hand."""
    return np.minimum.reduce(entries)
