"""The `mcp` route: our own solver, on the conditions as they stand."""

import numpy as np

from equigrid.framework.problem import Problem
from equigrid.solvers.mcp import TOLERANCE, Answer, Vector
from equigrid.solvers.solve import solve

_RESTARTS = 20


def run(problem: Problem, start: Vector | None) -> Answer:
    """It always applies. `start` is the answer to a problem nearby, if there is one."""
    answer = solve(problem.mcp, problem.start if start is None else start, warm=start is not None)
    if answer.residual <= TOLERANCE < problem.violation(answer.z).max():
        return _root_within_limits(problem) or answer
    return answer


def _root_within_limits(problem: Problem) -> Answer | None:
    """An equation's root fell outside its variable's bounds, so look for another from starts inside them."""
    rng, reach = np.random.default_rng(0), 10 * (1 + np.abs(problem.start))
    lower, upper = (
        np.fmax(problem.limits[0], problem.start - reach),
        np.fmin(problem.limits[1], problem.start + reach),
    )
    answers = (
        solve(problem.mcp, rng.uniform(lower, upper))
        for _ in range(_RESTARTS if problem.size < 10_000 else 1)
    )
    return next((answer for answer in answers if problem.violation(answer.z).max() <= TOLERANCE), None)
