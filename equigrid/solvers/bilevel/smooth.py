"""Local minima of smooth programmes by SLSQP, over all columns or over the leader's alone."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.linalg import qr
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import splu

from equigrid.solvers.bilevel.mpec import Rows
from equigrid.solvers.mcp import Mask, Vector

_UNDEFINED = 1e10
"""The objective where a row is not defined, which makes the line search step back."""


@dataclass(frozen=True, eq=False)
class Smooth:
    """Minimise row 0 within bounds, with the rows `zero` at zero and the rows `positive` at or above it."""

    rows: Rows
    lower: Vector
    upper: Vector
    zero: Mask
    positive: Mask


def minimise(problem: Smooth, start: Vector, precision: float, deadline: float) -> Vector:
    """Where SLSQP stops, with dense algebra. It is for the caller to check the point."""
    values = _remembered(problem.rows.values)
    slopes = _remembered(lambda x: problem.rows.jacobian(x).toarray())
    start = np.clip(start, problem.lower, problem.upper)

    def objective(x: Vector) -> float:
        return values(x)[0] if np.isfinite(values(x)).all() else _UNDEFINED

    def constraint(kind: str, rows: Vector) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: np.nan_to_num(values(x)[rows]),
            "jac": lambda x: slopes(x)[rows],
        }

    def watch(x: Vector) -> None:
        reached[:] = x
        if time.monotonic() > deadline or np.abs(x).max() > 1e12:
            raise TimeoutError

    if not len(start):
        return start
    zero, reached = np.flatnonzero(problem.zero), start.copy()
    kinds = {"eq": zero[_independent(slopes(start)[zero])], "ineq": np.flatnonzero(problem.positive)}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning), suppress(TimeoutError):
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
    problem: Smooth, determining: Mask, following: Mask, start: Vector, precision: float, deadline: float
) -> Vector:
    """The same, with the `following` columns solved from the `determining` rows by sparse Newton steps."""
    rows, leading = _Eliminated(problem, determining, following, start), ~following
    rest = problem.zero & ~determining
    reduced = Smooth(rows, problem.lower[leading], problem.upper[leading], rest, problem.positive)
    rows.values(minimise(reduced, start[leading], precision, deadline))
    return rows.point


def respond(problem: Smooth, determining: Mask, following: Mask, start: Vector) -> Vector:
    """`start` with the `following` columns solved from the `determining` rows, if they can be."""
    rows = _Eliminated(problem, determining, following, start)
    rows.values(start[~following])
    return rows.point


class _Eliminated:
    """The rows as functions of the leading columns. `point` is the last one that met the equations."""

    def __init__(self, problem: Smooth, determining: Mask, following: Mask, start: Vector) -> None:
        self.rows, self.equations, self.following, self.point = problem.rows, determining, following, start

    def values(self, leading: Vector) -> Vector:
        x = self.point.copy()
        x[~self.following] = leading
        values = self.rows.values(x)
        for _ in range(40):
            miss = values[self.equations]
            if np.abs(miss).max(initial=0) < 1e-12 or not np.isfinite(miss).all():
                break
            step = np.zeros(len(x))
            step[self.following] = self._inverse(self.rows.jacobian(x))(-miss)
            trials = ((x + t * step, self.rows.values(x + t * step)) for t in 0.5 ** np.arange(20))
            better = (
                each for each in trials if np.linalg.norm(each[1][self.equations]) < np.linalg.norm(miss)
            )
            if (reached := next(better, None)) is None:
                break
            x, values = reached
        if not np.abs(values[self.equations]).max(initial=0) < 1e-9:
            return np.nan * values
        self.point = x
        return values

    def jacobian(self, leading: Vector) -> sp.csr_array:
        self.values(leading)
        slopes = self.rows.jacobian(self.point)
        direct = slopes[:, ~self.following].toarray()
        response = self._inverse(slopes)(-direct[self.equations])
        return sp.csr_array(direct + slopes[:, self.following] @ response)

    def _inverse(self, slopes: sp.csr_array) -> Callable[[Vector], Vector]:
        """The shortest solution: where followers are indifferent, the equations are singular."""
        matrix, size = slopes[self.equations][:, self.following], int(self.following.sum())
        damping = 1e-9 * sp.eye_array(size)
        factors = splu(sp.block_array([[damping, matrix.T], [matrix, -damping]], format="csc"))
        return lambda right: factors.solve(np.concatenate([np.zeros_like(right), right]))[:size]


def _independent(matrix: Vector) -> Vector:
    """Rows that span the rest: SLSQP fails on equations that repeat each other."""
    if not matrix.size:
        return np.zeros(0, np.intp)
    triangle, order = qr(matrix.T, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-9)])


def _remembered(function: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
    last: dict[bytes, Vector] = {}

    def remembering(x: Vector) -> Vector:
        if (key := x.tobytes()) not in last:
            last.clear()
            last[key] = function(x)
        return last[key]

    return remembering
