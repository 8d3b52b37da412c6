"""Semismooth Newton on the Fischer-Burmeister equations, for problems that need not be monotone.

φ(a, b) = a + b − √(a² + b²) is zero just where a ≥ 0, b ≥ 0 and a·b = 0. So the problem is
Φ(z) = φ(z − lower, −φ(upper − z, −F(z))) = 0, where φ(∞, b) = b (Billups, 1995).
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.linalg.systems import System, largest
from equigrid.solvers.mcp.problem import MCP
from equigrid.solvers.settings import checkpoint

log = logging.getLogger("equigrid")

CONVERGED = 1e-9
MEMORY = 6
"""A step need only improve on the worst of this many points before it (Grippo and others, 1986)."""


@dataclass(frozen=True, eq=False)
class Equations:
    """Φ at one point, with its derivatives with respect to z alone and to F."""

    value: Vector
    by_z: Vector
    by_f: Vector

    @classmethod
    def at(cls, mcp: MCP, z: Vector, f: Vector) -> "Equations":
        inner, inner_by_gap, inner_by_f = _pair(mcp.upper - z, -f)
        value, by_gap, by_inner = _pair(z - mcp.lower, -inner)
        return cls(value, by_gap + by_inner * inner_by_gap, np.maximum(by_inner * inner_by_f, 1e-20))

    @property
    def merit(self) -> float:
        """‖Φ‖, which is not a number outside the domain."""
        return float(np.sqrt(self.value @ self.value))


def _pair(a: Vector, b: Vector) -> tuple[Vector, Vector, Vector]:
    """φ(a, b) and its two derivatives."""
    bounded = np.isfinite(a)
    a = np.where(bounded, a, 0.0)
    norm = np.hypot(a, b) + 1e-300
    value = np.where(a + b > 0, 2 * a * b / (a + b + norm), a + b - norm)
    return np.where(bounded, value, b), bounded * (1 - a / norm), 1 - bounded * b / norm


def newton(mcp: MCP, system: System, z: Vector, steps: int = 40, pull: float = 0.0) -> tuple[Vector, bool]:
    """The best point on the way to a solution for F(x) + pull·(x − z), and whether it is one."""
    centre = best = z
    merits: list[float] = []

    def equations(x: Vector) -> Equations:
        return Equations.at(mcp, x, mcp.function(x) + pull * (x - centre))

    here = equations(z)
    for _ in range(steps):
        if here.merit < min(merits, default=np.inf):
            best = z
        log.debug("Newton's method: step %d, error %.0e", len(merits), here.merit)
        merits.append(here.merit)
        if here.merit < (1e-3 * merits[0] if pull else CONVERGED):
            return z, True
        if not min(merits[-10:]) < 0.9 * min(merits[:-10], default=np.inf):
            break
        checkpoint(1)
        system.update(mcp.jacobian(z))
        # Bounds are approached but not touched, as a function often has no slope there.
        share = 1 - min(here.merit, 0.01)
        floor, ceiling = z - share * (z - mcp.lower), z + share * (mcp.upper - z)
        for step, length in _trial_steps(system, here, pull, z):
            trial = np.clip(z + length * step, floor, ceiling)
            there = equations(trial)
            if there.merit < max(merits[-MEMORY:]) - 1e-4 * length * here.merit:
                z, here = trial, there
                break
        else:
            break
    return best, False


def _trial_steps(system: System, here: Equations, pull: float, z: Vector) -> Iterator[tuple[Vector, float]]:
    """Newton's direction, then a damped one, then steepest descent, each with ever shorter lengths."""
    for damping in (min(1e-6 * here.merit, 1e-8), min(here.merit, 1.0)):
        try:
            step = system.factorise(here.by_z / here.by_f + pull + damping)(-here.value / here.by_f)
        except np.linalg.LinAlgError:
            continue
        step *= min(1.0, 100 * (1 + largest(z)) / (largest(step) + 1e-300))
        yield from ((step, 0.5**k) for k in range(12))
    gradient = (here.by_z + pull * here.by_f) * here.value + (here.by_f * here.value) @ system.matrix
    step = -gradient * here.merit**2 / (gradient @ gradient)
    yield from ((step, 0.25**k) for k in range(8))


def proximal(mcp: MCP, system: System, z: Vector, rounds: int = 40) -> Iterator[Vector]:
    """Solutions of problems that are each pulled towards the last one (Billups and Ferris, 1997).

    A strong pull makes any problem monotone, and the points then drift as prices do under excess demand. That
    can carry them out of a local minimum of the merit function. The pull weakens after each success.
    """
    pull, stuck = 1.0, Equations.at(mcp, z, mcp.function(z)).merit
    for _ in range(rounds):
        reached, solved = newton(mcp, system, z, steps=8, pull=pull)
        z, pull = (reached, pull / 2) if solved else (z, pull * 5)
        merit = Equations.at(mcp, z, mcp.function(z)).merit
        if merit < stuck / 2:
            reached, solved = newton(mcp, system, z, steps=12)
            stuck = min(merit, stuck / 4)
            if solved:
                yield reached
        if pull > 1e8 or largest(z) > 1e8:
            return
