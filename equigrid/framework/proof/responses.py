"""A search for something better, by a player whose problem is not proved to be convex."""

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Vector
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.deriving.kkt import EVERYBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.deviation import Deviation, search_widely
from equigrid.framework.proof.huge_limits import relaxed
from equigrid.solvers.mcp.scaling import sizes

MOST_VARIABLES = 2000
"""Players are searched, the smallest first, until they have had this many variables."""

_GAIN = 1e-6
"""A smaller share of a player's turnover may be rounding."""

_REACH = 30
"""A variable moves by at most this many times its size, on a side where it has no bound."""


def better_responses(problem: Problem, z: Vector, players: Indices) -> Vector:
    """z, with the decisions of each of these players changed if it alone can gain by that."""
    mcp, better, near = problem.mcp, z.copy(), relaxed(problem)
    unit, row_unit = sizes(near.mcp or mcp, here := z - near.origin)
    size = np.abs(here) + np.where(np.isinf(unit), 1.0, unit)
    worth = size * (mcp.largest_term(z) + np.where(np.isinf(row_unit), 0.0, row_unit))
    choices = {p: np.flatnonzero((problem.game.decider == p) & (mcp.lower < mcp.upper)) for p in players}
    searched = 0
    for player, columns in sorted(choices.items(), key=lambda choice: len(choice[1])):
        if (searched := searched + len(columns)) > MOST_VARIABLES:
            break
        with np.errstate(all="ignore"):
            deviation = _deviation(problem, z, player, columns, size[columns], worth[columns].mean())
            if (step := search_widely(deviation, np.inf)[0]) is None:
                continue
            gain = deviation.functions(0 * step)[0] - deviation.functions(step)[0]
        if gain > _GAIN * len(columns):
            better[columns] += size[columns] * step
    return np.where(better == z, z, np.clip(better, mcp.lower, mcp.upper))


def _deviation(
    problem: Problem, z: Vector, player: int, columns: Indices, size: Vector, turnover: float
) -> Deviation:
    """The player's loss per unit of `turnover` and its constraints, by its steps from z in these sizes."""
    game, count = problem.game, len(columns)
    constraint, equal = problem.constraints
    concerned = game.functions.incidence()[:, columns].sum(axis=1) > 0
    paying = np.flatnonzero(concerned & ~constraint & (game.player == player))
    binding = np.flatnonzero(concerned & constraint & np.isin(game.player, (player, EVERYBODY)))

    steps = Affine(sp.csr_array((size, (columns, np.arange(count))), shape=(problem.size, count)), z)
    lower, upper = ((end[columns] - z[columns]) / size for end in problem.limits)
    box = np.where(lower > -1e4, np.minimum(lower, 0), -_REACH), np.where(upper < 1e4, upper.clip(0), _REACH)
    here = (z - relaxed(problem).origin)[columns] / size
    return Deviation.scaled(
        game.loss_and_slacks(z, paying, binding, steps), turnover, equal[binding], *box, here
    )
