"""From a point near a solution to the solution: hold what is at a bound, and solve for the rest."""

import numpy as np

from equigrid.solvers.linear import HELD, System, largest, refine
from equigrid.solvers.mcp import MCP, Mask, Vector

PROXIMAL = 1e-8
"""Added to the diagonal, so that an unknown that the conditions leave open stays near where it was."""

NOISE = 1e-12


def settle(mcp: MCP, system: System, z: Vector, binding: tuple[Mask, Mask] | None, rounds: int) -> Vector:
    """Newton's method on the conditions of the unknowns that are not held, in a problem in standard form.

    `binding` is a first guess at the lower and upper bounds that bind. After each round, unknowns that have
    crossed a bound are held, and those that pull away from theirs are let go.
    """
    z = np.clip(z, mcp.lower, mcp.upper)
    f = mcp.function(z)
    low, high = binding or (z - f <= mcp.lower, z - f >= mcp.upper)
    best, least, fewest = z, np.inf, mcp.size
    for _ in range(rounds):
        z, free = np.where(low, mcp.lower, np.where(high, mcp.upper, z)), ~(low | high)
        try:
            reached = z + _newton_step(mcp, system, z, free)
        except np.linalg.LinAlgError:
            break
        z = np.where(
            reached < mcp.lower + NOISE, mcp.lower, np.where(reached > mcp.upper - NOISE, mcp.upper, reached)
        )
        f = mcp.function(z)
        error = largest(np.clip(f, z - mcp.upper, z - mcp.lower))
        if not np.isfinite(error):
            break
        improved = error < least / 2
        if error < least:
            best, least = z, error
        if mcp.remainder is None:
            f = mcp.function(reached)
        noise = NOISE * (1 + np.abs(z))
        now_low = np.where(low, f > -NOISE, reached < mcp.lower - noise)
        now_high = np.where(high, f < NOISE, reached > mcp.upper + noise)
        changes = np.count_nonzero(now_low != low) + np.count_nonzero(now_high != high)
        if (
            error < NOISE
            or (changes > 3 * fewest + 5)
            or (not changes and (mcp.remainder is None or not improved))
        ):
            break
        low, high, fewest = now_low, now_high, min(fewest, changes)
    return best


def _newton_step(mcp: MCP, system: System, z: Vector, free: Mask) -> Vector:
    system.update(mcp.jacobian(z))
    solve = system.factorise(np.where(free, PROXIMAL, HELD))
    residual = np.where(free, -mcp.function(z), 0.0)
    step = solve(residual) * free
    residual -= system.matrix @ step * free
    tolerance = 1e-16 if mcp.size < 1000 else 1e-13
    return (
        step
        + refine(lambda x: system.matrix @ x * free, lambda b: solve(b) * free, residual, tolerance, 10)[0]
    )
