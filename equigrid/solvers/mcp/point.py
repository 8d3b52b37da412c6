"""Where the interior-point method stands, and how it moves."""

from dataclasses import dataclass

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.entrywise import each, total
from equigrid.solvers.linalg.systems import largest
from equigrid.solvers.mcp.bounds import Bounds


@dataclass(frozen=True, eq=False)
class Step:
    """Δz, with the Δs that follows from it and the Δw that makes Δs/s + Δw/w = target − 1.

    To first order that multiplies each product s·w by its `target`. The second order is `curvature`, the sum
    of Δs·Δw. At `length`, some gap or multiplier reaches zero.
    """

    z: Vector
    target: Vector
    length: float
    curvature: float


class Point:
    """z and F(z); the gaps s and multipliers w of the bounds; and how far these are from a solution.

    `mu` is the mean of s·w, and `miss` is F − w_lower + w_upper. The `infeasibility` is the largest miss, or
    the `lag` of the tangent that gave F. `stiffness` is the sum of w/s over each unknown's bounds.
    """

    def __init__(self, bounds: Bounds, z: Vector, f: Vector, s: Vector, w: Vector, lag: float) -> None:
        self.bounds, self.z, self.f, self.s, self.w = bounds, z, f, s, w
        self.miss, self.stiffness = f.copy(), np.zeros(len(z))
        self.mu = float(sum(bounds.run(_measure, (self.miss, self.stiffness), (s, w)))) / max(len(s), 1)
        self.infeasibility = max(largest(self.miss), lag)

    def along(self, step: Step, length: float) -> tuple[Vector, Vector, Vector]:
        """z, s and w this far along a step. Recomputed from z, small gaps would round to zero."""
        s, w = np.empty_like(self.s), np.empty_like(self.w)
        self.bounds.run(_move, (step.z,), (self.s, self.w, step.target, s, w), length)
        return self.z + length * step.z, s, w


def _measure(sign: float, miss: Vector, stiffness: Vector, s: Vector, w: Vector) -> float:
    products = 0.0
    for i in each(s):
        miss[i] -= sign * w[i]
        stiffness[i] += w[i] / s[i]
        products += total(s[i] * w[i])
    return products


def _move(
    sign: float, dz: Vector, s: Vector, w: Vector, target: Vector, new_s: Vector, new_w: Vector, length: float
) -> None:
    for i in each(s):
        gap = sign * dz[i] / s[i]
        new_s[i] = s[i] * (1 + length * gap)
        new_w[i] = w[i] * (1 + length * (target[i] - 1 - gap))
