"""Functions in other variables, and with the derivatives that an optimiser asks for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Vector
from equigrid.framework.algebra.formula import Formula, arguments, derivative
from equigrid.framework.algebra.functions import Affine, Functions, NonlinearTerms


def composed(outer: sp.csr_array, functions: Functions, inner: Affine) -> Functions:
    """x ↦ outer·g(inner(x)), with only the terms and inputs that it needs."""
    outer = sp.csc_array(outer)
    chosen = []
    for terms in functions.terms:
        if len(kept := np.flatnonzero(outer.indptr[terms.row + 1] > outer.indptr[terms.row])):
            uses = outer[:, terms.row[kept]].tocoo()
            each = terms.where(kept[uses.col])
            chosen.append(
                replace(each, row=uses.row.astype(np.intp), coefficient=each.coefficient * uses.data)
            )
    used = np.unique(np.concatenate([np.zeros(0, np.intp), *(terms.inputs.ravel() for terms in chosen)]))
    affine = functions.affine.combined(sp.csr_array(outer))
    inputs = Affine(functions.inputs.matrix[used], functions.inputs.constant[used])
    affine = Affine(sp.csr_array(affine.matrix @ inner.matrix), affine(inner.constant))
    inputs = Affine(sp.csr_array(inputs.matrix @ inner.matrix), inputs(inner.constant))
    renumbered = tuple(replace(terms, inputs=np.searchsorted(used, terms.inputs)) for terms in chosen)
    return Functions(affine, inputs, renumbered)


@dataclass(frozen=True, eq=False)
class Calculus:
    """Exact derivatives of `functions`. Without a point, each is a pattern of where it can be nonzero."""

    functions: Functions

    def values(self, x: Vector) -> Vector:
        return self.functions(x)

    def jacobian(self, x: Vector | None) -> sp.csr_array:
        affine, inputs = self.functions.affine.matrix, self.functions.inputs
        u, parts = None if x is None else inputs(x), []
        for terms in self.functions.terms:
            evaluate = _evaluator(terms, u)
            parts += [
                (terms.row, terms.inputs[:, k], evaluate(derivative(terms.formula, k)))
                for k in self._varying(terms)
            ]
        slopes = matrix_of(parts, (affine.shape[0], len(inputs.constant)))
        if x is None:
            return sp.csr_array(abs(affine) + slopes @ abs(inputs.matrix))
        return sp.csr_array(affine + slopes @ inputs.matrix)

    def hessian(self, x: Vector | None, weights: Vector) -> sp.csr_array:
        """Of the weighted sum of the functions."""
        inputs = self.functions.inputs
        u, parts = None if x is None else inputs(x), []
        for terms in self.functions.terms:
            evaluate, varying = _evaluator(terms, u), self._varying(terms)
            parts += [
                (terms.inputs[:, j], terms.inputs[:, k], weights[terms.row] * evaluate(second))
                for j, k, second in terms.second_derivatives(varying)
                if k in varying
            ]
        chain = abs(inputs.matrix) if x is None else inputs.matrix
        return sp.csr_array(chain.T @ matrix_of(parts, (len(inputs.constant),) * 2) @ chain)

    def _varying(self, terms: NonlinearTerms) -> list[int]:
        starts = self.functions.inputs.matrix.indptr
        moves = (starts[terms.inputs + 1] > starts[terms.inputs]).any(axis=0)
        return [k for k in arguments(terms.formula) if moves[k]]


def _evaluator(terms: NonlinearTerms, u: Vector | None) -> Callable[[Formula], Vector]:
    return (lambda _: np.ones(len(terms.row))) if u is None else terms.evaluator(u)


def matrix_of(parts: list[tuple[Indices, Indices, Vector]], shape: tuple[int, ...]) -> sp.csr_array:
    """The sum of entries that come in parts, each with its rows, columns and values."""
    if not parts:
        return sp.csr_array(shape)
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return sp.csr_array((values, (rows, columns)), shape=shape)
