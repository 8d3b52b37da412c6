"""Either-or conditions on any linear Pyomo model, through `pyomo.gdp` and HiGHS."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.gdp import Disjunction
from pyomo.repn.plugins import standard_form

from equigrid.solvers.backends.programme import Programme

_EXACT = {"mip_feasibility_tolerance": 1e-7, "mip_rel_gap": 1e-9, "mip_abs_gap": 1e-9}
_MIXED_FORM = (
    {"format": standard_form.StandardFormFormat.MIXED_STANDARD_FORM}
    if hasattr(standard_form, "StandardFormFormat")
    else {"mixed_form": True}  # before Pyomo 6.11
)


def add_pairs(block: Any, pairs: Sequence[tuple[Any, Any]]) -> list[Any]:
    """Require a = 0 or b = 0 of each pair (a, b), and give for each the binary that is 1 where a = 0.

    Both must be linear, never negative, and of bounded variables: their bounds become the big-M.
    """
    sides = [[[a <= 0], [b <= 0]] for a, b in pairs]
    block.either = Disjunction(range(len(sides)), rule=lambda _, k: sides[k])
    return [each.disjuncts[0].binary_indicator_var for each in block.either.values()]


def solve_disjunctive(model: Any, seconds: float, options: Mapping[str, Any] | None = None) -> str:
    """Solve a linear model that may have disjunctions, load the best point, and give `Optimum`'s status.

    The disjunctions are transformed in place, so the model can be changed and solved again. Binaries that
    have values are HiGHS's first guess. `options` are HiGHS's own.
    """
    if next(model.component_data_objects(Disjunction, active=True), None) is not None:
        pyo.TransformationFactory("gdp.bigm").apply_to(model)
    programme, variables = as_programme(model)
    guess = [v.value if v.is_integer() and v.value is not None else np.nan for v in variables]
    found = programme.solve(seconds, _EXACT | dict(options or {}), np.array(guess, dtype=float))
    for variable, value in zip(variables, () if found.x is None else found.x.tolist(), strict=False):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    return found.status


def as_programme(model: Any) -> tuple[Programme, list[Any]]:
    """A linear Pyomo model in arrays, with the variable of each column. Unused variables have none."""
    form = standard_form.LinearStandardFormCompiler().write(model, set_sense=pyo.minimize, **_MIXED_FORM)
    variables, sense = list(form.columns), np.array([row.bound_type for row in form.rows])
    bounds = np.array([variable.bounds for variable in variables], dtype=float).reshape(-1, 2)
    limit = np.array(form.rhs, dtype=float)
    programme = Programme(
        cost=np.asarray(form.c.sum(axis=0), dtype=float).ravel(),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        matrix=sp.csr_array(form.A, dtype=float),
        row_lower=np.where(sense <= 0, limit, -np.inf),
        row_upper=np.where(sense >= 0, limit, np.inf),
        integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
    )
    return programme, variables
