"""Linear systems that are monotone but for a few rows and columns, their border.

The inner block is factorised without pivoting. Each column of the border that reaches into it costs one solve
with those factors, and the Schur complement that is left is factorised with pivoting.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.linalg.panel import PanelIndex
from equigrid.solvers.linalg.superlu import lu
from equigrid.solvers.linalg.systems import Solve, System


class BorderedSystem(System):
    """`sign` is that of the determinant at the last factorisation, if the inner block's is positive."""

    def __init__(self, matrix: sp.csr_array, panel: PanelIndex | None, border: Mask) -> None:
        super().__init__(matrix, panel, pivoting=bool(border.all()))
        self.inner, self.outer = np.flatnonzero(~border), np.flatnonzero(border)
        self.core: System | None = None
        self._stale = True

    @property
    def known_sides(self) -> Indices | None:
        """The border has no side, so no side gets less regularisation than the other."""
        return np.zeros(self.matrix.shape[0], np.intp)

    @property
    def sign(self) -> float:
        factors = self._factors
        swaps = _swaps(factors.perm_r[np.argsort(factors.perm_c)])
        return -1.0 if (swaps + np.count_nonzero(factors.U.diagonal() < 0)) % 2 else 1.0

    def factorise(self, diagonal: Vector) -> Solve:
        if not len(self.inner):
            self._factors = lu(sp.csc_array(self.matrix + sp.diags_array(diagonal)), "COLAMD")
            return self._factors.solve
        if self._stale:
            self._split()
        assert self.core is not None
        within, below, columns = self.core.factorise(diagonal[self.inner]), self._below, self._columns
        responses = np.array([within(column) for column in self._beside]).reshape(-1, len(self.inner))
        fill = sp.coo_array(np.array([below @ each for each in responses]).reshape(-1, len(self.outer)))
        fill = sp.csr_array((fill.data, (fill.col, columns[fill.row])), self._corner.shape)
        complement = self._corner - fill + sp.diags_array(diagonal[self.outer])
        self._factors = factors = lu(sp.csc_array(complement), "COLAMD")

        def solve(right_side: Vector) -> Vector:
            x, first = np.empty_like(right_side), within(right_side[self.inner])
            x[self.outer] = outer = factors.solve(right_side[self.outer] - below @ first)
            x[self.inner] = first - np.einsum("k,ki->i", outer[columns], responses)
            return x

        return solve

    def _split(self) -> None:
        top, bottom = self.matrix[self.inner], self.matrix[self.outer]
        block, beside = sp.csr_array(top[:, self.inner]), top[:, self.outer]
        block.sum_duplicates()
        self.core = self.core or System(block, self.panel and self.panel.among(self.inner))
        self.core.update(block)
        self._columns = np.unique(beside.indices)
        self._beside = beside[:, self._columns].T.toarray()
        self._below, self._corner, self._stale = bottom[:, self.inner], bottom[:, self.outer], False


def _swaps(order: Indices) -> int:
    """How many swaps make this permutation: its length, less the number of its cycles."""
    size = len(order)
    graph = sp.csr_array((np.ones(size), order, np.arange(size + 1)), (size, size))
    return size - int(connected_components(graph, connection="strong")[0])
