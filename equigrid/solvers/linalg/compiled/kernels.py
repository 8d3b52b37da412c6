"""The compiled loops of the factorisation and its solves. `Structure` describes their arguments.

This is the frontal method (Irons, 1970). What elimination has so far added to the rest of the matrix is held
in one dense square, the front. An unknown has a row and a column there, its slot, from when it is first
touched until it is eliminated. Few are in that state at once, so the front stays in the processor's cache.

Indices are unsigned throughout. Most columns have two or three entries, and a `while` loop over so few is
quicker than an unrolled `for`.
"""

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.compiled.jit import compiled, helper, unsigned
from equigrid.solvers.linalg.compiled.kinds import Int8, Integers, Rows, UInt8, UInt16, UInt32
from equigrid.solvers.linalg.compiled.operations import NEGLIGIBLE, multiply_out
from equigrid.solvers.linalg.condensed import SMALLEST_PIVOT, SPARE_PIVOT

ZERO, ONE, TWO, THREE, FOUR = (unsigned(k) for k in range(5))

WIDEST = 48
"""The most columns in a supernode."""

TALL, LONG = unsigned(32), unsigned(160)
"""The shape of a tile of a supernode's update. BLAS multiplies so small a one without waking its threads."""

TILE = int(TALL * LONG)


@compiled
def factorise(
    widths: UInt8,
    heights: UInt16,
    slots: UInt16,
    order: UInt32,
    values: Vector,
    y: Vector,
    triangles: int,
    signs: Int8,
    lengths: UInt32,
    entry_slots: UInt16,
    sources: UInt32,
    entries: Vector,
    diagonal: Vector,
    front: Vector,
    stride: int,
    scaled: Vector,
    tile: Vector,
) -> None:
    """Eliminate these supernodes from the `front`, and leave their update of the rest in it.

    Each unknown in turn brings its row of the matrix from the diagonal on. If there are two `triangles`, as
    the matrix is not symmetric, it then brings its column. These have `lengths` of the `sources`, which point
    into `entries`, and lie in `entry_slots`. For each supernode, `values` gets its rows of D·U and then
    likewise its columns of L·D, with 1/D on the diagonal. The front's rows are `stride` long. `y`, `scaled`
    and `tile` are room to work.
    """
    stride, both = unsigned(stride), unsigned(triangles) - ONE
    for place in range(len(order)):
        y[place] = signs[place] * diagonal[order[place]]
    at = upper = j = k = unsigned(0)
    for node in range(len(widths)):
        width, height = unsigned(widths[node]), unsigned(heights[node])
        lower, c = upper + both * width * height, ZERO
        while c < width:
            own, row, column = unsigned(slots[at + c]), upper + c * height, lower + c * height
            end = k + lengths[j << both]
            while k < end:
                front[own * stride + entry_slots[k]] += entries[sources[k]]
                k += ONE
            i = c
            while i < height:
                cell = own * stride + slots[at + i]
                values[row + i], front[cell] = _flushed(front[cell]), 0.0
                i += ONE
            if both:
                end = k + lengths[(j << both) + ONE]
                while k < end:
                    front[entry_slots[k] * stride + own] += entries[sources[k]]
                    k += ONE
                for i in range(c + ONE, height):
                    cell = slots[at + i] * stride + own
                    values[column + i], front[cell] = _flushed(front[cell]), 0.0
            if c:
                _update_line(values, upper, lower, upper, height, c, c, scaled)
                if both:
                    _update_line(values, lower, upper, upper, height, c, c + ONE, scaled)
            shift = y[j]
            pivot = values[row + c] + shift
            values[row + c] = 1 / (pivot if abs(pivot) > SMALLEST_PIVOT else np.copysign(SPARE_PIVOT, shift))
            c, j = c + ONE, j + ONE

        if width == ONE:
            i = ONE
            while i < height:
                factor, row = _flushed(values[lower + i] * values[upper]), slots[at + i] * stride
                m = ONE if both else i
                while m < height:
                    front[row + slots[at + m]] -= factor * values[upper + m]
                    m += ONE
                i += ONE
        else:
            _update_front(values, upper, lower, width, slots[at : at + height], front, stride, scaled, tile)
        at, upper = at + height, lower + width * height


@helper
def _flushed(value: float) -> float:
    return value if abs(value) > NEGLIGIBLE else 0.0


@helper
def _update_line(
    values: Vector, ours: int, theirs: int, pivots: int, height: int, c: int, first: int, scaled: Vector
) -> None:
    """Update line c of a supernode's block at `ours`, from its entry `first` on, by the lines before it."""
    line = ours + c * height
    for e in range(c):
        scaled[e] = _flushed(values[theirs + e * height + c] * values[pivots + e * height + e])
    for e in range(c, c + FOUR):
        scaled[e] = 0.0
    for e in range(ZERO, c, FOUR):
        p, last = ours + e * height, line - height
        q, r, s = min(p + height, last), min(p + TWO * height, last), min(p + THREE * height, last)
        a, b, d, f = scaled[e], scaled[e + ONE], scaled[e + TWO], scaled[e + THREE]
        for i in range(first, height):
            values[line + i] -= a * values[p + i] + b * values[q + i] + d * values[r + i] + f * values[s + i]


@helper
def _update_front(
    values: Vector,
    upper: int,
    lower: int,
    width: int,
    slots: Integers,
    front: Vector,
    stride: int,
    scaled: Vector,
    tile: Vector,
) -> None:
    """Subtract a supernode's L·D·U from the front in tiles; if symmetric, from its upper triangle."""
    height, symmetric = unsigned(len(slots)), lower == upper
    for top in range(width, height, TALL):
        tall = min(TALL, height - top)
        for c in range(width):
            inverse, column = values[upper + c * height + c], lower + c * height + top
            for i in range(tall):
                scaled[c * tall + i] = _flushed(values[column + i] * inverse)
        for left in range(top if symmetric else width, height, LONG):
            long, block = min(LONG, height - left), values[upper + left :]
            multiply_out(tile, tall, long, width, scaled, block, height)
            for i in range(tall):
                row, m = slots[top + i] * stride, i if symmetric and left == top else ZERO
                while m < long:
                    front[row + slots[left + m]] -= tile[i * long + m]
                    m += ONE


@compiled
def exchange(front: Rows, slots: UInt16, block: Rows, outwards: bool) -> None:
    """Add a block to these rows and columns of the front, or move them `outwards` into it."""
    for i in range(len(slots)):
        for j in range(len(slots)):
            if outwards:
                block[i, j], front[slots[i], slots[j]] = front[slots[i], slots[j]], 0.0
            else:
                front[slots[i], slots[j]] += block[i, j]


@compiled
def forward(
    widths: UInt8,
    heights: UInt16,
    slots: UInt16,
    order: UInt32,
    values: Vector,
    y: Vector,
    triangles: int,
    signs: Int8,
    right_side: Vector,
    front: Vector,
    dense: Vector,
) -> None:
    """y = L⁻¹·signs·right_side for these supernodes' unknowns. `front` gathers what the rest must add."""
    both = unsigned(triangles) - ONE
    for place in range(len(order)):
        y[place] = signs[place] * right_side[order[place]]
    at = upper = j = unsigned(0)
    for node in range(len(widths)):
        width, height = unsigned(widths[node]), unsigned(heights[node])
        lower = upper + both * width * height
        if width == ONE:
            value, front[slots[at]] = y[j] + front[slots[at]], 0.0
            y[j], factor, i = value, value * values[upper], ONE
            while i < height:
                front[slots[at + i]] -= factor * values[lower + i]
                i += ONE
        else:
            for i in range(height):
                dense[i] = front[slots[at + i]]
            for c in range(width):
                value, dense[c] = y[j + c] + dense[c], 0.0
                y[j + c], factor = value, value * values[upper + c * height + c]
                for i in range(c + ONE, height):
                    dense[i] -= factor * values[lower + c * height + i]
            for i in range(height):
                front[slots[at + i]] = dense[i]
        at, upper, j = at + height, lower + width * height, j + width


@compiled
def backward(
    widths: UInt8,
    heights: UInt16,
    slots: UInt16,
    order: UInt32,
    values: Vector,
    y: Vector,
    triangles: int,
    x: Vector,
    front: Vector,
    dense: Vector,
) -> None:
    """x = (D·U)⁻¹·y for these supernodes' unknowns. `front` comes with the values of the later ones."""
    at, upper, j = unsigned(len(slots)), unsigned(len(values)), unsigned(len(order))
    for back in range(unsigned(len(widths))):
        node = unsigned(len(widths) - 1) - back
        width, height = unsigned(widths[node]), unsigned(heights[node])
        at, upper, j = at - height, upper - unsigned(triangles) * width * height, j - width
        if width == ONE:
            value, i = y[j], height - ONE
            while i:
                value -= values[upper + i] * front[slots[at + i]]
                i -= ONE
            y[j] = front[slots[at]] = value * values[upper]
            continue
        for i in range(width, height):
            dense[i] = front[slots[at + i]]
        for step in range(width):
            c = width - ONE - step
            value, row = y[j + c], upper + c * height
            for i in range(c + ONE, height):
                value -= values[row + i] * dense[i]
            y[j + c] = front[slots[at + c]] = dense[c] = value * values[row + c]
    for place in range(len(order)):
        x[order[place]] = y[place]


@compiled
def multiply(
    columns: UInt32,
    entries: Vector,
    x: Vector,
    factor: float,
    start: UInt32,
    plus: Vector,
    result: Vector,
) -> None:
    """result = plus + factor·A·x, for the rows of A that begin at `start`."""
    k = unsigned(start[0])
    for row in range(unsigned(len(result))):
        value = 0.0
        while k < unsigned(start[row + ONE]):
            value += entries[k] * x[columns[k]]
            k += ONE
        result[row] = plus[row] + factor * value
