"""A local minimum of a smooth programme, by a primal-dual barrier method on sparse matrices.

It follows Wächter and Biegler (Mathematical Programming 106, 2006). Newton steps solve the conditions of
min f − μ·Σ log(distance to each bound) subject to c = 0. The Hessian is shifted until the inertia of its
factors shows that the step descends, and a filter accepts a step that lowers either that objective or |c|.
"""

import time

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.backends.programme import Optimum
from equigrid.solvers.bilevel.mpec import Rows
from equigrid.solvers.bilevel.saddle import Saddle
from equigrid.solvers.linalg.systems import largest
from equigrid.solvers.settings import checkpoint

_DAMPING = 1e-4
"""Times μ, the cost of distance from a lone bound, without which the barrier would push on for ever."""
_FAR, _EXACT = 1e12, 1e-10
_ITERATIONS = 150
_SIGNS = np.array([[1.0], [-1.0]])


def minimise(
    rows: Rows,
    start: Vector,
    bounds: Vector,
    barriers: tuple[float, float],
    deadline: float,
    duals: Vector | None = None,
    floor: float = -np.inf,
) -> Optimum:
    """Minimise row 0 with the other rows at zero, while μ falls from the first of `barriers` to the last.

    `bounds` has the lower and then the upper ones. An objective below `floor` is taken to have no limit.
    It is for the caller to check the point.
    """
    state, (barrier, last) = _Iterate(rows, start, bounds, barriers[0], duals), barriers
    for _ in range(_ITERATIONS):
        checkpoint(1)
        if time.monotonic() > deadline or not np.isfinite(state.values).all() or largest(state.x) > _FAR:
            break
        if state.values[0] < floor:
            return Optimum("unbounded", state.x)
        while state.stalled or state.error(barrier) <= 10 * barrier:
            if barrier <= last:
                # A certificate may ask for more than these units show. One more step ends at rounding.
                if last < _EXACT / 1e4 and state.values[1:].any():
                    state.step(barrier)
                return Optimum("optimal", state.x, state.y)
            barrier, state.filter, state.stalled = max(last, min(barrier / 5, barrier**1.5)), [], False
        if not (state.step(barrier) or state.restore(barrier)):
            break
    return Optimum("unknown", state.x, state.y)


class _Iterate:
    """The point x, with multipliers y for the equations and z for the lower and upper bounds."""

    def __init__(self, rows: Rows, x: Vector, bounds: Vector, barrier: float, y: Vector | None) -> None:
        self.rows, self.bounds, self.free = rows, bounds, bounds[0] < bounds[1]
        self.bounded = np.isfinite(bounds) & self.free
        self.lone = _SIGNS * (self.bounded & ~self.bounded[::-1])
        room = np.minimum(barrier, (bounds[1] - bounds[0]) / 20)
        self._move(np.clip(x, bounds[0] + room, bounds[1] - room))
        self.y = np.zeros(len(self.values) - 1) if y is None else y
        self.z = self.bounded * barrier / self._gaps(self.x)
        self.filter: list[tuple[float, float]] = []
        self.most_miss = 1e3 * max(1.0, np.abs(self.values[1:]).sum())
        self.saddle, self.stalled, self.short = Saddle(self.free), False, 0

    def error(self, barrier: float) -> float:
        """How far the conditions are from holding, relative to the multipliers if those are large."""
        size = max(1.0, (np.abs(self.y).sum() + self.z.sum()) / (len(self.y) + len(self.x)) / 100)
        pull = self._pull() + _DAMPING * barrier * self.lone.sum(0) - (_SIGNS * self.z).sum(0)
        centred = (self.z * self._gaps(self.x) - barrier)[self.bounded]
        miss = max(largest(pull[self.free]) / size, largest(self.values[1:]))
        return max(miss * (miss > _EXACT), largest(centred) / size)

    def step(self, barrier: float) -> bool:
        """Take a Newton step, or as much of one as the filter accepts."""
        hessian = self.rows.hessian(self.x, np.append(1.0, -self.y))
        curvature = (self.z / self._gaps(self.x)).sum(0)
        if (newton := self.saddle.factorise(hessian, curvature, self.slopes, 1e-8 * barrier**0.25)) is None:
            return False
        push = self._push(barrier)
        pull, (miss, cost) = self._pull() + push, self._merit(self.x, self.values, barrier)
        dx, dy = newton(pull, self.values[1:])
        slope, length = (self.slopes @ dx)[0] + push @ dx, self._longest(dx, barrier)
        self.stalled = largest(dx / (1 + np.abs(self.x))) < 1e-12
        self.short = self.short + 1 if length < 0.02 and miss > 1e-4 else 0
        if self.short > 6:
            return False
        rounding = 1e-14 * (1 + abs(cost))

        def accepted(x: Vector, values: Vector) -> bool:
            new_miss, new_cost = self._merit(x, values, barrier)
            if not new_miss < self.most_miss or any(new_miss >= m and new_cost >= c for m, c in self.filter):
                return False
            if miss < 1e-4 and slope < 0 and length * (-slope) ** 2.3 > miss**1.1:
                return new_cost <= cost + 1e-8 * length * slope + rounding
            better = new_miss < (1 - 1e-5) * miss or new_cost <= cost - 1e-8 * miss + rounding
            if better and miss > 1e-10:
                self.filter.append(((1 - 1e-5) * miss, cost - 1e-8 * miss))
            return better

        for trial in range(20):
            values = self.rows.values(x := self.x + length * dx)
            if (self.stalled and np.isfinite(values).all()) or accepted(x, values):
                return self._advance(x, values, dx, length * dy, barrier)
            if trial == 0 and miss <= np.abs(values[1:]).sum() < np.inf:
                # The equations' curvature may be all that spoilt the step, so correct for it.
                bent, bent_y = newton(pull, length * self.values[1:] + values[1:])
                share = self._longest(bent, barrier)
                if accepted(x := self.x + share * bent, values := self.rows.values(x)):
                    return self._advance(x, values, bent, share * bent_y, barrier)
            length /= 2
        return False

    def restore(self, barrier: float) -> bool:
        """Where steps make no headway, cut |c| to a tenth by Gauss–Newton steps on ½·|c|² with a barrier.

        The multipliers and the filter then start afresh.
        """
        first = miss = np.linalg.norm(self.values[1:])
        weight, damping = miss**2 / len(self.x) / 10, 1e-6
        self.z = self.bounded * weight / self._gaps(self.x)

        def merit(x: Vector, values: Vector) -> float:
            return values[1:] @ values[1:] / 2 + self._merit(x, values, weight)[1] - values[0]

        for _ in range(40 if first > _EXACT else 0):
            checkpoint(1)
            curvature = (self.z / self._gaps(self.x)).sum(0) + damping
            if (newton := self.saddle.factorise(None, curvature, self.slopes, 1.0)) is None:
                break
            dx, before = newton(self._push(weight), self.values[1:])[0], merit(self.x, self.values)
            for length in self._longest(dx, 1.0) * 0.5 ** np.arange(12):
                if merit(x := self.x + length * dx, values := self.rows.values(x)) < before:
                    self._advance(x, values, dx, 0 * self.y, weight)
                    break
                damping *= 3
            damping, earlier, miss = max(damping / 3, 1e-9), miss, np.linalg.norm(self.values[1:])
            if miss < first / 10:
                break
            weight /= 5 if miss > 0.9 * earlier else 1
        self.y, self.z, self.filter = 0 * self.y, self.bounded * barrier / self._gaps(self.x), []
        self.short = 0
        return miss < 0.9 * first

    def _advance(self, x: Vector, values: Vector, dx: Vector, dy: Vector, barrier: float) -> bool:
        dz = self.bounded * ((barrier - self.z * _SIGNS * dx) / self._gaps(self.x) - self.z)
        self._move(x, values)
        central = self.bounded * barrier / self._gaps(x)
        self.y = self.y + dy
        self.z = np.clip(self.z + _within(self.z, dz, barrier) * dz, central / 1e10, central * 1e10)
        return True

    def _move(self, x: Vector, values: Vector | None = None) -> None:
        self.x, self.values = x, self.rows.values(x) if values is None else values
        self.slopes = self.rows.jacobian(x)

    def _gaps(self, x: Vector) -> Vector:
        """The distance to each bound, or 1 where there is none."""
        return np.where(self.bounded, np.maximum(_SIGNS * (x - self.bounds), 1e-20), 1.0)

    def _pull(self) -> Vector:
        """The gradient of f − y·c."""
        return np.append(1.0, -self.y) @ self.slopes

    def _push(self, barrier: float) -> Vector:
        """The gradient of the barrier."""
        return barrier * (_DAMPING * self.lone - _SIGNS * self.bounded / self._gaps(self.x)).sum(0)

    def _merit(self, x: Vector, values: Vector, barrier: float) -> tuple[float, float]:
        """|c|, and the objective with its barrier."""
        gaps = self._gaps(x)
        cost = values[0] + barrier * (_DAMPING * np.abs(self.lone) * gaps - np.log(gaps)).sum()
        return np.abs(values[1:]).sum() if np.isfinite(cost) else np.inf, cost

    def _longest(self, dx: Vector, barrier: float) -> float:
        return _within(self._gaps(self.x), self.bounded * _SIGNS * dx, barrier)


def _within(positive: Vector, change: Vector, barrier: float) -> float:
    """The longest share of a change, up to all of it, that leaves a little of each positive number."""
    falling = change < 0
    return float(((1 - min(barrier, 0.01)) * positive[falling] / -change[falling]).min(initial=1.0))
