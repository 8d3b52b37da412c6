"""The path of equilibria from players who are neutral to players who fear risk.

Each finite bound has a gap s > 0 and a multiplier w > 0, as in an interior-point method. The path solves

    F(z) + pull·(z − start) = w_lower − w_upper,          s·w = product.

For a tail share r the products are τ·c and τ·(1 − c), which hold r at its centre c while the temperature τ
is high. With c at the player's tail, its risk weights are then the probabilities. The other products round
the markets' corners, and are small throughout. The pulls keep positions small, and keep the path finite where
constraints leave no room between them. All of these vanish with τ.

The path may turn back in τ, so it is followed by its length, in the direction that the sign of the
determinant gives (Allgower and Georg, 1990). Lengths are measured by relative changes of s, w and τ.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.solvers.linalg.systems import dot, largest, refine
from equigrid.solvers.mcp.interior import LONG
from equigrid.solvers.mcp.interior_step import Bounds
from equigrid.solvers.risk.problem import ScaledRisk
from equigrid.solvers.settings import checkpoint

log = logging.getLogger("equigrid")

HOT, COLD = 30.0, 1e-13
"""The temperatures between which the path is followed, in units of each player's spread of payoffs."""

THAW = 0.05
"""Below this temperature, the rounding falls in step with it."""

POSITION_PULL = 1e-2

LEAST, OVERSHOOT = 0.1, 20.0
"""A step leaves this share of each gap and multiplier, and may be this many times as long as would use up
the first of them. Thousands of hours can then pass their corners at once."""


@dataclass(frozen=True, eq=False)
class PathPoint:
    """The unknowns z, the gaps s and multipliers w of their bounds, and the temperature."""

    z: Vector
    s: Vector
    w: Vector
    temperature: float


@dataclass(frozen=True, eq=False)
class PathMove:
    """Δz, and the `relative` changes of each s, each w, and last the temperature."""

    z: Vector
    relative: Vector

    def plus(self, share: float, other: "PathMove") -> "PathMove":
        return PathMove(self.z + share * other.z, self.relative + share * other.relative)

    def times(self, share: float) -> "PathMove":
        return PathMove(share * self.z, share * self.relative)

    @property
    def warming(self) -> float:
        return float(self.relative[-1])


class RiskPath:
    """The path on which the tail shares start at `centres`. `steps` counts its factorisations.

    `rounding` is the product that rounds the markets' corners. A `careful` one takes no step past a bound.
    """

    def __init__(self, risk: ScaledRisk, centres: Vector, rounding: float, careful: bool = False) -> None:
        self.risk, self.mcp, self.steps = risk, risk.mcp, 0
        self.rounding, self.overshoot = rounding, 0.9 if careful else OVERSHOOT
        self.bounds = bounds = Bounds(risk.mcp, compiled=False)
        centre = np.zeros(self.mcp.size)
        centre[risk.shares] = centres
        self.of_shares, self.centre = bounds.join(centre, centre) > 0, bounds.join(centre, 1 - centre)
        self.stiffness = np.where(risk.border, 1e-2, 1.0) * (centre == 0) / (1 + risk.start**2)
        joins = bounds.join(*[np.where(risk.border, 1.0, 0.0)] * 2) > 0
        weight = np.where(joins, 1 / joins.sum(), 1 / max((~joins).sum(), 1))
        self.metric = np.concatenate([weight, weight, [1.0]])

    def near(self, z: Vector, temperature: float, steps: int) -> PathPoint | None:
        """The point of the path at this temperature, if Newton's method reaches it from z."""
        mcp, bounds, product = self.mcp, self.bounds, self._terms(temperature)[0]
        margin = product / np.fmax(bounds.spread(mcp.function(z)), np.sqrt(product))
        width = bounds.join(*[mcp.upper - mcp.lower] * 2)
        margin = np.minimum(margin, np.where(self.of_shares, self.centre, 0.5) * width)
        z = z + self._gathered(np.maximum(margin - bounds.join(z - mcp.lower, mcp.upper - z), 0.0), -1.0)
        s = np.maximum(bounds.join(z - mcp.lower, mcp.upper - z), margin)
        point = PathPoint(z, s, product / s, temperature)
        for count in range(steps):
            if (moves := self._linearised(point)) is None:
                break
            # Steps past the bounds are quick, but may go round in circles.
            point = self._moved(point, moves[0], min(1.0, self._reach(moves[0], cautious=count > 10)))
            if largest(moves[0].relative) < 0.1:
                return point
        return None

    def follow(self, point: PathPoint, steps: int, cooling: bool) -> Iterator[tuple[PathPoint, PathMove]]:
        """Points with their headings, until the path ends or is lost, or has taken so many `steps` in all."""
        level = logging.INFO if self.mcp.size >= LONG else logging.DEBUG
        if (moves := self._linearised(point)) is None:
            return
        orientation = self.risk.system.sign * (-1.0 if cooling else 1.0)
        heading, length = self._unit(moves[1], orientation), 0.5
        while self.steps < steps and length > 1e-5 and COLD < point.temperature < 100 * HOT:
            length = min(length, 2 * self._reach(heading), 0.9 / max(abs(heading.warming), 1e-9))
            if (reached := self._corrected(point, heading, length)) is None:
                length /= 3
                continue
            turned = self._unit(reached[1], orientation)
            cosine = self._dot(turned, heading)
            if cosine < -0.9 and length < 1e-2:
                # Another path crosses this one, as where two players are alike.
                orientation, turned, cosine = -orientation, turned.times(-1.0), -cosine
            if cosine < 0.5:
                length /= 3
                continue
            point, heading = reached[0], turned
            length *= 2.0 if reached[2] <= 3 else 1.3 if reached[2] <= 5 else 0.8
            log.log(level, "Weighing the risks: step %d, temperature %.1e", self.steps, point.temperature)
            yield point, heading

    def end(self, point: PathPoint, heading: PathMove) -> tuple[Vector, tuple[Mask, Mask]]:
        """Where the tangent meets τ = 0, and the bounds whose gaps shrink faster than their multipliers."""
        binds, lowers = np.less(*np.split(heading.relative[:-1], 2)), self.bounds.lowers
        low, high = np.zeros((2, self.mcp.size), dtype=bool)
        low[:lowers], high[: self.bounds.uppers] = binds[:lowers], binds[lowers:]
        return point.z - heading.z / heading.warming, (low, high & ~low)

    def _corrected(
        self, point: PathPoint, heading: PathMove, length: float
    ) -> tuple[PathPoint, PathMove, int] | None:
        """Go along `heading`, and return to the path at right angles: the point, its tangent, the steps."""
        share = min(length, self._reach(heading))
        point, left, allowed = self._moved(point, heading, share), length - share, np.inf
        for count in range(1, 10):
            if (moves := self._linearised(point)) is None:
                return None
            newton, tangent = moves
            move = newton.plus((left - self._dot(newton, heading)) / self._dot(tangent, heading), tangent)
            size, share = np.sqrt(self._dot(move, move)), min(1.0, self._reach(move))
            if not (size < allowed and share > 0.05):
                return None
            point, left = self._moved(point, move, share), left * (1 - share)
            if largest(move.relative) < 0.9 and size < 0.2 * length + 1e-4:
                gaps = self.bounds.spread(tangent.z) / point.s
                return point, PathMove(tangent.z, np.append(gaps, tangent.relative[len(gaps) :])), count
            allowed = 2 * size if share < 1 else size
        return None

    def _terms(self, temperature: float) -> tuple[Vector, Vector, Vector, Vector]:
        """The products and the pulls, each with its derivative with respect to log τ."""
        elasticity, positions = THAW / (THAW + temperature), self.risk.positions
        rounding = self.rounding * temperature / (THAW + temperature)
        product = np.where(self.of_shares, temperature * self.centre, rounding)
        pull = np.where(positions, POSITION_PULL * temperature, rounding * self.stiffness)
        product_slope = np.where(self.of_shares, product, product * elasticity)
        return product, product_slope, pull, np.where(positions, pull, pull * elasticity)

    def _linearised(self, point: PathPoint) -> tuple[PathMove, PathMove] | None:
        """Newton's step at this temperature, and the path's derivative with respect to log τ."""
        checkpoint(1)
        self.steps += 1
        system, z, s, w = self.risk.system, point.z, point.s, point.w
        product, product_slope, pull, pull_slope = self._terms(point.temperature)
        if not np.isfinite(f := self.mcp.function(z)).all():
            return None
        diagonal = pull + self._gathered(w / s, 1.0)
        system.update(self.mcp.jacobian(z))
        try:
            solve = system.factorise(diagonal + self.risk.floor)
        except np.linalg.LinAlgError:
            return None

        def move(right_side: Vector, target: Vector, warming: float) -> PathMove:
            change = solve(right_side)
            if not system.pivoting:
                residual = right_side - system.times(change, diagonal * change)
                tolerance = 1e-2 * self.rounding * min(point.temperature, 1.0)
                change += refine(lambda x: system.times(x, diagonal * x), solve, residual, tolerance, 4)[0]
            gaps = self.bounds.spread(change) / s
            return PathMove(change, np.concatenate([gaps, target / (s * w) - gaps, [warming]]))

        away = z - self.risk.start
        newton = move(self._gathered(product / s, -1.0) - f - pull * away, product - s * w, 0.0)
        tangent = move(self._gathered(product_slope / s, -1.0) - pull_slope * away, product_slope, 1.0)
        return (newton, tangent) if np.isfinite(newton.z + tangent.z).all() else None

    def _gathered(self, by_bound: Vector, upper_sign: float) -> Vector:
        total, lowers = np.zeros(self.mcp.size), self.bounds.lowers
        total[:lowers] = by_bound[:lowers]
        total[: self.bounds.uppers] += upper_sign * by_bound[lowers:]
        return total

    def _reach(self, move: PathMove, cautious: bool = False) -> float:
        """The largest multiple of a move that may be taken."""
        return (0.9 if cautious else self.overshoot) / max(-float(move.relative.min()), 1e-9)

    def _moved(self, point: PathPoint, move: PathMove, share: float) -> PathPoint:
        """Recomputed from z, small gaps would round to zero, so they move beside it."""
        factor, count = 1 + share * move.relative, len(point.s)
        held_back = self._gathered(np.maximum(LEAST - factor[:count], 0.0) * point.s, -1.0)
        s = np.maximum(point.s * factor[:count] + self.bounds.spread(held_back), LEAST * point.s)
        w, warmer = point.w * np.maximum(factor[count:-1], LEAST), max(float(factor[-1]), LEAST)
        return PathPoint(point.z + share * move.z + held_back, s, w, point.temperature * warmer)

    def _dot(self, a: PathMove, b: PathMove) -> np.float64:
        return dot(a.relative * self.metric, b.relative)

    def _unit(self, tangent: PathMove, orientation: float) -> PathMove:
        """The tangent of the last factorisation, of length one and pointing onwards."""
        return tangent.times(orientation * self.risk.system.sign / np.sqrt(self._dot(tangent, tangent)))
