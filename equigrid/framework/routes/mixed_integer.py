"""The `milp` route: each pair as a `pyomo.gdp` disjunction, on HiGHS.

An unknown that the conditions do not bound gets a big-M. Any point within it that meets the disjunctions is a
solution, so a small M can only hide solutions. When none is found, M grows; in the end it is named.
"""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.errors import NoEquilibrium, NotApplicable
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.convexity import negative_pivots, symmetric_part
from equigrid.framework.routes.attempt import Attempt, finish
from equigrid.framework.routes.disjunctions import add_pairs, solve_disjunctive
from equigrid.framework.routes.obstacles import nonlinear
from equigrid.solvers.mcp.lp_relaxation import Relaxation, bound_distances, implied_bounds
from equigrid.solvers.mcp.problem import MCP, Answer
from equigrid.solvers.mcp.scaling import Scaled

log = logging.getLogger("equigrid")

MOST_CONDITIONS = 100_000
FIRST_M, LAST_M, GROWTH = 1e2, 1e8, 100
"""In natural units, where a typical price or quantity is 1."""


def run(problem: Problem, attempt: Attempt) -> Iterator[Answer]:
    if obstacle := nonlinear(problem):
        raise NotApplicable(
            f"There is no MILP: {obstacle.reason}\nThe methods mcp and nlp take nonlinear terms."
        )
    if problem.size > MOST_CONDITIONS:
        cause = f"{problem.size:,} conditions are too many for a MILP, which takes {MOST_CONDITIONS:,}"
        raise NotApplicable(f"{cause}. Use fewer periods, or the method mcp.")
    mcp = problem.mcp
    with np.errstate(all="ignore"):
        scaled = Scaled(
            MCP(mcp.matrix, mcp.function(np.zeros(mcp.size)), mcp.lower, mcp.upper), problem.start
        )
    lower, upper = implied_bounds(scaled.mcp)
    unit, unbounded = np.abs(scaled.units.unit), np.isinf(lower) | np.isinf(upper)
    for big_m in _growing(np.full(len(unit), FIRST_M) if attempt.big_m is None else attempt.big_m / unit):
        centre = np.clip(0, lower, upper)
        within = np.maximum(lower, centre - big_m), np.minimum(upper, centre + big_m)
        z = _solve_within(scaled.mcp, *within, attempt)
        if z is not None and (answer := finish(problem, scaled.units.expand(z))):
            yield answer
        if np.array_equal(within, (lower, upper)):
            break
        log.info("No solution within the big-M, which grows")
    reason = "HiGHS found no solution of the MILP"
    if unbounded.any():
        tightest = np.flatnonzero(unbounded)[(big_m * unit)[unbounded].argmin()]
        place = problem.label(int(scaled.units.kept[tightest]))
        reason += (
            f" within the big-M, which may have cut one off: it grew to {(big_m * unit)[tightest]:.3g} "
            f"for {place} (unknowns without bounds: {unbounded.sum():,})"
        )
    raise NoEquilibrium("not_found", f"{reason}. Try the method mcp, which needs no bounds.")


def _growing(big_m: Vector) -> Iterator[Vector]:
    yield big_m
    while big_m.min(initial=LAST_M) < LAST_M:
        big_m = np.maximum(big_m, np.minimum(big_m * GROWTH, LAST_M))
        yield big_m


def _solve_within(mcp: MCP, lower: Vector, upper: Vector, attempt: Attempt) -> Vector | None:
    if (lower > upper).any():
        return None
    if not mcp.size:
        return np.zeros(0)
    relaxation = Relaxation(mcp, lower, upper)
    relaxed = relaxation.tighten(*_curvature(mcp.matrix), attempt.seconds_left())
    if relaxed.status == "infeasible":
        return None
    attempt.seconds_left()
    model = disjunctive_model(relaxation, relaxed.x)
    status = solve_disjunctive(model, attempt.seconds_left())
    if status == "time_limit":
        raise attempt.out_of_time()
    return np.array([model.x[j].value for j in range(mcp.size)]) if status == "optimal" else None


def _curvature(matrix: sp.csr_array) -> tuple[sp.csr_array, sp.csr_array]:
    """(M + Mᵀ)/2 as a positive semidefinite part and a rest, which is empty if M is monotone."""
    whole = symmetric_part(matrix)
    if whole[whole.diagonal() <= 0].nnz or negative_pivots(whole, 1e-10).any():
        convex = sp.csr_array(sp.diags_array(whole.diagonal().clip(0)))
        convex.eliminate_zeros()
        return convex, sp.csr_array(whole - convex)
    return whole, sp.csr_array(whole.shape)


def disjunctive_model(relaxation: Relaxation, guess: Vector | None = None) -> Any:
    """The relaxation's columns `x` and rows, and for each bound: the unknown is at it, or has no push on it.

    The binaries `model.binding` are 1 where it is at the bound. They start where `guess` leaves no doubt.
    """
    programme, size = relaxation.programme, relaxation.mcp.size
    model = pyo.ConcreteModel("disjunctive form")
    bounds = list(zip(programme.lower.tolist(), programme.upper.tolist(), strict=True))
    start = np.clip(0, programme.lower, programme.upper).tolist()
    model.x = pyo.Var(range(len(bounds)), bounds=lambda _, j: bounds[j], initialize=lambda _, j: start[j])
    x = list(model.x.values())
    filled = np.diff(programme.matrix.indptr) > 0
    bodies = Affine(programme.matrix[filled], np.zeros(filled.sum())).expressions(x)
    rows = list(
        zip(programme.row_lower[filled].tolist(), bodies, programme.row_upper[filled].tolist(), strict=True)
    )
    model.row = pyo.Constraint(range(len(rows)), rule=lambda _, i: rows[i])
    distances = Affine(*bound_distances(relaxation.mcp))
    model.binding = add_pairs(model, list(zip(distances.expressions(x), x[size:], strict=False)))
    if guess is not None:
        distance = distances(guess[:size])
        push = guess[size : size + len(distance)]
        for k in np.flatnonzero(np.abs(distance - push) > 1e-3).tolist():
            model.binding[k].value = int(distance[k] < push[k])
    return model
