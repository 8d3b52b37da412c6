"""From a point near a solution to the solution: hold what is at a bound, and solve for the rest.

These conditions are often singular at the solution and nearly so beside it. A player who builds nothing, for
one, has the same payoff in every state, and so any risk weights. Plain Newton steps would then fly off, so
each is damped by the size of the error, which keeps their speed (Fischer, 2002).
"""

import logging

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.solvers.linalg.systems import HELD, largest
from equigrid.solvers.mcp.solve import GOOD
from equigrid.solvers.risk.problem import ScaledRisk
from equigrid.solvers.settings import checkpoint

log = logging.getLogger("equigrid")

ROUNDS = 12

DUST = 1e-11
"""A smaller number stands for zero. It need not be small in money, as a payoff's unit may be billions."""


def finish(risk: ScaledRisk, z: Vector, binding: tuple[Mask, Mask] | None = None) -> tuple[Vector, float]:
    """The best point reached and its error, from a first guess at the lower and upper bounds that bind."""
    mcp, system = risk.mcp, risk.system
    if binding is None:
        pushed = z - mcp.function(z)
        binding = pushed <= mcp.lower, pushed >= mcp.upper
    low, high = binding
    best, least, errors = z, np.inf, [np.inf, np.inf]
    for count in range(ROUNDS):
        z = np.where(low, mcp.lower, np.where(high, mcp.upper, np.clip(z, mcp.lower, mcp.upper)))
        f = mcp.function(z)
        error = largest(np.clip(f, z - mcp.upper, z - mcp.lower))
        log.debug("Holding the bounds that bind: step %d, error %.0e", count, error)
        for each in (_swept(risk, z), z) if error < 1e-8 else ():
            if (exact := risk.scaled.error(each)) < least:
                best, least = each, exact
        if least <= GOOD or not error < 0.7 * max(errors[-2:]):
            break
        errors.append(error)
        miss = largest(f[~(low | high)])
        low, high = low & (f > -max(miss, DUST)), high & (f < max(miss, DUST))
        checkpoint(1)
        system.update(mcp.jacobian(z))
        try:
            solve = system.factorise(np.where(low | high, HELD, np.maximum(min(error, 1e-2), risk.floor)))
        except np.linalg.LinAlgError:
            break
        free = ~(low | high)
        for repeat in range(3):
            trial = z - solve(f * free) * free
            after = mcp.function(trial)
            if repeat and not largest(after * free) < largest(f * free):
                break
            z, f = trial, after
        low, high = low | (z < mcp.lower - DUST), high | (z > mcp.upper + DUST)
    return best, least


def _swept(risk: ScaledRisk, z: Vector) -> Vector:
    """The point with its dust put on zero or on a bound."""
    for level in (0.0, risk.mcp.lower, risk.mcp.upper):
        z = np.where(np.abs(z - level) < DUST, level, z)
    return z
