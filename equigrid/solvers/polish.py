"""Turn another solver's approximate answer into an exact one."""

from dataclasses import replace

import numpy as np

from equigrid.solvers.active_set import settle
from equigrid.solvers.diagnosis import activity, looks_monotone, undetermined
from equigrid.solvers.domain import into_domain
from equigrid.solvers.interior import InteriorPoint
from equigrid.solvers.linear import System
from equigrid.solvers.mcp import MCP, TOLERANCE, Answer, Vector
from equigrid.solvers.scaling import Scaled
from equigrid.solvers.semismooth import newton
from equigrid.solvers.solve import GOOD, SMALL, solve

NEAR = 1e-3
"""A point that misses by more than this, in natural units, is not an approximate answer."""


def polish(mcp: MCP, z: Vector) -> Answer:
    """The solution next to `z`, with its bounds met exactly; failing that, the best point seen."""
    with np.errstate(all="ignore"):
        scaled = Scaled(mcp, into_domain(mcp, z))
        problem, start = scaled.mcp, scaled.start
        if not problem.size:
            return scaled.answer(start, np.zeros(0, dtype=bool))
        convex = problem.remainder is None and looks_monotone(problem.matrix)
        system = System(problem.matrix, pivoting=problem.size <= SMALL and not convex)
        best = settle(problem, system, start, None, rounds=10)
        if scaled.error(best) > GOOD and problem.residual(start) < NEAR:
            best = min(best, _from_further_back(scaled, system, convex), key=scaled.error)
        if scaled.error(best) > GOOD:
            best = min(best, start, key=scaled.error)
        if scaled.error(best) > TOLERANCE:
            return scaled.answer(best)
        if convex and problem.size <= SMALL and activity(problem, best)[1].any():
            # From a corner of the set of solutions, the others cannot be seen.
            return replace(scaled.answer(best), undetermined=solve(mcp).undetermined)
        return scaled.answer(best, undetermined(problem, system, best))


def _from_further_back(scaled: Scaled, system: System, convex: bool) -> Vector:
    """A few steps of a full method tell which bounds bind, when the point itself leaves that in doubt."""
    problem, best = scaled.mcp, scaled.start
    if not convex and problem.size <= SMALL:
        return settle(problem, system, newton(problem, system, scaled.start)[0], None, rounds=6)
    for z, binding in InteriorPoint(problem, system, scaled.start, warm=True).run():
        best = settle(problem, system, z, binding, rounds=6)
        if scaled.error(best) <= GOOD:
            break
    return best
