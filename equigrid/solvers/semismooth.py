"""Semismooth Newton on the Fischer-Burmeister equations, for problems that are not monotone."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from equigrid.solvers.mcp import MCP, Vector


def search(mcp: MCP, z: Vector) -> Iterator[Vector]:
    """Newton's method from z, then on problems pulled towards the last point."""
    rng = np.random.default_rng(0)
    for attempt in range(8):
        for _ in range(20):
            if np.isfinite(mcp.function(z)).all() and np.isfinite(mcp.jacobian(z).data).all():
                break
            z = np.clip(z + rng.uniform(0, 1, mcp.size), mcp.lower, mcp.upper)
        z = _newton(mcp, z)
        yield z
        z = np.clip(rng.lognormal(0, 1 + attempt / 4, mcp.size), mcp.lower, mcp.upper)


def _pair(a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    bounded = np.isfinite(a)
    a = np.where(bounded, a, 0)
    norm = np.hypot(a, b) + 1e-300
    return np.where(bounded, a + b - norm, b), bounded * (1 - a / norm), 1 - bounded * b / norm


def _equations(mcp: MCP, z: Vector) -> tuple[Vector, Vector, Vector]:
    inner, by_gap, by_f = _pair(mcp.upper - z, -mcp.function(z))
    value, by_z, by_inner = _pair(z - mcp.lower, -inner)
    return value, by_z + by_inner * by_gap, by_inner * by_f


def _newton(mcp: MCP, z: Vector) -> Vector:
    merits = []
    for _ in range(60):
        value, by_z, by_f = _equations(mcp, z)
        merits.append(value @ value)
        if not merits[-1] > 1e-22:
            break
        matrix = sp.diags_array(by_f) @ mcp.jacobian(z) + sp.diags_array(by_z + 1e-9)
        try:
            direction = splu(sp.csc_array(matrix)).solve(-value)
        except RuntimeError:
            break
        for step in 0.5 ** np.arange(30):
            trial = np.clip(z + step * direction, mcp.lower, mcp.upper)
            value = _equations(mcp, trial)[0]
            if value @ value < (1 - 1e-4 * step) * max(merits[-5:]):
                z = trial
                break
        else:
            break
    return z
