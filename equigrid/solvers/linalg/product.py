"""A sparse matrix times a vector, on two cores."""

from functools import partial

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.solvers.linalg.compiled import Integers, compiled, unsigned
from equigrid.solvers.linalg.cores import side_by_side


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
