"""How far each condition is from holding, by a measure that depends on neither units nor huge limits.

A condition is judged beside its largest term. Where its terms are all small, the floor under that is the
smaller of 1 and its natural unit. Where they are huge and cancel, as when 1e12 MW circle between two nodes,
it is judged beside what the market has to deliver instead.
"""

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.huge_limits import relaxed
from equigrid.solvers.mcp.domain import into_domain
from equigrid.solvers.mcp.problem import MCP, TOLERANCE
from equigrid.solvers.mcp.scaling import sizes

DELIVERED = 10
"""A balance is judged beside at most this many times the largest demand, for each of its variables."""


def violation(problem: Problem, z: Vector) -> Vector:
    """The relative violation of each condition at z; infinite where it is not defined."""
    near = relaxed(problem)
    measured = near.mcp or problem.mcp
    outside = np.abs(z - np.clip(z, *problem.limits)) / (1 + np.abs(z))
    if not np.isfinite(z).all():
        return problem.violation(z)

    def in_units_at(point: Vector) -> Vector:
        strict = problem.mcp.strict_violation(z, *_units(measured, point), DELIVERED * near.demand)
        return np.fmax(strict, outside)

    found = in_units_at(z - near.origin)
    if measured.remainder is not None and found.max() > TOLERANCE:
        # The units of nonlinear conditions depend on the point, and mean little where these all vanish.
        found = np.minimum(found, in_units_at(into_domain(measured, problem.start)))
    return found


def _units(mcp: MCP, z: Vector) -> tuple[Vector, Vector]:
    """The natural units. A condition in which nothing can move has none, and its terms stand in for one."""
    unit, row_unit = sizes(mcp, z)
    if len(constant := np.flatnonzero(np.isinf(row_unit))):
        terms, row_unit = largest_terms(mcp, z, constant), row_unit.copy()
        row_unit[constant] = np.where(terms > 1e-12, terms, np.inf)
    return unit, row_unit


def largest_terms(mcp: MCP, z: Vector, rows: Indices) -> Vector:
    """The magnitude of the largest term in each of these rows of F(z)."""
    linear = MCP(mcp.matrix[rows], mcp.offset[rows], mcp.lower[rows], mcp.upper[rows]).largest_term(z)
    return linear if mcp.remainder is None else np.maximum(linear, mcp.remainder.largest_term(z)[rows])
