"""One step of the interior-point method: Mehrotra's predictor and corrector, then Gondzio's correctors.

With Δs and Δw eliminated, the step that multiplies each product s·w by its `target` solves

    (∂F/∂z + diag(w/s))·Δz = target_lower·w_lower − target_upper·w_upper − F.

In the loops below, `gap` is Δs/s and `multiplier` is Δw/w.
"""

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.entrywise import each, least, total
from equigrid.solvers.linalg.systems import largest, refine
from equigrid.solvers.mcp.point import Point, Step
from equigrid.solvers.mcp.regularisation import Regulariser

SHORT = 0.6
"""A step shorter than this repays another corrector."""


class Directions:
    """The steps from one point, which share one factorisation. `inexact` says if one defied refinement."""

    def __init__(self, point: Point, regulariser: Regulariser) -> None:
        self.point, self.bounds, self.system = point, point.bounds, regulariser.system
        self.tolerance = max(point.infeasibility, min(point.mu, 1.0), 1e-12) / 20
        self.solve, self.predictor, residual = regulariser.solve(point.stiffness, -point.f, self.tolerance)
        self.rough = not largest(residual) < self.tolerance
        self.inexact = False

    def best(self) -> Step:
        point, count = self.point, self.bounds.count
        step = self._step(self.predictor, np.zeros(count))
        if not point.mu > 0:
            return step
        length = min(step.length, 1.0)
        reached = 1 - length + length**2 * step.curvature / (point.mu * count)
        centring = min(max(reached, 0.01), 1.0) ** 3
        # Were the conditions met sooner than μ falls, multipliers that have no upper limit would run away.
        right_side = centring * point.miss - point.f
        # Were they met much later, the point would close in on the wrong bounds.
        if point.mu < 1e-4:
            centring = max(centring, min(1e-3 * point.infeasibility / point.mu, 0.9))
        centre, target, trust = centring * point.mu, np.empty(count), 1.0 if length > 0.1 else length
        self.bounds.run(_mehrotra, (step.z, right_side), (point.s, point.w, target), centre, trust)
        step = self._towards(target, right_side)
        for _ in range(2):
            if step.length > SHORT:
                break
            target, longer = step.target.copy(), min(1.3 * step.length + 0.2, 1.0)
            self.bounds.run(_gondzio, (step.z, right_side), (point.s, point.w, target), centre, longer)
            corrected = self._towards(target, right_side)
            if not corrected.length > 1.01 * step.length:
                break
            step = corrected
        return step

    def _towards(self, target: Vector, right_side: Vector) -> Step:
        z = self.solve(right_side)
        if self.rough:
            rest, error = refine(self._apply, self.solve, right_side - self._apply(z), self.tolerance, 3)
            self.inexact |= not error < 100 * self.tolerance
            z += rest
        return self._step(z, target)

    def _apply(self, z: Vector) -> Vector:
        return self.system.times(z, self.point.stiffness * z)

    def _step(self, z: Vector, target: Vector) -> Step:
        runs = self.bounds.run(_reach, (z,), (self.point.s, self.point.w, target))
        steepest = min((fall for fall, _ in runs), default=-0.5)
        return Step(z, target, -1 / steepest, sum(curvature for _, curvature in runs))


def _reach(sign: float, dz: Vector, s: Vector, w: Vector, target: Vector) -> tuple[float, float]:
    """The steepest relative fall of a gap or a multiplier, and the sum of Δs·Δw."""
    steepest, curvature = -0.5, 0.0
    for i in each(s):
        gap = sign * dz[i] / s[i]
        multiplier = target[i] - 1 - gap
        steepest = min(least(np.minimum(gap, multiplier)), steepest)
        curvature += total(dz[i] * w[i] * multiplier)
    return steepest, sign * curvature


def _mehrotra(
    sign: float,
    dz: Vector,
    right_side: Vector,
    s: Vector,
    w: Vector,
    target: Vector,
    centre: float,
    trust: float,
) -> None:
    """LeaderObjective each product at the centre, less the second-order change that the predictor Δz
    foretells."""
    for i in each(s):
        gap = sign * dz[i] / s[i]
        target[i] = centre / (s[i] * w[i]) + trust * gap * (1 + gap)
        right_side[i] += sign * target[i] * w[i]


def _gondzio(
    sign: float,
    dz: Vector,
    right_side: Vector,
    s: Vector,
    w: Vector,
    target: Vector,
    centre: float,
    length: float,
) -> None:
    """Add what keeps the products within a factor of ten of the centre at this length (Gondzio, 1996)."""
    for i in each(s):
        gap, aim = sign * dz[i] / s[i], centre / (s[i] * w[i])
        reached = (1 + length * gap) * (1 + length * (target[i] - 1 - gap))
        correction = np.maximum(np.minimum(np.maximum(reached, 0.1 * aim), 10 * aim) - reached, -10 * aim)
        target[i] += correction
        right_side[i] += sign * correction * w[i]
