"""Properties of a complementarity problem: monotonicity, a proof of infeasibility, and non-uniqueness."""

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.solvers.linalg.systems import DENSE, HELD, System, dot, largest
from equigrid.solvers.mcp.problem import MCP

FAR = 1e7
"""In natural units, no solution is looked for beyond this."""

ZERO = 1e-9


def looks_monotone(matrix: sp.csr_array) -> bool:
    """Whether M + Mᵀ is positive semidefinite. A large matrix is judged by its 2 × 2 minors alone."""
    if matrix.shape[0] <= DENSE:
        dense = matrix.toarray()
        return bool((np.linalg.eigvalsh(dense + dense.T) >= -ZERO * largest(matrix.data)).all())
    both = (matrix + matrix.T).tocoo()
    root = np.sqrt(np.maximum(both.diagonal(), 0.0))
    allowed = root[both.row] * root[both.col] + ZERO * largest(matrix.data)
    return bool((np.abs(both.data) <= allowed).all())


def proves_no_solution(mcp: MCP, ray: Vector) -> bool:
    """Farkas's lemma, for a problem in standard form and a ray that is zero on its nonlinear conditions.

    If z can go on for ever in direction y, then yᵀF(z) ≥ 0 at any solution. So there is none if yᵀF(z) < 0
    everywhere within the bounds.
    """
    y = np.where(np.isinf(mcp.lower), ray, np.maximum(ray, 0.0) * np.isinf(mcp.upper))
    slope = y @ mcp.matrix
    furthest = np.where(slope > 0, np.minimum(mcp.upper, FAR), np.maximum(mcp.lower, -FAR))
    constants = y * mcp.offset
    return bool(constants.sum() + dot(slope, furthest) < -ZERO * np.abs(constants).sum())


def activity(mcp: MCP, z: Vector) -> tuple[Mask, Mask]:
    """At a solution: the unknowns between their bounds, and the degenerate ones (at a bound, F = 0)."""
    inside = np.minimum(z - mcp.lower, mcp.upper - z) > ZERO
    return inside, ~inside & (np.abs(mcp.function(z)) < ZERO)


def undetermined(mcp: MCP, system: System, z: Vector) -> Mask:
    """The unknowns that can move while every condition still holds, to first order.

    They make up the null space of ∂F/∂z among the unknowns that no bound holds. A degenerate unknown
    may count as held or as free, so only what moves in both cases is marked.
    """
    inside, degenerate = activity(mcp, z)
    system.update(mcp.jacobian(z))
    moving = _null_space(system, inside)
    return moving & _null_space(system, inside | degenerate) if moving.any() and degenerate.any() else moving


def null_columns(matrix: sp.csr_array) -> Mask:
    """Marks the entries of x that can differ from zero while matrix·x = 0. The matrix is in natural units."""
    matrix = matrix[np.diff(matrix.indptr) > 0]
    if not matrix.nnz:
        return np.ones(matrix.shape[1], dtype=bool)
    saddle = sp.csr_array(sp.block_array([[None, -matrix.T], [matrix, sp.eye_array(matrix.shape[0]) / 1000]]))
    return _null_space(System(saddle), np.ones(saddle.shape[0], dtype=bool))[: matrix.shape[1]]


def _null_space(system: System, free: Mask) -> Mask:
    """Inverse iteration: δ·(J + δ)⁻¹ keeps a random vector's part in the null space, and shrinks the rest."""
    if not free.any():
        return free
    x = np.random.default_rng(0).uniform(1, 2, len(free)) * free
    try:
        solve = system.factorise(np.where(free, 1e-7, HELD))
    except np.linalg.LinAlgError:
        return np.zeros_like(free)
    for step in range(12):
        change = solve(system.times(x) * free) * free
        x -= change
        moving = np.abs(x) > 1e-7
        steady = np.abs(change) < 1e-4 * np.abs(x)
        if step and (steady | ~moving).all():
            break
    return moving & steady


def narrowed(
    mcp: MCP, rows: sp.coo_array, constant: Vector, rounds: int, margin: float
) -> tuple[Vector, Vector]:
    """The bounds of `mcp`, narrowed by what rows·z + constant ≥ 0 implies, but for a relative `margin`."""
    row, column, rising = rows.row, rows.col, rows.data > 0
    lower, upper = mcp.lower.copy(), mcp.upper.copy()
    for _ in range(rounds):
        most = rows.data * np.where(rising, upper[column], lower[column])
        endless = np.isinf(most)
        most[endless] = 0
        limit = (most - (np.bincount(row, most, len(constant)) + constant)[row]) / rows.data
        known, room = np.bincount(row, endless, len(constant))[row] == endless, margin * (1 + np.abs(limit))
        np.maximum.at(lower, column[known & rising], (limit - room)[known & rising])
        np.minimum.at(upper, column[known & ~rising], (limit + room)[known & ~rising])
    return lower, upper
