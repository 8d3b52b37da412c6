"""Constraints that are no more than a bound on one of their player's variables."""

from collections.abc import Collection

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Role


def implied_bounds(problem: Problem, z: Vector, owners: Collection[str]) -> tuple[Vector, Vector, Indices]:
    """The bounds of all unknowns, tightened by such constraints of these players; and those constraints'
    rows.

    The other players' variables keep their values in z.
    """
    game, (lower, upper) = problem.game, problem.limits
    entries = [e for e in problem.entries if e.role is Role.CONSTRAINT and e.owner in owners and not e.common]
    if not entries:
        return lower, upper, np.zeros(0, np.intp)
    rows, equal = np.concatenate([e.rows for e in entries]), np.concatenate([e.equal for e in entries])
    slopes = game.functions.affine.matrix[rows]
    slack, terms = slopes @ z + game.functions.affine.constant[rows], slopes.tocoo()
    moves = (terms.data != 0) & (lower < upper)[terms.col]
    own = moves & game.decides(game.player[rows][terms.row], terms.col)
    single = (np.bincount(terms.row[own], minlength=len(rows)) == 1) & ~game.functions.nonlinear()[rows]
    single[terms.row[moves & problem.among("price")[terms.col]]] = False
    row, column, slope = (each[own & single[terms.row]] for each in (terms.row, terms.col, terms.data))
    end, lower, upper = z[column] - slack[row] / slope, lower.copy(), upper.copy()
    np.maximum.at(lower, column, np.where((slope > 0) | equal[row], end, -np.inf))
    np.minimum.at(upper, column, np.where((slope < 0) | equal[row], end, np.inf))
    return np.minimum(lower, upper), upper, rows[single]
