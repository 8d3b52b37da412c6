"""A programme with complementarity constraints, and units in which its numbers are near one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.backends.programme import Programme

FEASIBLE = 1e-8
"""The largest violation, in natural units, of a point that counts as feasible."""

NOISE = 1e-12
"""A number this small beside its neighbours is what rounding left of a cancellation."""


class Rows(Protocol):
    """Functions of x: first the objective, and then the constraints."""

    def values(self, x: Vector) -> Vector: ...

    def jacobian(self, x: Vector) -> sp.csr_array: ...

    def hessian(self, x: Vector, weights: Vector) -> sp.csr_array:
        """Of the weighted sum of the functions."""


@dataclass(frozen=True, eq=False)
class MPEC:
    """Minimise row 0 over lower ≤ x ≤ upper, with every other row ≥ 0, and = 0 where `equal`.

    Of the two rows in each of `pairs`, one must be zero. The pairs and the rows `equations` are as many as
    the columns that are `following`, and determine them; `partners` has a column for each equation.
    `hessian` is the objective's, and is given only if that is at most quadratic and the rest is linear.
    `single` marks rows that are known to be linear in one column, and so are bounds.
    """

    rows: Rows
    lower: Vector
    upper: Vector
    equal: Mask
    pairs: Indices
    equations: Indices
    partners: Indices
    following: Mask
    hessian: sp.csr_array | None = None
    single: Mask | None = None

    @property
    def size(self) -> int:
        return len(self.lower)

    @cached_property
    def inequalities(self) -> Mask:
        return ~self.equal & (np.arange(len(self.equal)) > 0)

    def objective(self, x: Vector) -> float:
        return float(self.rows.values(x)[0])

    def violation(self, x: Vector) -> float:
        """The most by which a bound, a constraint or a pair fails; infinite where a row is not defined."""
        values = self.rows.values(x)
        if not np.isfinite(values).all():
            return np.inf
        misses = (
            -values[1:],
            values[self.equal],
            values[self.pairs].min(axis=1),
            self.lower - x,
            x - self.upper,
        )
        return float(np.concatenate(misses).max(initial=0.0))

    def piece(self, values: Vector) -> Mask:
        """The rows that are zero where each pair keeps its smaller side at zero."""
        zero = self.equal.copy()
        zero[self.pairs[np.arange(len(self.pairs)), values[self.pairs].argmin(axis=1)]] = True
        return zero

    @cached_property
    def programme(self) -> Programme:
        """All but the pairs, if there is a `hessian`. Its rows keep their numbers: row 0 is free."""
        origin = np.zeros(self.size)
        matrix, least = self.rows.jacobian(origin), -self.rows.values(origin)
        least[0] = -np.inf
        most = np.where(self.equal, least, np.inf)
        return Programme(
            matrix[:1].toarray().ravel(), self.lower, self.upper, matrix, least, most, self.hessian
        )


def in_natural_units(mpec: MPEC, start: Vector) -> tuple[MPEC, Vector]:
    """The same problem in x / unit, and the unit. Its objective is 0 at `start`, where that is defined."""
    values = np.nan_to_num(mpec.rows.values(start), posinf=0, neginf=0)
    slopes = _finite(mpec.rows.jacobian(start), 0)
    constant = values - slopes @ start
    constant[np.abs(constant) <= 1e3 * NOISE * (abs(slopes) @ np.abs(start))] = 0
    # A power has almost no slope near zero, so the slopes are measured again a unit further on.
    for again in (True, False):
        unit, size = _fit(sp.hstack([slopes, constant[:, None]], "csr")[1:], [start, mpec.lower, mpec.upper])
        if again:
            nearby = mpec.rows.jacobian(np.clip(start + unit, mpec.lower, mpec.upper))
            slopes = abs(slopes).maximum(abs(_finite(nearby, 0)))
    money = (slopes[:1] @ sp.diags_array(unit)).max() or 1.0
    columns, hessian = sp.diags_array(unit), mpec.hessian
    if hessian is not None:
        hessian = sp.csr_array(columns @ hessian @ columns / money)
        hessian.data[np.abs(hessian.data) < NOISE] = 0
        hessian.eliminate_zeros()
    rows: Rows = _Rescaled(mpec.rows, unit, np.append(money, size), values[0])
    if hessian is not None:
        rows = _Quadratic(rows.values(0 * unit), rows.jacobian(0 * unit), hessian)
    return replace(mpec, rows=rows, lower=mpec.lower / unit, upper=mpec.upper / unit, hessian=hessian), unit


@dataclass(frozen=True, eq=False)
class _Rescaled:
    rows: Rows
    unit: Vector
    size: Vector
    level: float

    def values(self, x: Vector) -> Vector:
        values = self.rows.values(x * self.unit)
        values[0] -= self.level
        return values / self.size

    def jacobian(self, x: Vector) -> sp.csr_array:
        slopes = self.rows.jacobian(x * self.unit).copy()
        slopes.data *= self.unit[slopes.indices] / np.repeat(self.size, np.diff(slopes.indptr))
        return _finite(slopes, 1e8)

    def hessian(self, x: Vector, weights: Vector) -> sp.csr_array:
        bends = self.rows.hessian(x * self.unit, weights / self.size).copy()
        bends.data *= self.unit[bends.indices] * np.repeat(self.unit, np.diff(bends.indptr))
        return _finite(bends, 1e8)


class _Quadratic:
    """constant + slopes·x, with ½·xᵀ·curvature·x added to the objective. It is quick to evaluate."""

    def __init__(self, constant: Vector, slopes: sp.csr_array, curvature: sp.csr_array) -> None:
        self.constant, self.cost, self.curvature = constant, slopes[:1].toarray().ravel(), curvature
        # The objective keeps a place for each column that it mentions.
        mentioned = 1.0 * ((self.cost != 0) | (np.diff(curvature.indptr) > 0))
        self.slopes = sp.csr_array(sp.vstack([sp.csr_array(mentioned[None]), slopes[1:]]))
        self.slopes.eliminate_zeros()

    def values(self, x: Vector) -> Vector:
        values = self.slopes @ x
        values[0] = (self.cost + self.curvature @ x / 2) @ x
        return values + self.constant

    def jacobian(self, x: Vector) -> sp.csr_array:
        slopes, first = self.slopes.copy(), slice(self.slopes.indptr[1])
        slopes.data[first] = (self.cost + self.curvature @ x)[slopes.indices[first]]
        return slopes

    def hessian(self, x: Vector, weights: Vector) -> sp.csr_array:
        return self.curvature * weights[0]


def _finite(matrix: sp.csr_array, infinity: float) -> sp.csr_array:
    """A power below one is infinitely steep at zero."""
    data = np.nan_to_num(matrix.data, posinf=infinity, neginf=-infinity)
    return sp.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _fit(augmented: sp.csr_array, examples: list[Vector]) -> tuple[Vector, Vector]:
    """Powers of two for the columns and rows of [slopes | constant], by least squares in logarithms.

    Each entry should come out near one, and so should the `examples` of each column's values.
    """
    (count, width), entries = augmented.shape, augmented.tocoo()
    kept = np.abs(entries.data) > NOISE * abs(augmented).max(axis=1).toarray().ravel()[entries.row]
    known = np.abs(np.concatenate(examples))
    told = np.flatnonzero(np.isfinite(known) & (known > 1e-9) & (known < 1e15))
    column, row = sp.eye_array(width, width - 1, format="csr"), sp.eye_array(count, format="csr")
    system = sp.block_array(
        [[column[entries.col[kept]], -row[entries.row[kept]]], [column[told % (width - 1)], None]]
    )
    target = np.append(-np.log2(np.abs(entries.data[kept])), np.log2(known[told]))
    powers = 2.0 ** np.round(lsqr(system, target, damp=1e-3)[0])
    return powers[: width - 1], powers[width - 1 :]
