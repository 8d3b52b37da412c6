"""The point that has some given values, and otherwise comes nearest to meeting a problem's conditions.

With each pair assigned to one of its cases (at a bound, or between them), the least weighted miss is a linear
programme. The cases start as in a known solution, and change wherever the programme's answer allows another.
The weights decide where the blame falls: limits and balances are kept if they can be, and a miss goes to the
optimality conditions of those whose decisions were given.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.solvers.backends.programme import Programme
from equigrid.solvers.mcp.domain import into_domain
from equigrid.solvers.mcp.scaling import Scaled
from equigrid.solvers.mcp.solve import solve

_ROUNDS, _PATIENCE = 30, 3
_GIVEN, _PHYSICAL, _DRIFT = 1e4, 1e2, 1e-6
"""The cost of leaving a given value, of breaking a limit or balance, and of moving at all; others cost 1."""

_ZERO = 1e-9
_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True, eq=False)
class Given:
    """The `quantities` are to have these `values`, to a `tolerance` relative to 1 + their size."""

    quantities: Affine
    values: Vector
    tolerance: float

    @property
    def margin(self) -> Vector:
        return self.tolerance * (1 + np.abs(self.values))

    def missed(self, z: Vector) -> Mask:
        return ~(np.abs(self.quantities(z) - self.values) <= 1.01 * self.margin)


def complete(problem: Problem, solution: Vector, given: Given, seconds: float) -> Vector | None:
    """The nearest point that is found, or None if HiGHS finds none. `solution` solves the problem."""

    def holds(z: Vector) -> bool:
        return not given.missed(z).any() and problem.violation(z).max() <= given.tolerance

    if holds(solution):
        return solution
    with np.errstate(all="ignore"):
        search = _CaseSearch(problem, solution, given)
        best, least, stalled = None, np.inf, 0
        for _ in range(_ROUNDS):
            if (miss := search.step(seconds)) is None:
                break
            stalled = 0 if miss < 0.999 * least else stalled + 1
            if holds(z := search.scaled.units.expand(search.z)):
                return z
            if not stalled:
                best, least = z, miss
            if stalled == _PATIENCE:
                break
    # The values may belong to another equilibrium, with other cases than any that were tried.
    return nearby if best is not None and holds(nearby := solve(problem.mcp, best, warm=True).z) else best


class _CaseSearch:
    """Works in natural units. `case` is 1 at a lower bound, −1 at an upper one, and 0 between."""

    def __init__(self, problem: Problem, solution: Vector, given: Given) -> None:
        self.scaled = Scaled(problem.mcp, solution)
        self.mcp, units = self.scaled.mcp, self.scaled.units
        pins = sp.csr_array(given.quantities.matrix[:, units.kept] @ sp.diags_array(units.unit))
        size = abs(pins) @ np.ones(self.mcp.size)
        size[size == 0] = 1
        self.pins, self.margin = sp.csr_array(sp.diags_array(1 / size) @ pins), given.margin / size
        self.values = (given.values - given.quantities(units.expand(np.zeros(self.mcp.size)))) / size

        decider = problem.game.decider[units.kept]
        free = np.isinf(self.mcp.lower)
        self.physical = (decider == NOBODY) & (free | ~problem.among("variable")[units.kept])
        given_player = np.isin(decider, decider[self.pins.indices]) & ~self.physical
        self.cost = np.where(given_player, 0.1, 1) * np.where(self.mcp.matrix.diagonal() != 0, 0.3, 1)
        self.z = self.scaled.start.copy()
        single = np.flatnonzero(np.diff(self.pins.indptr) == 1)
        first = self.pins.indptr[single]
        self.z[self.pins.indices[first]] = self.values[single] / self.pins.data[first]
        self.z = into_domain(self.mcp, np.clip(self.z, self.mcp.lower, self.mcp.upper))
        self.case = self._side(self.z)

    def step(self, seconds: float) -> float | None:
        """Solve the linear programme around z, change the cases, and give the weighted miss."""
        mcp, z, size, count = self.mcp, self.z, self.mcp.size, len(self.values)
        too_high = np.where(self.physical & np.isinf(mcp.lower), _PHYSICAL, self.cost)
        too_low = np.where(self.physical & np.isinf(mcp.upper), _PHYSICAL, self.cost)
        slopes = sp.vstack([mcp.jacobian(z), self.pins], format="csr")
        slopes.data = np.nan_to_num(slopes.data).clip(-1e9, 1e9)
        identity, given = sp.eye_array(size + count), np.full(count, _GIVEN)
        centre = np.append(-mcp.function(z), self.values - self.pins @ z)
        margin = np.append(np.zeros(size), self.margin)
        costs = [_DRIFT + self.case, _DRIFT - self.case, too_high * (self.case != 1), given]
        programme = Programme(
            np.concatenate([*costs, too_low * (self.case != -1), given]),
            np.zeros(4 * size + 2 * count),
            np.concatenate([mcp.upper - z, z - mcp.lower, np.full(2 * (size + count), np.inf)]),
            sp.csr_array(sp.hstack([slopes, -slopes, -identity, identity])),
            centre - margin,
            centre + margin,
        )
        found = programme.solve(seconds, _OPTIONS)
        if found.status != "optimal" or found.x is None:
            return None
        target = np.clip(z + found.x[:size] - found.x[size : 2 * size], mcp.lower, mcp.upper)
        self.z = z = target if np.isfinite(mcp.function(target)).all() else (z + 3 * target) / 4

        f, side = mcp.function(z), self._side(z)
        pressed_down = np.isfinite(mcp.lower) & (f > _ZERO)
        pressed_up = np.isfinite(mcp.upper) & (f < -_ZERO)
        pressed = pressed_down.astype(int) - pressed_up
        either = (side != 0) & (np.abs(f) <= _ZERO)
        self.case = np.where(either, side * (self.case == 0), np.where(self.physical, pressed, side))
        high = np.minimum(too_high * f.clip(0), z - mcp.lower)
        low = np.minimum(too_low * (-f).clip(0), mcp.upper - z)
        off = (np.abs(self.pins @ z - self.values) - self.margin).clip(0)
        return float(high.sum() + low.sum() + _GIVEN * off.sum())

    def _side(self, z: Vector) -> Vector:
        return np.where(z - self.mcp.lower <= _ZERO, 1.0, np.where(self.mcp.upper - z <= _ZERO, -1.0, 0.0))
