"""The `mcp` route: our own solver, on the conditions as they stand."""

from equigrid.framework.problem import Problem
from equigrid.solvers.mcp import Answer, Vector
from equigrid.solvers.solve import solve


def run(problem: Problem, start: Vector | None) -> Answer:
    """It always applies. `start` is the answer to a problem nearby, if there is one."""
    return solve(problem.mcp, problem.start if start is None else start, warm=start is not None)
