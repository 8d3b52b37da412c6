"""Row and column scale factors that bring a matrix's numbers near one, whatever the modeller's units."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from equigrid.arrays import Mask, Vector

Logs = NDArray[np.float32]
"""Exponents are rounded in the end, so single precision serves, and is quicker."""

OUTLIER = 14
"""A number that stays this many powers of two from one is rounding noise, or a stand-in for infinity."""

STRAINED = 6
"""If an offset stays this many powers of two above one, the fit may have been misled by token offsets."""

TOKEN = 3
"""An offset this many powers of two below a term of its row, as is a cost of 0.01 beside a price of 50, says
nothing of its unknown's size. Repeated in every period, it would outvote the investment cost."""

NOISE = 1e-13
"""An offset or extent is rounding noise if it is this small both in itself and beside the largest of them."""


def natural_units(matrix: sp.csr_array, offset: Vector, extent: Vector) -> tuple[Vector, float]:
    """Units d and one unit of money c that bring dᵢMᵢⱼdⱼ/c, dᵢqᵢ/c and extentᵢ/dᵢ closest to one.

    This is least squares on the logarithms (Curtis and Reid, 1972), fitted again without outliers and
    token offsets. The results are powers of two, so scaling rounds nothing.
    """
    # Outliers are found only where they are few, and a small problem may have more noise than numbers.
    largest = max(np.abs(part).max(initial=0.0, where=np.isfinite(part)) for part in (offset, extent))
    offset, extent = (
        np.where(np.abs(part) < NOISE * min(largest, 1.0), 0.0, part) for part in (offset, extent)
    )
    logs, counted = zip(*map(_logarithms, (matrix.data, offset, extent)), strict=True)
    exponent = np.zeros(len(offset) + 1, np.float32)
    for _ in range(4):
        exponent = _fit(matrix, counted, logs, exponent)
        unit, priced = exponent[:-1], exponent[:-1] - exponent[-1]
        misses = np.repeat(priced, np.diff(matrix.indptr)), priced.copy(), -unit
        np.add(misses[0], unit[matrix.indices], out=misses[0])
        for miss, log, c in zip(misses, logs, counted, strict=True):  # in place, as the first is large
            miss += log
            miss *= c
            np.abs(miss, out=miss)
        worst = max(miss.max(initial=0.0) for miss in misses)
        if worst > OUTLIER:
            counted = tuple(
                c & (miss <= max(OUTLIER, 0.7 * worst)) for c, miss in zip(counted, misses, strict=True)
            )
        elif (logs[1] + priced).max(initial=0.0, where=counted[1]) <= STRAINED:
            break
        else:
            terms = np.where(counted[0], logs[0] + unit[matrix.indices], -np.inf)
            if not (token := counted[1] & (logs[1] < _largest_in_rows(matrix, terms) - TOKEN)).any():
                break
            counted = counted[0], counted[1] & ~token, counted[2]
    powers = np.ldexp(1.0, np.round(exponent).astype(np.int32))
    return powers[:-1], float(powers[-1])


def bound_sizes(lower: Vector, upper: Vector) -> Vector:
    """The `extent` of each unknown: the magnitude of its larger finite bound, or 0 if it has none."""
    return np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0.0) for end in (lower, upper)))


def _largest_in_rows(matrix: sp.csr_array, entries: Logs) -> Logs:
    largest, filled = np.full(matrix.shape[0], -np.inf, np.float32), np.diff(matrix.indptr) > 0
    largest[filled] = np.maximum.reduceat(entries, matrix.indptr[:-1][filled])
    return largest


def _logarithms(numbers: Vector) -> tuple[Logs, Mask]:
    """log₂ of each magnitude, and which have one. The others get zero."""
    with np.errstate(divide="ignore"):
        logs = np.log2(np.abs(numbers), out=np.empty(len(numbers), np.float32), casting="same_kind")
    counted = np.isfinite(logs)
    logs[~counted] = 0.0
    return logs, counted


def _fit(matrix: sp.csr_array, counted: tuple[Mask, ...], logs: tuple[Logs, ...], exponent: Logs) -> Logs:
    """Conjugate gradients on the normal equations, for the exponents of the units and, last, of money."""
    size, ones = matrix.shape[0], np.ones(matrix.shape[0], np.float32)
    entry, offset, extent = counted[0] * np.float32(0.5), counted[1], counted[2]
    entry_logs, offset_logs = entry * logs[0], offset * logs[1]
    pattern, weighted = (
        sp.csr_array((d, matrix.indices, matrix.indptr), matrix.shape) for d in (entry, entry_logs)
    )
    transpose = pattern.T
    coupling = pattern @ ones + transpose @ ones + offset
    diagonal = np.append(coupling + extent, entry.sum() + np.float32(offset.sum())) + 1e-6

    def apply(x: Logs) -> Logs:
        image = diagonal * x
        image[:-1] += pattern @ x[:-1] + transpose @ x[:-1] - coupling * x[-1]
        image[-1] -= (coupling * x[:-1]).sum()
        return image

    sums = weighted @ ones + ones @ weighted
    residual = np.append(extent * logs[2] - offset_logs - sums, entry_logs.sum() + offset_logs.sum())
    del weighted, entry_logs, offset_logs, sums
    residual -= apply(exponent)
    direction, previous = np.zeros_like(exponent), 1.0
    for _ in range(60):
        change = residual / diagonal
        current = (residual * change).sum()
        if current < 0.03**2 * size:
            break
        direction = change + current / previous * direction
        image = apply(direction)
        step, previous = current / (direction * image).sum(), current
        exponent = exponent + step * direction
        residual -= step * image
    return exponent
