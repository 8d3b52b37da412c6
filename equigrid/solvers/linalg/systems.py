"""Linear systems (J + diag(d))·x = b, for one matrix J and many diagonals d."""

import logging
from collections.abc import Callable
from functools import cache, cached_property
from importlib.util import find_spec
from typing import Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.csgraph import connected_components

from equigrid.arrays import Indices, Vector
from equigrid.solvers.linalg.condensed import Condensed
from equigrid.solvers.linalg.panel import PanelIndex
from equigrid.solvers.linalg.superlu import SuperLU

log = logging.getLogger("equigrid")

Solve = Callable[[Vector], Vector]

DENSE = 99
"""Up to this many unknowns, a dense factorisation is the quickest."""

CONDENSED = 3000
"""Above this many, it pays to eliminate the simplest before SuperLU gets the rest."""

COMPILED = 50_000
"""From this many unknowns, our own factorisation repays the time to load it."""

HELD = 1e40
"""A diagonal entry that holds its unknown where it is."""

PREPARING = "Preparing the factorisation, which takes longer the first time after installing"


@cache
def _has_numba() -> bool:
    """Whether loops can be compiled. Numba may be missing, and refuses a NumPy that is newer than itself."""
    if find_spec("numba") is None:
        return False
    try:
        from equigrid.solvers.linalg.compiled.ahead import compile_ahead
        from equigrid.solvers.linalg.compiled.graph import Graph

        compile_ahead()
        Graph.of(sp.csr_array((1, 1))).components()
    except Exception as error:
        log.info("Solving without compiled loops, which is slower, as Numba failed (%r)", error)
        return False
    return True


def prepare(matrix: sp.csr_array, panel: PanelIndex | None) -> None:
    """Order a large matrix for the system that will have it. Only the places of its entries are read."""
    if matrix.shape[0] >= COMPILED and _has_numba():
        log.info(PREPARING)
        from equigrid.solvers.linalg.compiled.plan import plan_for

        plan_for(matrix, panel)


def components(matrix: sp.csr_array) -> np.ndarray:
    """A number for each unknown, which it shares with all those that the matrix's entries tie it to."""
    if matrix.shape[0] < COMPILED or not _has_numba():
        return connected_components(matrix, directed=False)[1]
    from equigrid.solvers.linalg.compiled.graph import Graph

    return Graph.of(matrix).components()


class Factoriser(Protocol):
    def update(self, matrix: sp.csr_array) -> None:
        """Take another J."""

    def factorise(self, diagonal: Vector) -> Solve:
        """Factorise J + diag(diagonal), or raise LinAlgError. The result is valid until the next call."""


class System:
    """Without `pivoting`, sparse factors follow a fixed order, which is safe only if J is monotone."""

    def __init__(
        self, matrix: sp.csr_array, panel: PanelIndex | None = None, *, pivoting: bool = False
    ) -> None:
        self.matrix, self.panel = matrix, panel
        self.pivoting = pivoting or matrix.shape[0] <= DENSE
        self._stale = False

    @cached_property
    def compiled(self) -> bool:
        """Whether this system is one for compiled loops."""
        return self.matrix.shape[0] >= COMPILED and not self.pivoting and _has_numba()

    @cached_property
    def _factoriser(self) -> Factoriser:
        self._stale = False
        if self.matrix.shape[0] <= DENSE:
            return _Dense(self.matrix)
        if self.compiled:
            log.info(PREPARING)
            from equigrid.solvers.linalg.compiled.factors import Factors

            return Factors(self.matrix, self.panel)
        if self.pivoting or self.matrix.shape[0] <= CONDENSED:
            return SuperLU(self.matrix, self.pivoting)
        return Condensed(self.matrix)

    @property
    def known_sides(self) -> Indices | None:
        """If the factorisation found J symmetric up to signs: for each row, 2·component + whether negated."""
        return getattr(self._factoriser, "sides", None)

    def update(self, matrix: sp.csr_array) -> None:
        """Take another J. Slopes that are not finite, as at the edge of a domain, count as zero."""
        if matrix is not self.matrix:
            matrix.data[~np.isfinite(matrix.data)] = 0.0
            self.matrix, self._stale = matrix, True

    def times(self, x: Vector, plus: Vector | None = None, factor: float = 1.0) -> Vector:
        """plus + factor·J·x."""
        plus = np.zeros(len(x)) if plus is None else plus
        if not self.compiled:
            return plus + factor * (self.matrix @ x)
        from equigrid.solvers.linalg.compiled.factors import product

        return product(self.matrix, x, plus, factor)

    def factorise(self, diagonal: Vector) -> Solve:
        factoriser = self._factoriser
        if self._stale:
            factoriser.update(self.matrix)
            self._stale = False
        return factoriser.factorise(diagonal)


def refine(
    apply: Solve, solve: Solve, residual: Vector, tolerance: float, steps: int
) -> tuple[Vector, float]:
    """An x with apply(x) ≈ residual, and the largest error left, given an approximate inverse `solve`.

    These are conjugate residuals: unlike plain refinement they cannot diverge, and they remove a few
    directions in which `solve` is poor within as many steps.
    """
    x, error = np.zeros_like(residual), largest(residual)
    directions: list[tuple[Vector, Vector]] = []
    while error > tolerance and len(directions) < steps:
        direction = solve(residual)
        image = apply(direction)
        for earlier, its_image in directions:
            overlap = dot(image, its_image)
            direction -= overlap * earlier
            image -= overlap * its_image
        length = np.sqrt(dot(image, image))
        if not 1e-7 * error < length < np.inf:
            break
        direction /= length
        image /= length
        directions.append((direction, image))
        step = dot(image, residual)
        x += step * direction
        residual = residual - step * image
        error, before = largest(residual), error
        if error > 0.7 * before and len(directions) > 2:
            break
    return x, error


def dot(a: Vector, b: Vector) -> np.float64:
    """aᵀb. BLAS would wake threads for a long one, which then spin on the core that our own need."""
    return np.dot(a, b) if len(a) < 5000 else np.einsum("i,i", a, b)


def largest(vector: Vector) -> float:
    """The largest magnitude."""
    return float(max(vector.max(initial=0.0), -vector.min(initial=0.0)))


class _Dense:
    def __init__(self, matrix: sp.csr_array) -> None:
        self.update(matrix)

    def update(self, matrix: sp.csr_array) -> None:
        self.matrix = matrix.toarray(order="F")

    def factorise(self, diagonal: Vector) -> Solve:
        shifted = self.matrix.copy(order="F")
        shifted.T.flat[:: len(diagonal) + 1] += diagonal
        factors, pivots, singular = dgetrf(shifted, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError
        return lambda right_side: dgetrs(factors, pivots, right_side)[0]
