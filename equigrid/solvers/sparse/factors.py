"""A + diag(d) = L·D·U in a fixed order, with no pivoting.

Such factors exist in any order when A is monotone and d is positive. If changing the signs of some rows makes
A symmetric, as it does for a quadratic programme, then U = Lᵀ and half the work is saved.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.mcp import Vector
from equigrid.solvers.ordering import graph_of
from equigrid.solvers.sparse import loops
from equigrid.solvers.sparse.compiled import Integers, side_by_side
from equigrid.solvers.sparse.structure import Structure, analyse

_remembered: list[tuple[sp.csr_array, Structure]] = []
"""The last graph and its structure: a sweep solves many problems with one pattern."""


class Factors:
    """Factorises one matrix with one diagonal after another. Each factorisation overwrites the last."""

    def __init__(self, matrix: sp.csr_array) -> None:
        self.graph = sp.csr_array(matrix.shape, dtype=bool)
        self.update(matrix)

    def update(self, matrix: sp.csr_array) -> None:
        """Take new entries. The structure is found again only if some lie outside the old pattern."""
        transpose = matrix.T.tocsr()
        graph = self.graph + graph_of(matrix, transpose)
        if graph.nnz > self.graph.nnz or not graph.nnz:
            self.graph, self.structure = graph, _structure(graph)
        order, entries = self.structure.order, int(self.structure.start[-1])
        signs = _symmetrising_signs(matrix, transpose)
        self.symmetric = signs is not None
        self.signs = np.ones(len(order)) if signs is None else signs[order]
        self.diagonal = matrix.diagonal()
        self.right = _beyond_diagonal(matrix, order, self.signs)
        self.below = self.right if self.symmetric else _beyond_diagonal(transpose, order, self.signs)
        self.lower = np.empty(entries)
        self.upper = self.lower if self.symmetric else np.empty(entries)
        self.pivots = np.empty(len(order))
        self.work = np.zeros((2, len(order)))

    def factorise(self, diagonal: Vector) -> Callable[[Vector], Vector]:
        s = self.structure
        np.multiply((self.diagonal + diagonal)[s.order], self.signs, out=self.pivots)
        pattern = s.start, s.rows, s.row_end, s.width, s.updates, s.source, s.reach
        entries = (*self.below, *self.right, self.symmetric)
        self._upwards(partial(loops.factorise, *pattern, *entries, self.lower, self.upper, self.pivots))
        return self._solve

    def _solve(self, right_side: Vector) -> Vector:
        s = self.structure
        x, pattern = np.empty_like(right_side), (s.start, s.rows, s.row_end, s.order)
        first, second, top = self._groups()
        ours, theirs = self.work
        forward = partial(loops.forward, *pattern, self.lower, self.signs, right_side)
        side_by_side(partial(forward, *first, ours), partial(forward, *second, theirs))
        ours[top[0] :] += theirs[top[0] :]
        forward(*top, ours)
        backward = partial(loops.backward, *pattern, self.upper, self.pivots, x)
        backward(*top, ours)
        theirs[top[0] :] = ours[top[0] :]
        side_by_side(partial(backward, *first, ours), partial(backward, *second, theirs))
        ours[: first[1]] = theirs[first[1] :] = ours[top[0] :] = 0
        return x

    def _upwards(self, run: Callable[[int, int, Vector], None]) -> None:
        first, second, top = self._groups()
        side_by_side(partial(run, *first, self.work[0]), partial(run, *second, self.work[1]))
        run(*top, self.work[0])

    def _groups(self) -> list[tuple[int, int]]:
        """The columns of the two independent halves, and of what joins them."""
        first, second = self.structure.halves
        return [(0, first), (first, first + second), (first + second, len(self.pivots))]


def _structure(graph: sp.csr_array) -> Structure:
    for known, structure in _remembered:
        if np.array_equal(known.indptr, graph.indptr) and np.array_equal(known.indices, graph.indices):
            return structure
    structure = analyse(graph)
    _remembered[:] = [(graph, structure)]
    return structure


def _symmetrising_signs(matrix: sp.csr_array, transpose: sp.csr_array) -> Vector | None:
    """Signs s that make diag(s)·matrix symmetric, if there are any."""
    if not (
        np.array_equal(matrix.indptr, transpose.indptr) and np.array_equal(matrix.indices, transpose.indices)
    ):
        return None
    signs = np.zeros(matrix.shape[0])
    consistent = loops.spread_signs(matrix.indptr, matrix.indices, matrix.data, transpose.data, signs)
    return signs if consistent else None


def _beyond_diagonal(
    matrix: sp.csr_array, order: Integers, signs: Vector
) -> tuple[Integers, Integers, Vector]:
    """The strict upper triangle of the reordered matrix, by rows, each times its sign."""
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    rows = matrix[order]
    row, column = np.repeat(np.arange(len(order)), np.diff(rows.indptr)), position[rows.indices]
    kept = np.flatnonzero(column > row)
    start = np.append(0, np.cumsum(np.bincount(row[kept], minlength=len(order))))
    return start.astype(np.uint64), column[kept], rows.data[kept] * signs[row[kept]]
