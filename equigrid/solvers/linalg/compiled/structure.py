"""Where the factors of a matrix have entries. This depends on its pattern alone, so it is found once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask
from equigrid.solvers.linalg.compiled.dissection import chain_order, longest_chain
from equigrid.solvers.linalg.compiled.division import Division, Subtree
from equigrid.solvers.linalg.compiled.graph import Graph
from equigrid.solvers.linalg.compiled.jit import compiled, unsigned
from equigrid.solvers.linalg.compiled.kinds import Integers, UInt8, UInt16, UInt32
from equigrid.solvers.linalg.compiled.tree import EliminationTree, positions
from equigrid.solvers.linalg.ordering import nested_dissection

CHEAP = 1500
"""Multiplications per edge of the graph, below which a better order would not repay the search for it."""

MOST_SLOTS = 2**16 - 1


@dataclass(frozen=True, eq=False)
class Part:
    """Supernodes that one thread eliminates, once the `children` parts are done.

    The slices are its stretches of the structure's arrays, and of the values of one triangle of the factors.
    It passes on an update of the `later` unknowns, which have the slots in `boundary`.
    """

    supernodes: slice
    slots: slice
    columns: slice
    values: slice
    later: Integers
    boundary: Integers
    children: tuple["Part", ...]


@dataclass(frozen=True, eq=False)
class Structure:
    """The pattern of the factors, with the unknowns taken in `order`.

    A supernode is a run of `widths` columns that are stored as one dense block of `heights` rows, its own
    unknowns first. `slots` lists the rows of one supernode after another, by their places in a front of
    `front` rows; `slot_of` has that place for each unknown. The parts in one of the `levels` do not depend
    on each other, and the root comes last.
    """

    order: Integers
    widths: Integers
    heights: Integers
    slots: Integers
    slot_of: Integers
    front: int
    levels: list[list[Part]]


def analyse(edges: sp.csr_array) -> Structure:
    """The structure under the first order that is cheap to factorise, or else the cheapest."""
    graph, trees = Graph.of(edges), []
    for order in _orders(graph, edges):
        trees.append(EliminationTree(graph, order))
        if trees[-1].work <= CHEAP * edges.nnz:
            break
    order, widths, heights, first = min(trees, key=lambda tree: tree.work).supernodes()
    del trees
    root = Division(widths, heights, first).root()
    taken = np.concatenate([subtree.own for subtree, _ in root.in_postorder()])
    order = order[_runs(starts_of(widths)[taken], widths[taken])]
    widths, heights = widths[taken].astype(np.uint8), heights[taken]
    del first, taken
    rows, first_touch = rows_of(graph, order, widths, heights)
    slot = np.empty(len(order), np.uint16)
    front = int(_assign_slots(widths, heights, rows, first_touch, slot, np.zeros(MOST_SLOTS + 1, bool)))
    if front == MOST_SLOTS:
        raise MemoryError("The factorisation would need a dense block of over 30 GB.")
    levels = _parts(root, order, widths, heights, rows, slot)
    return Structure(
        order, widths, heights.astype(np.uint16), slot[rows], slot[positions(order)], front, levels
    )


def _orders(graph: Graph, edges: sp.csr_array) -> Iterator[Integers]:
    """Cuts across time suit a long horizon, and nested dissection a wide grid. Hubs come last in both."""
    hub, nodes, level = longest_chain(graph)
    hubs = np.flatnonzero(hub).astype(np.uint32)
    yield np.append(nodes[chain_order(graph.among(nodes), level)], hubs)
    if (order := nested_dissection(edges[nodes][:, nodes])) is not None:
        yield np.append(nodes[order], hubs)


def starts_of(lengths: Integers) -> Indices:
    """Where each of these runs begins, and where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.intp)
    np.cumsum(lengths, out=starts[1:])
    return starts


def _runs(starts: Indices, lengths: Integers) -> Indices:
    """The places in one run after another."""
    places = np.repeat(starts - starts_of(lengths)[:-1], lengths)
    places += np.arange(len(places))
    return places


def rows_of(graph: Graph, order: Integers, widths: Integers, heights: Integers) -> tuple[Integers, Integers]:
    """The rows of one supernode after another, and the first supernode that has each row."""
    starts, supernode = starts_of(heights), np.repeat(np.arange(len(widths), dtype=np.uint32), widths)
    rows, first_touch = np.empty(starts[-1], np.uint32), supernode.copy()
    parent, mark = np.full((2, len(widths)), len(order), np.uint32)
    _fill_rows(*graph, order, positions(order), supernode, parent, mark, starts, rows, first_touch)
    return rows, first_touch


def _parts(
    root: Subtree, order: Integers, widths: Integers, heights: Integers, rows: Integers, slot: Integers
) -> list[list[Part]]:
    """The part of each subtree, by depth with the deepest first. Their supernodes are in postorder."""
    levels: dict[int, list[Part]] = {}
    made: dict[Subtree, tuple[Part, Integers]] = {}
    own = slots = columns = values = slice(0, 0)
    for subtree, depth in root.in_postorder():
        own = _after(own, len(subtree.own))
        slots, columns = _after(slots, heights[own].sum()), _after(columns, widths[own].sum())
        values = _after(values, (widths[own] * heights[own]).sum())
        touched = [rows[slots], *(made[child][1] for child in subtree.children)]
        later = np.unique(np.concatenate([each[each >= columns.stop] for each in touched]))
        children = tuple(made[child][0] for child in subtree.children)
        made[subtree] = Part(own, slots, columns, values, order[later], slot[later], children), later
        levels.setdefault(depth, []).append(made[subtree][0])
    return [levels[depth] for depth in sorted(levels, reverse=True)]


def _after(span: slice, length: int) -> slice:
    return slice(span.stop, span.stop + int(length))


@compiled
def _fill_rows(
    start: UInt32,
    neighbours: UInt32,
    order: UInt32,
    position: UInt32,
    supernode: UInt32,
    parent: UInt32,
    mark: UInt32,
    filled: Indices,
    rows: UInt32,
    first_touch: UInt32,
) -> None:
    """Add each row to its own supernode, and to those on the paths up to it from its earlier neighbours."""
    for row in range(len(order)):
        own = supernode[row]
        rows[filled[own]], mark[own] = row, row
        filled[own] += 1
        for k in range(start[order[row]], start[order[row] + unsigned(1)]):
            column = position[neighbours[k]]
            while column < row and mark[supernode[column]] != row:
                node = supernode[column]
                rows[filled[node]], mark[node], parent[node] = row, row, min(parent[node], row)
                filled[node] += 1
                column, first_touch[row] = parent[node], min(first_touch[row], node)


@compiled
def _assign_slots(
    widths: UInt8, heights: UInt32, rows: UInt32, first_touch: UInt32, slot: UInt16, taken: Mask
) -> int:
    """Going backwards, give each unknown the lowest free slot, which it keeps until its first touch.

    Unknowns that are eliminated together thus get slots side by side. This returns the number of slots.
    """
    at, lowest, used = len(rows), 0, 0
    for node in range(len(widths) - 1, -1, -1):
        at -= heights[node]
        for k in range(at + widths[node] - 1, at - 1, -1):
            while taken[lowest]:
                lowest += 1
            if lowest == MOST_SLOTS:
                return MOST_SLOTS
            slot[rows[k]], taken[lowest], used = lowest, True, max(used, lowest + 1)
        for k in range(at, at + heights[node]):
            if first_touch[rows[k]] == node:
                taken[slot[rows[k]]], lowest = False, min(lowest, int(slot[rows[k]]))
    return used
