"""The inner loops of the factorisation and its solves. `Structure` describes their arguments.

Each handles the columns first:last, so that two threads can share the work. Indices are unsigned throughout.
"""

import numpy as np

from equigrid.solvers.mcp import Vector
from equigrid.solvers.sparse.compiled import Integers, compiled, unsigned

ONE, TWO, THREE, FOUR = (unsigned(k) for k in (1, 2, 3, 4))
SMALLEST_PIVOT = 1e-13
NEGLIGIBLE = 1e-100
"""Smaller entries are dropped before they become subnormal numbers, on which some processors crawl."""


@compiled
def factorise(
    start: Integers,
    rows: Integers,
    row_end: Integers,
    width: Integers,
    updates: Integers,
    source: Integers,
    reach: Integers,
    below_start: Integers,
    below_rows: Integers,
    below: Vector,
    right_start: Integers,
    right_rows: Integers,
    right: Vector,
    symmetric: bool,
    lower: Vector,
    upper: Vector,
    pivots: Vector,
    first: int,
    last: int,
    work: Vector,
) -> None:
    """Left-looking elimination, by runs of columns (Ng and Peyton, 1993). `work` is zero before and after.

    `pivots` comes in as the diagonal of the matrix. Its other entries are `below` and `right` of that.
    """
    dense = np.zeros(len(pivots))
    for j in range(unsigned(first), unsigned(last)):
        for side in range(1 if symmetric else 2):
            ours, theirs = (lower, upper) if side == 0 else (upper, lower)
            if side == 0:
                for k in range(below_start[j], below_start[j + ONE]):
                    work[below_rows[k]] = below[k]
            else:
                for k in range(right_start[j], right_start[j + ONE]):
                    work[right_rows[k]] = right[k]
            for k in range(updates[j], updates[j + ONE]):
                c, m = unsigned(source[k]), unsigned(reach[k])
                at, end = row_end[c] - m, min(c + width[c], j)
                if end == c + ONE:
                    p = start[end] - m
                    a = theirs[p] * pivots[c]
                    for i in range(m):
                        work[rows[at + i]] -= a * ours[p + i]
                    continue
                while c + FOUR <= end:
                    p, q = start[c + ONE] - m, start[c + TWO] - m
                    r, s = start[c + THREE] - m, start[c + FOUR] - m
                    a, b = theirs[p] * pivots[c], theirs[q] * pivots[c + ONE]
                    d, e = theirs[r] * pivots[c + TWO], theirs[s] * pivots[c + THREE]
                    for i in range(m):
                        dense[i] += a * ours[p + i] + b * ours[q + i] + d * ours[r + i] + e * ours[s + i]
                    c += FOUR
                while c < end:
                    p = start[c + ONE] - m
                    a = theirs[p] * pivots[c]
                    for i in range(m):
                        dense[i] += a * ours[p + i]
                    c += ONE
                for i in range(m):
                    work[rows[at + i]] -= dense[i]
                    dense[i] = 0.0
            if side == 0:
                pivot = pivots[j] + work[j]
                pivots[j] = pivot if abs(pivot) > SMALLEST_PIVOT else np.copysign(1e-7, pivots[j])
            work[j] = 0.0
            inverse, m = 1 / pivots[j], start[j + ONE] - start[j]
            p, at = start[j], row_end[j] - m
            for i in range(m):
                value = work[rows[at + i]] * inverse
                ours[p + i] = value if abs(value) > NEGLIGIBLE else 0.0
                work[rows[at + i]] = 0.0


@compiled
def forward(
    start: Integers,
    rows: Integers,
    row_end: Integers,
    order: Integers,
    lower: Vector,
    signs: Vector,
    right_side: Vector,
    first: int,
    last: int,
    y: Vector,
) -> None:
    """Solve L·y = signs·right_side[order], where y comes in as zero less what earlier columns gave."""
    for j in range(unsigned(first), unsigned(last)):
        y[j] += signs[j] * right_side[order[j]]
    for j in range(unsigned(first), unsigned(last)):
        value = y[j]
        p, m = start[j], start[j + ONE] - start[j]
        at = row_end[j] - m
        for i in range(m):
            y[rows[at + i]] -= value * lower[p + i]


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
        value = y[j] / pivots[j]
        p, m = start[j], start[j + ONE] - start[j]
        at = row_end[j] - m
        for i in range(m):
            value -= y[rows[at + i]] * upper[p + i]
        y[j] = value
    for j in range(unsigned(first), unsigned(last)):
        x[order[j]] = y[j]


@compiled
def spread_signs(
    start: Integers, columns: Integers, entries: Vector, mirrored: Vector, signs: Vector
) -> bool:
    """Fill in signs with sᵢ·aᵢⱼ = sⱼ·aⱼᵢ, and say whether that is possible."""
    queue = np.zeros(len(signs), np.int64)
    head = found = 0
    for seed in range(len(signs)):
        if signs[seed] == 0:
            signs[seed], queue[found] = 1.0, seed
            found += 1
        while head < found:
            i = queue[head]
            head += 1
            for k in range(start[i], start[i + 1]):
                j = columns[k]
                if signs[j] == 0:
                    signs[j], queue[found] = signs[i] if entries[k] * mirrored[k] > 0 else -signs[i], j
                    found += 1
                if abs(signs[i] * entries[k] - signs[j] * mirrored[k]) > 1e-14 * abs(entries[k]):
                    return False
    return True
