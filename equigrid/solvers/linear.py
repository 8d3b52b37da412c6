"""Linear systems (J + diag(d))·x = b for one matrix J and many diagonals d."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.solvers.mcp import Vector

Solve = Callable[[Vector], Vector]


class System:
    def __init__(self, matrix: sp.csr_array) -> None:
        self.matrix = matrix

    def update(self, matrix: sp.csr_array) -> None:
        self.matrix = matrix

    def factorise(self, diagonal: Vector) -> Solve:
        try:
            return splu(sp.csc_array(self.matrix + sp.diags_array(diagonal))).solve
        except RuntimeError as error:
            raise np.linalg.LinAlgError from error
