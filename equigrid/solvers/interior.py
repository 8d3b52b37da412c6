"""Mehrotra's predictor-corrector method on the complementarity problem itself."""

import logging
from collections.abc import Iterator

import numpy as np

from equigrid.solvers.linear import System
from equigrid.solvers.mcp import MCP, Vector

log = logging.getLogger("equigrid")


def approach(mcp: MCP, system: System, start: Vector) -> Iterator[Vector]:
    """Ever better points near the solution of a problem in standard form."""
    nl, nu = np.isfinite(mcp.lower).sum(), np.isfinite(mcp.upper).sum()
    margin = np.minimum(1.0, (mcp.upper - mcp.lower) / 2)
    z = np.clip(start, mcp.lower + margin, mcp.upper - margin)
    s = np.concatenate([(z - mcp.lower)[:nl], (mcp.upper - z)[:nu]])
    f = mcp.function(z)
    w = np.maximum(np.concatenate([f[:nl], -f[:nu]]), 0) + 10 / s

    def gather(v: Vector, sign: float) -> Vector:
        out = np.zeros(mcp.size)
        out[:nl] = v[:nl]
        out[:nu] += sign * v[nl:]
        return out

    for iteration in range(100):
        mu = s @ w / max(len(s), 1)
        r = f - gather(w, -1)
        error = max(mu, np.abs(r).max(initial=0))
        log.info("iteration %d: residual %.1e", iteration, error)
        if not error < 1e30:
            break
        if error < 1e-7:
            yield z
        if error < 1e-14 or np.abs(z).max() > 1e13:
            break
        if mcp.remainder is not None:
            system.update(mcp.jacobian(z))
        try:
            solve = system.factorise(gather(w / s, 1) + 1e-11)
        except np.linalg.LinAlgError:
            break
        target = np.zeros(len(s))
        for corrector in (False, True):
            dz = solve(gather(target / s, -1) - f)
            ds = np.concatenate([dz[:nl], -dz[:nu]])
            dw = (target - w * ds) / s - w
            step = 1 / max(1.0, -(ds / s).min(initial=0) / 0.995, -(dw / w).min(initial=0) / 0.995)
            if not corrector and len(s):
                target = mu * ((s + step * ds) @ (w + step * dw) / len(s) / mu) ** 3 - step * ds * dw
        for _ in range(30):
            f = mcp.function(z + step * dz)
            if np.isfinite(f).all():
                break
            step /= 2
        z, s, w = z + step * dz, s + step * ds, w + step * dw
    if np.isfinite(z).all():
        yield z
