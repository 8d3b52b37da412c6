"""The mixed complementarity problem that every solver takes, and the measure of an answer to it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.solvers.linalg.cores import in_batches
from equigrid.solvers.linalg.panel import PanelIndex

TOLERANCE = 1e-8
"""The largest violation that an answer may have."""

CANCELLING = 1e3
"""Terms above this many natural units must cancel to the accuracy of terms of this size, rounding aside."""

_ROUNDING = 2e-15 / TOLERANCE
"""This share of a term, times the tolerance, is the error of a few operations on it."""


class Remainder(Protocol):
    """The nonlinear part N of the conditions. Outside its domain it gives NaN or ±inf, and never raises."""

    def value(self, z: Vector) -> Vector:
        """N(z)."""

    def jacobian(self, z: Vector) -> sp.csr_array:
        """∂N/∂z."""

    def largest_term(self, z: Vector) -> Vector:
        """The magnitude of the largest term in each row of N(z)."""


@dataclass(frozen=True, eq=False)
class MCP:
    """lower ≤ z ≤ upper ⟂ F(z) = matrix·z + offset + N(z).

    F is zero where z is between its bounds, at least zero at a lower bound and at most zero at an upper one.
    """

    matrix: sp.csr_array
    offset: Vector
    lower: Vector
    upper: Vector
    remainder: Remainder | None = None
    panel: PanelIndex | None = None
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    """What was worked out from this problem alone, such as the natural units of a linear one."""

    @property
    def size(self) -> int:
        return len(self.offset)

    def function(self, z: Vector) -> Vector:
        """F(z)."""
        linear = self.matrix @ z + self.offset
        return linear if self.remainder is None else linear + self.remainder.value(z)

    def jacobian(self, z: Vector) -> sp.csr_array:
        """∂F/∂z."""
        return self.matrix if self.remainder is None else self.matrix + self.remainder.jacobian(z)

    def largest_term(self, z: Vector) -> Vector:
        """The magnitude of the largest term in each row of F(z)."""
        matrix, largest = self.matrix, np.empty(self.size)

        def fill(rows: slice) -> None:
            starts, part = (
                matrix.indptr[rows.start : rows.stop + 1],
                np.abs(self.offset[rows], out=largest[rows]),
            )
            entries = slice(starts[0], starts[-1])
            terms = np.abs(matrix.data[entries] * z.take(matrix.indices[entries]))
            np.maximum.at(part, np.repeat(np.arange(len(part)), np.diff(starts)), terms)

        in_batches(fill, self.size)
        return largest if self.remainder is None else np.maximum(largest, self.remainder.largest_term(z))

    def violation(self, z: Vector) -> Vector:
        """How far each condition is from holding; infinite where F is not defined.

        This is |mid(z − upper, F, z − lower)|, with F relative to 1 + its largest term and the distances
        relative to 1 + |z|, so that neither side of a pair can hide behind the other's units.
        """
        return self._violation(z, lambda rows, term, size: (1 + term, 1 + size))

    def strict_violation(
        self, z: Vector, unit: Vector, row_unit: Vector, most: Vector | None = None
    ) -> Vector:
        """The violation, measured in the natural units of each unknown and row where those are below 1.

        F is relative to min(`row_unit`, 1) + its largest term, and the distances to min(`unit`, 1) + |z|.
        Either size is capped at `CANCELLING` units, and a row's also at `most`, so that huge terms which
        cancel hide no error.
        """

        def scales(rows: slice, term: Vector, size: Vector) -> tuple[Vector, Vector]:
            cap = CANCELLING * row_unit[rows]
            cap = cap if most is None else np.minimum(most[rows], cap)
            return _size(term, row_unit[rows], cap), _size(size, unit[rows], CANCELLING * unit[rows])

        return self._violation(z, scales)

    def _violation(
        self, z: Vector, scales: Callable[[slice, Vector, Vector], tuple[Vector, Vector]]
    ) -> Vector:
        """`scales` gives what F and the distances are relative to, from the largest terms and |z|."""

        def measure(rows: slice) -> None:
            own = z[rows]
            row_scale, scale = scales(rows, term[rows], np.abs(own))
            ends = (own - self.upper[rows]) / scale, (own - self.lower[rows]) / scale
            found = np.abs(np.clip(function[rows] / row_scale, *ends))
            function[rows] = np.where(np.isfinite(found), found, np.inf)

        with np.errstate(invalid="ignore", over="ignore"):
            function, term = self.function(z), self.largest_term(z)
            in_batches(measure, self.size)
        return function

    def residual(self, z: Vector) -> float:
        """The largest violation."""
        return float(self.violation(z).max(initial=0.0))


def saddle(hessian: Any, cost: Vector, box: Any, rows: Any, constant: Vector, multipliers: Any) -> MCP:
    """The conditions of minimising ½·xᵀ·hessian·x + cost·x, with rows·x + constant paired with multipliers.

    The unknowns are x and then the multipliers. `box` and `multipliers` give their lower and upper bounds.
    """
    matrix = sp.csr_array(sp.block_array([[hessian, -rows.T], [rows, None]]))
    lower, upper = map(np.append, box, multipliers)
    return MCP(matrix, np.append(cost, constant), lower, upper)


def _size(term: Vector, unit: Vector, most: Vector) -> Vector:
    return np.maximum(np.minimum(np.minimum(unit, 1) + term, most), _ROUNDING * term)


@dataclass(frozen=True, eq=False)
class Answer:
    """The best point that a method reached. Only its residual says whether it is a solution.

    `undetermined` marks the unknowns that take other values in solutions nearby, as far as the method saw.
    """

    z: Vector
    residual: float
    undetermined: Mask | None = None
