"""Symmetric systems [[H, Jᵀ], [J, −δ·I]], by sparse LDLᵀ factors whose signs show the curvature along J."""

from collections.abc import Callable

import feral
import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector

Newton = Callable[[Vector, Vector], tuple[Vector, Vector]]
"""From g and c, the step d that minimises g·d + ½·dᵀ·H·d with J·d + c = 0, and the multipliers of that."""


class Saddle:
    """Factorises one system after another, over the columns that are `free`."""

    def __init__(self, free: Mask) -> None:
        self.free, self.place, self.size = free, np.cumsum(free) - 1, int(free.sum())
        self.factors, self.last_shift = feral.Solver(parallel=False), 0.0

    def factorise(
        self, hessian: sp.csr_array | None, diagonal: Vector, slopes: sp.csr_array, delta: float
    ) -> Newton | None:
        """H is `hessian` + diag(`diagonal`), shifted until it is positive along the equations.

        J is `slopes` without its first row, which is the objective's. δ lets equations repeat each other.
        The result is valid until the next call, and is None if no shift serves.
        """
        free, place, size, count = self.free, self.place, self.size, slopes.shape[0] - 1
        every, rows = np.arange(size + count), _rows(slopes)
        kept = (rows > 0) & free[slopes.indices]
        parts = [(every, every, np.append(diagonal[free], np.full(count, -delta)))]
        parts.append((size - 1 + rows[kept], place[slopes.indices[kept]], slopes.data[kept]))
        if hessian is not None:
            kept = ((rows := _rows(hessian)) >= hessian.indices) & free[rows] & free[hessian.indices]
            parts.append((place[rows[kept]], place[hessian.indices[kept]], hessian.data[kept]))
        i, j, entries = map(np.concatenate, zip(*parts, strict=True))
        shift = 0.0
        while True:
            if shift > 1e12 or not size or not np.isfinite(entries).all():
                return None
            entries[:size] = diagonal[free] + shift + 1e-10
            matrix = feral.CscMatrix.from_triplet(len(every), i, j, entries)
            positive, negative = self._signs(matrix)
            if (positive, negative) == (size, count):
                break
            if negative < count:
                entries[size : len(every)] *= 10
            shift = 8 * shift or (max(self.last_shift / 3, 1e-9) if self.last_shift else 1e-4)
        self.last_shift = shift or self.last_shift

        def newton(gradient: Vector, miss: Vector) -> tuple[Vector, Vector]:
            both, step = np.nan_to_num(np.append(gradient[free], miss)), np.zeros(len(free))
            both = self.factors.solve_refined(matrix, -both)
            step[free] = both[:size]
            return step, -both[size:]

        return newton

    def _signs(self, matrix: feral.CscMatrix) -> tuple[int, int]:
        """The numbers of positive and negative eigenvalues; none if the factorisation fails."""
        try:
            inertia = self.factors.factor(matrix)[1]
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # a panic in Rust is no Exception
            return 0, 0
        return (0, 0) if inertia is None else (inertia.n_pos, inertia.n_neg)


def _rows(matrix: sp.csr_array) -> Indices:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
