"""Starting points at which the conditions are defined."""

from collections.abc import Iterator

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.mcp.problem import MCP


def into_domain(mcp: MCP, start: Vector) -> Vector:
    """The first point on a widening search from `start` at which F and its slopes are finite.

    If there is none, the start is returned, within its bounds.
    """
    start = np.clip(np.nan_to_num(start, nan=0.0, posinf=0.0, neginf=0.0), mcp.lower, mcp.upper)
    if mcp.remainder is None:
        return start
    return next((z for z in _candidates(mcp, start) if is_defined(mcp, z)), start)


def is_defined(mcp: MCP, z: Vector) -> bool:
    return bool(np.isfinite(mcp.function(z)).all() and np.isfinite(mcp.jacobian(z).data).all())


def within(mcp: MCP, z: Vector, margin: Vector | float) -> Vector:
    """The nearest point that keeps this margin from the bounds, or is midway between them."""
    kept = np.minimum(margin, (mcp.upper - mcp.lower) / 2)
    return np.clip(z, mcp.lower + kept, mcp.upper - kept)


def scattered(mcp: MCP, centre: Vector, spread: float, rng: np.random.Generator) -> Vector:
    """A random point: anywhere between two bounds, log-normally above one, and about `centre` with none."""
    size = rng.lognormal(0, 1, mcp.size) * spread
    z = np.where(np.isfinite(mcp.lower), mcp.lower + size, centre + size * rng.choice([-1, 1], mcp.size))
    z = np.where(np.isfinite(mcp.upper), mcp.upper - size, z)
    boxed = np.isfinite(width := mcp.upper - mcp.lower)
    return np.where(boxed, mcp.lower + np.where(boxed, width, 0) * rng.random(mcp.size), z)


def _candidates(mcp: MCP, start: Vector) -> Iterator[Vector]:
    yield start
    for step in (1.0, 1e-2, 1e2, 1e-4, 1e4):
        yield within(mcp, start, step)
        yield within(mcp, np.where(start == 0, step, start), step)
    rng = np.random.default_rng(0)
    for _ in range(60):
        yield scattered(mcp, start, 10 ** rng.uniform(-2, 3), rng)
