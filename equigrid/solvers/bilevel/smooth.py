"""Local minima of smooth programmes by SLSQP, over all columns or over the leader's alone."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import splu

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.bilevel.mpec import Rows
from equigrid.solvers.settings import checkpoint

_UNDEFINED = 1e10
"""The objective where a row is not defined, which makes the line search step back."""


@dataclass(frozen=True, eq=False)
class SmoothProgramme:
    """Minimise row 0 within bounds, with the rows `zero` at zero and the rows `positive` at or above it."""

    rows: Rows
    lower: Vector
    upper: Vector
    zero: Mask
    positive: Mask


class _Stop(Exception):
    """Ends SLSQP's iterations early."""


def minimise(problem: SmoothProgramme, start: Vector, precision: float, deadline: float) -> Vector:
    """Where SLSQP stops, with dense algebra. It is for the caller to check the point."""
    values = _cached(problem.rows.values)
    slopes = _cached(lambda x: problem.rows.jacobian(x).toarray())
    start = np.clip(start, problem.lower, problem.upper)

    moves: list[float] = []

    def objective(x: Vector) -> float:
        return values(x)[0] if np.isfinite(values(x)).all() else _UNDEFINED

    def constraint(kind: str, rows: Indices) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: np.nan_to_num(values(x)[rows]),
            "jac": lambda x: slopes(x)[rows],
        }

    def watch(x: Vector) -> None:
        checkpoint(1)
        moves.append(np.abs(x - reached).max())
        reached[:] = x
        stalled = len(moves) > 3 and max(moves[-3:]) < precision**0.5 / 100
        if stalled or time.monotonic() > deadline or np.abs(x).max() > 1e12:
            raise _Stop

    if not len(start):
        return start
    zero, reached = np.flatnonzero(problem.zero), start.copy()
    kinds = {"eq": zero[_independent(slopes(start)[zero])], "ineq": np.flatnonzero(problem.positive)}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), suppress(_Stop):
        reached[:] = minimize(
            objective,
            start,
            jac=lambda x: slopes(x)[0].copy(),
            method="SLSQP",
            bounds=Bounds(problem.lower, problem.upper),
            constraints=[constraint(kind, rows) for kind, rows in kinds.items() if len(rows)],
            callback=watch,
            options={"ftol": precision, "maxiter": 100 + len(start)},
        ).x
    return np.clip(reached, problem.lower, problem.upper)


def minimise_reduced(
    problem: SmoothProgramme,
    determining: Mask,
    following: Mask,
    start: Vector,
    precision: float,
    deadline: float,
) -> Vector:
    """The same, with the `following` columns solved from the `determining` rows by sparse Newton steps."""
    rows, leading = _Eliminated(problem, determining, following, start), ~following
    rest = problem.zero & ~determining
    reduced = SmoothProgramme(rows, problem.lower[leading], problem.upper[leading], rest, problem.positive)
    rows.values(minimise(reduced, start[leading], precision, deadline))
    return rows.point


def respond(problem: SmoothProgramme, determining: Mask, following: Mask, start: Vector) -> Vector:
    """`start` with the `following` columns solved from the `determining` rows, if they can be."""
    rows = _Eliminated(problem, determining, following, start)
    rows.values(start[~following])
    return rows.point


class _Eliminated:
    """The rows as functions of the leading columns. `point` is the last one that met the equations."""

    def __init__(self, problem: SmoothProgramme, determining: Mask, following: Mask, start: Vector) -> None:
        self.rows, self.equations, self.following, self.point = problem.rows, determining, following, start
        self.row_place, self.column_place = np.cumsum(determining) - 1, np.cumsum(following) - 1

    def values(self, leading: Vector) -> Vector:
        x = self.point.copy()
        x[~self.following] = leading
        values, step = self.rows.values(x), np.zeros(len(x))
        for _ in range(40):
            miss = values[self.equations]
            if not np.abs(miss).max(initial=0) >= 1e-12:
                break
            step[self.following] = self._inverse(self.rows.jacobian(x))(-miss)
            for length in 0.5 ** np.arange(20):
                trial = self.rows.values(x + length * step)
                if np.linalg.norm(trial[self.equations]) < np.linalg.norm(miss):
                    x, values = x + length * step, trial
                    break
            else:
                break
        if not np.abs(values[self.equations]).max(initial=0) < 1e-9:
            return np.nan * values
        self.point = x
        return values

    def jacobian(self, leading: Vector) -> sp.csr_array:
        self.values(leading)
        slopes, motion = self.rows.jacobian(self.point), np.zeros((len(self.point), len(leading)))
        motion[~self.following] = np.eye(len(leading))
        motion[self.following] = self._inverse(slopes)(-(slopes @ motion)[self.equations])
        return sp.csr_array(slopes @ motion)

    def _inverse(self, slopes: sp.csr_array) -> Callable[[Vector], Vector]:
        """The shortest solution, from [[δ·I, Jᵀ], [J, −δ·I]], as indifferent followers make J singular."""
        size, rows = int(self.following.sum()), np.repeat(np.arange(slopes.shape[0]), np.diff(slopes.indptr))
        kept = self.equations[rows] & self.following[slopes.indices]
        i, j = size + self.row_place[rows[kept]], self.column_place[slopes.indices[kept]]
        entries = np.concatenate([slopes.data[kept], slopes.data[kept], np.repeat([1e-9, -1e-9], size)])
        places = np.concatenate([i, j, np.arange(2 * size)]), np.concatenate([j, i, np.arange(2 * size)])
        factors = splu(sp.csc_array((entries, places), shape=(2 * size, 2 * size)))
        return lambda right: factors.solve(np.concatenate([np.zeros_like(right), right]))[:size]


def _independent(matrix: Vector) -> Indices:
    """Rows that span the rest: SLSQP fails on equations that repeat each other."""
    if not matrix.size:
        return np.zeros(0, np.intp)
    triangle, order = qr(matrix.T, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-9)])


def _cached(function: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    """SLSQP asks for the objective and each kind of constraint in turn, at the same point."""
    at_bytes = lru_cache(1)(lambda key: function(np.frombuffer(key).copy()))
    return lambda x: at_bytes(x.tobytes())
