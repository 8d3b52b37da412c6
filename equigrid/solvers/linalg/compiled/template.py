"""One order of elimination for the inner roles of every stretch of the horizon.

A stretch that lacks an entry of the template holds a zero there, and one that lacks a role has a row of them.
The roles that tie it to other stretches are left standing, as are the timeless unknowns. These make up the
core, which is factorised as a general matrix. A stretch meets the core at its ports.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices
from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.jit import compiled
from equigrid.solvers.linalg.compiled.kinds import Integers, UInt32
from equigrid.solvers.linalg.compiled.minimum_degree import minimum_degree
from equigrid.solvers.linalg.compiled.roles import ABSENT, Roles
from equigrid.solvers.linalg.compiled.structure import rows_of, starts_of
from equigrid.solvers.linalg.compiled.tree import EliminationTree
from equigrid.solvers.linalg.panel import PanelIndex

DENSEST, DEAREST = 3, 600
"""The general method is quicker if the core would get more entries than this for each of the matrix's, or if
an unknown would take more multiplications than this."""


@dataclass(frozen=True, eq=False)
class StretchTemplate:
    """The factors' pattern in one stretch. Its `nodes` are taken in this order, and the ports come last.
    `unknowns` has what each stands for in each stretch, or ABSENT if the stretch has no entry for it.

    Each entry of a triangle is a cell. Column c has the cells starts[c]:starts[c + 1], its pivot first, in
    these `rows`. The cells after those are the update of the core, between the pairs of ports in `updates`.
    For each pair of a column's cells in turn, `targets` has the cell that their product goes to. The matrix
    itself has entries in the cells that are `given`.
    """

    roles: Roles
    nodes: Integers
    unknowns: Integers
    starts: Integers
    rows: Integers
    targets: Integers
    updates: tuple[Integers, Integers]
    given: Integers

    @property
    def eliminated(self) -> int:
        return len(self.starts) - 1

    @property
    def cells(self) -> int:
        return len(self.rows) + len(self.updates[0])


def template_for(edges: sp.csr_array, panel: PanelIndex) -> StretchTemplate | None:
    """The template of an undirected graph, unless the general method would be quicker."""
    if (roles := Roles.of(panel)) is None:
        return None
    graph, inner, touched = roles.graph(Graph.of(edges))
    own, ports = np.flatnonzero(inner), np.flatnonzero(~inner & (graph @ inner))
    count, passed_on = len(own), len(ports) ** 2 / 2 * roles.unknown.shape[1]
    if count < len(roles.unknown) / 2 or passed_on > DENSEST * edges.nnz:
        return None
    nodes = np.append(minimum_degree(Graph.of(graph), np.zeros(len(inner), np.int32), own, ports), ports)
    graph, size = graph[nodes][:, nodes], len(nodes)
    in_order = np.arange(size, dtype=np.uint32)
    heights = EliminationTree(Graph.of(graph), in_order).count + np.uint32(1)
    starts = starts_of(heights[:count])
    if (pairs := int(np.diff(starts) @ (np.diff(starts) - 1)) // 2) > DEAREST * count:
        return None

    rows = rows_of(Graph.of(graph), in_order, np.ones(size, np.uint8), heights)[0][: starts[-1]]
    targets, cell_of = np.empty(pairs, np.uint32), np.zeros((len(ports),) * 2, np.uint32)
    _find_targets(starts, rows, cell_of, targets)
    one, other = np.nonzero(cell_of)
    in_turn = np.argsort(cell_of[one, other])
    entries = sp.triu(graph[:count], format="coo")
    keys = np.repeat(np.arange(count), heights[:count]) * size + rows
    given = np.sort(np.searchsorted(keys, entries.row.astype(int) * size + entries.col))
    at_ports = np.where(touched[ports], roles.unknowns_at(ports), ABSENT)
    unknowns = np.vstack([roles.unknown[nodes[:count]], at_ports])
    return StretchTemplate(
        roles, nodes, unknowns, starts, rows, targets, (one[in_turn], other[in_turn]), given
    )


@compiled
def _find_targets(starts: Indices, rows: UInt32, cell_of: Annotated[UInt32, 2], targets: UInt32) -> None:
    """The cell for each pair of rows of each column. Two ports get the next free one when first met."""
    count, filled, free = len(starts) - 1, 0, len(rows)
    for column in range(count):
        for p in range(starts[column] + 1, starts[column + 1]):
            if rows[p] < count:
                cell = starts[rows[p]]
                for q in range(p, starts[column + 1]):
                    while rows[cell] != rows[q]:
                        cell += 1
                    targets[filled + q - p] = cell
            else:
                cells = cell_of[rows[p] - count]
                for q in range(p, starts[column + 1]):
                    if not cells[rows[q] - count]:
                        cells[rows[q] - count], free = free, free + 1
                    targets[filled + q - p] = cells[rows[q] - count]
            filled += starts[column + 1] - p
