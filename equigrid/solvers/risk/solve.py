"""Solve a problem with tails: follow the path from risk neutrality, and finish on the bounds that bind."""

from collections.abc import Iterator

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.solvers.mcp.problem import TOLERANCE, Answer
from equigrid.solvers.mcp.properties import undetermined
from equigrid.solvers.risk.finish import finish
from equigrid.solvers.risk.path import HOT, ROUNDING, PathMove, RiskPath
from equigrid.solvers.risk.problem import RiskProblem, ScaledRisk

FINISH = 1e-4
"""Below this temperature, the bounds that bind can be told."""


def answers(problem: RiskProblem, start: Vector) -> Iterator[Answer]:
    """Solutions as they are met, and last the point nearest to one."""
    with np.errstate(all="ignore"):
        z, _ = problem.neutral_answer(start)
        risk = ScaledRisk(problem, z)
    centres, last = z[problem.shares], risk.start
    for rounding in (ROUNDING, 30 * ROUNDING, ROUNDING / 30):
        path = RiskPath(risk, centres, rounding)
        ends = _ends(path, risk.start, HOT)
        while True:
            with np.errstate(all="ignore"):
                answer = next(ends, None)
            if answer is None:
                break
            yield answer
    yield risk.scaled.answer(last)


def _ends(path: RiskPath, z: Vector, temperature: float) -> Iterator[Answer]:
    risk, threshold = path.risk, FINISH
    if (before := path.near(z, temperature)) is None:
        return
    for point, heading in path.follow(before, 1500):
        if point.temperature < threshold and heading.relative[-1] < -0.3:
            threshold = point.temperature / 8
            z, error = finish(risk, point.z - heading.z / heading.relative[-1], _binding(path, heading))
            if error <= TOLERANCE:
                yield risk.scaled.answer(z, undetermined(risk.mcp, risk.system, z))


def _binding(path: RiskPath, heading: PathMove) -> tuple[Mask, Mask]:
    """A bound binds if its gap is shrinking faster than its multiplier."""
    binds = np.less(*np.split(heading.relative[:-1], 2))
    low, high = np.zeros((2, path.mcp.size), dtype=bool)
    lowers, uppers = path.bounds.lowers, path.bounds.uppers
    low[:lowers], high[:uppers] = binds[:lowers], binds[lowers:]
    return low, high & ~low
