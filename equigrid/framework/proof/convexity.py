"""Whether each player's stationary point is a best response.

It is if the player's Lagrangian is concave in its own variables, at least along its linear equalities. The
Hessian is the player's own block of ∂F/∂z. For linear and quadratic problems that is a proof; for others it
holds at the answer, and `validate` looks further.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.framework.deriving.kkt import EVERYBODY, NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.solvers.mcp import Indices, Mask, Vector

_PENALTY = 1e7


def nonconvex_players(problem: Problem, z: Vector) -> list[str]:
    """The players whose problems are not convex at z."""
    decider = np.where(problem.mcp.lower < problem.mcp.upper, problem.game.decider, NOBODY)
    jacobian = problem.mcp.jacobian(z).tocoo()
    own = (decider[jacobian.row] == decider[jacobian.col]) & (decider[jacobian.row] != NOBODY)
    own &= np.isfinite(jacobian.data)  # a power below 2 is infinitely curved at zero
    hessian = sp.csr_array((jacobian.data[own], (jacobian.row[own], jacobian.col[own])), shape=jacobian.shape)
    largest = abs(hessian).max(axis=1).toarray().ravel()
    scale = sp.diags_array(1 / np.sqrt(np.where(largest > 0, largest, 1)))
    hessian = sp.csr_array(scale @ (hessian + hessian.T) @ scale / 2)
    suspects = np.unique(decider[negative_pivots(hessian, 1e-9)])
    if len(suspects):
        slopes = _equalities(problem, suspects) @ sp.diags_array(
            np.isin(decider, suspects) * scale.diagonal()
        )
        lengths = np.sqrt(slopes.power(2).sum(axis=1))
        slopes = sp.diags_array(1 / np.where(lengths > 0, lengths, 1)) @ slopes
        along = sp.csr_array(hessian + _PENALTY * (slopes.T @ slopes))
        guilty = np.unique(decider[negative_pivots(along, 10 / _PENALTY)])
        suspects = np.union1d(guilty, np.setdiff1d(suspects, decider[np.unique(slopes.tocoo().col)]))
    return [problem.players[player] for player in suspects]


def _equalities(problem: Problem, players: Indices) -> sp.csr_array:
    """The gradients of these players' own linear equality constraints."""
    game = problem.game
    equal = np.zeros(len(game.partner), dtype=bool)
    for entry in problem.entries:
        if len(entry.equal):
            equal[entry.span] = entry.equal
    for terms in game.functions.terms:
        equal[terms.row] = False
    rows = np.flatnonzero(equal & np.isin(game.player, players) & (game.player != EVERYBODY))
    return game.own_part(game.functions.affine.matrix[rows], game.player[rows])


def negative_pivots(symmetric: sp.csr_array, slack: float) -> Mask:
    """Marks at least one unknown in each connected block that has an eigenvalue below −slack."""
    negative = symmetric.diagonal() < -slack
    coupled = np.flatnonzero(np.diff(symmetric.indptr) > (symmetric.diagonal() != 0))
    if len(coupled):
        shifted = sp.csc_array(symmetric[coupled][:, coupled] + slack * sp.eye_array(len(coupled)))
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        negative[coupled] |= factors.U.diagonal()[factors.perm_c] < 0
    return negative
