"""The scaling of a problem's rows and columns, so that its numbers are near one, and its presolve.

Unknown i is measured in `unit[i]`, and row i is multiplied by `weight[i]`. These are its natural units, which
`linalg/equilibration.py` fits. `MCP.violation` says how a row's residual is then measured.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.linalg.cores import in_parallel
from equigrid.solvers.linalg.equilibration import bound_sizes, natural_units
from equigrid.solvers.linalg.panel import PanelIndex
from equigrid.solvers.linalg.systems import largest, prepare
from equigrid.solvers.mcp.independent import independent_groups
from equigrid.solvers.mcp.problem import MCP, TOLERANCE, Answer, Remainder

INFINITE = 1e19
"""A bound beyond this is no bound, as in most solvers."""


@dataclass(frozen=True, eq=False)
class Units:
    """z[kept] = unit·ẑ and F̂ = weight·F[kept]. The other unknowns stay as they are in `rest`.

    Weights are proportional to units, which preserves symmetry and monotonicity.
    """

    kept: Indices
    unit: Vector
    money: Vector | float
    rest: Vector

    @property
    def weight(self) -> Vector:
        return self.unit / self.money

    def shrink(self, z: Vector) -> Vector:
        return z[self.kept] / self.unit

    def expand(self, scaled: Vector) -> Vector:
        z = self.rest.copy()
        z[self.kept] = scaled * self.unit
        return z

    def rescale(self, block: sp.csr_array) -> None:
        """Put the kept block of a Jacobian into these units, in place."""
        block.data *= np.repeat(self.weight, np.diff(block.indptr))
        block.data *= self.unit[block.indices]

    @cached_property
    def position(self) -> NDArray[np.int32]:
        """Of each unknown among those kept, or −1."""
        position = np.full(len(self.rest), -1, dtype=np.int32)
        position[self.kept] = np.arange(len(self.kept))
        return position


@dataclass(frozen=True, eq=False)
class _ScaledRemainder:
    original: Remainder
    units: Units

    def value(self, z: Vector) -> Vector:
        return self.original.value(self.units.expand(z))[self.units.kept] * self.units.weight

    def jacobian(self, z: Vector) -> sp.csr_array:
        units, slopes = self.units, sp.coo_array(self.original.jacobian(self.units.expand(z)))
        rows, columns = (units.position[index] for index in slopes.coords)
        kept = (rows >= 0) & (columns >= 0) & (slopes.data != 0)
        rows, columns = rows[kept], columns[kept]
        entries = slopes.data[kept] * units.weight[rows] * units.unit[columns]
        return sp.csr_array((entries, (rows, columns)), shape=(len(z), len(z)))

    def largest_term(self, z: Vector) -> Vector:
        return self.original.largest_term(self.units.expand(z))[self.units.kept] * np.abs(self.units.weight)


class Scaled:
    """An MCP in standard form: the unknowns with two bounds, then those with a lower one, then the free.

    A negative unit turns a lone upper bound into a lower one. Units are powers of two, so a bound that is
    met in one form is met exactly in the other. A nonlinear problem is measured at `start`. If a linear one
    is `to_be_solved`, one core finds its units. Meanwhile another looks for independent `groups` of unknowns,
    and failing those prepares its factorisation.
    A caller who knows better may give the unit of each unknown and of its condition, as `known`.
    """

    def __init__(
        self,
        original: MCP,
        start: Vector,
        *,
        to_be_solved: bool = False,
        known: tuple[Vector, Vector] | None = None,
    ) -> None:
        self.original = original
        self.groups: list[Indices] = []
        lower, upper = original.lower, original.upper
        rest, moving, self.idle = _presolve(original, start)
        lower, upper = np.where(lower > -INFINITE, lower, -np.inf), np.where(upper < INFINITE, upper, np.inf)
        kind = np.where(moving, 2 - np.isfinite(lower).astype(np.int8) - np.isfinite(upper), 3)
        kept = np.argsort(kind, kind="stable")[: np.count_nonzero(moving)]
        lower, upper = lower[kept], upper[kept]
        sign = np.where(np.isinf(lower) & np.isfinite(upper), -1.0, 1.0)
        matrix, panel = _block(original.matrix, kept), original.panel and original.panel.among(kept)
        offset = (original.matrix @ np.where(moving, 0.0, rest) + original.offset)[kept]

        extent = bound_sizes(lower, upper)
        money: Vector | float
        if known is not None:
            unit, row_unit = (np.exp2(np.round(np.log2(each[kept]))) for each in known)
            money = unit * row_unit
        elif original.remainder is None:
            measure = partial(natural_units, matrix, offset, extent)
            if to_be_solved:
                self.groups, (unit, money) = in_parallel(
                    [partial(_prepare, matrix, panel), measure], len(kept)
                )
            else:
                unit, money = measure()
        else:
            terms = np.maximum(np.abs(offset), original.remainder.largest_term(rest)[kept])
            extent = np.where(extent > 0, extent, rest[kept])
            unit, money = natural_units(_block(original.jacobian(rest), kept), terms, extent)
        self.units = units = Units(kept, sign * unit, money, rest)
        units.rescale(matrix)
        ends = lower / units.unit, upper / units.unit
        remainder = None if original.remainder is None else _ScaledRemainder(original.remainder, units)
        self.mcp = MCP(matrix, offset * units.weight, np.minimum(*ends), np.maximum(*ends), remainder, panel)
        self.start = units.shrink(rest)
        if original.remainder is None:
            original.memo["units"] = units
        self._judged: tuple[Vector, Vector] | None = None

    def error(self, z: Vector) -> float:
        """The residual in the modeller's units or in natural ones, whichever is worse."""
        if self.mcp.remainder is None:
            ones = np.broadcast_to(1.0, len(z))
            natural = float(self.mcp.strict_violation(z, ones, ones).max(initial=0.0))
        else:
            natural = self.mcp.residual(z)
        if natural > TOLERANCE:
            return natural
        return float(self._violation(self.units.expand(z))[self.units.kept].max(initial=natural))

    def answer(self, z: Vector, undetermined: Mask | None = None) -> Answer:
        full = np.clip(self.units.expand(z), self.original.lower, self.original.upper) + 0.0
        marks = None
        if undetermined is not None:
            marks = self.idle.copy()
            marks[self.units.kept] = undetermined
        return Answer(full, float(self._violation(full).max(initial=0.0)), marks)

    def _violation(self, full: Vector) -> Vector:
        """In the modeller's units. The last point that was judged is usually the answer, so it is kept."""
        if self._judged is None or not np.array_equal(self._judged[0], full):
            self._judged = full, self.original.violation(full)
        return self._judged[1]


def sizes(mcp: MCP, z: Vector) -> tuple[Vector, Vector]:
    """The natural unit of each unknown and of its condition, measured at z; infinite for what is settled.

    Entries of z that are only rounding are no guide to a unit, and count as zero.
    """
    with np.errstate(all="ignore"):
        units = mcp.memo.get("units") or Scaled(mcp, np.where(np.abs(z) > 1e-15 * largest(z), z, 0.0)).units
    unit, row_unit = np.full((2, mcp.size), np.inf)
    unit[units.kept], row_unit[units.kept] = np.abs(units.unit), 1 / np.abs(units.weight)
    return unit, row_unit


def _prepare(matrix: sp.csr_array, panel: PanelIndex | None) -> list[Indices]:
    if not (groups := independent_groups(matrix)):
        prepare(matrix, panel)
    return groups


def _block(matrix: sp.csr_array, kept: Indices) -> sp.csr_array:
    """A copy of these rows and columns, in this order, without zeros."""
    position = np.full(matrix.shape[0], len(kept), dtype=np.int32)
    position[kept] = np.arange(len(kept), dtype=np.int32)
    columns = position[matrix.indices]
    block = sp.csr_array((matrix.data, columns, matrix.indptr.astype(np.int32)), matrix.shape)[kept]
    block.data[block.indices == len(kept)] = 0.0
    block.eliminate_zeros()
    block.sum_duplicates()
    return sp.csr_array((block.data, block.indices, block.indptr), (len(kept), len(kept)), dtype=float)


def _presolve(mcp: MCP, start: Vector) -> tuple[Vector, Mask, Mask]:
    """The start with the obvious unknowns settled; which are left to move; which appear in no condition.

    An unknown is settled if it is fixed, or if its condition is a constant other than zero. Should no bound
    suit that constant, the rest is still solved, so that the one condition left violated shows the cause.
    """
    z, moving = np.clip(start, mcp.lower, mcp.upper), mcp.lower < mcp.upper
    if mcp.remainder is not None:
        return z, moving, np.zeros_like(moving)
    entries = sp.csr_array((np.abs(mcp.matrix.data), mcp.matrix.indices, mcp.matrix.indptr), mcp.matrix.shape)
    constant = moving & (entries @ moving == 0)
    if not constant.any():
        return z, moving, constant
    rows = np.flatnonzero(constant)
    conditions = MCP(mcp.matrix[rows], mcp.offset[rows], mcp.lower[rows], mcp.upper[rows])
    f = conditions.function(z)
    pushed = np.abs(f) > 1e-13 * conditions.largest_term(z)
    bound = np.where(f > 0, conditions.lower, conditions.upper)
    z[rows] = np.where(pushed & np.isfinite(bound), bound, z[rows])
    idle = np.zeros_like(moving)
    idle[rows] = ~pushed & ((moving @ entries)[rows] == 0)
    moving[rows[pushed]] = False
    return z, moving & ~idle, idle
