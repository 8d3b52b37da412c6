"""Complementarity problems that are made from a model's own, with other unknowns."""

from dataclasses import dataclass

import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.framework.algebra.functions import Affine
from equigrid.solvers.mcp.problem import MCP, Remainder


def substituted(mcp: MCP, rows: sp.csr_array, point: Affine, lower: Vector, upper: Vector) -> MCP:
    """lower ≤ v ≤ upper ⟂ rows·F(point(v))."""
    part = sp.csr_array(rows @ mcp.matrix)
    remainder = None if mcp.remainder is None else _Substituted(mcp.remainder, rows, point)
    offset = part @ point.constant + rows @ mcp.offset
    return MCP(sp.csr_array(part @ point.matrix), offset, lower, upper, remainder)


@dataclass(frozen=True, eq=False)
class _Substituted:
    remainder: Remainder
    rows: sp.csr_array
    point: Affine

    def value(self, v: Vector) -> Vector:
        return self.rows @ self.remainder.value(self.point(v))

    def jacobian(self, v: Vector) -> sp.csr_array:
        return sp.csr_array(self.rows @ self.remainder.jacobian(self.point(v)) @ self.point.matrix)

    def largest_term(self, v: Vector) -> Vector:
        return abs(self.rows) @ self.remainder.largest_term(self.point(v))
