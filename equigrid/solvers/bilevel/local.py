"""A local minimum by relaxation, and the check that it is stationary.

Each pair a·b = 0 is relaxed to a·b ≤ t (Scholtes), or in a large problem smoothed to a·b = t, and t is driven
down. That shows which side of each pair is zero, and the minimum on that piece is then found exactly.
Relaxations can stop at points that have a descent direction, so the check looks along every piece that meets
there.
"""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.backends.programme import Programme
from equigrid.solvers.bilevel.branching import branch
from equigrid.solvers.bilevel.mpec import FEASIBLE, MPEC
from equigrid.solvers.bilevel.smooth import SmoothProgramme, minimise, minimise_reduced, respond

log = logging.getLogger("equigrid")

STATIONARY = 1e-6
"""The steepest fall that still counts as level, relative to the size of the objective's gradient."""

_ACTIVE = 1e-7
_SMALL, _LARGEST_DENSE = 80, 1500
_EXACT = 1e-15


def local_minimum(mpec: MPEC, start: Vector, deadline: float, costly: bool = False) -> Vector | None:
    """The best stationary point from `start` and from scattered ones. `costly` rows are called less."""
    reduce_first = costly or mpec.size > _SMALL
    best = None
    for reduced in (reduce_first, not reduce_first):
        if best is not None or (mpec.size > _LARGEST_DENSE and not reduced):
            break
        for number, point in enumerate(_starts(mpec, start, 3 if reduce_first else 6)):
            if time.monotonic() > deadline:
                break
            log.info("Relaxing the followers' conditions, from start %d", number + 1)
            relaxed = _relax(mpec, point, 1e-1 if number == 0 and not reduced else 1e-4, reduced, deadline)
            found = descend(mpec, relaxed, deadline)
            if found is not None and (best is None or mpec.objective(found) < mpec.objective(best) - 1e-10):
                best = found
    return best


def steepest_descent(mpec: MPEC, x: Vector, deadline: float) -> tuple[float, Vector] | None:
    """The least slope of the objective over feasible directions in the unit box, and that direction.

    A slope of zero is B-stationarity. Pairs with both sides at zero may leave by either, so they are
    branched on. None means that the search did not finish.
    """
    values, slopes = mpec.rows.values(x), mpec.rows.jacobian(x)
    active, gradient = values <= _ACTIVE, slopes[:1].toarray().ravel()
    active[0] = False
    both = active[mpec.pairs].all(axis=1)
    held = mpec.piece(values)
    held[mpec.pairs[both]] = False
    directions = Programme(
        gradient / (1 + np.abs(gradient).sum()),
        np.where(x - mpec.lower <= _ACTIVE, 0.0, -1.0),
        np.where(mpec.upper - x <= _ACTIVE, 0.0, 1.0),
        slopes,
        np.where(active | held, 0.0, -np.inf),
        np.where(held, 0.0, np.inf),
    )
    found = branch(directions, mpec.pairs[both], deadline, best=np.zeros(mpec.size))
    if found.x is None:
        return None
    slope = directions.objective(found.x)
    return (slope, found.x) if found.status == "optimal" or slope < -STATIONARY else None


def _starts(mpec: MPEC, start: Vector, count: int) -> Iterator[Vector]:
    """The given point, and then the leader's columns spread over their bounds, or else around it."""
    yield start
    rng, width = np.random.default_rng(0), mpec.upper - mpec.lower
    shares = rng.permuted(np.tile((np.arange(count) + 0.5) / count, (mpec.size, 1)), axis=1)
    for share in shares.T:
        around = start + (1 + np.abs(start)) * np.tan(2.6 * (share - 0.5))
        spread = np.where(np.isfinite(width), mpec.lower + share * width, around)
        yield np.where(mpec.following, start, np.clip(spread, mpec.lower, mpec.upper))


def _relax(mpec: MPEC, x: Vector, loosest: float, reduced: bool, deadline: float) -> Vector:
    """First let the followers respond to the leader's start, and then tighten t."""
    extra = np.ones(len(mpec.pairs), dtype=bool)
    determining = np.append(_marked(mpec, mpec.equations), extra)

    def relaxed(relaxation: float, smoothed: bool) -> SmoothProgramme:
        zero = np.append(mpec.equal, extra & smoothed)
        positive = np.append(
            _inequalities(mpec) & ~(smoothed & _marked(mpec, mpec.pairs)), extra & (not smoothed)
        )
        return SmoothProgramme(
            _RelaxedRows(mpec, relaxation, smoothed), mpec.lower, mpec.upper, zero, positive
        )

    x = respond(relaxed(loosest, True), determining, mpec.following, x)
    for relaxation in loosest * 0.01 ** np.arange(4):
        if reduced:
            x = minimise_reduced(
                relaxed(relaxation, True), determining, mpec.following, x, relaxation / 10, deadline
            )
        else:
            x = minimise(relaxed(relaxation, False), x, relaxation / 1000, deadline)
        if mpec.violation(x) <= FEASIBLE:
            break
    return x


def descend(mpec: MPEC, x: Vector, deadline: float) -> Vector | None:
    """From piece to piece until no direction descends; None if that fails."""
    piece, best = mpec.piece(mpec.rows.values(x)), np.inf
    for _ in range(30):
        x = _minimum_on(mpec, piece, x, deadline)
        if not (mpec.violation(x) <= FEASIBLE and mpec.objective(x) < best):
            return None
        if (descent := steepest_descent(mpec, x, deadline)) is None:
            return None
        if descent[0] >= -STATIONARY:
            return x
        best, values = mpec.objective(x), mpec.rows.values(x)
        values[values <= _ACTIVE] = 0
        piece = mpec.piece(values + _ACTIVE / 100 * (mpec.rows.jacobian(x) @ descent[1]))
        x = x + _step_length(mpec, x, descent[1], piece) * descent[1]
    return None


def _step_length(mpec: MPEC, x: Vector, direction: Vector, piece: Mask) -> float:
    """A step along the direction that meets no new limit. In a linear problem, all of the way to one."""
    values, change = mpec.rows.values(x), mpec.rows.jacobian(x) @ direction
    gaps = np.concatenate([values[1:][~piece[1:]], x - mpec.lower, mpec.upper - x])
    falls = np.concatenate([-change[1:][~piece[1:]], -direction, direction])
    closing = (falls > 0) & (gaps > _ACTIVE)
    straight = mpec.hessian is not None and not direction @ mpec.hessian @ direction > 0
    return float((gaps[closing] / falls[closing]).min(initial=1.0 if straight else 1e-4))


def _minimum_on(mpec: MPEC, piece: Mask, x: Vector, deadline: float) -> Vector:
    problem = SmoothProgramme(mpec.rows, mpec.lower, mpec.upper, piece, _inequalities(mpec) & ~piece)
    if mpec.size > _SMALL:
        determining = _marked(mpec, mpec.equations) | (_marked(mpec, mpec.pairs) & piece)
        found = minimise_reduced(problem, determining, mpec.following, x, _EXACT, deadline)
        if mpec.violation(found) <= FEASIBLE or mpec.size > _LARGEST_DENSE:
            return found
    return minimise(problem, x, _EXACT, deadline)


def _inequalities(mpec: MPEC) -> Mask:
    return ~mpec.equal & (np.arange(len(mpec.equal)) > 0)


def _marked(mpec: MPEC, rows: Indices) -> Mask:
    return np.isin(np.arange(len(mpec.equal)), rows)


@dataclass(frozen=True, eq=False)
class _RelaxedRows:
    """The rows, and one more for each pair: t − a·b, or if `smoothed`, a + b − √(a² + b² + 2t)."""

    mpec: MPEC
    relaxation: float
    smoothed: bool

    def values(self, x: Vector) -> Vector:
        values = self.mpec.rows.values(x)
        a, b = values[self.mpec.pairs].T
        return np.append(values, a + b - self._radius(a, b) if self.smoothed else self.relaxation - a * b)

    def jacobian(self, x: Vector) -> sp.csr_array:
        slopes, pairs = self.mpec.rows.jacobian(x), self.mpec.pairs
        sides = self.mpec.rows.values(x)[pairs]
        by_side = 1 - sides / self._radius(*sides.T)[:, None] if self.smoothed else -sides[:, ::-1]
        own = np.arange(slopes.shape[0])
        ends = np.append(own, len(own) + 2 * np.arange(len(pairs) + 1))
        chain = np.append(np.ones(len(own)), np.nan_to_num(by_side)), np.append(own, pairs), ends
        return sp.csr_array(chain, shape=(len(ends) - 1, len(own))) @ slopes

    def _radius(self, a: Vector, b: Vector) -> Vector:
        return np.sqrt(a**2 + b**2 + 2 * self.relaxation)
