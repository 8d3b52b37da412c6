"""Turn another solver's approximate answer into an exact one."""

from dataclasses import replace

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.mcp.diagnosis import activity
from equigrid.solvers.mcp.problem import MCP, Answer
from equigrid.solvers.mcp.search import SMALL, SolverState
from equigrid.solvers.mcp.solve import solve

NEAR = 1e-3
"""A point that misses by more than this, in natural units, is not an approximate answer."""


def polish(mcp: MCP, z: Vector) -> Answer:
    """The solution next to `z`, with its bounds met exactly; failing that, the best point seen."""
    with np.errstate(all="ignore"):
        search = SolverState(mcp, z)
        problem, start = search.mcp, search.start
        done = search.solved or search.settle(start) or search.offer(start)
        if not done and problem.residual(start) < NEAR:
            # The point leaves in doubt which bounds bind. A few steps of a full method will tell.
            search.nearby(warm=True)
        answer = search.answer()
        if (
            search.solved
            and search.monotone
            and problem.size <= SMALL
            and activity(problem, search.best)[1].any()
        ):
            # From a corner of a set of solutions, the others cannot be seen.
            return replace(answer, undetermined=solve(mcp).undetermined)
        return answer


def confirm(mcp: MCP, z: Vector) -> Answer:
    """The answer at a point that is a solution already. Where there are several, polishing could leave it."""
    with np.errstate(all="ignore"):
        search = SolverState(mcp, z)
        search.offer(search.start)
        return Answer(z, mcp.residual(z), search.answer().undetermined)
