"""All that a factorisation needs to know of where a matrix has entries. A sweep asks for the same again."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.linalg.entries import Pattern
from equigrid.solvers.linalg.structure import Structure, analyse


@dataclass(frozen=True, eq=False)
class Plan:
    """The `structure` of the factors of any matrix within `graph`, and the `pattern` of one such matrix."""

    pattern: Pattern
    graph: sp.csr_array
    structure: Structure

    def including(self, matrix: sp.csr_array) -> "Plan":
        """The plan for another matrix. The structure is found again only if it has entries elsewhere."""
        if self.pattern.fits(matrix):
            return self
        pattern = Pattern(matrix)
        graph = self.graph + _graph(pattern)
        return Plan(pattern, graph, analyse(graph) if graph.nnz > self.graph.nnz else self.structure)


_last: list[Plan] = []


def plan_for(matrix: sp.csr_array) -> Plan:
    """The last plan, if that was made for a matrix with entries in the same places."""
    for plan in _last:
        if plan.pattern.fits(matrix):
            return plan
    pattern = Pattern(matrix)
    graph = _graph(pattern)
    _last[:] = [plan := Plan(pattern, graph, analyse(graph))]
    return plan


def _graph(pattern: Pattern) -> sp.csr_array:
    """An edge wherever the matrix has an entry in either direction."""
    edges = np.ones(pattern.by_row.nnz, bool)
    rows, columns = (
        sp.csr_array((edges, p.indices, p.indptr), p.shape) for p in (pattern.by_row, pattern.by_column)
    )
    return rows if pattern.symmetric else rows + columns
