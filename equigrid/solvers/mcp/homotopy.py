"""Follow a path of solutions from an easy problem to the real one.

Let z be the projection of x on the bounds, with its corners rounded by t. As t falls from 1 to 0,

    (1 − t)·(F(z) + x − z) + t·(x − start) = 0

turns from x = start into Robinson's normal map of the real problem. For almost any start its solutions form a
smooth curve, which cannot end while it stays bounded (Chow, Mallet-Paret and Yorke, 1978). The curve may turn
back in t, so it is followed by its length. A point on it is x with t appended.
"""

from dataclasses import dataclass

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.systems import System, largest
from equigrid.solvers.mcp.problem import MCP
from equigrid.solvers.settings import checkpoint

END = 1e-6


def follow(mcp: MCP, system: System, start: Vector, steps: int = 200) -> Vector:
    """The last z reached on the path from `start`."""
    path = _Homotopy(mcp, system, start)
    point, tangent, length = np.append(start, 1.0), np.append(np.zeros(mcp.size), -1.0), 0.0
    for _ in range(steps):
        checkpoint(1)
        if tangent[-1] < 0:
            length = min(length, 0.9 * point[-1] / -tangent[-1])
        if reached := path.correct(point + length * tangent, tangent, length):
            point, tangent, corrections = reached
            length = length * (2.0 if corrections <= 2 else 1.2) or 0.1
        else:
            length /= 2.5
        if length < 1e-9 or not END < point[-1] < 1 + END or largest(point) > 1e7:
            break
    return path.project(point[:-1], point[-1])[0]


@dataclass(frozen=True, eq=False)
class _Homotopy:
    mcp: MCP
    system: System
    start: Vector

    def correct(self, point: Vector, heading: Vector, length: float) -> tuple[Vector, Vector, int] | None:
        """Return to the path at right angles to it: the point, the tangent there, and the steps needed."""
        allowed = length / 2 + 1e-9
        for corrections in range(1, 6):
            try:
                change, tangent = self._linearise(point[:-1], point[-1])
            except np.linalg.LinAlgError:
                return None
            tangent /= np.copysign(np.linalg.norm(tangent), tangent @ heading)
            change -= tangent * (tangent @ change)
            distance = np.linalg.norm(change)
            point = point + change
            if not (distance < allowed and point[-1] > 0 and (tangent @ heading > 0.8 or not length)):
                return None
            if distance < 1e-3 * length + 1e-9:
                return point, tangent, corrections
            allowed = distance / 2
        return None

    def project(self, x: Vector, t: float) -> tuple[Vector, Vector, Vector]:
        """z, strictly between its bounds, and its derivatives with respect to x and to t."""
        lower, upper = self.mcp.lower, self.mcp.upper
        below, below_by_x, below_by_t = _ramp(lower - x, t)
        above, above_by_x, above_by_t = _ramp(x - upper, t)
        z = np.clip(x + below - above, lower, upper)
        return z, np.maximum(1 - below_by_x - above_by_x, 1e-18), below_by_t - above_by_t

    def _linearise(self, x: Vector, t: float) -> tuple[Vector, Vector]:
        """Newton's step at this t, and the direction of the path."""
        z, by_x, by_t = self.project(x, t)
        normal, easy, share = self.mcp.function(z) + x - z, x - self.start, (1 - t) or 1e-12
        self.system.update(self.mcp.jacobian(z))
        solve = self.system.factorise(1 / (share * by_x) - 1)
        drift = easy - normal + share * (self.system.matrix @ by_t - by_t)
        step, slope = (solve(-b / share) / by_x for b in (share * normal + t * easy, drift))
        return np.append(step, 0.0), np.append(slope, 1.0)


def _ramp(excess: Vector, t: float) -> tuple[Vector, Vector, Vector]:
    """max(excess, 0) rounded by t, and its derivatives with respect to both. The excess may be −∞."""
    root = np.hypot(excess, t)
    value = np.where(excess > 0, root + excess, t * t / (root - excess)) / 2
    return value, value / root, t / root / 2
