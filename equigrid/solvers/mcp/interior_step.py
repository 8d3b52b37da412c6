"""One step of the interior-point method: Mehrotra's predictor and corrector, then Gondzio's correctors.

With Δs and Δw eliminated, the step that multiplies each product s·w by its `target` solves

    (∂F/∂z + diag(w/s))·Δz = target_lower·w_lower − target_upper·w_upper − F.

In the loops below, `gap` is Δs/s and `multiplier` is Δw/w.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.solvers.linalg.cores import in_batches
from equigrid.solvers.linalg.entrywise import each, least, total
from equigrid.solvers.linalg.systems import largest, refine
from equigrid.solvers.mcp.problem import MCP
from equigrid.solvers.mcp.regularisation import Regulariser


class Bounds:
    """The lower bounds of a problem in standard form, and then its upper bounds.

    In that form the first `lowers` unknowns have a lower bound, and the first `uppers` an upper one too.
    This maps between vectors with an entry for each unknown and those with one for each finite bound.
    """

    def __init__(self, mcp: MCP, compiled: bool) -> None:
        self.size, self.compiled = mcp.size, compiled
        self.lowers, self.uppers = (int(np.isfinite(end).sum()) for end in (mcp.lower, mcp.upper))
        self.count = self.lowers + self.uppers

    def join(self, for_lower: Vector, for_upper: Vector) -> Vector:
        return np.concatenate([for_lower[: self.lowers], for_upper[: self.uppers]])

    def spread(self, vector: Vector) -> Vector:
        """An unknown's entry as it is for its lower bound, and negated for its upper one."""
        return self.join(vector, -vector[: self.uppers])

    def run(
        self,
        loop: Callable[..., Any],
        batch: slice,
        by_unknown: Sequence[Vector],
        by_bound: Sequence[Vector | Mask],
        *numbers: float,
    ) -> list[Any]:
        """loop(sign, *by_unknown, *by_bound, *numbers) on a batch of unknowns: first on their lower bounds,
        with a sign of +1, and then on their upper bounds.

        The loop is written as `entrywise` describes. It sees each bound's entries beside its unknown's.
        """
        if self.compiled:
            from equigrid.solvers.linalg.compiled.jit import compiled

            loop = compiled(loop)
        results, first = [], batch.start
        for sign, count, at in (1.0, self.lowers, 0), (-1.0, self.uppers, self.lowers):
            if first < (end := min(batch.stop, count)):
                own = [v[first:end] for v in by_unknown] + [v[at + first : at + end] for v in by_bound]
                results.append(loop(sign, *own, *numbers))
        return results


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
    the `lag` of the tangent that gave F. `barrier` is the sum of w/s over each unknown's bounds, and `pull`
    is −F.
    """

    def __init__(self, bounds: Bounds, z: Vector, f: Vector, s: Vector, w: Vector, lag: float) -> None:
        self.bounds, self.z, self.s, self.w = bounds, z, s, w
        self.miss, self.barrier = np.empty(len(z)), np.empty(len(z))
        self.measure(f, lag)

    def measure(self, f: Vector, lag: float) -> None:
        """Take F at z. The vector is used up."""

        def measure(batch: slice) -> tuple[float, float]:
            self.miss[batch], self.barrier[batch] = f[batch], 0.0
            f[batch] *= -1
            products = self.bounds.run(_measure, batch, (self.miss, self.barrier), (self.s, self.w))
            return sum(products), largest(self.miss[batch])

        products, misses = np.transpose(in_batches(measure, len(f)))
        self.pull, self.mu = f, float(products.sum()) / max(len(self.s), 1)
        self.infeasibility = max(float(misses.max()), lag)

    def move(self, step: Step, length: float) -> Mask:
        """Go this far along a step, and mark the gaps that shrink faster than their multipliers.

        Recomputed from z, small gaps would round to zero. They change in place, and the step's vector becomes
        the new z: for millions of unknowns, fresh memory costs more than the arithmetic.
        """
        shrinking = np.empty(len(self.s), dtype=bool)

        def move(batch: slice) -> None:
            self.bounds.run(_move, batch, (step.z,), (self.s, self.w, step.target, shrinking), length)
            z = step.z[batch]
            z *= length
            z += self.z[batch]

        in_batches(move, len(step.z))
        self.z = step.z
        return shrinking


def _measure(sign: float, miss: Vector, barrier: Vector, s: Vector, w: Vector) -> float:
    products = 0.0
    for i in each(s):
        miss[i] -= sign * w[i]
        barrier[i] += w[i] / s[i]
        products += total(s[i] * w[i])
    return products


def _move(
    sign: float, dz: Vector, s: Vector, w: Vector, target: Vector, shrinking: Mask, length: float
) -> None:
    for i in each(s):
        gap = sign * dz[i] / s[i]
        multiplier = target[i] - 1 - gap
        shrinking[i] = gap < multiplier
        s[i] *= 1 + length * gap
        w[i] *= 1 + length * multiplier


class Ambition(NamedTuple):
    """How hard a step tries.

    Its centring assumes that the predictor could go a further share, `hope`, of the way to a full step. While
    the step is shorter than `short`, up to so many `correctors` aim at a length of `growth`·length + `gain`.
    """

    hope: float
    short: float
    correctors: int
    growth: float
    gain: float


MODEST, BOLD = Ambition(0.0, 0.6, 2, 1.3, 0.2), Ambition(0.4, 0.7, 3, 1.5, 0.3)

MANY = 10_000
"""Among so many bounds a handful always cut the predictor short, and correctors can mend those."""


class Directions:
    """The steps from one point, which share one factorisation. `inexact` says if one defied refinement."""

    def __init__(self, point: Point, regulariser: Regulariser) -> None:
        self.point, self.bounds, self.system = point, point.bounds, regulariser.system
        self.tolerance = max(point.infeasibility, min(point.mu, 1.0), 1e-12) / 20
        self.solve, self.predictor, _, error = regulariser.solve(point.barrier, point.pull, self.tolerance)
        self.rough = not error < self.tolerance
        self.inexact, self.ambition = False, BOLD if self.bounds.count >= MANY else MODEST

    def best(self) -> Step:
        point, count = self.point, self.bounds.count
        step = self._step(self.predictor, target := np.zeros(count))
        if not point.mu > 0:
            return step
        length = min(step.length, 1.0)
        hoped = length + self.ambition.hope * (1 - length)
        reached = 1 - hoped + hoped**2 * step.curvature / (point.mu * count)
        # Were the conditions met sooner than μ falls, multipliers that have no upper limit would run away.
        centring = kept = min(max(reached, 0.01), 1.0) ** 3
        # Were they met much later, the point would close in on the wrong bounds.
        if point.mu < 1e-4:
            centring = max(centring, min(1e-3 * point.infeasibility / point.mu, 0.9))
        centre, trust = centring * point.mu, 1.0 if length > 0.1 else length
        right_side = np.empty_like(step.z)

        def correct(batch: slice) -> None:
            np.add(kept * point.miss[batch], point.pull[batch], out=right_side[batch])
            self.bounds.run(_mehrotra, batch, (step.z, right_side), (point.s, point.w, target), centre, trust)

        in_batches(correct, len(right_side))
        step = self._towards(target, right_side)
        for _ in range(self.ambition.correctors):
            if step.length > self.ambition.short:
                break
            centred = self._centred(step, right_side, centre)
            if not centred.length > 1.01 * step.length:
                break
            step = centred
        return step

    def _centred(self, step: Step, right_side: Vector, centre: float) -> Step:
        """The step with one of Gondzio's correctors, which is added to `right_side`."""
        point, target = self.point, np.empty_like(step.target)
        longer = min(self.ambition.growth * step.length + self.ambition.gain, 1.0)
        vectors = (step.z, right_side), (point.s, point.w, step.target, target)
        in_batches(lambda batch: self.bounds.run(_gondzio, batch, *vectors, centre, longer), len(right_side))
        return self._towards(target, right_side)

    def _towards(self, target: Vector, right_side: Vector) -> Step:
        z = self.solve(right_side)
        if self.rough:
            rest, error = refine(self._apply, self.solve, right_side - self._apply(z), self.tolerance, 3)
            self.inexact |= not error < 100 * self.tolerance
            z += rest
        return self._step(z, target)

    def _apply(self, z: Vector) -> Vector:
        return self.system.times(z, self.point.barrier * z)

    def _step(self, z: Vector, target: Vector) -> Step:
        vectors = (z,), (self.point.s, self.point.w, target)
        runs = list(chain(*in_batches(lambda batch: self.bounds.run(_reach, batch, *vectors), len(z))))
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
    """Set each product's target to the centre, less the second-order change under the predictor Δz."""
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
    before: Vector,
    target: Vector,
    centre: float,
    length: float,
) -> None:
    """Add what keeps the products within a factor of ten of the centre at this length (Gondzio, 1996)."""
    for i in each(s):
        gap, desired = sign * dz[i] / s[i], centre / (s[i] * w[i])
        reached = (1 + length * gap) * (1 + length * (before[i] - 1 - gap))
        correction = np.maximum(
            np.minimum(np.maximum(reached, 0.1 * desired), 10 * desired) - reached, -10 * desired
        )
        target[i] = before[i] + correction
        right_side[i] += sign * correction * w[i]
