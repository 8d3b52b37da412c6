"""The global minimum of a convex quadratic or linear programme with pairs, by branching on the pairs.

A node holds some rows at their lower limits and ignores the other pairs, so its minimum is a bound. No
unknown needs a bound of its own, so there is no big-M to guess.
"""

import time
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from equigrid.arrays import Indices, Mask, Vector
from equigrid.solvers.backends.programme import Optimum, Programme
from equigrid.solvers.bilevel.mpec import FEASIBLE
from equigrid.solvers.mcp.polish import polish
from equigrid.solvers.mcp.problem import saddle

GAP = 1e-9
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_ACTIVE_SET = {"solver": "qpasm", "qp_regularization_value": 0.0, "qp_iteration_limit": 3000}


@dataclass(frozen=True, eq=False)
class BranchResult:
    """The best point found, if any. Every status but `unfinished` is proved."""

    status: Literal["optimal", "infeasible", "unbounded", "unfinished"]
    x: Vector | None = None


def branch(programme: Programme, pairs: Indices, deadline: float, best: Vector | None = None) -> BranchResult:
    """Depth first, from a feasible point `best` if one is known. `deadline` is by `time.monotonic`."""
    nodes, proved = [(-np.inf, np.zeros(len(programme.row_lower), dtype=bool))], True
    while nodes:
        bound, held = nodes.pop()
        if not is_better(bound, programme, best):
            continue
        if time.monotonic() > deadline:
            return BranchResult("unfinished", best)
        found = solve_piece(programme, held, deadline, bounded=bound > -np.inf)
        if found.status == "infeasible":
            continue
        undecided = pairs[~held[pairs].any(axis=1)]
        sides = np.ones(undecided.shape)
        if found.x is not None:
            sides = (programme.matrix @ found.x - programme.row_lower)[undecided]
            if not is_better(bound := programme.objective(found.x), programme, best):
                continue
            if sides.min(axis=1).max(initial=0) <= FEASIBLE / 10:
                best = found.x
                continue
        elif not len(undecided):
            if found.status == "unbounded":
                return BranchResult("unbounded")
            proved = False
            continue
        worst = int(sides.min(axis=1).argmax())
        for row in undecided[worst, np.argsort(-sides[worst])]:
            nodes.append((bound, held | (np.arange(len(held)) == row)))
    return BranchResult("unfinished" if not proved else "infeasible" if best is None else "optimal", best)


def is_better(value: float, programme: Programme, best: Vector | None) -> bool:
    return best is None or value < (least := programme.objective(best)) - GAP * (1 + abs(least))


def solve_piece(programme: Programme, held: Mask, deadline: float, bounded: bool = False) -> Optimum:
    """The minimum with the `held` rows at their lower limits. There is an x only if it is optimal."""
    piece = replace(programme, row_upper=np.where(held, programme.row_lower, programme.row_upper))

    def linear(problem: Programme) -> Optimum:
        return replace(problem, hessian=None).solve(deadline - time.monotonic(), _TIGHT)

    curved = piece.hessian is not None and piece.hessian.nnz > 0
    if not curved and (found := linear(piece)).status == "optimal":
        return found
    if (found := linear(replace(piece, cost=0 * piece.cost))).status != "optimal":
        return Optimum("infeasible" if found.status == "infeasible" else "unknown")
    if not bounded and (ray := linear(_rays(piece)).x) is not None and piece.cost @ ray < -1e-7:
        return Optimum("unbounded")
    for options in (_ACTIVE_SET, {}) if curved else ():
        found = piece.solve(deadline - time.monotonic(), options)
        if (x := _verified(piece, found)) is not None:
            return Optimum("optimal", x)
    return Optimum("unknown")


def _rays(piece: Programme) -> Programme:
    """The directions in which the piece goes on for ever, and its objective is straight."""
    rays = replace(
        piece,
        lower=np.where(np.isfinite(piece.lower), 0.0, -1.0),
        upper=np.where(np.isfinite(piece.upper), 0.0, 1.0),
        row_lower=np.where(np.isfinite(piece.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(piece.row_upper), 0.0, np.inf),
    )
    return rays if piece.hessian is None else rays.with_rows(piece.hessian, 0.0, 0.0)


def _verified(piece: Programme, found: Optimum) -> Vector | None:
    """A QP's answer, if its optimality conditions hold or can be polished until they do."""
    if found.x is None or found.duals is None:
        return None
    rows = np.flatnonzero(np.isfinite(piece.row_lower))
    matrix, equal = piece.matrix[rows], np.isfinite(piece.row_upper[rows])
    box, signs = (piece.lower, piece.upper), (np.where(equal, -np.inf, 0.0), np.full(len(rows), np.inf))
    conditions = saddle(piece.hessian, piece.cost, box, matrix, -piece.row_lower[rows], signs)
    z = np.append(found.x, found.duals[rows])
    if conditions.residual(z) > GAP:
        z = polish(conditions, z).z
    return z[: len(found.x)] if conditions.residual(z) <= GAP else None
