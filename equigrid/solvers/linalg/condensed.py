"""Factors of a monotone matrix of middling size, with no pivoting and nothing to compile.

SuperLU is slow on the many short columns, so they are eliminated first, in rounds. Each round takes unknowns
that have few neighbours and no entries in each other's rows, such as the plants' outputs. Their block is
diagonal, so NumPy eliminates them all at once. SuperLU gets the rest, the core.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.linalg.ordering import nested_dissection, simplest, undirected
from equigrid.solvers.linalg.superlu import lu, reordered

SMALLEST_PIVOT, SPARE_PIVOT = 1e-13, 1e-7
"""A smaller pivot is rounding error. The spare replaces it, and the solver's refinement makes up for that."""


class Condensed:
    """A matrix is held as the vector of its entries on a symmetric graph that includes the diagonal."""

    def __init__(self, matrix: sp.csr_array) -> None:
        self._plan(undirected(matrix) + sp.eye_array(matrix.shape[0], dtype=bool, format="csr"))
        self._take(matrix)

    def update(self, matrix: sp.csr_array) -> None:
        if (graph := self.graph + undirected(matrix)).nnz > self.graph.nnz:
            self._plan(graph)
        self._take(matrix)

    def _plan(self, graph: sp.csr_array) -> None:
        self.graph, self.rounds, self.places = graph, list[_Condensation](), _numbered(graph)
        rest = self.places
        while (chosen := simplest(rest)) is not None:
            self.rounds.append(_Condensation(rest, chosen))
            rest = self.rounds[-1].rest
        self.order = _core_order(rest)
        self.core = rest[self.order][:, self.order].tocsc()

    def _take(self, matrix: sp.csr_array) -> None:
        self.entries, self.on_diagonal = np.zeros(self.graph.nnz), self.places.diagonal() - 1
        self.entries[_places(self.places, *matrix.tocoo().coords)] = matrix.data

    def factorise(self, diagonal: Vector) -> Callable[[Vector], Vector]:
        entries, factors = self.entries.copy(), []
        entries[self.on_diagonal] += diagonal
        for each in self.rounds:
            entries, inverse, lower, upper = each.eliminate(entries)
            factors.append((each, inverse, lower, upper))
        core = sp.csc_array(
            (entries[self.core.data - 1], self.core.indices, self.core.indptr), self.core.shape
        )
        solve_core = reordered(lu(core, "NATURAL").solve, self.order)

        def solve(x: Vector) -> Vector:
            """Forwards, x is the right side of the unknowns that are left. Backwards, it is their values."""
            sides = []
            for each, _, lower, _ in factors:
                sides.append(x[each.chosen])
                x = x[each.others] - lower @ sides[-1]
            x = solve_core(x)
            for each, inverse, _, upper in reversed(factors):
                rest, x = x, np.empty(len(inverse) + len(x))
                x[each.others], x[each.chosen] = rest, inverse * (sides.pop() - upper @ rest)
            return x

        return solve


class _Condensation:
    """Where the elimination of the `chosen` unknowns reads and writes. `rest` numbers what it leaves."""

    def __init__(self, numbered: sp.csr_array, chosen: Mask) -> None:
        self.chosen, self.others = np.flatnonzero(chosen), np.flatnonzero(~chosen)
        self.beside, kept = numbered[self.chosen][:, self.others], numbered[self.others][:, self.others]
        links, count = self.beside.astype(bool), np.diff(self.beside.indptr)
        self.rest = _numbered(kept.astype(bool) + links.T @ links)
        self.pivot_of, other = (each.astype(np.intp) for each in self.beside.tocoo().coords)
        self.pivots, self.upper = numbered.diagonal()[chosen] - 1, self.beside.data - 1
        self.lower = _places(numbered, self.others[other], self.chosen[self.pivot_of])
        self.kept_from, self.kept_to = kept.data - 1, _places(self.rest, *kept.tocoo().coords)
        # Each entry below a pivot meets each entry beside it.
        self.repeats = repeats = count[self.pivot_of]
        self.partner = np.repeat(self.beside.indptr[self.pivot_of] - (np.cumsum(repeats) - repeats), repeats)
        self.partner += np.arange(len(self.partner))
        self.target = _places(self.rest, np.repeat(other, repeats), other[self.partner])

    def eliminate(self, entries: Vector) -> tuple[Vector, Vector, sp.csc_array, sp.csr_array]:
        """The entries of the Schur complement; and the factors D⁻¹, L and D·U."""
        pivots, pattern = entries[self.pivots], (self.beside.indices, self.beside.indptr)
        inverse = 1 / np.where(np.abs(pivots) > SMALLEST_PIVOT, pivots, SPARE_PIVOT)
        lower, upper = entries[self.lower] * inverse[self.pivot_of], entries[self.upper]
        rest = np.zeros(self.rest.nnz)
        rest[self.kept_to] = entries[self.kept_from]
        np.subtract.at(rest, self.target, np.repeat(lower, self.repeats) * upper[self.partner])
        shape = self.beside.shape
        return (
            rest,
            inverse,
            sp.csc_array((lower, *pattern), shape[::-1]),
            sp.csr_array((upper, *pattern), shape),
        )


def _core_order(graph: sp.csr_array) -> Indices:
    """Minimum degree suits a grid in one period. Nested dissection is slower, but suits a chain of periods.

    Minimum degree is tried first, on a matrix with this graph, unless the trial itself could take long.
    """
    if graph.shape[0] > 20_000 and (order := nested_dissection(graph)) is not None:
        return order
    dominant = sp.csc_array(graph.astype(bool) + sp.diags_array(np.diff(graph.indptr) + 1.0))
    factors = lu(dominant, "MMD_AT_PLUS_A")
    if factors.nnz > 5 * graph.nnz and (order := nested_dissection(graph)) is not None:
        return order
    return np.argsort(factors.perm_c)


def _numbered(graph: sp.csr_array) -> sp.csr_array:
    """The graph with its entries numbered from 1, as SciPy may drop a 0."""
    graph.sum_duplicates()
    return sp.csr_array((np.arange(1, graph.nnz + 1), graph.indices, graph.indptr), graph.shape)


def _places(numbered: sp.csr_array, rows: Indices, columns: Indices) -> Indices:
    """Where these entries lie in the vector."""
    return numbered[rows, columns] - 1 if len(rows) else np.empty(0, np.intp)
