"""From a point near a solution to the solution: hold what is at a bound, and solve for the rest."""

import logging

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.solvers.linalg.systems import HELD, largest, refine
from equigrid.solvers.mcp.problem import MCP
from equigrid.solvers.mcp.regularisation import Regulariser
from equigrid.solvers.settings import checkpoint

log = logging.getLogger("equigrid")

NOISE = 1e-12
ROUNDS = 15

LARGE = 1000
"""With more unknowns, another interior-point step is worth more than rounds from a poor guess."""


def solve_active_set(
    mcp: MCP, regulariser: Regulariser, z: Vector, binding: tuple[Mask, Mask] | None = None
) -> Vector:
    """Newton's method on the conditions of the unknowns that are not held, in a problem in standard form.

    `binding` is a first guess at the lower and upper bounds that bind. After each round, unknowns that have
    crossed a bound are held, and those that pull away from theirs are let go. A poor guess makes this cycle,
    so it goes on only while it gains.
    """
    best, z = z, np.clip(z, mcp.lower, mcp.upper)
    if binding is None:
        pushed = z - mcp.function(z)
        binding = pushed <= mcp.lower, pushed >= mcp.upper
    low, high = binding
    large = mcp.size > LARGE
    least, fewest, patience = np.inf, mcp.size, 0 if large else 2
    for count in range(1, ROUNDS + 1):
        checkpoint(1)
        z = np.where(low, mcp.lower, np.where(high, mcp.upper, z))
        try:
            reached = _newton_step(mcp, regulariser, z, ~(low | high))
        except np.linalg.LinAlgError:
            break
        z, f = _within_bounds(mcp, reached)
        error = largest(np.clip(f, z - mcp.upper, z - mcp.lower))
        log.debug("Holding the bounds that bind: step %d, error %.0e", count, error)
        if not np.isfinite(error):
            break
        if error < NOISE:
            return z
        if mcp.remainder is None:
            f = mcp.function(reached)
        now_low = np.where(low, f > -NOISE, reached < mcp.lower - NOISE)
        now_high = np.where(high, f < NOISE, reached > mcp.upper + NOISE)
        changes = int(np.count_nonzero(now_low != low) + np.count_nonzero(now_high != high))
        patience -= not (error < 0.7 * least or 0 < changes < fewest / 2)
        if error < least:
            best, least = z, error
        if patience < 0 or (large and error > 1e-2) or (not changes and error < 100 * NOISE):
            break
        del reached, f  # to leave their memory to the next round
        low, high, fewest = now_low, now_high, min(fewest, changes)
    return np.clip(best, mcp.lower, mcp.upper)


def _within_bounds(mcp: MCP, reached: Vector) -> tuple[Vector, Vector]:
    """The point with what is beyond a bound, or within rounding of it, put on that bound; and F there."""
    z = np.where(
        reached < mcp.lower + NOISE, mcp.lower, np.where(reached > mcp.upper - NOISE, mcp.upper, reached)
    )
    return z, mcp.function(z)


def _newton_step(mcp: MCP, regulariser: Regulariser, z: Vector, free: Mask) -> Vector:
    """The regularisation keeps an unknown that the conditions leave open near where it was."""
    if mcp.remainder is not None:
        # A function such as √z has no slope at the bound that its unknown is about to leave.
        z = np.where(free, np.clip(z, mcp.lower + NOISE, mcp.upper - NOISE), z)
    system = regulariser.system
    system.update(mcp.jacobian(z))
    solve, step, residual, _ = regulariser.solve(
        np.where(free, 0.0, HELD), np.where(free, -mcp.function(z), 0.0), NOISE
    )
    if mcp.size > LARGE and largest(step) > 10:
        return z + step * free  # a bound was misjudged, and no refinement would mend that
    residual *= free
    # Chasing a residual that is only rounding would carry the point far along a set of solutions.
    noise = NOISE / 10 + 1e-15 * largest(z * free)
    rest, error = refine(lambda x: system.times(x) * free, lambda b: solve(b) * free, residual, noise, 10)
    z = z + (step * free + rest)
    if error <= noise and mcp.remainder is None:
        z -= solve(mcp.function(z) * free) * free
    return z
