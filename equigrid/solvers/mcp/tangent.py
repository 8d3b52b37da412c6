"""The linear stand-in for F that the interior-point method takes its steps on."""

from functools import cache, partial

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.systems import System, largest
from equigrid.solvers.mcp.problem import MCP, Remainder

BEND, FLOOR = 0.5, 0.1
"""How far a condition may stray from its tangent in one move, as a share of FLOOR + its largest term."""


class Tangent:
    """F(a) + ∂F/∂z(a)·(z − a), where the point of contact a follows z as closely as the curvature allows.

    Isoelastic demand can change tenfold over a tenth of its quantity, so a tangent at a trial point far off
    would be useless. Shortening the whole step for that would let the worst hour of a year hold up the rest.
    Instead each unknown's contact lags on its own, and always stays where F is defined.
    `straight` marks the conditions that have shown no nonlinear part.
    """

    def __init__(self, mcp: MCP, system: System, contact: Vector) -> None:
        self.mcp, self.system, self.matrix, self.offset, self.lag = mcp, system, mcp.matrix, mcp.offset, 0.0
        self.contact, self.straight = contact, np.ones(mcp.size, dtype=bool)
        if mcp.remainder is not None:
            self._touch(mcp.remainder, contact, mcp.remainder.value(contact))

    def follow(self, z: Vector) -> Vector:
        """The value at z, once the point of contact has moved towards it. `lag` is the distance left."""
        if (remainder := self.mcp.remainder) is not None:
            z_inside = np.clip(z, self.mcp.lower, self.mcp.upper)
            self._approach(remainder, z_inside)
            self.lag = largest(z_inside - self.contact)
        self.system.update(self.matrix)
        return self.system.times(z, self.offset)

    def _approach(self, remainder: Remainder, z: Vector) -> None:
        move, terms = z - self.contact, cache(partial(self.mcp.largest_term, self.contact))
        for attempt in range(40):
            trial = self.contact + move
            value = remainder.value(trial)
            bend = np.abs(value - self.value - self.slopes @ move) / BEND
            if largest(bend) <= FLOOR or not (strays := ~(bend <= terms() + FLOOR)).any():
                self._touch(remainder, trial, value)
                break
            involved = self.slopes[np.flatnonzero(strays)]
            columns = involved.indices[involved.data != 0]
            move[columns if attempt < 20 and len(columns) else slice(None)] /= 2

    def _touch(self, remainder: Remainder, contact: Vector, value: Vector) -> None:
        self.contact, self.value, self.slopes = contact, value, remainder.jacobian(contact)
        self.slopes.data[~np.isfinite(self.slopes.data)] = 0.0
        self.matrix = self.mcp.matrix + self.slopes
        self.offset = self.mcp.offset + value - self.slopes @ contact
        self.straight &= (value == 0) & (np.diff(self.slopes.indptr) == 0)
