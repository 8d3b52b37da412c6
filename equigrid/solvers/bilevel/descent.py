"""From a point that is nearly feasible to a stationary one, and the check that it is stationary.

A piece holds one side of each pair at zero, which leaves a smooth programme. Its minimum may still have a way
down on another piece that meets there, so the check looks along all of those.
"""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.backends.programme import Optimum, Programme
from equigrid.solvers.bilevel.mpec import FEASIBLE, MPEC
from equigrid.solvers.bilevel.slacks import WithSlacks

STATIONARY = 1e-6
"""The steepest fall that still counts as level, relative to the size of the objective's gradient."""

_ACTIVE = 1e-7
_MOST_PIECES = 30
_TIGHT = {f"{kind}_feasibility_tolerance": 1e-9 for kind in ("primal", "dual", "mip")}
_ANY_DESCENT = {"mip_rel_gap": 0.5, "mip_abs_gap": STATIONARY / 100}


def descend(mpec: MPEC, x: Vector, deadline: float) -> Vector | None:
    """From piece to piece until no direction descends; None if that fails."""
    piece, best = mpec.piece(mpec.rows.values(x)), np.inf
    for _ in range(_MOST_PIECES):
        x = minimum_on(mpec, piece, x, deadline)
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


def is_stationary(mpec: MPEC, x: Vector, deadline: float) -> bool:
    descent = steepest_descent(mpec, x, deadline) if mpec.violation(x) <= FEASIBLE else None
    return descent is not None and descent[0] >= -STATIONARY


def steepest_descent(mpec: MPEC, x: Vector, deadline: float) -> tuple[float, Vector] | None:
    """The least slope of the objective over feasible directions in the unit box, and that direction.

    A slope of zero, to within `STATIONARY`, is B-stationarity. Pairs with both sides at zero may leave by
    either. If that matters, a mixed-integer programme chooses, and stops at any slope near the least. None
    means that the search did not finish.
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
    found, pairs = directions.solve(deadline - time.monotonic(), _TIGHT), mpec.pairs[both]
    falls = found.x is not None and directions.objective(found.x) < -STATIONARY
    if falls and (slopes @ found.x)[pairs].min(axis=1).max(initial=0) > FEASIBLE / 10:
        found = _with_switches(directions, pairs).solve(deadline - time.monotonic(), _TIGHT | _ANY_DESCENT)
    if found.x is None or found.status != "optimal":
        return None
    slope = directions.objective(direction := found.x[: mpec.size])
    return (slope, direction) if slope < -STATIONARY else (0.0, np.zeros(mpec.size))


def _with_switches(directions: Programme, pairs: Indices) -> Programme:
    """A binary for each pair holds one side at zero. The unit box bounds the other: no big-M is guessed."""
    first, second = (directions.matrix[rows] for rows in pairs.T)
    most, most_second = (abs(side).sum(axis=1) for side in (first, second))
    sides = sp.block_array(
        [[first, sp.diags_array(-most)], [second, sp.diags_array(most_second)]], format="csr"
    )
    switched = directions.with_columns(len(pairs), 0.0, 1.0)
    switched = switched.with_rows(sides, -np.inf, np.append(0 * most, most_second))
    return replace(switched, integer=np.arange(len(switched.cost)) >= len(directions.cost))


def _step_length(mpec: MPEC, x: Vector, direction: Vector, piece: Mask) -> float:
    """A step along the direction that meets no new limit. In a linear problem, all of the way to one."""
    values, change = mpec.rows.values(x), mpec.rows.jacobian(x) @ direction
    gaps = np.concatenate([values[1:][~piece[1:]], x - mpec.lower, mpec.upper - x])
    falls = np.concatenate([-change[1:][~piece[1:]], -direction, direction])
    closing = (falls > 0) & (gaps > _ACTIVE)
    straight = mpec.hessian is not None and not direction @ mpec.hessian @ direction > 0
    return float((gaps[closing] / falls[closing]).min(initial=1.0 if straight else 1e-4))


def minimum_on(mpec: MPEC, piece: Mask, x: Vector, deadline: float) -> Vector:
    """A local minimum with the rows of `piece` at zero, if one is found.

    A barrier stops just short of the bounds, so the columns that it leaves next to one are then fixed there.
    """
    problem = WithSlacks(mpec, x)
    bounds = problem.bounds(piece)
    found = problem.minimise(Optimum("unknown", problem.point(x)), bounds, (1e-5, 1e-13), deadline)
    assert found.x is not None
    x, near = found.x[: mpec.size], np.abs(found.x - bounds) < 3e-6
    if mpec.violation(x) > 1e-5:
        return x
    fixed = np.where(near[0], bounds[0], np.where(near[1], bounds[1], bounds))
    exact = np.asarray(problem.minimise(found, fixed, (1e-15, 1e-15), deadline).x)[: mpec.size]
    no_worse = mpec.violation(x) > FEASIBLE or mpec.objective(exact) <= mpec.objective(x) + FEASIBLE
    return exact if no_worse and mpec.violation(exact) <= FEASIBLE else x
