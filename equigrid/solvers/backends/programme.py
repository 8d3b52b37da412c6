"""An optimisation problem in arrays, and what a solver makes of it."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise ½·xᵀ·hessian·x + cost·x over lower ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper.

    `hessian` is symmetric, with both triangles. A programme may have it or `integer` columns, but not both.
    """

    cost: Vector
    lower: Vector
    upper: Vector
    matrix: sp.csr_array
    row_lower: Vector
    row_upper: Vector
    hessian: sp.csr_array | None = None
    integer: Mask | None = None

    def objective(self, x: Vector) -> float:
        return float(self.cost @ x + (0 if self.hessian is None else x @ (self.hessian @ x) / 2))

    def solve(self, seconds: float, options: Any = None, start: Vector | None = None) -> "Optimum":
        """The best point that HiGHS reaches in the time: see `highs.solve_programme`."""
        from equigrid.solvers.backends.highs import solve_programme  # slow to import, and seldom needed

        return solve_programme(self, seconds, options, start)

    def with_columns(self, count: int, lower: float, upper: float) -> "Programme":
        """The same programme with more columns, in no row and at no cost. A Hessian is left as it is."""
        return replace(
            self,
            cost=np.pad(self.cost, (0, count)),
            lower=np.append(self.lower, np.full(count, lower)),
            upper=np.append(self.upper, np.full(count, upper)),
            matrix=sp.csr_array(sp.hstack([self.matrix, sp.csr_array((self.matrix.shape[0], count))])),
        )

    def with_rows(self, rows: sp.csr_array, lower: Vector | float, upper: Vector | float) -> "Programme":
        """The same programme, with lower ≤ rows·x ≤ upper too."""
        return replace(
            self,
            matrix=sp.csr_array(sp.vstack([self.matrix, rows])),
            row_lower=np.append(self.row_lower, np.broadcast_to(lower, rows.shape[0])),
            row_upper=np.append(self.row_upper, np.broadcast_to(upper, rows.shape[0])),
        )


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a solver stopped; `x` is None if it has no point to show.

    `duals` are the rise in the least objective for each unit by which a row's limits rise. A status of
    `unknown` may come with an excellent point: check it.
    """

    status: Literal["optimal", "infeasible", "unbounded", "time_limit", "unknown"]
    x: Vector | None = None
    duals: Vector | None = None
