"""Ties that are broken in one agent's favour.

At given prices and multipliers, the other players are often indifferent between many decisions that clear the
markets equally well. Those form a polyhedron: whatever has a reduced cost stays at its bound, whatever has a
price stays tight, and whatever enters its player's problem nonlinearly stays put. The favoured agent's best
point in it is a linear programme, in which the agent's own conditions follow its choice.
"""

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.solvers.backends.programme import Programme
from equigrid.solvers.mcp.problem import TOLERANCE

REGRET = 1e-6
"""The largest regret that an answer may have. A linear programme measures it, so it is less exact."""

_OPTIONS = {"solver": "simplex", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_SECONDS = 3600


def regret(problem: Problem, z: Vector) -> float:
    """The most that a favoured agent could gain from the others' ties, relative to 1 + its turnover."""
    worst = 0.0
    for owner in (statement.owner for statement in problem.statements if statement.breaks_ties):
        if (best := best_among_ties(problem, z, owner)) is None:
            return np.inf
        loss = _loss(problem, z, owner)
        worst = max(worst, float(loss @ (z - best) / (1 + np.abs(loss) @ (np.abs(z) + np.abs(best)))))
    return worst


def best_among_ties(
    problem: Problem, z: Vector, owner: str, weights: Vector | float = 1.0, alone: bool = False
) -> Vector | None:
    """Of the points that tie with z, the best for `owner`, with its multipliers; None if there is none.

    z must meet the owner's constraints. `weights` multiply its objective's gradient, so −1 gives the worst
    point. If `alone`, no other player moves.
    """
    mcp, own = problem.mcp, owned_by(problem, owner)
    moving, ties = tied(problem, z, own, alone)
    if not own[moving].any():
        return z

    constraints = own & problem.among("multiplier")
    matrix, least, most = ties.matrix, ties.row_lower, ties.row_upper
    size = abs(matrix).max(axis=1).toarray().ravel()
    rows = np.flatnonzero((constraints | ~own) & (mcp.lower < mcp.upper) & (size > 0))

    loss = (weights * _loss(problem, z, owner))[moving]
    unit, money = np.abs(z[moving]).max() / 100 or 1.0, np.abs(loss).max() / 100 or 1.0
    programme = Programme(
        loss / money,
        ties.lower / unit,
        ties.upper / unit,
        sp.csr_array(sp.diags_array(1 / size[rows]) @ matrix[rows]),
        least[rows] / size[rows] / unit,
        most[rows] / size[rows] / unit,
    )
    optimum = programme.solve(_SECONDS, _OPTIONS)
    if optimum.status != "optimal":  # presolve can mistake rounding for infeasibility
        optimum = programme.solve(_SECONDS, _OPTIONS | {"presolve": "off"})
    if optimum.status != "optimal" or optimum.x is None or optimum.duals is None:
        return None
    best, duals = z.copy(), np.zeros(problem.size)
    best[moving] += unit * optimum.x
    duals[rows] = money * optimum.duals / size[rows]
    return np.clip(np.where(constraints, duals, best), mcp.lower, mcp.upper)


def tied(problem: Problem, z: Vector, own: Mask, alone: bool = False) -> tuple[Indices, Programme]:
    """The decisions that can move from z, and the limits on their changes, with a row for each condition.

    They are those to which their players are indifferent, unless `alone`, and all those marked as `own`.
    """
    mcp, decided = problem.mcp, problem.game.decider != NOBODY
    function, jacobian, scale = mcp.function(z), mcp.jacobian(z), 1 + mcp.largest_term(z)
    curved = np.bincount(problem.game.own_inputs().indices, minlength=problem.size) > 0
    indifferent = (np.abs(function) <= TOLERANCE * scale) & ~curved & (not alone)
    moving = np.flatnonzero(decided & (mcp.lower < mcp.upper) & (own | indifferent))
    # An unknown is priced if it is far enough from its bounds to matter to the others' decisions.
    influence = abs(sp.diags_array((decided & ~own) / scale) @ jacobian).max(axis=0).toarray().ravel()
    distance = np.minimum(z - mcp.lower, mcp.upper - z)
    priced = (distance > TOLERANCE / np.where(influence > 0, influence, 1)) & ~own
    equal = decided | priced | (np.isinf(mcp.lower) & np.isinf(mcp.upper))
    at_lower = z - mcp.lower <= mcp.upper - z
    least = np.where(equal, 0, np.where(at_lower, -np.maximum(function, 0), -np.inf))
    most = np.where(equal, 0, np.where(at_lower, np.inf, -np.minimum(function, 0)))
    lower, upper = np.minimum(mcp.lower - z, 0)[moving], np.maximum(mcp.upper - z, 0)[moving]
    return moving, Programme(
        np.zeros(len(moving)), lower, upper, sp.csr_array(jacobian[:, moving]), least, most
    )


def owned_by(problem: Problem, owner: str) -> Mask:
    """Marks an agent's variables and multipliers."""
    return np.repeat([f.owner == owner for f in problem.families], [len(f) for f in problem.families])


def _loss(problem: Problem, z: Vector, owner: str) -> Vector:
    """What a unit of each of its decisions costs the owner: its conditions without their multipliers."""
    own = owned_by(problem, owner)
    gradient = problem.mcp.function(np.where(own & problem.among("multiplier"), 0.0, z))
    return np.where(own & (problem.game.decider != NOBODY), gradient, 0.0)
