"""From a point near a solution to the solution: fix what is at a bound, and solve for the rest."""

import numpy as np

from equigrid.solvers.linear import System
from equigrid.solvers.mcp import MCP, Answer, Vector
from equigrid.solvers.scaling import Scaled


def polish(mcp: MCP, z: Vector) -> Answer:
    """The solution next to `z`, with its bounds met exactly; failing that, the best point seen."""
    with np.errstate(all="ignore"):
        scaled = Scaled(mcp, z)
        return scaled.answer(finish(scaled, System(scaled.mcp.matrix), scaled.units.shrink(z)))


def finish(scaled: Scaled, system: System, z: Vector) -> Vector:
    mcp = scaled.mcp
    best, least = z, scaled.error(z)
    for _ in range(10 if mcp.size else 0):
        trial = z - mcp.function(z)
        low, high = trial <= mcp.lower, trial >= mcp.upper
        z = np.where(low, mcp.lower, np.where(high, mcp.upper, z))
        free = ~(low | high)
        system.update(mcp.jacobian(z))
        try:
            solve = system.factorise(np.where(free, 1e-9, 1e30))
        except np.linalg.LinAlgError:
            break
        for _ in range(3):
            z = z - free * solve(np.where(free, mcp.function(z), 0))
        inside = np.clip(z, mcp.lower, mcp.upper)
        error = scaled.error(inside)
        if error < max(least, 1e-11):
            best, least = inside, error
        if error < 1e-11:
            break
    return best
