"""Signed row weights w that make diag(w)·M symmetric, or the entries that forbid them.

Entry (i, j) and its mirror fix the ratio of w_i to w_j. One walk over the matrix's graph sets every weight,
and one pass over its entries checks them.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from equigrid.arrays import Indices, Mask, Vector

_SAME = 1e-9


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The weights, and the connected block of each unknown: a block's weights may be scaled together."""

    weight: Vector
    block: Indices


@dataclass(frozen=True, eq=False)
class Asymmetry:
    """Two unknowns where the first's row has the second but not the reverse; or more, in a cycle around
    which the ratios of the entries to their mirrors do not multiply to one."""

    unknowns: list[int]


def symmetrise(matrix: sp.csr_array, preference: Vector) -> Symmetry | Asymmetry:
    """In each block, the unknown of highest `preference` has weight 1. Zeros must not be stored."""
    matrix, mirror = matrix.sorted_indices(), sp.csr_array(matrix.T).sorted_indices()
    if not (np.array_equal(matrix.indptr, mirror.indptr) and np.array_equal(matrix.indices, mirror.indices)):
        rows, columns = ((matrix != 0) > (mirror != 0)).nonzero()
        return Asymmetry([int(rows[0]), int(columns[0])])
    count, block = connected_components(matrix, directed=False)
    best = np.full(count, -np.inf)
    np.maximum.at(best, block, preference)
    candidates = np.flatnonzero(preference == best[block])
    roots = np.full(count, len(block))
    np.minimum.at(roots, block[candidates], candidates)

    parent = _breadth_first_forest(matrix, roots)
    row, column = np.repeat(np.arange(len(block)), np.diff(matrix.indptr)), matrix.indices
    upward = (parent[row] == column) & (row != column)
    ratio = np.ones(len(block))
    ratio[row[upward]] = mirror.data[upward] / matrix.data[upward]
    weight = _products_from_the_roots(ratio, parent)
    here, there = weight[row] * matrix.data, weight[column] * mirror.data
    asymmetric = ~(np.abs(here - there) <= _SAME * np.abs(here + there) / 2)
    if not asymmetric.any():
        return Symmetry(weight, block)
    first = int(asymmetric.argmax())
    agreeing = ~asymmetric | upward | (parent[column] == row)
    graph = sp.csr_array((np.ones(agreeing.sum()), (row[agreeing], column[agreeing])), shape=matrix.shape)
    return Asymmetry(_shortest_path(graph, int(row[first]), int(column[first])))


def alternate(matrix: sp.csr_array, sides: Vector, block: Indices) -> Vector:
    """`sides`, of 1 and −1, with each 0 set against its neighbours."""
    sides = sides.copy()
    undecided = np.bincount(block, sides != 0) == 0
    sides[np.unique(block, return_index=True)[1][undecided]] = 1
    known = sides != 0
    parent = _breadth_first_forest(matrix, np.flatnonzero(known))
    return _products_from_the_roots(np.where(known, sides, -1.0), parent)


def mirror_order(matrix: sp.csr_array, movable: Mask) -> Indices:
    """An order of the `movable` rows that gives each entry a mirror, if the pattern points to one.

    An equation belongs with the variable that appears where the equation's own terms have their rows. Rows
    and columns are coloured by their neighbours' colours until these tell them apart; ties keep their order.
    """
    pattern = sp.csr_array((matrix != 0).astype(np.uint64))
    own = np.random.default_rng(0).integers(1, 2**63, len(movable), dtype=np.uint64)
    rows = columns = np.where(movable, np.uint64(1), own)
    distinct = 0
    while distinct < (distinct := len(np.unique(rows[movable]))) < movable.sum():
        rows, columns = (
            np.where(movable, _scramble(_scramble(rows) + pattern @ columns), own),
            np.where(movable, _scramble(_scramble(columns) + pattern.T @ rows), own),
        )
    order, free = np.arange(len(movable)), np.flatnonzero(movable)
    order[free[np.argsort(columns[free], kind="stable")]] = free[np.argsort(rows[free], kind="stable")]
    return order


def _scramble(colours: np.ndarray) -> np.ndarray:
    mixed = (colours ^ (colours >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return mixed ^ (mixed >> np.uint64(29))


def _breadth_first_forest(matrix: sp.csr_array, roots: Indices) -> Indices:
    """Each unknown's parent in a breadth-first forest. A root is its own."""
    size = matrix.shape[0]
    indices = np.concatenate([matrix.indices, roots])
    graph = sp.csr_array(
        (np.ones(len(indices)), indices, np.append(matrix.indptr, len(indices))), shape=(size + 1, size + 1)
    )
    parent = breadth_first_order(graph, size)[1][:size].astype(np.intp)
    parent[roots] = roots
    return parent


def _products_from_the_roots(factor: Vector, parent: Indices) -> Vector:
    """The product of the factors on each path, by doubling: a year's chain takes fourteen rounds."""
    product = np.where(parent == np.arange(len(parent)), 1.0, factor)
    while not np.array_equal(parent, parent[parent]):
        product, parent = product * product[parent], parent[parent]
    return product * factor[parent]


def _shortest_path(graph: sp.csr_array, start: int, end: int) -> list[int]:
    parent, path = breadth_first_order(graph, end)[1], [start]
    while path[-1] != end:
        path.append(int(parent[path[-1]]))
    return path
