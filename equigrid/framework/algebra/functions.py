"""Many functions of the unknowns, held as matrices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from equigrid.arrays import Indices, Mask, Vector
from equigrid.framework.algebra.formula import ZERO, Evaluator, Formula, arguments, derivative, formula

SQUARE = formula("*", formula("argument", 0), formula("argument", 0))
PRODUCT = formula("*", formula("argument", 0), formula("argument", 1))


@dataclass(frozen=True, eq=False)
class Affine:
    """The functions matrix·z + constant."""

    matrix: sp.csr_array
    constant: Vector

    def __call__(self, z: Vector) -> Vector:
        return self.matrix @ z + self.constant

    @staticmethod
    def stacked(*parts: "Affine") -> "Affine":
        """The functions of all the parts, in turn."""
        matrix = sp.csr_array(sp.vstack([part.matrix for part in parts]))
        return Affine(matrix, np.concatenate([part.constant for part in parts]))

    @staticmethod
    def linear(matrix: Any) -> "Affine":
        """The functions matrix·z."""
        return Affine(sp.csr_array(matrix), np.zeros(matrix.shape[0]))

    def rows(self, positions: Indices) -> "Affine":
        """The functions at these positions."""
        return Affine(self.matrix[positions], self.constant[positions])

    def combined(self, weights: Any) -> "Affine":
        """The functions weights·(matrix·z + constant)."""
        return Affine(sp.csr_array(weights @ self.matrix), weights @ self.constant)

    def expressions(self, variables: Sequence[Any]) -> list[Any]:
        """The same functions as Pyomo expressions of `variables`."""
        entries = zip(self.matrix.data.tolist(), self.matrix.indices.tolist(), strict=True)
        terms = [MonomialTermExpression((coefficient, variables[j])) for coefficient, j in entries]
        spans = zip(pairwise(self.matrix.indptr.tolist()), self.constant.tolist(), strict=True)
        return [LinearExpression([*terms[a:b], *([c] if c else [])]) if b > a else c for (a, b), c in spans]


@dataclass(frozen=True, eq=False)
class NonlinearTerms:
    """Nonlinear terms of one shape: term i adds coefficient[i] · formula(u[inputs[i]]) to row[i]."""

    formula: Formula
    row: Indices
    coefficient: Vector
    inputs: Indices

    def where(self, kept: Mask | Indices) -> "NonlinearTerms":
        return NonlinearTerms(self.formula, self.row[kept], self.coefficient[kept], self.inputs[kept])

    def evaluator(self, u: Any, library: Any = np) -> Callable[[Formula], Any]:
        """Gives coefficient · f(u) for each term, where f is the formula or a derivative of it."""
        evaluate = Evaluator(u[self.inputs.T], library)
        return lambda f: self.coefficient * evaluate(f)

    def second_derivatives(self, among: Sequence[int]) -> Iterator[tuple[int, int, Formula]]:
        """Each (j, k, ∂²f/∂u_j∂u_k) that is not zero, for j among the given arguments."""
        for j in among:
            first = derivative(self.formula, j)
            for k in arguments(first):
                if (second := derivative(first, k)) is not ZERO:
                    yield j, k, second


@dataclass(frozen=True, eq=False)
class Functions:
    """g(z) = affine(z) + Σ terms, where each term is a formula of the affine functions u = inputs(z).

    No two terms share an input.
    """

    affine: Affine
    inputs: Affine
    terms: tuple[NonlinearTerms, ...]

    def __len__(self) -> int:
        return len(self.affine.constant)

    def __call__(self, z: Vector) -> Vector:
        values, u = self.affine(z), self.inputs(z)
        with np.errstate(all="ignore"):
            for terms in self.terms:
                np.add.at(values, terms.row, terms.evaluator(u)(terms.formula))
        return values

    def with_terms(self, choose: Callable[[NonlinearTerms], Mask]) -> "Functions":
        """The same functions with only the chosen nonlinear terms."""
        chosen = (terms.where(choose(terms)) for terms in self.terms)
        return replace(self, terms=tuple(terms for terms in chosen if len(terms.row)))

    def plus_products(self, coefficient: Vector, left: Affine, right: Affine) -> "Functions":
        """The same functions, with Σ coefficient·left(z)·right(z) added to the first."""
        pairs = len(self.inputs.constant) + np.arange(2 * len(coefficient)).reshape(2, -1).T
        products = NonlinearTerms(PRODUCT, np.zeros(len(coefficient), np.intp), coefficient, pairs)
        return Functions(self.affine, Affine.stacked(self.inputs, left, right), (*self.terms, products))

    def nonlinear(self) -> Mask:
        """Marks the functions that have a nonlinear term."""
        rows = np.concatenate([np.zeros(0, np.intp), *(terms.row for terms in self.terms)])
        return np.bincount(rows, minlength=len(self)) > 0

    def mentioned(self) -> Mask:
        """Marks the unknowns that any function mentions."""
        mentioned = np.zeros(self.affine.matrix.shape[1], dtype=bool)
        mentioned[self.affine.matrix.indices] = True
        for terms in self.terms:
            mentioned[self.inputs.matrix[terms.inputs.ravel()].indices] = True
        return mentioned

    def incidence(self) -> sp.csr_array:
        """Nonzero where a function mentions an unknown."""
        mentions = abs(self.affine.matrix)
        for terms in self.terms:
            rows = np.repeat(terms.row, terms.inputs.shape[1])
            shape = (len(self), len(self.inputs.constant))
            uses = sp.csr_array((np.ones(len(rows)), (rows, terms.inputs.ravel())), shape=shape)
            mentions = mentions + uses @ abs(self.inputs.matrix)
        return mentions

    def curvature(self) -> "Functions":
        """For each unknown, the second derivative with respect to it of the sum of these functions."""
        size, slopes = self.affine.matrix.shape[1], self.inputs.matrix
        constant, varying = np.zeros(size), []
        for terms in self.terms:
            for j, k, second in terms.second_derivatives(arguments(terms.formula)):
                chain = (slopes[terms.inputs[:, j]] * slopes[terms.inputs[:, k]]).tocoo()
                each = terms.where(chain.row)
                part = NonlinearTerms(second, chain.col, chain.data * each.coefficient, each.inputs)
                if arguments(second):
                    varying.append(part)
                else:
                    np.add.at(constant, part.row, part.evaluator(self.inputs.constant)(second))
        return Functions(Affine(sp.csr_array((size, size)), constant), self.inputs, tuple(varying))

    def expressions(self, variables: Sequence[Any]) -> list[Any]:
        """The same functions as Pyomo expressions of `variables`; a constant function is a float."""
        rows = self.affine.expressions(variables)
        if self.terms:
            u = objects(self.inputs.expressions(variables))
            for terms in self.terms:
                for row, term in zip(terms.row.tolist(), terms.evaluator(u, pyo)(terms.formula), strict=True):
                    rows[row] = rows[row] + term
        return rows


def objects(items: Sequence[Any]) -> Any:
    """An array of Pyomo expressions or numbers, for arithmetic element by element."""
    return np.fromiter(items, dtype=object, count=len(items))
