"""What nonlinear terms add to the conditions F, by the chain rule through their affine inputs u."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.framework.algebra.calculus import matrix_of
from equigrid.framework.algebra.formula import arguments, derivative
from equigrid.framework.algebra.functions import Functions, NonlinearTerms, objects

if TYPE_CHECKING:
    from equigrid.framework.deriving.kkt import Game


class TermConditions:
    """The remainder N(z). A term g adds its value to its partner's row, and −y·∂g/∂z to its player's rows.

    Few of a large market's unknowns are `involved` in any term, so slopes are worked out among those alone.
    """

    def __init__(self, game: "Game", functions: Functions) -> None:
        self.game, self.functions = game, functions
        self.size = len(game.decider)
        self.row_of_input = np.zeros(len(functions.inputs.constant), dtype=np.intp)
        involved = np.zeros(self.size + 1, dtype=bool)
        for terms in functions.terms:
            self.row_of_input[terms.inputs] = terms.row[:, None]
            involved[game.partner[terms.row]] = True
        own = game.slopes(functions.inputs.matrix, game.player[self.row_of_input])
        self.own_inputs = own.T
        decided = np.diff(own.indptr) > 0
        self.decided = [
            [k for k in arguments(terms.formula) if decided[terms.inputs[:, k]].any()]
            for terms in functions.terms
        ]
        involved[functions.inputs.matrix.indices] = involved[own.indices] = True
        self.involved = np.flatnonzero(involved[:-1])
        self._inputs, self._own = functions.inputs.matrix[:, self.involved], own[:, self.involved].T.tocsr()
        self._partner_of_input = np.searchsorted(self.involved, game.partner[self.row_of_input])

    def value(self, z: Vector) -> Vector:
        return self._gathered(z, np.add, np.positive)

    def largest_term(self, z: Vector) -> Vector:
        return self._gathered(z, np.maximum, np.abs)

    def jacobian(self, z: Vector) -> sp.csr_array:
        game, u, count = self.game, self.functions.inputs(z), len(self.involved)
        slopes, bends = np.zeros(len(u)), []
        with np.errstate(all="ignore"):
            for terms, decided in zip(self.functions.terms, self.decided, strict=True):
                evaluate, y = terms.evaluator(u), self._multipliers(terms, z)
                for k in arguments(terms.formula):
                    slopes[terms.inputs[:, k]] = game.weight[terms.row] * evaluate(
                        derivative(terms.formula, k)
                    )
                for j, k, second in terms.second_derivatives(decided):
                    bends.append((terms.inputs[:, j], terms.inputs[:, k], y * evaluate(second)))
        hessian = matrix_of(bends, (len(u), len(u)))
        paired = np.flatnonzero((self._partner_of_input < count) & (slopes != 0))
        chain = sp.csr_array(
            (slopes[paired], (self._partner_of_input[paired], paired)), shape=(count, len(u))
        )
        among = sp.coo_array(chain @ self._inputs - self._own @ (hessian @ self._inputs + chain.T))
        places = self.involved[among.row].astype(np.int32), self.involved[among.col].astype(np.int32)
        return sp.csr_array((among.data, places), shape=(self.size, self.size))

    def expressions(self, variables: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Each term of N as a Pyomo expression, with its row."""
        game, own = self.game, self.own_inputs
        u, partners = objects(self.functions.inputs.expressions(variables)), objects([*variables, 1.0])
        for terms, decided in zip(self.functions.terms, self.decided, strict=True):
            evaluate, partner = terms.evaluator(u, pyo), game.partner[terms.row]
            levels = game.weight[terms.row] * evaluate(terms.formula)
            yield from ((row, level) for row, level in zip(partner, levels, strict=True) if row < self.size)
            for k in decided:
                pulls = game.weight[terms.row] * partners[partner] * evaluate(derivative(terms.formula, k))
                chain = own[:, terms.inputs[:, k]].tocoo()
                yield from zip(chain.row, -chain.data * pulls[chain.col], strict=True)

    def _gathered(self, z: Vector, combine: np.ufunc, measure: np.ufunc) -> Vector:
        """In each row, the `measure` of each of its terms, combined."""
        game, own, u = self.game, self.own_inputs, self.functions.inputs(z)
        rows, pulls = np.zeros(self.size + 1), np.zeros(len(u))
        with np.errstate(all="ignore"):
            for terms, decided in zip(self.functions.terms, self.decided, strict=True):
                evaluate, y = terms.evaluator(u), self._multipliers(terms, z)
                levels = game.weight[terms.row] * evaluate(terms.formula)
                combine.at(rows, game.partner[terms.row], measure(levels))
                for k in decided:
                    pulls[terms.inputs[:, k]] = y * evaluate(derivative(terms.formula, k))
            combine.at(rows, own.indices, measure(-own.data * np.repeat(pulls, np.diff(own.indptr))))
        return rows[:-1]

    def _multipliers(self, terms: NonlinearTerms, z: Vector) -> Vector:
        """y for the function that each term is in."""
        partner = self.game.partner[terms.row]
        return self.game.weight[terms.row] * np.where(partner < self.size, z.take(partner, mode="clip"), 1.0)
