"""One step of the interior-point method: Mehrotra's predictor and corrector, then Gondzio's correctors.

With Δs and Δw eliminated, the step that multiplies each product s·w by its `target` solves

    (∂F/∂z + diag(w/s))·Δz = net(target·w) − F.
"""

from dataclasses import dataclass

import numpy as np

from equigrid.solvers.bounds import Bounds
from equigrid.solvers.linear import dot, largest, refine
from equigrid.solvers.mcp import Vector
from equigrid.solvers.regularisation import Regulariser

SHORT = 0.6
"""A step shorter than this repays another corrector."""


@dataclass(frozen=True, eq=False)
class Point:
    """z and F(z); the gaps s and multipliers w of the bounds; and how far these are from a solution."""

    z: Vector
    f: Vector
    s: Vector
    w: Vector
    products: Vector
    mu: float
    miss: Vector
    infeasibility: float


@dataclass(frozen=True, eq=False)
class Step:
    """Δz, the relative changes Δs/s and Δw/w that go with it, and the length at which it meets a bound."""

    z: Vector
    gaps: Vector
    multipliers: Vector
    length: float


class Directions:
    """The steps from one point, which share one factorisation. `inexact` says if one defied refinement."""

    def __init__(self, point: Point, bounds: Bounds, regulariser: Regulariser) -> None:
        self.point, self.bounds, self.matrix = point, bounds, regulariser.system.matrix
        self.diagonal = bounds.net(point.w / point.s, np.add)
        self.tolerance = max(point.infeasibility, min(point.mu, 1.0), 1e-12) / 20
        self.solve, self.predictor, residual = regulariser.solve(self.diagonal, -point.f, self.tolerance)
        self.rough = not largest(residual) < self.tolerance
        self.inexact = False

    def best(self) -> Step:
        point, step = self.point, self._step(self.predictor, -1.0)
        if not point.mu > 0:
            return step
        second_order, length = step.gaps * step.multipliers, min(step.length, 1.0)
        reached = 1 - length + length**2 * dot(point.products, second_order) / (point.mu * len(point.s))
        centring = min(max(reached, 0.01), 1.0) ** 3
        # Were the conditions met sooner than μ falls, multipliers that have no upper limit would run away.
        aim = point.f - centring * point.miss
        # Were they met much later, the point would close in on the wrong bounds.
        if point.mu < 1e-4:
            centring = max(centring, min(1e-3 * point.infeasibility / point.mu, 0.9))
        centre = centring * point.mu / point.products
        target = centre - (second_order if length > 0.1 else length * second_order)
        step = self._towards(target, aim)
        for _ in range(2):
            if step.length > SHORT:
                break
            target = target + _correction(step, centre)
            corrected = self._towards(target, aim)
            if not corrected.length > 1.01 * step.length:
                break
            step = corrected
        return step

    def _towards(self, target: Vector, aim: Vector) -> Step:
        right_side = self.bounds.net(target * self.point.w)
        right_side -= aim
        z = self.solve(right_side)
        if self.rough:
            rest, error = refine(self._apply, self.solve, right_side - self._apply(z), self.tolerance, 3)
            self.inexact |= not error < 100 * self.tolerance
            z += rest
        return self._step(z, target - 1)

    def _apply(self, z: Vector) -> Vector:
        return self.matrix @ z + self.diagonal * z

    def _step(self, z: Vector, growth: Vector | float) -> Step:
        """The step with this Δz, and with Δs/s + Δw/w = growth."""
        gaps = self.bounds.spread(z)
        gaps /= self.point.s
        multipliers = growth - gaps
        return Step(z, gaps, multipliers, -1 / min(gaps.min(initial=-0.5), multipliers.min(initial=-0.5)))


def _correction(step: Step, centre: Vector) -> Vector:
    """What would keep the products within a factor of ten of the centre, on a longer step (Gondzio, 1996)."""
    length = min(1.3 * step.length + 0.2, 1.0)
    reached = (1 + length * step.gaps) * (1 + length * step.multipliers)
    return np.maximum(np.clip(reached, centre / 10, centre * 10) - reached, -10 * centre)
