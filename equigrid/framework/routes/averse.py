"""The `mcp` route's way with players who fear risk."""

from collections.abc import Iterator

import numpy as np

from equigrid.arrays import Mask
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.routes.attempt import Attempt
from equigrid.solvers.mcp.problem import Answer
from equigrid.solvers.risk.problem import RiskProblem
from equigrid.solvers.risk.solve import answers


def is_averse(problem: Problem) -> bool:
    return problem.uncertainty is not None and bool(problem.uncertainty.averse)


def run(problem: Problem, attempt: Attempt) -> Iterator[Answer]:
    yield from answers(risk_problem(problem), problem.start)


def risk_problem(problem: Problem) -> RiskProblem:
    """The conditions, with where the players' tails stand in them."""
    uncertainty = problem.uncertainty
    assert uncertainty is not None
    return RiskProblem(
        problem.mcp,
        uncertainty.neutral(problem.mcp),
        uncertainty.probability,
        uncertainty.unknown,
        np.array([each.shares for each in uncertainty.averse]),
        np.array([each.threshold for each in uncertainty.averse]),
        [each.tail for each in uncertainty.averse],
        positions(problem),
    )


def positions(problem: Problem) -> Mask:
    """Marks the holdings of securities.

    They are taken before the state is known and may have either sign. They pay in some state, at a rate that
    does not depend on their size, and no constraint mentions them.
    """
    if (uncertainty := problem.uncertainty) is None:
        return np.zeros(problem.size, dtype=bool)
    mcp, mentions = problem.mcp, uncertainty.game.functions.incidence()
    paying = (uncertainty.function >= 0) @ mentions > 0
    constrained = problem.constraints[0][: mentions.shape[0]] @ mentions > 0
    either_sign = (mcp.lower < 0) & (mcp.upper > 0)
    return uncertainty.first_stage & either_sign & paying & ~constrained & (mcp.matrix.diagonal() == 0)
