"""The `mcp` route: our own solver, on the conditions as they stand."""

from collections.abc import Iterator

import numpy as np

from equigrid.framework.deriving.problem import Problem
from equigrid.framework.routes.attempt import Attempt
from equigrid.framework.routes.averse import averse_answers, is_averse, solve_variant
from equigrid.framework.routes.sides import on_right_sides
from equigrid.solvers.mcp.polish import confirm
from equigrid.solvers.mcp.problem import TOLERANCE, Answer
from equigrid.solvers.mcp.solve import solve

_RESTARTS = 20


def run(problem: Problem, attempt: Attempt) -> Iterator[Answer]:
    """Answers from each start in turn. It heeds the deadline and its iteration limits, not the time limit."""
    for point in attempt.proposals:
        if problem.mcp.residual(point) <= TOLERANCE:
            yield confirm(problem.mcp, point)
        else:
            yield solve_variant(problem, problem.mcp, point, warm=True)
    if is_averse(problem):
        yield from averse_answers(problem, attempt.start)
        return
    warm = attempt.start is not None
    if not warm and (start := on_right_sides(problem)) is not None:
        solved = problem.mcp.residual(start) <= TOLERANCE
        yield confirm(problem.mcp, start) if solved else solve(problem.mcp, start, warm=True)
    yield (answer := solve(problem.mcp, attempt.start if warm else problem.start, warm=warm))
    if answer.residual <= TOLERANCE < problem.violation(answer.z).max():
        yield _root_within_limits(problem) or answer


def _root_within_limits(problem: Problem) -> Answer | None:
    """An equation's root fell outside its variable's bounds, so look for another from starts inside them."""
    rng, reach = np.random.default_rng(0), 10 * (1 + np.abs(problem.start))
    lower = np.fmax(problem.limits[0], problem.start - reach)
    upper = np.fmin(problem.limits[1], problem.start + reach)
    restarts = _RESTARTS if problem.size < 10_000 else 1
    answers = (solve(problem.mcp, rng.uniform(lower, upper)) for _ in range(restarts))
    return next((answer for answer in answers if problem.violation(answer.z).max() <= TOLERANCE), None)
