"""Follow a path of solutions from an easy problem to the real one.

As t falls from 1 to 0, the smoothed problem with F_t(z) = (1 − t)·F(z) + t·(z − anchor) and μ = t² turns into
the real one. For almost any anchor its solutions form a smooth curve, which cannot end while it stays bounded
(Chow, Mallet-Paret and Yorke, 1978). The curve may turn back in t, so it is followed by its length.
"""

import numpy as np

from equigrid.solvers.domain import within
from equigrid.solvers.linear import Solve, System, largest
from equigrid.solvers.mcp import MCP, Vector
from equigrid.solvers.semismooth import Equations

END = 1e-5


def follow(mcp: MCP, system: System, start: Vector, steps: int = 150) -> Vector:
    """The last point reached on the path from `start`."""
    path = _Path(mcp, system, within(mcp, start, 0.1))
    point, tangent = np.append(path.start, 1.0), np.append(np.zeros(mcp.size), -1.0)
    length = 0.0
    for _ in range(steps):
        if tangent[-1] < 0:
            length = min(length, 0.9 * point[-1] / -tangent[-1])
        reached = path.correct(point + length * tangent, tangent, length)
        if reached is None:
            length /= 3
            if length < 1e-9:
                break
            continue
        point, tangent, corrections = reached
        length = max(length * (2.0 if corrections <= 2 else 1.1), 0.0 if length else 0.1)
        if not END < point[-1] <= 1 or largest(point) > 1e7:
            break
    return point[:-1]


class _Path:
    """A point on the path is z with t appended."""

    def __init__(self, mcp: MCP, system: System, start: Vector) -> None:
        self.mcp, self.system, self.start = mcp, system, start
        self.anchor = start - 1 / (start - mcp.lower) + 1 / (mcp.upper - start)
        for _ in range(20):
            equations = Equations.at(mcp, start, start - self.anchor, 1.0)
            self.anchor = self.anchor + equations.value / equations.by_f

    def correct(self, point: Vector, heading: Vector, length: float) -> tuple[Vector, Vector, int] | None:
        """Return to the path at right angles to it: the point, the tangent there, and the steps needed."""
        allowed = length / 2 + 1e-6
        for corrections in range(1, 6):
            point[:-1] = np.clip(point[:-1], self.mcp.lower, self.mcp.upper)
            try:
                value, by_t, solve = self._linearise(point[:-1], point[-1])
            except np.linalg.LinAlgError:
                return None
            tangent = np.append(solve(-by_t), 1.0)
            tangent /= np.copysign(np.linalg.norm(tangent), tangent @ heading)
            change = np.append(solve(-value), 0.0)
            change -= tangent * (tangent @ change)
            distance = np.linalg.norm(change)
            if not (distance < allowed and (tangent @ heading > 0.7 or not length) and point[-1] > 0):
                return None
            point, allowed = point + change, distance / 2
            if distance < 1e-3 * length + 1e-9:
                return point, tangent, corrections
        return None

    def _linearise(self, z: Vector, t: float) -> tuple[Vector, Vector, Solve]:
        """The equations' value, their derivative with respect to t, and the inverse of that to z."""
        f, easy, share = self.mcp.function(z), z - self.anchor, max(1 - t, 1e-12)
        equations = Equations.at(self.mcp, z, share * f + t * easy, t * t)
        self.system.update(self.mcp.jacobian(z))
        by_t = equations.by_f * (easy - f) + 2 * t * equations.by_mu
        return equations.value, by_t, equations.factorise(self.system, share, t / share)
