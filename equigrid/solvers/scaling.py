"""The same problem without its fixed unknowns, in units that make its numbers near one."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.mcp import MCP, TOLERANCE, Answer, Indices, Mask, Remainder, Vector


@dataclass(frozen=True, eq=False)
class Units:
    """z[kept] = unit·ẑ and F̂ = weight·F[kept]. The other unknowns stay as they are in `rest`.

    Weights are proportional to units, which preserves symmetry and monotonicity.
    """

    kept: Indices
    unit: Vector
    weight: Vector
    rest: Vector

    def shrink(self, z: Vector) -> Vector:
        return z[self.kept] / self.unit

    def expand(self, scaled: Vector) -> Vector:
        z = self.rest.copy()
        z[self.kept] = scaled * self.unit
        return z

    def matrix(self, matrix: sp.csr_array) -> sp.csr_array:
        block = matrix[self.kept][:, self.kept]
        block.data = block.data * np.repeat(self.weight, np.diff(block.indptr)) * self.unit[block.indices]
        block.sum_duplicates()
        return block


@dataclass(frozen=True, eq=False)
class _ScaledRemainder:
    original: Remainder
    units: Units

    def value(self, z: Vector) -> Vector:
        return self.original.value(self.units.expand(z))[self.units.kept] * self.units.weight

    def jacobian(self, z: Vector) -> sp.csr_array:
        return self.units.matrix(sp.csr_array(self.original.jacobian(self.units.expand(z))))

    def largest_term(self, z: Vector) -> Vector:
        return self.original.largest_term(self.units.expand(z))[self.units.kept] * np.abs(self.units.weight)


class Scaled:
    """An MCP in standard form: first the unknowns with two bounds, then those with a lower one, then the free.

    A negative unit turns a lone upper bound into a lower one. Units are powers of two, so a bound that is
    met in one form is met exactly in the other.
    """

    def __init__(self, original: MCP, start: Vector) -> None:
        self.original = original
        lower, upper = original.lower, original.upper
        rest = np.clip(start, lower, upper)
        moving = (lower < upper) & ~_settle_constant_rows(original, rest)
        kind = np.where(moving, 2 - np.isfinite(lower).astype(np.int8) - np.isfinite(upper), 3)
        kept = np.argsort(kind, kind="stable")[: np.count_nonzero(moving)]
        sign = np.where(np.isinf(lower[kept]) & np.isfinite(upper[kept]), -1.0, 1.0)
        signs = Units(kept, sign, sign, rest)
        matrix = signs.matrix(original.matrix)
        matrix.eliminate_zeros()
        offset = (original.matrix @ np.where(moving, 0.0, rest) + original.offset)[kept]

        unit, money = _natural_units(matrix, offset, lower[kept], upper[kept])
        matrix.data *= np.repeat(unit / money, np.diff(matrix.indptr)) * unit[matrix.indices]
        self.units = units = Units(kept, sign * unit, sign * unit / money, rest)
        ends = units.shrink(lower), units.shrink(upper)
        remainder = None if original.remainder is None else _ScaledRemainder(original.remainder, units)
        self.mcp = MCP(matrix, offset * units.weight, np.minimum(*ends), np.maximum(*ends), remainder)

    def error(self, z: Vector) -> float:
        """The residual in the modeller's units or in natural ones, whichever is worse."""
        natural = self.mcp.residual(z)
        return natural if natural > TOLERANCE else max(natural, self.original.residual(self.units.expand(z)))

    def answer(self, z: Vector, undetermined: Mask | None = None) -> Answer:
        full = np.clip(self.units.expand(z), self.original.lower, self.original.upper) + 0.0
        marks = None
        if undetermined is not None:
            marks = np.zeros(len(full), dtype=bool)
            marks[self.units.kept] = undetermined
        return Answer(full, self.original.residual(full), marks)


def _settle_constant_rows(mcp: MCP, z: Vector) -> Mask:
    return np.zeros(mcp.size, dtype=bool)


def _natural_units(
    matrix: sp.csr_array, offset: Vector, lower: Vector, upper: Vector
) -> tuple[Vector, float]:
    """Units d and one unit of money c that bring dᵢMᵢⱼdⱼ/c, dᵢqᵢ/c and boundᵢ/dᵢ closest to one.

    This is least squares on the logarithms (Curtis and Reid, 1972), so the scaled problem is the same
    whatever units the modeller chose.
    """
    size = len(offset)
    if size == 0:
        return np.ones(0), 1.0
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    logs = np.log2(np.abs(matrix.data))
    pattern = sp.csr_array((np.full(len(logs), 0.5), matrix.indices, matrix.indptr), shape=matrix.shape)
    pattern = pattern + pattern.T
    extent = np.maximum(*(np.where(np.isfinite(end), np.abs(end), 0.0) for end in (lower, upper)))
    has_offset, has_extent = offset != 0, (extent > 0) & (extent < 1e15)
    log_offset = np.log2(np.where(has_offset, np.abs(offset), 1.0))
    log_extent = np.log2(np.where(has_extent, extent, 1.0))

    coupling = pattern @ np.ones(size) + has_offset
    diagonal = np.append(coupling + has_extent, len(logs) / 2 + has_offset.sum()) + 1e-6
    sums = (np.bincount(rows, logs, size) + np.bincount(matrix.indices, logs, size)) / 2
    residual = np.append(log_extent - log_offset - sums, logs.sum() / 2 + log_offset.sum())
    exponent, direction, previous = np.zeros(size + 1), np.zeros(size + 1), 1.0
    for _ in range(60):
        change = residual / diagonal
        if np.abs(change).max() < 0.05:
            break
        current = residual @ change
        direction = change + current / previous * direction
        image = diagonal * direction
        image[:-1] += pattern @ direction[:-1] - coupling * direction[-1]
        image[-1] -= coupling @ direction[:-1]
        step, previous = current / (direction @ image), current
        exponent += step * direction
        residual -= step * image
    powers = np.exp2(np.round(exponent))
    return powers[:-1], float(powers[-1])
