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
from equigrid.solvers.linear import largest, refine
from equigrid.solvers.mcp import MCP, Mask, Vector
from equigrid.solvers.regularisation import Regulariser
from equigrid.solvers.tangent import Tangent

log = logging.getLogger("equigrid")

ITERATIONS = 200
PATIENCE = 20
"""The method stops after this many steps that halve neither μ nor the error in F."""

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

    def __init__(self, mcp: MCP, regulariser: Regulariser, start: Vector, *, warm: bool = False) -> None:
        self.mcp, self.regulariser, self.system = mcp, regulariser, regulariser.system
        self.lowers, self.uppers = np.isfinite(mcp.lower).sum(), np.isfinite(mcp.upper).sum()
        self.last: Step | None = None
        self.inexact = self.infeasible = False
        self.iterations = 0
        self.tangent = Tangent(mcp, start)
        if warm:
            self._start_near(start)
        else:
            self._start_afresh(start)
        self.best = self.z

    def run(self) -> Iterator[tuple[Vector, tuple[Mask, Mask] | None]]:
        """Points worth polishing, each with a guess at the lower and upper bounds that bind."""
        history, least, threshold = [], np.inf, 2e-9
        for self.iterations in range(ITERATIONS):
            products = self.s * self.w
            mu = products.sum() / max(len(products), 1)
            infeasibility = max(largest(self.f - self._net(self.w)), self.tangent.lag)
            error = max(mu, infeasibility)
            level = logging.INFO if self.mcp.size >= LONG else logging.DEBUG
            log.log(level, "Solving: step %d, error %.0e", self.iterations, error)
            if error < least:
                self.best, least = self.z, error
            history.append((mu, infeasibility))
            if mu < threshold and infeasibility < 1000 * threshold:
                yield self.z, self._binding()
                threshold = min(threshold, max(mu, infeasibility / 1000)) / 30
            if _stalled(history) or threshold < 1e-17 or not error < 1e12 * (1 + least):
                break
            try:
                self.last = self._direction(products, mu, infeasibility)
            except np.linalg.LinAlgError:
                self.inexact = True
                break
            if self.last.length < 0.3 and proves_no_solution(self.mcp, self.last.z * self.tangent.straight):
                self.infeasible = True
                break
            self._advance(self.last, mu)

    def _start_afresh(self, start: Vector) -> None:
        """Well inside the bounds, with all the products s·w alike."""
        margin = 3.0 if self.mcp.remainder is None else 0.5
        self._place(start, np.where(np.isfinite(self.mcp.upper), 1e4, margin))
        self.w = np.maximum(self._spread(self.f), 0) * 1 + 100 / self.s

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
        """Move to the point nearest `start` that keeps a margin from the bounds."""
        mcp = self.mcp
        kept = np.minimum(margin, (mcp.upper - mcp.lower) / 2)
        self._move(np.clip(start, mcp.lower + kept, mcp.upper - kept))
        gaps = np.maximum(self.z - mcp.lower, kept), np.maximum(mcp.upper - self.z, kept)
        self.s = np.concatenate([gaps[0][: self.lowers], gaps[1][: self.uppers]])

    def _direction(self, products: Vector, mu: float, infeasibility: float) -> Step:
        """Mehrotra's direction, improved by Gondzio's correctors for as long as they lengthen the step."""
        self.system.update(self.tangent.matrix)
        diagonal = self._net(self.w / self.s, np.add)
        tolerance = max(0.05 * max(infeasibility, min(mu, 1.0)), 1e-13)
        solve, predictor, residual = self.regulariser.solve(diagonal, -self.f, tolerance)

        def towards(target: Vector) -> Step:
            """The step that aims to multiply each product s·w by `target`."""
            right_side = self._net(target * self.w) - aim
            z = solve(right_side)
            if rough:
                correction, error = refine(apply, solve, right_side - apply(z), tolerance, 3)
                self.inexact |= not error < 100 * tolerance
                z += correction
            return self._step(z, target - 1)

        def apply(z: Vector) -> Vector:
            return self.system.matrix @ z + diagonal * z

        rough = not largest(residual) < tolerance
        step = self._step(predictor, -1.0)
        if not len(products):
            return step
        second_order = step.gaps * step.multipliers
        length = min(step.length, 1.0)
        shrunk = max(1 - length + length**2 * (products @ second_order) / products.sum(), 0.0)
        centring = min(max(shrunk**3, 1e-6), 1.0)
        # Were the conditions met sooner than μ falls, multipliers that have no upper limit would run away.
        aim = self.f - 1 * centring * (self.f - self._net(self.w))
        # Were they met much later, the point would close in on the wrong bounds.
        if mu < 1e-4:
            centring = max(centring, min(1e-3 * infeasibility / mu, 0.9))
        share = mu * centring / products
        target = share - second_order * (length**0 if length > 0.1 else length)
        step = towards(target)
        for _ in range(2 if self.mcp.size > 1000 else 0):
            if step.length > 0.6:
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

    def _step(self, z: Vector, total: Vector | float) -> Step:
        gaps = self._spread(z)
        gaps /= self.s
        multipliers = total - gaps
        return Step(z, gaps, multipliers, -1 / min(gaps.min(initial=-0.5), multipliers.min(initial=-0.5)))

    def _advance(self, step: Step, mu: float) -> None:
        """Go most of the way to the nearest bound."""
        length = min(1.0, step.length * (1 - np.clip(mu, 1e-4, 0.01)))
        self.s *= 1 + length * step.gaps
        self.w *= 1 + length * step.multipliers
        self._move(self.z + length * step.z)

    def _move(self, z: Vector) -> None:
        self.tangent.follow(z)
        self.z, self.f = z, self.tangent.function(z)

    def _binding(self) -> tuple[Mask, Mask] | None:
        """A bound binds if its gap is far below its multiplier or, in a close call, is shrinking faster."""
        if self.last is None:
            return None
        binds = self.s < self.w * np.where(self.last.gaps < self.last.multipliers, 1e3, 1 / 1e3)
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


def _stalled(history: list[tuple[float, float]]) -> bool:
    if len(history) <= PATIENCE:
        return False
    earlier, recent = np.min(history[:-PATIENCE], axis=0), np.min(history[-PATIENCE:], axis=0)
    return not ((recent < earlier / 2) & (recent > 1e-18)).any()
