"""Units in which a problem's numbers are near one, whatever units the modeller chose."""

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.linear import dot
from equigrid.solvers.mcp import Indices, Vector

OUTLIER = 14
"""A number that stays this many powers of two from one is rounding noise, or a stand-in for infinity."""


def natural_units(matrix: sp.csr_array, offset: Vector, extent: Vector) -> tuple[Vector, float]:
    """Units d and one unit of money c that bring dᵢMᵢⱼdⱼ/c, dᵢqᵢ/c and extentᵢ/dᵢ closest to one.

    This is least squares on the logarithms (Curtis and Reid, 1972), with outliers dropped and fitted again.
    The results are powers of two, so scaling rounds nothing.
    """
    size = len(offset)
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    numbers = matrix.data, offset, extent
    counted = [np.isfinite(part) & (part != 0) for part in numbers]
    logs = [
        np.log2(np.abs(part), out=np.zeros(len(part)), where=c)
        for part, c in zip(numbers, counted, strict=True)
    ]
    exponent = np.zeros(size + 1)
    for _ in range(3):
        exponent = _fit(matrix, rows, [part.astype(float) for part in counted], logs, exponent)
        unit, money = exponent[:-1], exponent[-1]
        shifts = unit[rows] + unit[matrix.indices] - money, unit - money, -unit
        misses = [np.abs(log + shift) * c for log, shift, c in zip(logs, shifts, counted, strict=True)]
        worst = max(miss.max(initial=0.0) for miss in misses)
        if worst <= OUTLIER:
            break
        counted = [c & (miss <= max(OUTLIER, 0.7 * worst)) for c, miss in zip(counted, misses, strict=True)]
    powers = np.exp2(np.round(exponent))
    return powers[:-1], float(powers[-1])


def _fit(
    matrix: sp.csr_array, rows: Indices, weights: list[Vector], logs: list[Vector], exponent: Vector
) -> Vector:
    """Conjugate gradients on the normal equations, for the exponents of the units and, last, of money."""
    size = matrix.shape[0]
    entry, offset, extent = weights[0] / 2, weights[1], weights[2]
    pattern = sp.csr_array((entry, matrix.indices, matrix.indptr), shape=matrix.shape)
    pattern = pattern + pattern.T
    coupling = pattern @ np.ones(size) + offset
    diagonal = np.append(coupling + extent, entry.sum() + offset.sum()) + 1e-6

    def apply(x: Vector) -> Vector:
        image = diagonal * x
        image[:-1] += pattern @ x[:-1] - coupling * x[-1]
        image[-1] -= dot(coupling, x[:-1])
        return image

    entry_logs, offset_logs = entry * logs[0], offset * logs[1]
    sums = np.bincount(rows, entry_logs, size) + np.bincount(matrix.indices, entry_logs, size)
    residual = np.append(extent * logs[2] - offset_logs - sums, entry_logs.sum() + offset_logs.sum())
    residual -= apply(exponent)
    direction, previous = np.zeros(size + 1), 1.0
    for _ in range(60):
        change = residual / diagonal
        current = dot(residual, change)
        if current < 0.03**2 * size:
            break
        direction = change + current / previous * direction
        image = apply(direction)
        step, previous = current / dot(direction, image), current
        exponent = exponent + step * direction
        residual -= step * image
    return exponent
