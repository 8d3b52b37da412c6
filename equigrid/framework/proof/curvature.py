"""A lower limit on the curvature of each player's problem, over all that the player may choose.

Each nonlinear term is a formula of affine inputs u. With the others' decisions and the multipliers held, the
player's bounds give each input a range, and each second derivative an interval. The term's Hessian in u is
then at least the matrix of the intervals' middles, with the least value on the diagonal less the half-widths
in its row (Gershgorin). The chain rule carries that order of matrices over to the decisions.
"""

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.framework.algebra.formula import LEAVES, Formula, arguments, formula
from equigrid.framework.algebra.functions import NonlinearTerms
from equigrid.framework.deriving.kkt import EVERYBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.remainder import TermConditions
from equigrid.framework.proof.intervals import Ranges, multiply


def least_curvature(problem: Problem, z: Vector, lower: Vector, upper: Vector) -> tuple[sp.csr_array, Mask]:
    """A matrix that the nonlinear terms' Hessian is never below, and the decisions that have none."""
    remainder = problem.mcp.remainder
    assert isinstance(remainder, TermConditions)
    moves = sp.csr_array(remainder.own_inputs.T @ sp.diags_array((lower < upper).astype(float)))
    moves.eliminate_zeros()
    inputs = remainder.functions.inputs
    others = inputs.matrix - moves
    held, y = others @ z + inputs.constant, problem.game.multipliers(z)
    low, high = (held + end for end in _spans(moves, lower, upper))
    rows, columns, bends = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
    unknown = np.zeros(len(held), dtype=bool)
    for stated in remainder.functions.terms:
        terms = _in_own_inputs(stated, moves, held)
        ranges, factor = Ranges(low[terms.inputs.T], high[terms.inputs.T]), -y[terms.row] * terms.coefficient
        known = ranges.unbroken(terms.formula) | (factor == 0)
        for j, k, second in terms.second_derivatives(arguments(terms.formula)):
            own = (low < high)[terms.inputs[:, [j, k]]].all(axis=1)
            least, most = multiply(ranges(second), (factor * own, factor * own))
            parts = [(j, least)] if j == k else [(k, (least + most) / 2), (j, (least - most) / 2)]
            for column, bend in parts:
                known &= np.isfinite(bend)
                rows.append(terms.inputs[:, j])
                columns.append(terms.inputs[:, column])
                bends.append(np.where(np.isfinite(bend), bend, 0.0))
        unknown[terms.inputs[~known]] = True
    entries = np.concatenate(bends), (np.concatenate(rows), np.concatenate(columns))
    hessian = sp.csr_array(entries, shape=(len(held), len(held)))
    return sp.csr_array(moves.T @ hessian @ moves), unknown @ abs(moves) > 0


def implied_limits(problem: Problem, z: Vector) -> tuple[Vector, Vector]:
    """The decisions' bounds, narrowed by what their own players' linear constraints imply."""
    game, lower, upper = problem.game, problem.mcp.lower.copy(), problem.mcp.upper.copy()
    constraints, equal = linear_constraints(problem)
    rows, equations = np.flatnonzero(constraints), np.flatnonzero(equal)
    own = game.own_part(game.functions.affine.matrix, game.player)
    constant = (game.functions.affine.matrix - own) @ z + game.functions.affine.constant
    slacks = sp.coo_array(sp.vstack([own[rows], -own[equations]]))
    constant, row, column = np.append(constant[rows], -constant[equations]), slacks.row, slacks.col
    rising = slacks.data > 0
    for _ in range(3):
        most = slacks.data * np.where(rising, upper[column], lower[column])
        endless, finite = np.isinf(most), np.where(np.isinf(most), 0.0, most)
        limit = (finite - (np.bincount(row, finite, len(constant)) + constant)[row]) / slacks.data
        implied = np.bincount(row, endless, len(constant))[row] == endless
        np.maximum.at(lower, column[implied & rising], limit[implied & rising])
        np.minimum.at(upper, column[implied & ~rising], limit[implied & ~rising])
    return np.minimum(lower, z), np.maximum(upper, z)


def linear_constraints(problem: Problem) -> tuple[Mask, Mask]:
    """Among the game's functions: the linear constraints of single players, and those that are equalities."""
    linear = ~problem.game.functions.nonlinear() & (problem.game.player != EVERYBODY)
    return problem.constraints[0] & linear, problem.constraints[1] & linear


def _spans(matrix: sp.csr_array, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The least and the greatest value of each row of matrix·x, with x between these bounds."""
    ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    row, count = matrix.tocoo().row, matrix.shape[0]
    least, most = (np.bincount(row, end, count).astype(float) for end in np.sort(ends, axis=0))
    return least, most


def _in_own_inputs(terms: NonlinearTerms, moves: sp.csr_array, held: Vector) -> NonlinearTerms:
    """The same terms, with inputs that their player cannot move as constants, and equal inputs as one."""
    leaves: dict[int, Formula] = {}
    for k in arguments(terms.formula):
        ours = terms.inputs[:, k]
        same = (
            leaves[j]
            for j, theirs in zip(leaves, terms.inputs.T[list(leaves)], strict=True)
            if np.array_equal(held[ours], held[theirs]) and not (moves[ours] != moves[theirs]).nnz
        )
        leaves[k] = next(same, formula("argument" if moves[ours].nnz else "constant", k))

    def rewritten(f: Formula) -> Formula:
        if f.operation in LEAVES:
            return leaves[f.operands[0]] if f.operation == "argument" else f
        return formula(f.operation, *map(rewritten, f.operands))

    return NonlinearTerms(rewritten(terms.formula), terms.row, terms.coefficient, terms.inputs)
