"""Whether each player's stationary point is a best response.

It is if the player's Lagrangian, with its multipliers held, is convex in its own variables wherever they may
go, at least along its linear equalities. The Hessian is the player's own block of ∂F/∂z. For a quadratic
problem that is one matrix; for any other, a lower limit on it is tested. Every test is made in units taken
from the matrices themselves, so the modeller's units and weights do not matter.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.arrays import Indices, Mask, Vector
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.curvature import implied_limits, least_curvature, linear_constraints

_PENALTY = 1e7


def doubtful_players(problem: Problem, z: Vector) -> tuple[Indices, Indices]:
    """The players whose problems are not convex at z, and the others that are not proved to be convex."""
    mcp = problem.mcp
    decider = np.where(mcp.lower < mcp.upper, problem.game.decider, NOBODY)
    if mcp.remainder is None:
        return _bent_players(problem, mcp.matrix, decider), np.zeros(0, np.intp)

    def unproved(lower: Vector, upper: Vector) -> Indices:
        least, unknown = least_curvature(problem, z, lower, upper)
        return np.union1d(_bent_players(problem, mcp.matrix + least, decider), decider[unknown])

    with np.errstate(all="ignore"):
        if len(doubtful := unproved(mcp.lower, mcp.upper)):
            doubtful = np.intersect1d(doubtful, unproved(*implied_limits(problem, z)))
        if not len(doubtful):
            return doubtful, doubtful
        bent = _bent_players(problem, mcp.jacobian(z), np.where(np.isin(decider, doubtful), decider, NOBODY))
    return bent, np.setdiff1d(doubtful, bent)


def _bent_players(problem: Problem, jacobian: sp.csr_array, decider: Indices) -> Indices:
    """The players whose own block of this matrix curves down in a direction that their equalities allow."""
    entries = jacobian.tocoo()
    own = (decider[entries.row] == decider[entries.col]) & (decider[entries.row] != NOBODY)
    own &= np.isfinite(entries.data)  # a power below 2 is infinitely curved at zero
    hessian = sp.csr_array((entries.data[own], (entries.row[own], entries.col[own])), shape=entries.shape)
    hessian = sp.csr_array(hessian + hessian.T) / 2
    unit = _curvature_units(hessian)
    hessian = sp.csr_array(sp.diags_array(unit) @ hessian @ sp.diags_array(unit))
    candidates = np.unique(decider[negative_pivots(hessian, 1e-9)])
    if not len(candidates):
        return candidates
    game, is_candidate = problem.game, np.isin(decider, candidates)
    rows = np.flatnonzero(linear_constraints(problem)[1] & np.isin(game.player, candidates))
    slopes = game.own_part(game.functions.affine.matrix[rows], game.player[rows])
    slopes = _normalised(sp.csr_array(slopes @ sp.diags_array(is_candidate.astype(float))), unit)
    along = sp.csr_array(hessian + _PENALTY * (slopes.T @ slopes))
    confirmed = np.intersect1d(candidates, decider[negative_pivots(along, 10 / _PENALTY)])
    return np.union1d(confirmed, np.setdiff1d(candidates, decider[slopes.indices]))


def _curvature_units(hessian: sp.csr_array) -> Vector:
    """Units that make the diagonal ±1, or else a row's largest entry; zero where there is no curvature."""
    diagonal = np.abs(hessian.diagonal())
    unit = _reciprocal(np.sqrt(diagonal))
    if hessian.nnz > np.count_nonzero(diagonal):
        sizes = abs(hessian)
        beside = (sizes @ sp.diags_array(unit)).max(axis=1).toarray().ravel()
        alone = np.sqrt(sizes.max(axis=1).toarray().ravel())
        unit = np.where(unit > 0, unit, _reciprocal(np.where(beside > 0, beside, alone)))
    return unit


def _normalised(slopes: sp.csr_array, unit: Vector) -> sp.csr_array:
    """Equalities in these units, as rows of length one.

    A variable that has no unit yet, such as emissions that follow output, gets one that makes it weigh as
    much in its equalities as the variables that have. What no curved variable reaches drops out.
    """
    entries, unit = slopes.tocoo(), unit.copy()
    row, column, size = entries.row, entries.col, np.abs(entries.data)
    while True:
        largest = np.zeros(slopes.shape[0])
        np.maximum.at(largest, row, size * unit[column])
        if not (reached := (unit[column] == 0) & (largest[row] > 0) & (size > 0)).any():
            break
        np.maximum.at(unit, column[reached], largest[row[reached]] / size[reached])
    slopes = sp.csr_array(slopes @ sp.diags_array(unit))
    return sp.csr_array(sp.diags_array(_reciprocal(np.sqrt(slopes.power(2).sum(axis=1)))) @ slopes)


def _reciprocal(sizes: Vector) -> Vector:
    return np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)


def negative_pivots(symmetric: sp.csr_array, slack: float) -> Mask:
    """Marks at least one unknown in each connected block that has an eigenvalue below −slack."""
    negative = symmetric.diagonal() < -slack
    coupled = np.flatnonzero(np.diff(symmetric.indptr) > (symmetric.diagonal() != 0))
    if len(coupled):
        shifted = sp.csc_array(symmetric[coupled][:, coupled] + slack * sp.eye_array(len(coupled)))
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        negative[coupled] |= factors.U.diagonal()[factors.perm_c] < 0
    return negative


def symmetric_part(matrix: sp.csr_array) -> sp.csr_array:
    """(M + Mᵀ)/2, without the entries that cancel to within rounding."""
    both = sp.csr_array(matrix + matrix.T) / 2
    both = sp.csr_array(both.multiply(abs(both) > 1e-12 * abs(matrix)))
    both.eliminate_zeros()
    return both
