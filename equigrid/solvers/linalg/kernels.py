"""The compiled loops of the factorisation, its solves and A·x. `Structure` describes their arguments.

Each handles the columns first:last, so that two threads can share the work. Indices are unsigned throughout.
Most columns have two or three entries, and a `while` loop over so few is quicker than an unrolled `for`.
"""

from functools import partial

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.solvers.linalg.compiled import Integers, compiled, unsigned
from equigrid.solvers.linalg.cores import side_by_side

ZERO, ONE, TWO, THREE, FOUR = (unsigned(k) for k in range(5))
SMALLEST_PIVOT = 1e-13
NEGLIGIBLE = 1e-100
"""Smaller entries are dropped before they become subnormal numbers, on which some processors crawl."""


@compiled
def gather(order: Integers, signs: Integers, x: Vector, first: int, last: int, y: Vector) -> None:
    """y = signs·x[order]."""
    for j in range(unsigned(first), unsigned(last)):
        y[j] = signs[j] * x[order[j]]


@compiled
def factorise(
    start: Integers,
    rows: Integers,
    row_end: Integers,
    width: Integers,
    updates: Integers,
    source: Integers,
    reach: Integers,
    entry_start: Integers,
    entry_rows: Integers,
    entries: Vector,
    values: Vector,
    pivots: Vector,
    first: int,
    last: int,
    work: Vector,
    dense: Vector,
) -> None:
    """Left-looking elimination, by runs of columns (Ng and Peyton, 1993).

    `entries` holds the matrix's lower triangle by columns and then, unless it is symmetric, its upper one by
    rows. `values` gets L, and likewise Uᵀ. `pivots` comes in as an addition to the diagonal. `work` and
    `dense` are zero before and after.
    """
    size = unsigned(len(pivots))
    sides = unsigned(len(entry_start) - 1) // size
    for j in range(unsigned(first), unsigned(last)):
        for side in range(sides):
            ours, theirs = side * start[size], (sides - ONE - side) * start[size]
            p = unsigned(entry_start[side * size + j])
            while p < entry_start[side * size + j + ONE]:
                work[entry_rows[p]] = entries[p]
                p += ONE
            pivot, work[j] = pivots[j] + work[j], 0.0
            for k in range(unsigned(updates[j]), unsigned(updates[j + ONE])):
                c, m = unsigned(source[k]), unsigned(reach[k])
                at, end = row_end[c] - m, min(c + width[c], j)
                if end == c + ONE:
                    p = start[end] - m
                    a = values[theirs + p] * pivots[c]
                    p += ours
                    pivot -= a * values[p]
                    for i in range(ONE, m):
                        work[rows[at + i]] -= a * values[p + i]
                    continue
                while c + FOUR <= end:
                    p, q = start[c + ONE] - m, start[c + TWO] - m
                    r, s = start[c + THREE] - m, start[c + FOUR] - m
                    a, b = values[theirs + p] * pivots[c], values[theirs + q] * pivots[c + ONE]
                    d, e = values[theirs + r] * pivots[c + TWO], values[theirs + s] * pivots[c + THREE]
                    p, q, r, s = ours + p, ours + q, ours + r, ours + s
                    for i in range(m):
                        dense[i] += (
                            a * values[p + i] + b * values[q + i] + d * values[r + i] + e * values[s + i]
                        )
                    c += FOUR
                while c < end:
                    p = start[c + ONE] - m
                    a = values[theirs + p] * pivots[c]
                    for i in range(m):
                        dense[i] += a * values[ours + p + i]
                    c += ONE
                pivot, dense[0] = pivot - dense[0], 0.0
                for i in range(ONE, m):
                    work[rows[at + i]] -= dense[i]
                    dense[i] = 0.0
            if side == ZERO:
                pivots[j] = pivot if abs(pivot) > SMALLEST_PIVOT else np.copysign(1e-7, pivots[j])
            inverse, p, at = 1 / pivots[j], unsigned(start[j + ONE]), unsigned(row_end[j])
            while p > start[j]:
                p, at = p - ONE, at - ONE
                value, work[rows[at]] = work[rows[at]] * inverse, 0.0
                values[ours + p] = value if abs(value) > NEGLIGIBLE else 0.0


@compiled
def forward(
    start: Integers, rows: Integers, row_end: Integers, lower: Vector, first: int, last: int, y: Vector
) -> None:
    """Overwrite y with L⁻¹·y."""
    for j in range(unsigned(first), unsigned(last)):
        value, p, at = y[j], unsigned(start[j + ONE]), unsigned(row_end[j])
        while p > start[j]:
            p, at = p - ONE, at - ONE
            y[rows[at]] -= value * lower[p]


@compiled
def backward(
    start: Integers,
    rows: Integers,
    row_end: Integers,
    order: Integers,
    upper: Vector,
    pivots: Vector,
    x: Vector,
    first: int,
    last: int,
    y: Vector,
) -> None:
    """Solve D·U·x[order] = y, overwriting y."""
    for back in range(unsigned(last - first)):
        j = unsigned(last - 1) - back
        value, p, at = y[j] / pivots[j], unsigned(start[j + ONE]), unsigned(row_end[j])
        while p > start[j]:
            p, at = p - ONE, at - ONE
            value -= y[rows[at]] * upper[p]
        x[order[j]] = y[j] = value


def product(matrix: sp.csr_array, x: Vector, plus: Vector) -> Vector:
    """matrix·x + plus."""
    size, result = len(plus), np.empty_like(plus)
    rows = partial(_multiply, matrix.indptr, matrix.indices, matrix.data, x, plus, result)
    side_by_side(partial(rows, 0, size // 2), partial(rows, size // 2, size), size)
    return result


@compiled
def _multiply(
    start: Integers,
    columns: Integers,
    entries: Vector,
    x: Vector,
    plus: Vector,
    result: Vector,
    first: int,
    last: int,
) -> None:
    k = unsigned(start[first])
    for row in range(unsigned(first), unsigned(last)):
        value = 0.0
        while k < unsigned(start[row + unsigned(1)]):
            value += entries[k] * x[unsigned(columns[k])]
            k += unsigned(1)
        result[row] = value + plus[row]
