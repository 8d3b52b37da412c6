"""Turn another solver's approximate answer into an exact one."""

from dataclasses import replace

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.mcp.problem import MCP, Answer
from equigrid.solvers.mcp.properties import activity
from equigrid.solvers.mcp.solve import SMALL, SolverState, solve

NEAR = 1e-3
"""A point that misses by more than this, in natural units, is not an approximate answer."""


def polish(mcp: MCP, z: Vector) -> Answer:
    """The solution next to `z`, with its bounds met exactly; failing that, the best point seen."""
    with np.errstate(all="ignore"):
        state = SolverState(mcp, z)
        problem, start = state.mcp, state.start
        done = state.solved or state.active_set(start) or state.keep_if_best(start)
        if not done and problem.residual(start) < NEAR:
            # The point leaves in doubt which bounds bind. A few steps of a full method will tell.
            state.local_methods(warm=True)
        answer = state.answer()
        small_and_monotone = state.monotone and problem.size <= SMALL
        if state.solved and small_and_monotone and activity(problem, state.best)[1].any():
            # From a corner of a set of solutions, the others cannot be seen.
            return replace(answer, undetermined=solve(mcp).undetermined)
        return answer


def confirm(mcp: MCP, z: Vector) -> Answer:
    """The answer at a point that is a solution already. Where there are several, polishing could leave it."""
    with np.errstate(all="ignore"):
        state = SolverState(mcp, z)
        state.keep_if_best(state.start)
        return Answer(z, mcp.residual(z), state.answer().undetermined)
