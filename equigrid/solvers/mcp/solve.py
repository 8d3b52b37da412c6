"""Solve a complementarity problem: try the methods that suit it in turn, until one gives a solution."""

import numpy as np

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.linalg.systems import System, largest
from equigrid.solvers.mcp.active_set import solve_active_set
from equigrid.solvers.mcp.domain import into_domain, scattered
from equigrid.solvers.mcp.homotopy import follow
from equigrid.solvers.mcp.independent import solve_apart
from equigrid.solvers.mcp.interior import InteriorPoint
from equigrid.solvers.mcp.problem import MCP, TOLERANCE, Answer
from equigrid.solvers.mcp.properties import FAR, activity, looks_monotone, undetermined
from equigrid.solvers.mcp.regularisation import Regulariser
from equigrid.solvers.mcp.scaling import Scaled
from equigrid.solvers.mcp.semismooth import newton, proximal

GOOD = TOLERANCE / 100
"""A method stops at this residual."""

TINY, SMALL, MEDIUM, LARGE = 50, 3000, 10_000, 60_000
"""Numbers of unknowns. The more a factorisation costs, the fewer methods are tried before giving up."""


def solve(mcp: MCP, start: Vector | None = None, *, warm: bool = False) -> Answer:
    """A solution, or failing that the best point found. Only the answer's residual says which.

    With `warm`, `start` solves a nearby problem. Otherwise it matters only to a problem that is nonlinear or
    not monotone: of several solutions, the one near `start` is usually found.
    """
    with np.errstate(all="ignore"):
        state = SolverState(mcp, np.zeros(mcp.size) if start is None else start)
        return state.in_groups(warm and start is not None) or state.as_one(warm and start is not None)


class SolverState:
    """One scaled problem, the methods that can be tried on it, and the best point that they have reached.

    Each method returns whether the problem is now solved. Points are in the units of `scaled`.
    `furthest` is where a nonlinear problem was last linearised, whether or not that is the `best` point.
    """

    def __init__(self, original: MCP, start: Vector, units: tuple[Vector, Vector] | None = None) -> None:
        self.scaled = Scaled(original, into_domain(original, start), to_be_solved=True, known=units)
        self.mcp, self.start = self.scaled.mcp, self.scaled.start
        self.monotone = self.mcp.remainder is None and looks_monotone(self.mcp.matrix)
        self.system = System(
            self.mcp.matrix, self.mcp.panel, pivoting=self.mcp.size <= SMALL and not self.monotone
        )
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

    def keep_if_best(self, z: Vector) -> bool:
        """Keep z if it is the best so far, and say whether that is good enough to stop."""
        # Far enough out, any violation is small beside the terms of its condition, and proves nothing.
        if largest(z[np.isinf(self.mcp.upper)]) < 10 * FAR * (1 + largest(self.start)):
            error = self.scaled.error(z)
            if error < self.error:
                self.best, self.error = z, error
        return self.error <= GOOD

    def active_set(self, z: Vector, binding: tuple[Mask, Mask] | None = None) -> bool:
        return self.keep_if_best(solve_active_set(self.mcp, self.regulariser, z, binding))

    def newton(self, start: Vector) -> bool:
        z, _ = newton(self.mcp, self.system, start)
        return (self.mcp.residual(z) < 1e-3 and self.active_set(z)) or self.keep_if_best(z)

    def interior(self, start: Vector, *, warm: bool = False, far: float = 1) -> bool:
        self.regulariser = Regulariser(self.system)
        method = InteriorPoint(self.mcp, self.regulariser, start, warm=warm, far=far)
        if any(self.active_set(z, binding) for z, binding in method.run()):
            return True
        self.infeasible, self.inexact = method.infeasible, method.inexact
        self.furthest = method.tangent.contact
        z = np.clip(method.best, self.mcp.lower, self.mcp.upper)
        if self.infeasible or not (self.mcp.residual(z) < 1e-3 and self.active_set(z)):
            self.keep_if_best(z)
        return self.solved

    def in_groups(self, warm: bool) -> Answer | None:
        """The answer, if the unknowns fall into independent groups and each has a solution."""

        def solve_group(mcp: MCP, group: Indices) -> Answer:
            return SolverState(mcp, self.start[group], (np.ones(mcp.size),) * 2).as_one(warm)

        found = solve_apart(self.mcp, self.scaled.groups, solve_group) if self.scaled.groups else None
        if found is None or not self.scaled.error(found[0]) <= TOLERANCE:
            return None
        return self.scaled.answer(*found)

    def as_one(self, warm: bool) -> Answer:
        """The answer from the first method that succeeds, or else the best point."""
        if self.local_methods(warm) or self.cold_start() or self.infeasible or self.other_start():
            return self.answer()
        if self.mcp.remainder is not None:
            # Units were measured at the start, and may be quite wrong where the search has ended up.
            again = SolverState(self.scaled.original, self.scaled.units.expand(self.furthest))
            if again.local_methods(warm=False) or again.cold_start():
                return again.answer()
        if not self.with_pivoting():
            self.global_search()
        return self.answer()

    def local_methods(self, warm: bool) -> bool:
        """Methods that stay near the start. Only a warm start is of use to a monotone problem."""
        small = self.mcp.size <= SMALL
        if self.solved:
            return True
        if small and not self.monotone:
            close = self.mcp.residual(self.start) < 0.05
            if (close and self.active_set(self.start)) or self.newton(self.start):
                return True
        if not (warm or small or self.monotone):
            warm = self.mcp.violation(self.start).mean() < 0.02
        if warm and small and self.monotone:
            z = solve_active_set(self.mcp, self.regulariser, self.start)
            # From a corner of a set of solutions, the others could not be seen.
            if not activity(self.mcp, z)[1].any() and self.keep_if_best(z):
                return True
        return warm and self.interior(self.start, warm=True)

    def cold_start(self) -> bool:
        """The interior-point method from far inside the bounds."""
        origin = np.broadcast_to(0.0, self.mcp.size)
        return not self.infeasible and self.interior(origin if self.monotone else self.start)

    def other_start(self) -> bool:
        """Interior points again, for a linear problem: from less far out if it is not monotone, and from
        further out if its constants suggest that the solution lies beyond the first start."""
        if not self.monotone:
            return self.mcp.remainder is None and self.interior(self.start, far=0)
        return largest(self.mcp.offset) > 100 and self.interior(self.start, far=100)

    def with_pivoting(self) -> bool:
        """Interior points again, with pivoting in case rounding was to blame; then Newton from the best."""
        size = self.mcp.size
        if not self.system.pivoting and size <= (LARGE if self.inexact else MEDIUM):
            self.system = System(self.mcp.matrix, pivoting=True)
            self.cold_start()
        if not (self.solved or self.infeasible) and size <= LARGE:
            self.newton(self.best)
        self.keep_if_best(self.start)
        return self.solved

    def global_search(self) -> bool:
        """Methods that can leave a local minimum of the merit function, from the start and from random
        points."""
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
