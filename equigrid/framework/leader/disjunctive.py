"""The global optimum of a linear leader, through `pyomo.gdp` and HiGHS, with no big-M to guess.

Prices and multipliers have no known bounds. But any point x can be written y/τ, with τ in (0, 1] so small
that y and every side of a pair are at most 1. In (y, τ) the pairs are disjunctions whose big-M is exactly 1,
and a point beats the best known value v if cost·y − v·τ < 0. The search ends when no point does.
"""

import time
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from equigrid.framework.functions import Affine
from equigrid.framework.routes.disjunctions import add_pairs, solve_disjunctive
from equigrid.solvers.bilevel.branching import Search, branch, is_better, solve_piece
from equigrid.solvers.mcp import Indices
from equigrid.solvers.programme import Programme

_NO_GAIN = 1e-8
_OPTIONS = {"mip_feasibility_tolerance": 1e-9, "mip_abs_gap": _NO_GAIN / 2, "mip_rel_gap": 0.5}


def search(programme: Programme, pairs: Indices, deadline: float) -> Search:
    """Each better point names a piece, whose own optimum is the next value to beat."""
    model, first_is_zero = _shrunk(programme, pairs)
    best = None
    while True:
        status = solve_disjunctive(model, deadline - time.monotonic(), _OPTIONS)
        if status != "optimal":
            break
        if best is not None and pyo.value(model.loss) >= -_NO_GAIN:
            return Search("optimal", best)
        held = np.zeros(len(programme.row_lower), dtype=bool)
        held[[pair[1 - round(binary.value)] for pair, binary in zip(pairs, first_is_zero, strict=True)]] = (
            True
        )
        found = solve_piece(programme, held, deadline)
        if found.status == "unbounded":
            return Search("unbounded")
        if found.x is None or not is_better(programme.objective(found.x), programme, best):
            break
        best = found.x
        model.loss.expr = model.cost - programme.objective(best) * model.shrink
    # With τ = 0 the answer is a direction, of a piece that may be empty. Branching settles that exactly.
    return branch(programme, pairs, deadline, best)


def _shrunk(programme: Programme, pairs: Indices) -> tuple[Any, list[Any]]:
    """The model in (y, τ), at first seeking any point, and for each pair the binary of its first side."""
    size, model = len(programme.cost), pyo.ConcreteModel("leader")
    model.y = pyo.Var(range(size), bounds=(-1, 1), initialize=0)
    model.shrink = pyo.Var(bounds=(0, 1))
    model.side = pyo.Var(pairs.ravel().tolist(), bounds=(0, 1))
    y, identity = list(model.y.values()), sp.eye_array(size)
    matrix = sp.vstack([programme.matrix, identity, -identity], "csr")
    least = np.concatenate([programme.row_lower, programme.lower, -programme.upper])
    rows = Affine(matrix, np.zeros(len(least))).expressions(y)

    @model.Constraint(np.flatnonzero(np.isfinite(least)).tolist())
    def feasible(model: Any, i: int) -> Any:
        slack = rows[i] - least[i] * model.shrink
        if i in model.side:
            return slack == model.side[i]
        if pyo.is_constant(slack):
            return pyo.Constraint.Skip
        return (
            slack == 0 if i < len(programme.row_upper) and np.isfinite(programme.row_upper[i]) else slack >= 0
        )

    model.cost = pyo.Expression(
        expr=pyo.sum_product(dict(enumerate(programme.cost.tolist())), model.y, index=range(size))
    )
    model.loss = pyo.Objective(expr=-model.shrink)
    return model, add_pairs(model, [(model.side[a], model.side[b]) for a, b in pairs.tolist()])
