"""More solutions of a problem in standard form, and whether two of them lie on one continuum.

Deflation (Farrell, Birkisson and Funke, 2015) multiplies the equations by m(z) = Π (1 + 1/‖z − r‖²) over the
known solutions r, so that Newton's method cannot end at one. That only rescales Newton's step.
"""

from collections.abc import Sequence

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.solvers.linalg.systems import System, largest
from equigrid.solvers.mcp.active_set import solve_active_set
from equigrid.solvers.mcp.problem import MCP, TOLERANCE
from equigrid.solvers.mcp.regularisation import Regulariser
from equigrid.solvers.mcp.semismooth import Equations, newton
from equigrid.solvers.settings import checkpoint

SAME = 1e-5
"""Points that differ by less than this, relative to 1 + their size, are one."""

_STEPS = 25
_FAR = 1e6
"""Beyond this a point only seems a solution, as where a price has no limit as demand falls to 0."""


def distance(one: Vector, other: Vector) -> float:
    return largest((one - other) / (1 + np.minimum(np.abs(one), np.abs(other))))


class DeflatedNewton:
    """Newton's method on one problem, from any number of points. They differ only in what `matters`."""

    def __init__(self, mcp: MCP, matters: Mask | slice = slice(None)) -> None:
        self.mcp, self.system, self.matters = mcp, System(mcp.matrix, pivoting=True), matters

    def solution_from(self, start: Vector, known: Sequence[Vector] = ()) -> Vector | None:
        """The solution that Newton's method reaches, keeping away from the `known` ones."""
        z = self._deflated(start, np.array(known)) if known else start
        if known and not self.mcp.residual(z) < 1e-3:
            return None
        z = newton(self.mcp, self.system, z, _STEPS)[0]
        return self._exact(z) if self.mcp.residual(z) < 1e-3 and largest(z) < _FAR else None

    def _deflated(self, z: Vector, known: Vector) -> Vector:
        mcp = self.mcp
        for _ in range(_STEPS):
            checkpoint(1)
            here = Equations.at(mcp, z, mcp.function(z))
            if not 1e-6 < here.merit < _FAR**2:
                break
            self.system.update(mcp.jacobian(z))
            try:
                step = self.system.factorise(here.by_z / here.by_f + 1e-8)(-here.value / here.by_f)
            except np.linalg.LinAlgError:
                break
            squares = np.square(z - known).sum(axis=1)
            step /= 1 + 2 * ((z - known) @ step / (squares * (1 + squares))).sum()
            step *= min(1.0, 10 * (1 + largest(z)) / largest(step))
            if not np.isfinite(step).all():
                break
            z = np.clip(z + step, z - 0.99 * (z - mcp.lower), z + 0.99 * (mcp.upper - z))
        return z

    def _exact(self, z: Vector) -> Vector | None:
        if self.mcp.residual(z) > TOLERANCE / 1000:
            z = solve_active_set(self.mcp, Regulariser(self.system), z)
        return z if self.mcp.residual(z) <= TOLERANCE else None

    def joined(self, one: Vector, other: Vector, depth: int = 3) -> bool:
        """Whether a path of solutions runs between two: there is one near halfway, and so on for each half.

        At the last level a short step must stay on the path too, which rules out a row of isolated ones.
        """
        if distance(one[self.matters], other[self.matters]) <= SAME:
            return True
        share = 0.5 if depth else 0.01
        between = one + share * (other - one)
        near = between if self.mcp.residual(between) <= TOLERANCE else self._exact(between)
        if near is None:
            return False
        strayed, apart = (np.linalg.norm(step[self.matters]) for step in (near - between, other - one))
        if strayed > 0.8 * share * apart:
            return False
        return not depth or (self.joined(one, near, depth - 1) and self.joined(near, other, depth - 1))
