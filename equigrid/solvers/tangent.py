"""The linear stand-in for F that the interior-point method takes its steps on."""

import numpy as np

from equigrid.solvers.linear import System, largest
from equigrid.solvers.mcp import MCP, Vector

BEND = 0.5
"""How far a condition may stray from its tangent in one move, as a share of its largest term."""


class Tangent:
    """F(a) + ∂F/∂z(a)·(z − a), where the point of contact a follows z as closely as the curvature allows.

    Isoelastic demand can change tenfold over a tenth of its quantity, so a tangent at a trial point far off
    would be useless. Shortening the whole step for that would let the worst hour of a year hold up the rest.
    Instead each unknown's contact lags on its own, and always stays where F is defined.
    `straight` marks the conditions that have shown no nonlinear part.
    """

    def __init__(self, mcp: MCP, system: System, contact: Vector) -> None:
        self.mcp, self.system, self.matrix, self.offset, self.lag = mcp, system, mcp.matrix, mcp.offset, 0.0
        self.straight = np.ones(mcp.size, dtype=bool)
        self._touch(contact)

    def function(self, z: Vector) -> Vector:
        self.system.update(self.matrix)
        return self.system.times(z, self.offset)

    def follow(self, z: Vector) -> Vector:
        """The value at z, once the point of contact has moved towards it. `lag` is the distance left."""
        if self.mcp.remainder is not None:
            z_inside = np.clip(z, self.mcp.lower, self.mcp.upper)
            self._approach(z_inside)
            self.lag = largest(z_inside - self.contact)
        return self.function(z)

    def _approach(self, z: Vector) -> None:
        mcp = self.mcp
        move, allowed = z - self.contact, BEND * (mcp.largest_term(self.contact) + 0.1)
        for attempt in range(40):
            trial = self.contact + move
            strays = ~(np.abs(mcp.function(trial) - self.function(trial)) <= allowed)
            if not strays.any():
                self._touch(trial)
                break
            involved = strays @ abs(self.slopes) > 0
            move[involved if attempt < 20 and involved.any() else slice(None)] /= 2

    def _touch(self, contact: Vector) -> None:
        mcp, self.contact = self.mcp, contact
        if mcp.remainder is not None:
            self.slopes = mcp.remainder.jacobian(contact)
            self.slopes.data[~np.isfinite(self.slopes.data)] = 0.0
            self.matrix = mcp.matrix + self.slopes
            value = mcp.remainder.value(contact)
            self.offset = mcp.offset + value - self.slopes @ contact
            self.straight &= (value == 0) & (np.diff(self.slopes.indptr) == 0)
