"""The symbolic part of a factorisation.

It depends on the matrix's pattern and its panel alone, so the last one is kept: a sweep asks for it again.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.linalg.compiled.stretches import Stretches
from equigrid.solvers.linalg.compiled.structure import Structure, analyse
from equigrid.solvers.linalg.compiled.template import template_for
from equigrid.solvers.linalg.ordering import alike, pattern_of, undirected
from equigrid.solvers.linalg.panel import PanelIndex


@dataclass(frozen=True, eq=False)
class Plan:
    """How to factorise any matrix within `graph`, and the `pattern` of one such matrix.

    Without `stretches` the whole matrix is the core. Without a `structure`, they leave no core.
    """

    pattern: sp.csr_array
    graph: sp.csr_array
    panel: PanelIndex | None
    stretches: Stretches | None
    structure: Structure | None

    @classmethod
    def of(cls, pattern: sp.csr_array, graph: sp.csr_array, panel: PanelIndex | None) -> "Plan":
        if panel is None or (template := template_for(graph, panel)) is None:
            return cls(pattern, graph, panel, None, analyse(graph))
        stretches = Stretches(template, graph.shape[0])
        core, (rows, columns, _) = graph[stretches.core][:, stretches.core], stretches.update_of_core(2)
        core += sp.csr_array((np.ones(len(rows), bool), (rows, columns)), core.shape)
        return cls(pattern, graph, panel, stretches, analyse(core) if core.shape[0] else None)

    def including(self, matrix: sp.csr_array) -> "Plan":
        """The plan for another matrix. It is made again only if that has entries elsewhere."""
        if alike(self.pattern, pattern := pattern_of(matrix)):
            return self
        graph = self.graph + undirected(pattern)
        if graph.nnz > self.graph.nnz:
            return Plan.of(pattern, graph, self.panel)
        return replace(self, pattern=pattern)


_last: list[Plan] = []


def plan_for(matrix: sp.csr_array, panel: PanelIndex | None) -> Plan:
    """The last plan, if that was made for this panel and a matrix with entries in the same places."""
    pattern = pattern_of(matrix)
    for plan in _last:
        if alike(plan.pattern, pattern) and plan.panel == panel:
            return plan
    _last.clear()
    _last[:] = [plan := Plan.of(pattern, undirected(pattern), panel)]
    return plan
