"""Solves in which strategic traders are held to one side of each strike.

An option's slope turns on the price and moves the price in turn, which makes the conditions hard to solve.
With the slopes held, they are about as easy as without options. These points are only starts.
"""

from dataclasses import replace

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.routes.averse import solve_variant
from equigrid.solvers.mcp.problem import TOLERANCE

_LARGE = 3000
"""With fewer unknowns, the solver's own methods cope."""

_MOST_ROUNDS = 15


def on_same_sides(problem: Problem, start: Vector) -> Vector:
    """The answer on the sides that `start` is on. After a jump, the solver might otherwise slide back."""
    if not len(shares := _shares(problem)):
        return start
    found = _holding(problem, shares, start, warm=True)
    return start if found is None else _settled(problem, shares, found)


def on_right_sides(problem: Problem) -> Vector | None:
    """A start for a large problem with options, whose sides agree with its prices as far as was found."""
    if problem.size < _LARGE or not len(shares := _shares(problem)):
        return None
    start = problem.start.copy()
    start[shares] = 1
    found = _holding(problem, shares, start, warm=False)
    return None if found is None else _settled(problem, shares, found)


def _settled(problem: Problem, shares: Indices, z: Vector) -> Vector:
    """Change each side that the price contradicts, and solve again. One that turns back is left free."""
    turns = np.zeros(len(shares))
    for _ in range(_MOST_ROUNDS if problem.size >= _LARGE else 0):
        if not (wrong := problem.mcp.violation(z)[shares] > TOLERANCE).any():
            break
        turns += wrong
        start = z.copy()
        start[shares[wrong]] = problem.mcp.function(z)[shares[wrong]] < 0
        if (found := _holding(problem, shares[turns < 3], start, warm=True)) is None:
            break
        z = found
    return z


def _shares(problem: Problem) -> Indices:
    """The unknowns that are slopes of excesses over strikes."""
    options = (option for each in problem.statements for held in each.positions for option in held.options)
    return np.unique(
        np.concatenate([np.zeros(0, np.intp), *(problem.columns.of(o.excess.share) for o in options)])
    )


def _holding(problem: Problem, shares: Indices, start: Vector, warm: bool) -> Vector | None:
    lower, upper = problem.mcp.lower.copy(), problem.mcp.upper.copy()
    lower[shares] = upper[shares] = start[shares]
    answer = solve_variant(problem, replace(problem.mcp, lower=lower, upper=upper), start, warm=warm)
    return answer.z if answer.residual <= TOLERANCE else None
