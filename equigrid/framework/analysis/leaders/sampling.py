"""A search over a leader's parameters that uses no derivative, and so is not misled by a kink or a jump.

It solves the model as it really is across the ranges. From the best point it steps along each parameter, and
halves the step whenever no direction gains (compass search).
"""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.bilevel.mpec import NOISE

_SCANNED, _FINEST = 17, 1e-9

Loss = Callable[[Vector], float]
"""The leader's objective to minimise, at a point of its problem; infinite if that is not feasible."""


@dataclass(frozen=True)
class Sampled:
    """A leader's problem that is known only where the model is built, for this `reason`.

    `respond` gives the point of that problem for some parameters, if an equilibrium is found. `guess` gives
    any other points worth a look, within some seconds.
    """

    reason: str
    ranges: Vector
    respond: Callable[[Vector], Vector | None]
    guess: Callable[[float], Iterable[Vector]]

    def scan(self, loss: Loss, deadline: float) -> Vector | None:
        """The best feasible point along each axis and along the diagonal, or among the guesses."""
        count, steps = len(self.ranges), np.linspace(0, 1, _SCANNED)[:, None]
        axes = [np.where(np.arange(count) == axis, steps, 0.5) for axis in range(count)]
        shares = np.unique(np.vstack([steps * np.ones(count), *axes]), axis=0)
        guesses = self.guess(max(deadline - time.monotonic(), 1e-3) / 2)
        points = [*guesses, *self._responses(self.ranges[:, 0] + shares * np.ptp(self.ranges, 1), deadline)]
        best = min(points, key=loss, default=None)
        return best if best is not None and loss(best) < np.inf else None

    def refine(self, x: Vector, loss: Loss, deadline: float) -> Vector | None:
        """A point from which no small step in one parameter gains, or None if time runs out."""
        axes, share, least = np.diag(np.ptp(self.ranges, axis=1)), 0.5 / (_SCANNED - 1), loss(x)
        while share > _FINEST and time.monotonic() < deadline:
            around = self._responses(x[-len(axes) :] + share * np.vstack([axes, -axes]), deadline)
            if (better := next((y for y in around if loss(y) < least - NOISE), None)) is None:
                share /= 2
            else:
                x, least = better, loss(better)
        return x if share <= _FINEST else None

    def _responses(self, choices: Vector, deadline: float) -> Iterator[Vector]:
        """Just inside the ranges, as a term may vanish at their ends and change the model's shape."""
        inside = self.ranges.T + NOISE * np.ptp(self.ranges, axis=1) * [[1], [-1]]
        in_time = takewhile(lambda _: time.monotonic() < deadline, choices.clip(*inside))
        return (x for x in map(self.respond, in_time) if x is not None)
