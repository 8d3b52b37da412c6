"""A leader with few choices, as a problem in those alone (implicit programming).

The followers' own solver gives their response to each choice, starting from the nearest one so far. One more
linear system, their conditions on the piece that holds there, gives the derivatives of that response.
"""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, minimize

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.bilevel.mpec import FEASIBLE, MPEC, NOISE
from equigrid.solvers.bilevel.saddle import Saddle

FEW = 6
"""The most choices for which the leader's whole range is scanned."""

_STEPS, _FINEST, _MOST_RESPONSES = 16, 1e-9, 25
_UNDEFINED = 1e10
"""The objective where there is no response, which makes a line search step back."""


@dataclass(frozen=True, eq=False)
class Choices:
    """Some `columns` of the leader. `respond` keeps those of a point, and moves the rest to an equilibrium.

    It gives None if it finds none.
    """

    columns: Indices
    respond: Callable[[Vector], Vector | None]

    def in_units(self, unit: Vector) -> "Choices":
        return Choices(self.columns, lambda x: None if (y := self.respond(x * unit)) is None else y / unit)


class _Stop(Exception):
    """Ends SLSQP's iterations early."""


class Responses:
    """The leader's problem as a function of its choices. Points are whole, with the followers' columns."""

    def __init__(self, mpec: MPEC, choices: Choices, start: Vector) -> None:
        self.mpec, self.columns, self.respond, self.start = mpec, choices.columns, choices.respond, start
        self.complete = len(self.columns) == (~mpec.following).sum()
        self.lower, self.upper, own = (each[self.columns] for each in (mpec.lower, mpec.upper, start))
        # A choice that has no bound is scanned around its start.
        ends = np.array([self.lower, self.upper])
        self.ends = np.where(np.isfinite(ends), ends, own + 2 * (1 + np.abs(own)) * [[-1], [1]])
        self.steps = _STEPS * (2 if len(self.columns) == 1 else 1)
        self.spacing = np.ptp(self.ends, axis=0) / self.steps
        self.determining = np.isin(np.arange(len(mpec.equal)), np.append(mpec.equations, mpec.pairs))
        self.saddle = Saddle(mpec.following)

    def at(self, choice: Vector, near: Vector) -> Vector | None:
        x = near.copy()
        x[self.columns] = np.clip(choice, self.lower, self.upper)
        return self.respond(x)

    def rank(self, x: Vector | None) -> tuple[float, float]:
        """Less is better: first the violation of the leader's constraints, and then its objective."""
        if x is None or (violation := self.mpec.violation(x)) == np.inf:
            return np.inf, np.inf
        return violation * (violation > 10 * FEASIBLE), self.mpec.objective(x)

    def exist(self) -> bool:
        """Whether the followers respond at the start or at a few other choices.

        Conditions that were not written as anyone's problem often have a solution almost nowhere.
        """
        tried = self.start[self.columns], *np.linspace(self.ends[0], self.ends[1], 5)
        return any(self.at(choice, self.start) is not None for choice in tried)

    def scan(self, count: int, deadline: float) -> list[Vector]:
        """The best few points that beat their neighbours, along the diagonal and along each axis."""
        size, shares = len(self.columns), np.linspace(0, 1, self.steps + 1)[:, None]
        axes = [np.where(np.arange(size) == axis, shares, 0.5) for axis in range(size) if size > 1]
        dips, near = [], self.start
        for line in (shares, *axes):
            points = []
            for choice in self.ends[0] + line * np.ptp(self.ends, axis=0):
                points.append(x := self.at(choice, near) if time.monotonic() < deadline else None)
                near = near if x is None else x
            ranks = [self.rank(None), *map(self.rank, points), self.rank(None)]
            dips += [
                x for i, x in enumerate(points) if x is not None and ranks[i] > ranks[i + 1] <= ranks[i + 2]
            ]
        return sorted(dips, key=self.rank)[:count]

    def slopes(self, x: Vector) -> Vector:
        """The derivative of each row in each choice, as the followers respond.

        Where they are indifferent, they are taken to move as little as they can.
        """
        slopes = self.mpec.rows.jacobian(x)
        held = np.flatnonzero(self.determining & self.mpec.piece(self.mpec.rows.values(x)))
        conditions, motion = slopes[np.append(0, held)], np.zeros((len(x), len(self.columns)))
        motion[self.columns] = np.eye(len(self.columns))
        if newton := self.saddle.factorise(None, np.zeros(len(x)) + 1e-6, conditions, 1e-8):
            motion += np.transpose([newton(0 * x, miss)[0] for miss in (conditions @ motion)[1:].T])
        return slopes @ motion

    def improve(self, x: Vector, deadline: float) -> Vector:
        """The best point that a quasi-Newton search over the choices meets, from x. They must be complete."""
        origin, best, own = x[self.columns], x, ~self.determining
        moves: list[tuple[float, ...]] = []

        # SLSQP moves in steps of the scan, and asks for each kind of row in turn at the same move.
        @lru_cache(2)
        def point(*move: float) -> Vector | None:
            nonlocal best
            stalled = moves and np.abs(np.subtract(move, moves[-1])).max() < _FINEST
            if stalled or time.monotonic() > deadline or len(moves) > _MOST_RESPONSES * len(move):
                raise _Stop
            moves.append(move)
            found = self.at(origin + self.spacing * move, best) if any(move) else x
            best = found if found is not None and self.rank(found) < self.rank(best) else best
            return found

        @lru_cache(2)
        def slopes(*move: float) -> Vector:
            if (found := point(*move)) is None:
                raise _Stop
            return self.slopes(found) * self.spacing

        def values(move: Vector) -> Vector:
            if (found := point(*move)) is None:
                return np.append(_UNDEFINED, np.full(len(own) - 1, -_UNDEFINED))
            return self.mpec.rows.values(found)

        def constraint(kind: str, rows: Mask) -> dict[str, object]:
            return {
                "type": kind,
                "fun": lambda move: values(move)[rows],
                "jac": lambda move: slopes(*move)[rows],
            }

        kinds = {"eq": own & self.mpec.equal, "ineq": own & self.mpec.inequalities}
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning), suppress(_Stop):
            level, money = self.mpec.objective(x), 2 * np.abs(slopes(*0 * origin)[0]).max() or 1.0
            minimize(
                lambda move: (values(move)[0] - level) / money,
                0 * origin,
                jac=lambda move: slopes(*move)[0] / money,
                method="SLSQP",
                bounds=Bounds((self.lower - origin) / self.spacing, (self.upper - origin) / self.spacing),
                constraints=[constraint(kind, rows) for kind, rows in kinds.items() if rows.any()],
                options={"ftol": 1e-13},
            )
        return best

    def refine(self, x: Vector, deadline: float) -> Vector | None:
        """A feasible point from which no small step in one choice gains, or None if time runs out.

        It steps along each choice, and halves the step whenever no direction gains (compass search). That
        uses no derivative, and so is not misled by a kink or a jump.
        """
        axes, share, (violation, least) = np.diag(self.spacing), 0.5, self.rank(x)
        while share > _FINEST * self.steps:
            if violation or time.monotonic() > deadline:
                return None
            around = (self.at(x[self.columns] + share * step, x) for step in (*axes, *-axes))
            if (better := next((y for y in around if self.rank(y) < (0, least - NOISE)), None)) is None:
                share /= 2
            else:
                x, least = better, self.mpec.objective(better)
        return x
