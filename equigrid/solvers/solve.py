"""Choose a method for a complementarity problem, and fall back on the others."""

from itertools import chain

import numpy as np

from equigrid.solvers.interior import approach
from equigrid.solvers.linear import System
from equigrid.solvers.mcp import MCP, TOLERANCE, Answer, Vector
from equigrid.solvers.polish import finish
from equigrid.solvers.scaling import Scaled
from equigrid.solvers.semismooth import search


def solve(mcp: MCP, start: Vector | None = None, *, warm: bool = False) -> Answer:
    """A solution, or the best point found. `warm` says that `start` solves a problem nearby."""
    with np.errstate(all="ignore"):
        start = np.zeros(mcp.size) if start is None else start
        scaled = Scaled(mcp, start)
        best = z = np.clip(scaled.units.shrink(start), scaled.mcp.lower, scaled.mcp.upper)
        system = System(scaled.mcp.matrix)
        points = chain(
            [z] * warm, approach(scaled.mcp, system, z), search(scaled.mcp, z) if mcp.size < 500 else []
        )
        for point in points if scaled.mcp.size else []:
            best = min(finish(scaled, system, point), best, key=scaled.error)
            if scaled.error(best) <= TOLERANCE:
                break
        return scaled.answer(best)
