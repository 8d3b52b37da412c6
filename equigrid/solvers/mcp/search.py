"""The methods, applied to one problem, with the best point that they have reached."""

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.solvers.linalg.systems import System, largest
from equigrid.solvers.mcp.active_set import settle
from equigrid.solvers.mcp.diagnosis import FAR, activity, looks_monotone, undetermined
from equigrid.solvers.mcp.domain import into_domain, scattered
from equigrid.solvers.mcp.homotopy import follow
from equigrid.solvers.mcp.interior import InteriorPoint
from equigrid.solvers.mcp.problem import MCP, TOLERANCE, Answer
from equigrid.solvers.mcp.regularisation import Regulariser
from equigrid.solvers.mcp.scaling import Scaled
from equigrid.solvers.mcp.semismooth import newton, proximal

GOOD = TOLERANCE / 100
"""A method stops at this residual."""

TINY, SMALL, MEDIUM, LARGE = 50, 3000, 10_000, 60_000
"""Numbers of unknowns. The more a factorisation costs, the fewer methods are tried before giving up."""


class SolverState:
    """Each method says whether the problem is now solved. Points are in the units of `scaled`.

    `furthest` is where a nonlinear problem was last linearised, whether or not that is the `best` point.
    """

    def __init__(self, original: MCP, start: Vector) -> None:
        self.scaled = Scaled(original, into_domain(original, start), to_be_solved=True)
        self.mcp, self.start = self.scaled.mcp, self.scaled.start
        self.monotone = self.mcp.remainder is None and looks_monotone(self.mcp.matrix)
        self.system = System(self.mcp.matrix, pivoting=self.mcp.size <= SMALL and not self.monotone)
        self.regulariser = Regulariser(self.system)
        self.best, self.error = self.start, np.inf if self.mcp.size else 0.0
        self.furthest = self.start
        self.infeasible = self.inexact = False

    @property
    def solved(self) -> bool:
        return self.error <= TOLERANCE

    def answer(self) -> Answer:
        marks = undetermined(self.mcp, self.system, self.best) if self.solved else None
        return self.scaled.answer(self.best, marks)

    def offer(self, z: Vector) -> bool:
        """Keep z if it is the best so far, and say whether that is good enough to stop."""
        # Far enough out, any violation is small beside the terms of its condition, and proves nothing.
        if largest(z[np.isinf(self.mcp.upper)]) < 10 * FAR * (1 + largest(self.start)):
            error = self.scaled.error(z)
            if error < self.error:
                self.best, self.error = z, error
        return self.error <= GOOD

    def settle(self, z: Vector, binding: tuple[Mask, Mask] | None = None) -> bool:
        return self.offer(settle(self.mcp, self.regulariser, z, binding))

    def newton(self, start: Vector) -> bool:
        z, _ = newton(self.mcp, self.system, start)
        return (self.mcp.residual(z) < 1e-3 and self.settle(z)) or self.offer(z)

    def interior(self, start: Vector, *, warm: bool = False) -> bool:
        self.regulariser = Regulariser(self.system)
        method = InteriorPoint(self.mcp, self.regulariser, start, warm=warm)
        if any(self.settle(z, binding) for z, binding in method.run()):
            return True
        self.infeasible, self.inexact = method.infeasible, method.inexact
        self.furthest = method.tangent.contact
        z = np.clip(method.best, self.mcp.lower, self.mcp.upper)
        if self.infeasible or not (self.mcp.residual(z) < 1e-3 and self.settle(z)):
            self.offer(z)
        return self.solved

    def nearby(self, warm: bool) -> bool:
        """Methods that stay near the start. Only a warm start is of use to a monotone problem."""
        small = self.mcp.size <= SMALL
        if self.solved:
            return True
        if small and not self.monotone:
            close = self.mcp.residual(self.start) < 0.05
            if (close and self.settle(self.start)) or self.newton(self.start):
                return True
        if not (warm or small or self.monotone):
            warm = self.mcp.violation(self.start).mean() < 0.02
        if warm and small and self.monotone:
            z = settle(self.mcp, self.regulariser, self.start)
            # From a corner of a set of solutions, the others could not be seen.
            if not activity(self.mcp, z)[1].any() and self.offer(z):
                return True
        return warm and self.interior(self.start, warm=True)

    def afresh(self) -> bool:
        origin = np.clip(0.0, self.mcp.lower, self.mcp.upper)
        return not self.infeasible and self.interior(origin if self.monotone else self.start)

    def carefully(self) -> bool:
        """Interior points again, with pivoting in case rounding was to blame; then Newton from the best."""
        size = self.mcp.size
        if not self.system.pivoting and size <= (LARGE if self.inexact else MEDIUM):
            self.system = System(self.mcp.matrix, pivoting=True)
            self.afresh()
        if not (self.solved or self.infeasible) and size <= LARGE:
            self.newton(self.best)
        self.offer(self.start)
        return self.solved

    def globally(self) -> bool:
        """Methods that can leave a hollow in the merit function, from the start and from random points."""
        mcp, start, rng = self.mcp, self.start, np.random.default_rng(0)
        if self.monotone or self.infeasible or mcp.size > MEDIUM:
            return False
        rounds, restarts = (5, 12) if mcp.size <= TINY else (2, 4) if mcp.size <= SMALL else (1, 0)
        for _ in range(rounds):
            if self.newton(follow(mcp, self.system, start)) or self.solved:
                return True
            if any(self.newton(z) for z in proximal(mcp, self.system, start)):
                return True
            for _ in range(restarts):
                start = into_domain(mcp, scattered(mcp, self.start, 10 ** rng.uniform(-1, 1), rng))
                if self.newton(start):
                    return True
        return self.solved
