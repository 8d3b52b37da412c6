"""Solve a complementarity problem: try the methods that suit it in turn, until one gives a solution."""

from collections.abc import Iterator

import numpy as np

from equigrid.solvers.active_set import settle
from equigrid.solvers.diagnosis import FAR, activity, looks_monotone, undetermined
from equigrid.solvers.domain import into_domain, scattered
from equigrid.solvers.homotopy import follow
from equigrid.solvers.interior import InteriorPoint
from equigrid.solvers.linear import System, largest
from equigrid.solvers.mcp import MCP, TOLERANCE, Answer, Vector
from equigrid.solvers.scaling import Scaled
from equigrid.solvers.semismooth import newton, proximal

GOOD = TOLERANCE / 100
"""The search stops at this residual."""

SMALL = 3000
"""Up to this many unknowns, a factorisation is cheap enough to try many methods."""


def solve(mcp: MCP, start: Vector | None = None, *, warm: bool = False) -> Answer:
    """A solution, or failing that the best point found. Only the answer's residual says which.

    With `warm`, `start` solves a nearby problem. Otherwise it matters only to a problem that is nonlinear or
    not monotone: of several solutions, the one near `start` is usually found.
    """
    with np.errstate(all="ignore"):
        scaled = Scaled(mcp, into_domain(mcp, np.zeros(mcp.size) if start is None else start))
        if not scaled.mcp.size:
            return scaled.answer(scaled.start, np.zeros(0, dtype=bool))
        search = _Search(scaled.mcp, scaled.start)
        best, least = scaled.start, np.inf
        for z in search.points(warm and start is not None):
            error = scaled.error(z) if search.is_near(z) else np.inf
            if error < least:
                best, least = z, error
            if least <= GOOD or (least <= TOLERANCE and search.is_fallback):
                break
        return scaled.answer(
            best, undetermined(scaled.mcp, search.system, best) if least <= TOLERANCE else None
        )


class _Search:
    """The methods, in the order in which they are tried on a problem in standard form."""

    def __init__(self, mcp: MCP, start: Vector) -> None:
        self.mcp, self.start = mcp, start
        self.convex = mcp.remainder is None and looks_monotone(mcp.matrix)
        self.system = System(mcp.matrix, pivoting=mcp.size <= SMALL and not self.convex)
        self.is_fallback = False

    def is_near(self, z: Vector) -> bool:
        """Far enough out, any violation is small beside the terms of its condition, and proves nothing."""
        unbounded = np.isinf(self.mcp.upper)
        return largest(z[unbounded]) < 10 * FAR * (1 + largest(self.start))

    def points(self, warm: bool) -> Iterator[Vector]:
        mcp, start, small = self.mcp, self.start, self.mcp.size <= SMALL
        if warm and small and self.convex:
            z = settle(mcp, self.system, start, None, rounds=4)
            # A corner of a set of solutions would hide that there are others.
            if not activity(mcp, z)[1].any():
                yield z
        if small and not self.convex:
            yield from self._newton(start)
        if warm:
            yield from self._interior(InteriorPoint(mcp, self.system, start, warm=True))
        cold = np.clip(0.0, mcp.lower, mcp.upper) if self.convex else start
        method = InteriorPoint(mcp, self.system, cold)
        yield from self._interior(method)
        self.is_fallback = True
        if method.infeasible:
            return
        yield start
        if method.inexact and not self.system.pivoting and mcp.size <= 100_000:
            self.system = System(mcp.matrix, pivoting=True)
            method = InteriorPoint(mcp, self.system, cold)
            yield from self._interior(method)
        if self.convex and small and not method.infeasible:
            yield from self._newton(method.z)
        elif not self.convex:
            yield from self._globally()

    def _interior(self, method: InteriorPoint) -> Iterator[Vector]:
        for z, binding in method.run():
            if not method.infeasible:
                yield settle(self.mcp, self.system, z, binding, rounds=6)
            if binding is None:
                yield np.clip(z, self.mcp.lower, self.mcp.upper)

    def _newton(self, start: Vector) -> Iterator[Vector]:
        z, _ = newton(self.mcp, self.system, start)
        if self.mcp.residual(z) < 1e-3:
            yield settle(self.mcp, self.system, z, None, rounds=6)
        yield z

    def _globally(self) -> Iterator[Vector]:
        """Methods that can leave a hollow in the merit function, from the start and then from random points."""
        mcp, start, rng = self.mcp, self.start, np.random.default_rng(0)
        if mcp.size > SMALL:
            yield from self._newton(start)
        for r in range(4 if mcp.size <= SMALL else 1):
            yield from self._newton(follow(mcp, self.system, start))
            for z in proximal(mcp, self.system, start):
                yield from self._newton(z)
            for _ in range(12 if mcp.size <= SMALL else 0):
                start = into_domain(mcp, scattered(mcp, self.start, 10 ** rng.uniform(-1, 1), rng))
                yield from self._newton(start)
