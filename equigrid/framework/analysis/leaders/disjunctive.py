"""The global optimum of a linear leader, through `pyomo.gdp` and HiGHS, whatever the big-M.

A first search covers the points where no side of a pair exceeds M. Prices have no known bound, so a second
covers the rest: each is y/τ, shrunk by a τ ≤ 1 such that the sides at y add up to M. So M bounds them again,
and a point beats the best value v if cost·y − v·τ < 0.
"""

import time
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from equigrid.arrays import Indices, Vector
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.routes.disjunctions import add_pairs, solve_disjunctive
from equigrid.solvers.backends.programme import Optimum, Programme
from equigrid.solvers.bilevel.branching import BranchResult, branch, is_better, solve_piece

_NO_GAIN = 1e-7
_OPTIONS = {"mip_feasibility_tolerance": 1e-9, "mip_abs_gap": _NO_GAIN / 10}
_ROOM = 16
"""M, in natural units, for each side of a pair: so an ordinary point's sides add up to much less."""


def search(programme: Programme, pairs: Indices, deadline: float, best: Vector | None = None) -> BranchResult:
    """Each search names a piece, which is then solved exactly. What stays in doubt is left to branching."""
    big_m = _ROOM * pairs.size
    for far in (False, True):
        model = _model(programme, pairs, big_m)
        if far:
            model.shrink.bounds = 0, 1
            model.far = pyo.Constraint(expr=pyo.quicksum(model.side.values()) == big_m)
            gain = (
                model.shrink if best is None else programme.objective(best) * model.shrink - model.loss.expr
            )
            model.loss.expr = -gain
        status = solve_disjunctive(model, deadline - time.monotonic(), _OPTIONS)
        if status == "infeasible" or (far and status == "optimal" and pyo.value(model.loss) >= -_NO_GAIN):
            continue
        found = _best_on_piece(programme, pairs, model, deadline)
        if found.status == "unbounded":
            return BranchResult("unbounded")
        if found.x is not None and is_better(programme.objective(found.x), programme, best):
            best = found.x
        if far or status != "optimal" or best is None or not _attains(programme.objective(best), model):
            return branch(programme, pairs, deadline, best)
    return BranchResult("infeasible" if best is None else "optimal", best)


def _attains(value: float, model: Any) -> bool:
    """Whether the search's own value is real, and not owed to a binary that is only nearly whole."""
    return bool(value <= pyo.value(model.loss) + 10 * _NO_GAIN * (1 + abs(value)))


def _best_on_piece(programme: Programme, pairs: Indices, model: Any, deadline: float) -> Optimum:
    sides = np.array([[model.side[row].value for row in pair] for pair in pairs.tolist()], dtype=float)
    if np.isnan(sides).any():
        return Optimum("unknown")
    held = np.zeros(len(programme.row_lower), dtype=bool)
    held[pairs[np.arange(len(pairs)), sides.argmin(axis=1)]] = True
    return solve_piece(programme, held, max(deadline, time.monotonic() + 1))


def _model(programme: Programme, pairs: Indices, big_m: float) -> Any:
    """The programme in y = shrink·x, with each pair as a disjunction. At first, shrink is 1."""
    size, model = len(programme.cost), pyo.ConcreteModel("leader")
    model.y = pyo.Var(range(size), initialize=0)
    model.shrink = pyo.Var(bounds=(1, 1), initialize=1)
    model.side = pyo.Var(pairs.ravel().tolist(), bounds=(0, big_m))
    identity, columns = sp.eye_array(size), [*model.y.values(), model.shrink]
    least = np.concatenate([programme.row_lower, programme.lower, -programme.upper])
    equal = np.append(np.isfinite(programme.row_upper), np.zeros(2 * size, dtype=bool))
    matrix = sp.hstack([sp.vstack([programme.matrix, identity, -identity]), -least[:, None]], "csr")
    slacks = Affine(matrix, np.zeros(len(least))).expressions(columns)

    @model.Constraint(np.flatnonzero(np.isfinite(least)).tolist())
    def feasible(model: Any, i: int) -> Any:
        if i in model.side:
            return slacks[i] == model.side[i]
        if isinstance(slacks[i], float):
            return pyo.Constraint.Skip
        return slacks[i] == 0 if equal[i] else slacks[i] >= 0

    model.loss = pyo.Objective(expr=pyo.sum_product(programme.cost.tolist(), model.y, index=range(size)))
    add_pairs(model, [(model.side[a], model.side[b]) for a, b in pairs.tolist()])
    return model
