"""The compiled loops for one batch of stretches. `StretchTemplate` describes their arguments.

Each cell of `values` and each node of `y` is a row of LANES numbers, one for each stretch of the batch. An
operation such as subtract_product(t, i, a, j, b, k) takes the whole rows t[i], a[j] and b[k] at once.
"""

from equigrid.arrays import Indices, Vector
from equigrid.solvers.linalg.compiled.jit import compiled, unsigned
from equigrid.solvers.linalg.compiled.kinds import Int8, Rows, UInt32
from equigrid.solvers.linalg.compiled.operations import (
    clear_row,
    copy_row,
    invert_pivot,
    set_product,
    subtract_product,
)


@compiled
def gather(unknowns: UInt32, signs: Int8, vector: Vector, y: Vector) -> None:
    """y = signs·vector[unknowns]. An unknown beyond the vector's end has the sign 0."""
    for k in range(len(unknowns)):
        y[k] = signs[k] * vector[unknowns[k]] if signs[k] else 0.0


@compiled
def scatter(unknowns: UInt32, y: Vector, vector: Vector) -> None:
    for k in range(len(unknowns)):
        vector[unknowns[k]] = y[k]


@compiled
def assemble(given: Indices, entries: Rows, values: Rows) -> None:
    """Fill the `given` cells with the entries, and the others with zeros."""
    k = unsigned(0)
    for cell in range(len(values)):
        if k < len(given) and given[k] == cell:
            copy_row(values, cell, entries, k)
            k += unsigned(1)
        else:
            clear_row(values, cell)


@compiled
def eliminate(starts: Indices, rows: UInt32, lower: int, values: Rows, y: Rows, targets: UInt32) -> None:
    """Turn a batch's entries, with y added to the diagonal, into its factors, with 1/D on the diagonal.

    L·D begins at the cell `lower`. The last row of y is room to work.
    """
    spare, pair = len(y) - 1, unsigned(0)
    for column in range(len(starts) - 1):
        first, end = starts[column], starts[column + 1]
        invert_pivot(values, first, y, column)
        for p in range(first + 1, end):
            if lower:
                set_product(y, spare, values, p, values, first)
                for q in range(p + 1, end):
                    subtract_product(
                        values, lower + targets[pair + unsigned(q - p)], y, spare, values, lower + q
                    )
            set_product(y, spare, values, lower + p, values, first)
            for q in range(p, end):
                subtract_product(values, targets[pair], y, spare, values, q)
                pair += unsigned(1)


@compiled
def forward(starts: Indices, rows: UInt32, lower: int, values: Rows, y: Rows) -> None:
    """Turn a batch's y into L⁻¹·y. The ports gather what the core must add to its own."""
    spare = len(y) - 1
    for column in range(len(starts) - 1):
        set_product(y, spare, y, column, values, starts[column])
        for cell in range(starts[column] + 1, starts[column + 1]):
            subtract_product(y, rows[unsigned(cell)], y, spare, values, lower + cell)


@compiled
def backward(starts: Indices, rows: UInt32, values: Rows, y: Rows) -> None:
    """Turn a batch's y into (D·U)⁻¹·y. The ports come with the core's values."""
    for column in range(len(starts) - 2, -1, -1):
        for cell in range(starts[column + 1] - 1, starts[column], -1):
            subtract_product(y, column, values, cell, y, rows[unsigned(cell)])
        set_product(y, column, y, column, values, starts[column])
