"""The `nlp` route: Ipopt minimises the gap, which is zero at a solution and nowhere else.

    minimise (z − lower)·a + (upper − z)·b   subject to   F(z) = a − b,   a, b ≥ 0,   lower ≤ z ≤ upper

This needs neither linearity nor symmetry. For a monotone problem every local minimum is a solution. For
others Ipopt may stop at one that is not, so it starts again from scattered points.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.errors import NoEquilibrium
from equigrid.framework.algebra.calculus import Calculus, composed
from equigrid.framework.algebra.formula import derivative, formula, times
from equigrid.framework.algebra.functions import Affine, Functions, NonlinearTerms
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.remainder import TermConditions
from equigrid.framework.routes.attempt import Attempt, finish
from equigrid.solvers.backends.ipopt import minimise, require_ipopt
from equigrid.solvers.linalg.systems import largest
from equigrid.solvers.mcp.domain import into_domain, scattered
from equigrid.solvers.mcp.lp_relaxation import bound_distances
from equigrid.solvers.mcp.problem import MCP, Answer
from equigrid.solvers.mcp.properties import FAR
from equigrid.solvers.mcp.scaling import Scaled

_OPTIONS = {"tol": 1e-10, "max_iter": 400, "nlp_scaling_method": "none", "mumps_pivot_order": 0}
_RESTARTS = 12

Starts = Iterator[tuple[Vector, dict[str, Any]]]


def run(problem: Problem, attempt: Attempt) -> Iterator[Answer]:
    require_ipopt()
    for point in chain(attempt.proposals, [] if attempt.start is None else [attempt.start]):
        yield from _answers(problem, point, attempt, _nearby)
    yield from _answers(problem, problem.start, attempt, _afresh)
    raise NoEquilibrium(
        "not_found", "Ipopt stopped at no solution. Try other starting values, or the method mcp."
    )


def _answers(
    problem: Problem, point: Vector, attempt: Attempt, starts: Callable[[MCP, Vector], Starts]
) -> Iterator[Answer]:
    with np.errstate(all="ignore"):
        scaled = Scaled(problem.mcp, into_domain(problem.mcp, point))
    if not (mcp := scaled.mcp).size:
        yield scaled.answer(scaled.start)
        return
    distances, zeros = Affine(*bound_distances(mcp)), np.zeros(mcp.size)
    gap, pushes = _gap_programme(_conditions(problem.mcp), scaled, distances), len(distances.constant)
    bounds = np.append(mcp.lower, np.zeros(pushes)), np.append(mcp.upper, np.full(pushes, np.inf))
    for start, options in starts(mcp, scaled.start):
        found = minimise(gap, start, bounds, (zeros, zeros), attempt.seconds_left(), _OPTIONS | options)
        if found.status == "time_limit":
            raise attempt.out_of_time()
        if found.x is not None and (answer := finish(problem, scaled.units.expand(found.x[: mcp.size]))):
            unbounded = scaled.units.shrink(answer.z)[np.isinf(mcp.upper)]
            # Conditions that only hold in the limit look met far enough out.
            if mcp.remainder is None or largest(unbounded) < 10 * FAR * (1 + largest(scaled.start)):
                yield answer
        if found.status == "infeasible" and mcp.remainder is None:
            return


def _nearby(mcp: MCP, z: Vector) -> Starts:
    """A warm start with a small barrier, so that Ipopt finds the solution nearest to z."""
    pushes = np.maximum(bound_distances(mcp)[0] @ mcp.function(z), 0)
    margins = ("bound_push", "bound_frac", "mult_bound_push")
    warm = {"warm_start_init_point": "yes"} | {f"warm_start_{margin}": 1e-10 for margin in margins}
    yield np.append(z, pushes), warm | {"mu_init": 1e-9, "tol": 1e-7, "max_iter": 100}


def _afresh(mcp: MCP, z: Vector) -> Starts:
    pushes, rng = np.ones(len(bound_distances(mcp)[1])), np.random.default_rng(0)
    if mcp.remainder is None:  # start deep inside the bounds, and take long steps
        yield np.append(z, pushes), {"mehrotra_algorithm": "yes", "max_iter": 100}
    for restart in range(_RESTARTS):
        start = z if restart < 2 else into_domain(mcp, scattered(mcp, z, 10 ** rng.uniform(-0.5, 1), rng))
        yield np.append(start, pushes), {"mu_strategy": "monotone" if restart % 2 else "adaptive"}


def _gap_programme(conditions: Functions, scaled: Scaled, distances: Affine) -> Calculus:
    """The gap, and then F − a + b, as functions of the unknowns in natural units and of the pushes."""
    units, pushes = scaled.units, len(distances.constant)
    size, everything = len(units.kept), len(units.rest)
    places = np.arange(size)
    outer = sp.csr_array((units.weight, (places + 1, units.kept)), shape=(size + 1, everything))
    inner = sp.csr_array((units.unit, (units.kept, places)), shape=(everything, size + pushes))
    rows = composed(outer, conditions, Affine(inner, units.expand(np.zeros(size))))
    pushing = sp.block_diag([sp.csr_array((1, size)), distances.matrix.T])
    distance = Affine(sp.csr_array(distances.matrix @ sp.eye_array(size, size + pushes)), distances.constant)
    push = Affine.linear(sp.eye_array(pushes, size + pushes, k=size))
    affine = Affine(sp.csr_array(rows.affine.matrix - pushing), rows.affine.constant)
    return Calculus(replace(rows, affine=affine).plus_products(np.ones(pushes), distance, push))


def _conditions(mcp: MCP) -> Functions:
    """F as formulas, which can be differentiated twice more. Each multiplier y becomes one more input."""
    affine, remainder = Affine(mcp.matrix, mcp.offset), mcp.remainder
    if not isinstance(remainder, TermConditions):
        return Functions(affine, Affine.linear(sp.csr_array((0, mcp.size))), ())
    game, inputs, own = remainder.game, remainder.functions.inputs, remainder.own_inputs
    multipliers, rows = sp.csr_array(game.pairing.T), []
    for terms, decided in zip(remainder.functions.terms, remainder.decided, strict=True):
        level = terms.where(game.partner[terms.row] < mcp.size)
        weighted = level.coefficient * game.weight[level.row]
        rows.append(NonlinearTerms(level.formula, game.partner[level.row], weighted, level.inputs))
        for k in decided:
            link = own[:, terms.inputs[:, k]].tocoo()
            each = terms.where(link.col)
            pull = times(formula("argument", terms.inputs.shape[1]), derivative(terms.formula, k))
            with_y = np.column_stack([each.inputs, len(inputs.constant) + each.row])
            rows.append(NonlinearTerms(pull, link.row, -link.data * each.coefficient, with_y))
    extended = Affine.stacked(inputs, Affine(multipliers[:, :-1], multipliers[:, [-1]].toarray().ravel()))
    return Functions(affine, extended, tuple(terms for terms in rows if len(terms.row)))
