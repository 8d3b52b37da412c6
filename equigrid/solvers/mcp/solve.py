"""Solve a complementarity problem: try the methods that suit it in turn, until one gives a solution."""

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.mcp.problem import MCP, Answer
from equigrid.solvers.mcp.search import SolverState


def solve(mcp: MCP, start: Vector | None = None, *, warm: bool = False) -> Answer:
    """A solution, or failing that the best point found. Only the answer's residual says which.

    With `warm`, `start` solves a nearby problem. Otherwise it matters only to a problem that is nonlinear or
    not monotone: of several solutions, the one near `start` is usually found.
    """
    with np.errstate(all="ignore"):
        search = SolverState(mcp, np.zeros(mcp.size) if start is None else start)
        solved = search.nearby(warm and start is not None)
        if solved or search.afresh() or search.infeasible:
            return search.answer()
        if mcp.remainder is not None:
            # Units were measured at the start, and may be quite wrong where the search has ended up.
            again = SolverState(mcp, search.scaled.units.expand(search.furthest))
            if again.nearby(warm=False) or again.afresh():
                return again.answer()
        if not search.carefully():
            search.globally()
        return search.answer()
