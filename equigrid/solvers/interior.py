"""Mehrotra's predictor-corrector method, on the complementarity problem itself.

Each finite bound has a gap s > 0 to its unknown and a multiplier w > 0. Newton's method follows

    F(z) = w_lower − w_upper,    s·w = μ,

as μ falls to zero. With the gaps and multipliers eliminated, each step solves (∂F/∂z + diag(w/s))·Δz = b.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from equigrid.solvers.diagnosis import proves_no_solution
from equigrid.solvers.linear import Solve, System, largest, refine
from equigrid.solvers.mcp import MCP, Mask, Vector

log = logging.getLogger("equigrid")

ITERATIONS = 200
PATIENCE = 15
"""The method stops after this many steps that do not halve its error."""

REGULARISATION = 1e-9
LONG = 20_000
"""From this many unknowns, progress is worth reporting."""


@dataclass(frozen=True, eq=False)
class Step:
    """A change in z, with the relative changes Δs/s and Δw/w that go with it, and its longest safe length."""

    z: Vector
    gaps: Vector
    multipliers: Vector
    length: float


class InteriorPoint:
    """The method's state, for a problem in standard form. Gaps to lower bounds come before those to upper ones.

    The gaps are carried as variables: recomputed from z, they would round to zero beside a large bound.
    """

    def __init__(self, mcp: MCP, system: System, start: Vector, *, warm: bool = False) -> None:
        self.mcp, self.system = mcp, system
        self.lowers, self.uppers = np.isfinite(mcp.lower).sum(), np.isfinite(mcp.upper).sum()
        self.last: Step | None = None
        self.inexact = self.infeasible = False
        self.regularisation = REGULARISATION
        self.iterations = 0
        if warm:
            self._start_near(start)
        else:
            self._start_afresh(start)

    def run(self) -> Iterator[tuple[Vector, tuple[Mask, Mask] | None]]:
        """Points worth polishing, each with a guess at the lower and upper bounds that bind; last, the best."""
        errors, best, threshold = [], self.z, 1e-8
        for self.iterations in range(ITERATIONS):
            products = self.s * self.w
            mu = products.sum() / max(len(products), 1)
            infeasibility = largest(self.f - self._net(self.w))
            error = max(mu, infeasibility)
            level = logging.INFO if self.mcp.size >= LONG else logging.DEBUG
            log.log(level, "Solving: step %d, error %.0e", self.iterations, error)
            if error < min(errors, default=np.inf):
                best = self.z
            errors.append(error)
            if mu < threshold and infeasibility < 100 * threshold:
                yield self.z, self._binding()
                threshold = min(threshold, max(mu, infeasibility / 100)) / 30
            stalled = min(errors[-PATIENCE:]) > min(errors[:-PATIENCE], default=np.inf) / 2
            if stalled or threshold < 1e-18 or not error < 1e12 * (1 + errors[0]):
                break
            try:
                self.last = self._direction(products, mu, infeasibility)
            except np.linalg.LinAlgError:
                self.inexact = True
                break
            self.infeasible = self.last.length < 0.5 and proves_no_solution(self.mcp, self.last.z)
            if self.infeasible or not self._advance(self.last, mu):
                break
        yield best, None

    def _start_afresh(self, start: Vector) -> None:
        """Well inside the bounds, with all the products s·w alike."""
        mcp = self.mcp
        self._place(start, 3.0 if mcp.remainder is None else 0.1)
        self.w = np.maximum(self._spread(self.f), 0) * 1 + 10 / self.s

    def _start_near(self, start: Vector) -> None:
        """On the central path next to a nearby problem's solution, as far out as this problem differs."""
        mcp = self.mcp
        f = mcp.function(start)
        miss = np.clip(f, start - mcp.upper, start - mcp.lower)
        mu = float(np.clip(0.1 * np.abs(miss).mean(), 1e-8, 1))
        pressure = np.abs(f - miss)
        self._place(start, mu / np.maximum(pressure, np.sqrt(mu)))
        self.w = mu / self.s

    def _place(self, start: Vector, margin: Vector | float) -> None:
        """Move to a point near `start`, and in the domain of F, that keeps a margin from the bounds."""
        mcp = self.mcp
        for _ in range(8):
            kept = np.minimum(margin, (mcp.upper - mcp.lower) / 2)
            self.z = np.clip(start, mcp.lower + kept, mcp.upper - kept)
            self.f = mcp.function(self.z)
            if np.isfinite(self.f).all():
                break
            margin = margin / 10
        gaps = np.maximum(self.z - mcp.lower, kept), np.maximum(mcp.upper - self.z, kept)
        self.s = np.concatenate([gaps[0][: self.lowers], gaps[1][: self.uppers]])

    def _direction(self, products: Vector, mu: float, infeasibility: float) -> Step:
        """Mehrotra's direction, improved by Gondzio's correctors for as long as they lengthen the step."""
        self.system.update(self.mcp.jacobian(self.z))
        diagonal = self._net(self.w / self.s, np.add)
        solve = self.system.factorise(diagonal + self.regularisation)
        tolerance = max(0.05 * max(infeasibility, min(mu, 1.0)), 1e-14)
        solve = self._accurate(solve, diagonal, tolerance)

        def towards(target: Vector) -> Step:
            """The step that aims to multiply each product s·w by `target`."""
            return self._step(solve(self._net(target * self.w) - self.f), target - 1)

        step = self._step(solve(-self.f), -1.0)
        if not len(products):
            return step
        second_order = step.gaps * step.multipliers
        length = min(step.length, 1.0)
        shrunk = max(1 - length + length**2 * (products @ second_order) / products.sum(), 0.0)
        share = mu * min(max(shrunk**3, 1e-6), 1.0) / products
        target = share - second_order * (length**0 if length > 0.1 else length)
        step = towards(target)
        for _ in range(2 if self.mcp.size > 1000 else 0):
            if step.length > 0.9:
                break
            length = min(1.3 * step.length + 0.2, 1.0)
            reached = (1 + length * step.gaps) * (1 + length * step.multipliers)
            change = np.maximum(np.clip(reached, 0.1 * share, 10 * share) - reached, -10 * share)
            target = target + change / length**0
            corrected = towards(target)
            if corrected.length < 1.01 * step.length:
                break
            step = corrected
        return step

    def _accurate(self, solve: Solve, diagonal: Vector, tolerance: float) -> Solve:
        """`solve`, refined against the exact matrix unless its first use shows that there is no need."""
        needed = True

        def apply(x: Vector) -> Vector:
            return self.system.matrix @ x + diagonal * x

        def refined(right_side: Vector) -> Vector:
            nonlocal needed
            x = solve(right_side)
            if needed:
                residual = right_side - apply(x)
                needed = not largest(residual) < tolerance
                if needed:
                    correction, error = refine(apply, solve, residual, tolerance, 5)
                    self.inexact |= not error < 100 * tolerance
                    x += correction
            return x

        return refined

    def _step(self, z: Vector, total: Vector | float) -> Step:
        gaps = self._spread(z)
        gaps /= self.s
        multipliers = total - gaps
        return Step(z, gaps, multipliers, -1 / min(gaps.min(initial=-0.5), multipliers.min(initial=-0.5)))

    def _advance(self, step: Step, mu: float) -> bool:
        """Go most of the way to the nearest bound, or less where F bends or leaves its domain."""
        length = min(1.0, step.length * (1 - np.clip(mu, 1e-4, 0.01)))
        nonlinear = self.mcp.remainder is not None
        before = np.linalg.norm(self.f - self._net(self.w)) if nonlinear else 0.0
        while length > 1e-10:
            z, w = self.z + length * step.z, self.w * (1 + length * step.multipliers)
            f = self.mcp.function(np.clip(z, self.mcp.lower, self.mcp.upper) if nonlinear else z)
            allowed = max((1 - length / 10) * before, np.sqrt(len(z)) * mu, 1e-10)
            if not nonlinear or np.linalg.norm(f - self._net(w)) <= allowed:
                self.z, self.f, self.w, self.s = z, f, w, self.s * (1 + length * step.gaps)
                return True
            length /= 2
        return False

    def _binding(self) -> tuple[Mask, Mask] | None:
        """A bound binds if its gap is shrinking faster than its multiplier (Tapia's indicator)."""
        if self.last is None:
            return None
        binds = self.last.gaps < self.last.multipliers
        low, high = np.zeros((2, self.mcp.size), dtype=bool)
        low[: self.lowers], high[: self.uppers] = binds[: self.lowers], binds[self.lowers :]
        nearer_low = self.z - self.mcp.lower < self.mcp.upper - self.z
        return low & nearer_low, high & ~nearer_low

    def _spread(self, vector: Vector) -> Vector:
        """From unknowns to bounds: as it is for a lower bound, and negated for an upper one."""
        spread = np.empty(self.lowers + self.uppers)
        spread[: self.lowers] = vector[: self.lowers]
        np.negative(vector[: self.uppers], out=spread[self.lowers :])
        return spread

    def _net(self, vector: Vector, combine: np.ufunc = np.subtract) -> Vector:
        """From bounds to unknowns: the lower bound's entry less the upper one's."""
        net = np.empty(self.mcp.size)
        combine(vector[: self.uppers], vector[self.lowers :], out=net[: self.uppers])
        net[self.uppers : self.lowers], net[self.lowers :] = vector[self.uppers : self.lowers], 0.0
        return net
