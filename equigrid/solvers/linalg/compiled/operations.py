"""Operations of compiled loops that the `compiler` turns into a call to BLAS, or into vector instructions.

They are written here as they read in NumPy. A row such as t[i] has LANES numbers.
"""

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.condensed import SMALLEST_PIVOT, SPARE_PIVOT

LANES = 8
"""The numbers that one vector instruction takes. A processor with shorter ones uses several."""

NEGLIGIBLE = 1e-100
"""Smaller entries are dropped before they become subnormal numbers, on which some processors crawl."""


def multiply_out(
    tile: Vector, tall: int, long: int, width: int, left: Vector, right: Vector, stride: int
) -> None:
    """tile = leftᵀ·right, for matrices that are stored by rows. Those of `right` begin `stride` apart."""
    rows = [right[c * stride :][:long] for c in range(width)]
    tile[: tall * long] = (left[: width * tall].reshape(width, tall).T @ rows).ravel()


def clear_row(t: Vector, i: int) -> None:
    t[i] = 0.0


def copy_row(t: Vector, i: int, a: Vector, j: int) -> None:
    t[i] = a[j]


def subtract_product(t: Vector, i: int, a: Vector, j: int, b: Vector, k: int) -> None:
    t[i] -= a[j] * b[k]


def set_product(t: Vector, i: int, a: Vector, j: int, b: Vector, k: int) -> None:
    t[i] = np.where(np.abs(a[j] * b[k]) < NEGLIGIBLE, 0.0, a[j] * b[k])


def invert_pivot(t: Vector, i: int, shift: Vector, j: int) -> None:
    """t = 1/(t + shift). A pivot that is too small is replaced by one with the sign of its shift."""
    spare, pivot = np.where(shift[j] < 0, -SPARE_PIVOT, SPARE_PIVOT), t[i] + shift[j]
    t[i] = 1 / np.where(np.abs(pivot) < SMALLEST_PIVOT, spare, pivot)
