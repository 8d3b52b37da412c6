"""The path of equilibria from players who are neutral to players who fear risk.

Each finite bound has a gap s > 0 and a multiplier w > 0, as in an interior-point method. The path solves

    F(z) + pull·(z − start) = w_lower − w_upper,          s·w = product.

For a tail share r, the products are τ·c and τ·(1 − c), which hold r at its centre c while the temperature τ is
high. With c at the player's tail, its risk weights are then the probabilities. The other products, which round
the markets' corners, are small throughout, and they and the pulls vanish with τ. The pulls keep positions
small, and keep the path finite where constraints leave no room between them.

The path may turn back in τ, so it is followed by its length, in the direction that the sign of the
determinant gives (Allgower and Georg, 1990). Lengths are measured by relative changes of s, w and τ.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.systems import dot, largest, refine
from equigrid.solvers.mcp.interior import LONG
from equigrid.solvers.mcp.interior_step import Bounds
from equigrid.solvers.risk.problem import ScaledRisk
from equigrid.solvers.settings import checkpoint

log = logging.getLogger("equigrid")

HOT, COLD = 30.0, 1e-13
"""The temperatures between which the path is followed, in units of the widest spread of payoffs."""

ROUNDING, POSITION_PULL = 3e-3, 1e-2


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
    def reach(self) -> float:
        """The multiple of it at which something positive reaches zero."""
        return 1 / max(-float(self.relative.min()), 1e-9)


class RiskPath:
    """The path on which the tail shares start at `centres`. `steps` counts its factorisations."""

    def __init__(self, risk: ScaledRisk, centres: Vector, rounding: float = ROUNDING) -> None:
        self.risk, self.mcp, self.rounding = risk, risk.mcp, rounding
        self.bounds = bounds = Bounds(risk.mcp, compiled=False)
        centre = np.zeros(self.mcp.size)
        centre[risk.shares] = centres
        self.of_shares = bounds.join(centre, centre) > 0
        self.centre = bounds.join(centre, 1 - centre)
        self.anchor = np.where(centre > 0, centre, risk.start)
        self.stiffness = np.where(risk.border, 0.0, 1 / (1 + self.anchor**2))
        self.stiffness[risk.border & (np.abs(self.anchor) > 0) & (centre == 0)] = 1e-2
        joins = bounds.join(risk.border, risk.border)
        weight = np.where(joins, 1 / max(joins.sum(), 1), 1 / max((~joins).sum(), 1))
        self.metric = np.concatenate([weight, weight, [1.0]])
        self.steps = 0

    def near(self, z: Vector, temperature: float, steps: int = 40) -> PathPoint | None:
        """The point of the path at this temperature, if Newton's method reaches it from z."""
        mcp, bounds, product = self.mcp, self.bounds, self._products(temperature)[0]
        margin = product / np.maximum(bounds.spread(mcp.function(z)), np.sqrt(product))
        width = bounds.join(*[mcp.upper - mcp.lower] * 2)
        margin = np.minimum(margin, np.where(self.of_shares, self.centre, 0.5) * width)
        z, lowers, uppers = z.copy(), bounds.lowers, bounds.uppers
        z[:lowers] = np.maximum(z[:lowers], mcp.lower[:lowers] + margin[:lowers])
        z[:uppers] = np.minimum(z[:uppers], mcp.upper[:uppers] - margin[lowers:])
        s = np.maximum(bounds.join(z - mcp.lower, mcp.upper - z), margin)
        point = PathPoint(z, s, product / s, temperature)
        for _ in range(steps):
            if (moves := self._linearised(point)) is None:
                break
            newton = moves[0]
            point = self._moved(point, newton, min(1.0, 0.9 * newton.reach))
            if largest(newton.relative) < 0.1:
                return point
        return None

    def follow(
        self, point: PathPoint, steps: int, cooling: bool = True
    ) -> Iterator[tuple[PathPoint, PathMove]]:
        """Points along the path, until it ends or is lost, or has taken so many `steps` in all."""
        level = logging.INFO if self.mcp.size >= LONG else logging.DEBUG
        if (moves := self._linearised(point)) is None:
            return
        orientation = self.risk.system.sign * (-1.0 if cooling else 1.0)
        heading, length = self._unit(moves[1], orientation), 0.5
        while self.steps < steps and length > 1e-5 and COLD < point.temperature < 100 * HOT:
            length = min(length, 2 * heading.reach, 0.9 / max(abs(heading.relative[-1]), 1e-9))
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
            length *= 2.0 if reached[2] <= 2 else 1.3 if reached[2] <= 4 else 0.8
            log.log(level, "Weighing the risks: step %d, temperature %.1e", self.steps, point.temperature)
            yield point, heading

    def _corrected(
        self, point: PathPoint, heading: PathMove, length: float
    ) -> tuple[PathPoint, PathMove, int] | None:
        """Go along `heading`, and return to the path at right angles: the point, its tangent, the steps."""
        share = min(length, 0.9 * heading.reach)
        point, left, allowed = self._moved(point, heading, share), length - share, np.inf
        for count in range(1, 9):
            if (moves := self._linearised(point)) is None:
                return None
            newton, tangent = moves
            across = self._dot(tangent, heading)
            move = newton.plus((left - self._dot(newton, heading)) / across, tangent)
            size, share = np.sqrt(self._dot(move, move)), min(1.0, 0.9 * move.reach)
            if not (size < allowed and share > 0.05):
                return None
            point, left = self._moved(point, move, share), left * (1 - share)
            if largest(move.relative) < 0.5 and size < 0.2 * length + 1e-4:
                gaps = self.bounds.spread(tangent.z) / point.s
                return point, PathMove(tangent.z, np.append(gaps, tangent.relative[len(gaps) :])), count
            allowed = 2 * size if share < 1 else size
        return None

    def _products(self, temperature: float) -> tuple[Vector, Vector, Vector, Vector]:
        """The products and the pulls, each with its derivative with respect to log τ."""
        rounding, elasticity = self.rounding * temperature / (1 + temperature), 1 / (1 + temperature)
        product = np.where(self.of_shares, temperature * self.centre, rounding)
        pull = np.where(self.risk.positions, POSITION_PULL * temperature, rounding * self.stiffness)
        return (
            product,
            np.where(self.of_shares, product, product * elasticity),
            pull,
            np.where(self.risk.positions, pull, pull * elasticity),
        )

    def _linearised(self, point: PathPoint) -> tuple[PathMove, PathMove] | None:
        """Newton's step at this temperature, and the path's derivative with respect to log τ."""
        checkpoint(1)
        self.steps += 1
        system, z, s, w = self.risk.system, point.z, point.s, point.w
        product, product_slope, pull, pull_slope = self._products(point.temperature)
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

        away = z - self.anchor
        newton = move(self._gathered(product / s, -1.0) - f - pull * away, product - s * w, 0.0)
        tangent = move(self._gathered(product_slope / s, -1.0) - pull_slope * away, product_slope, 1.0)
        return (newton, tangent) if np.isfinite(newton.z + tangent.z).all() else None

    def _gathered(self, by_bound: Vector, upper_sign: float) -> Vector:
        total, lowers = np.zeros(self.mcp.size), self.bounds.lowers
        total[:lowers] = by_bound[:lowers]
        total[: self.bounds.uppers] += upper_sign * by_bound[lowers:]
        return total

    def _moved(self, point: PathPoint, move: PathMove, share: float) -> PathPoint:
        factor, count = 1 + share * move.relative, len(point.s)
        s, w = point.s * factor[:count], point.w * factor[count:-1]
        return PathPoint(point.z + share * move.z, s, w, point.temperature * float(factor[-1]))

    def _dot(self, a: PathMove, b: PathMove) -> np.float64:
        return dot(a.relative * self.metric, b.relative)

    def _unit(self, tangent: PathMove, orientation: float) -> PathMove:
        """The tangent of the last factorisation, of length one and pointing onwards."""
        return tangent.times(orientation * self.risk.system.sign / np.sqrt(self._dot(tangent, tangent)))
