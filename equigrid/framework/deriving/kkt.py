"""The optimality conditions of all players at once.

Each function g_i that an agent states has a `partner`: a multiplier for a constraint, a price for a trade, a
variable for a condition, and the number 1 for an objective. With y_i = weight_i × partner_i,

    F(z) = Σ_i weight_i·g_i(z) on the partner's row  −  Σ_i y_i·∂g_i/∂z on the rows of the player's decisions.

That one rule gives feasibility, market clearing and stationarity. Affine functions and quadratic objectives
are differentiated as matrices; what is left is the nonlinear remainder.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from equigrid.framework.algebra.formula import arguments, derivative
from equigrid.framework.algebra.functions import PRODUCT, SQUARE, Affine, Functions, Terms, objects
from equigrid.solvers.mcp import MCP, Indices, Mask, Vector

NOBODY, EVERYBODY = -1, -2
"""In place of a player's number: a condition is nobody's, a common shared constraint everybody's."""


@dataclass(frozen=True, eq=False)
class Game:
    """Who optimises what.

    For each function: its `partner` (an unknown's position, or the number of unknowns for an objective), its
    `weight`, and the `player` that it concerns. For each unknown: the player that is its `decider`.
    """

    functions: Functions
    partner: Indices
    weight: Vector
    player: Indices
    decider: Indices

    @cached_property
    def pairing(self) -> sp.csr_array:
        """The weights, in a matrix with a row for each unknown and a last row for the objectives."""
        shape = (len(self.decider) + 1, len(self.partner))
        return sp.csr_array((self.weight, (self.partner, np.arange(len(self.partner)))), shape=shape)

    def multipliers(self, z: Vector) -> Vector:
        """y: what a unit of each function is worth to its player."""
        return self.weight * np.append(z, 1.0)[self.partner]

    def decides(self, player: Indices, unknown: Indices) -> Mask:
        """Whether each unknown is a decision of the player beside it."""
        decider = self.decider[unknown]
        return (decider != NOBODY) & ((player == decider) | (player == EVERYBODY))

    def own_part(self, matrix: sp.csr_array, player: Indices) -> sp.csr_array:
        """The entries of each row that belong to decisions of that row's player."""
        own = matrix.copy()
        own.data *= self.decides(np.repeat(player, np.diff(matrix.indptr)), matrix.indices)
        own.eliminate_zeros()
        return own


def conditions(game: Game, lower: Vector, upper: Vector) -> MCP:
    """The complementarity problem whose solutions are the game's stationary points."""
    size = len(lower)
    matrix, offset = _affine_conditions(game)

    def is_quadratic_objective(terms: Terms) -> Mask:
        return (game.partner[terms.row] == size) & (terms.formula in (SQUARE, PRODUCT))

    if (quadratic := game.functions.with_terms(is_quadratic_objective)).terms:
        linear = TermConditions(game, quadratic)
        matrix, offset = (
            matrix + linear.jacobian(np.zeros(size)).sorted_indices(),
            offset + linear.value(np.zeros(size)),
        )
    rest = game.functions.with_terms(lambda terms: ~is_quadratic_objective(terms))
    matrix.eliminate_zeros()
    return MCP(matrix, offset, lower, upper, TermConditions(game, rest) if rest.terms else None)


def _affine_conditions(game: Game) -> tuple[sp.csr_array, Vector]:
    """An entry of a function stands in its partner's row, and mirrored and negated in its decision's row."""
    size, affine = len(game.decider), game.functions.affine
    counts, unknown = np.diff(affine.matrix.indptr), affine.matrix.indices
    partner = np.repeat(game.partner.astype(unknown.dtype), counts)
    entry = np.repeat(game.weight, counts) * affine.matrix.data
    own, paired = game.decides(np.repeat(game.player, counts), unknown), partner < size
    mirrored, aimed = own & paired, own & ~paired
    rows, columns = (
        np.append(partner[paired], unknown[mirrored]),
        np.append(unknown[paired], partner[mirrored]),
    )
    matrix = sp.csr_array((np.append(entry[paired], -entry[mirrored]), (rows, columns)), shape=(size, size))
    levels = np.bincount(game.partner, game.weight * affine.constant, size + 1)[:size]
    return matrix, levels - np.bincount(unknown[aimed], entry[aimed], size).astype(float)


def condition_expressions(mcp: MCP, variables: Sequence[Any]) -> list[Any]:
    """F as Pyomo expressions of `variables`; a constant row is a float."""
    rows = Affine(mcp.matrix, mcp.offset).expressions(variables)
    if isinstance(mcp.remainder, TermConditions):
        for row, term in mcp.remainder.expressions(variables):
            rows[row] = rows[row] + term
    return rows


class TermConditions:
    """What nonlinear terms add to F, by the chain rule through their affine inputs u."""

    def __init__(self, game: Game, functions: Functions) -> None:
        self.game, self.functions = game, functions
        self.size = len(game.decider)
        self.row_of_input = np.zeros(len(functions.inputs.constant), dtype=np.intp)
        for terms in functions.terms:
            self.row_of_input[terms.inputs] = terms.row[:, None]
        own = game.own_part(functions.inputs.matrix, game.player[self.row_of_input])
        self.own_inputs = own.T.tocsr()
        decided = np.diff(own.indptr) > 0
        self.decided = [
            [k for k in arguments(terms.formula) if decided[terms.inputs[:, k]].any()]
            for terms in functions.terms
        ]

    def value(self, z: Vector) -> Vector:
        levels, pulls = self._levels_and_pulls(z)
        return (self.game.pairing @ levels)[: self.size] - self.own_inputs @ pulls

    def largest_term(self, z: Vector) -> Vector:
        levels, pulls = self._levels_and_pulls(z, largest=True)
        largest = np.zeros(self.size + 1)
        np.maximum.at(largest, self.game.partner, np.abs(self.game.weight * levels))
        own = self.own_inputs.tocoo()
        np.maximum.at(largest, own.row, np.abs(own.data * pulls[own.col]))
        return largest[: self.size]

    def jacobian(self, z: Vector) -> sp.csr_array:
        game, inputs = self.game, self.functions.inputs
        u, y = inputs(z), game.multipliers(z)
        slopes = np.zeros(len(u))
        rows, columns, bends = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
        with np.errstate(all="ignore"):
            for terms, decided in zip(self.functions.terms, self.decided, strict=True):
                evaluate = terms.evaluator(u)
                for k in arguments(terms.formula):
                    slopes[terms.inputs[:, k]] = evaluate(derivative(terms.formula, k))
                for j, k, second in terms.second_derivatives(decided):
                    rows.append(terms.inputs[:, j])
                    columns.append(terms.inputs[:, k])
                    bends.append(y[terms.row] * evaluate(second))
            entries = np.concatenate(bends), (np.concatenate(rows), np.concatenate(columns))
            hessian = sp.csr_array(entries, shape=(len(u), len(u)))
            partner = game.partner[self.row_of_input]
            paired = np.flatnonzero((partner < self.size) & (slopes != 0))
            entries = (game.weight[self.row_of_input] * slopes)[paired], (partner[paired], paired)
            chain = sp.csr_array(entries, shape=(self.size, len(u)))
        return sp.csr_array(chain @ inputs.matrix - self.own_inputs @ (hessian @ inputs.matrix + chain.T))

    def expressions(self, variables: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each term of N as a Pyomo expression, with its row."""
        game, own = self.game, self.own_inputs.tocsc()
        u, partners = objects(self.functions.inputs.expressions(variables)), objects([*variables, 1.0])
        for terms, decided in zip(self.functions.terms, self.decided, strict=True):
            evaluate, partner = terms.evaluator(u, pyo), game.partner[terms.row]
            levels = game.weight[terms.row] * evaluate(terms.formula)
            yield from ((row, level) for row, level in zip(partner, levels, strict=True) if row < self.size)
            for k in decided:
                pulls = game.weight[terms.row] * partners[partner] * evaluate(derivative(terms.formula, k))
                chain = own[:, terms.inputs[:, k]].tocoo()
                yield from zip(chain.row, -chain.data * pulls[chain.col], strict=True)

    def _levels_and_pulls(self, z: Vector, largest: bool = False) -> tuple[Vector, Vector]:
        """The sum (or the largest) of each function's terms, and y·∂g/∂u for each input."""
        u, y = self.functions.inputs(z), self.game.multipliers(z)
        levels, pulls = np.zeros(len(y)), np.zeros(len(u))
        with np.errstate(all="ignore"):
            for terms, decided in zip(self.functions.terms, self.decided, strict=True):
                evaluate = terms.evaluator(u)
                if largest:
                    np.maximum.at(levels, terms.row, np.abs(evaluate(terms.formula)))
                else:
                    np.add.at(levels, terms.row, evaluate(terms.formula))
                for k in decided:
                    pulls[terms.inputs[:, k]] = y[terms.row] * evaluate(derivative(terms.formula, k))
        return levels, pulls
