"""The derived conditions as a `pyomo.mpec` model and an `.nl` file, for solvers such as PATH."""

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.mpec import Complementarity, complements

from equigrid.errors import InputError
from equigrid.framework.analysis.interop.plain import has_leader, statements_of
from equigrid.framework.deriving.compile import compile_problem
from equigrid.framework.deriving.family import Family
from equigrid.framework.deriving.kkt import condition_expressions
from equigrid.framework.deriving.problem import Problem


def export(model: Any, path: str | PathLike[str] | None = None) -> Any:
    """The conditions of an `Equilibrium`, or of a plain Pyomo game, as a new `pyomo.mpec` model.

    `agent[label]` holds each variable, price and multiplier under its own name, and beside it a
    `Complementarity` called `<name>_condition`. The upper of two bounds has the multiplier `<name>_upper`.
    Given a `path`, it also writes an `.nl` file there, with
    `.row` and `.col` files of names.
    """
    if hasattr(model, "agents") and hasattr(model, "compile"):
        problem = model.compile()
    elif has_leader(statements := statements_of(model)):
        fix = "Deactivate the top-level objective to export the followers' conditions."
        raise InputError.at("the model", "a leader's problem is not a complementarity problem", fix)
    else:
        problem = compile_problem(statements)
    if path is not None:
        _write_nl(to_mpec(problem), Path(path))
    return to_mpec(problem)


def to_mpec(problem: Problem) -> Any:
    """lower ≤ z ≤ upper ⟂ F(z), in Pyomo."""
    model = pyo.ConcreteModel("equilibrium conditions")
    model.agent = pyo.Block(list(dict.fromkeys(family.owner for family in problem.families)))
    variables = [_declare(model.agent[family.owner], family) for family in problem.families]
    z = [element for variable in variables for element in variable.values()]
    functions = condition_expressions(problem.mcp, z)
    mentions = np.bincount(problem.mcp.jacobian(problem.start + 1).indices, minlength=problem.size)
    unmentioned = {id(z[i]) for i in np.flatnonzero(mentions == 0)}
    for element, start in zip(z, problem.start.tolist(), strict=True):
        element.value = start
    for family, variable in zip(problem.families, variables, strict=True):
        lower, upper = (limit[family.span].tolist() for limit in (problem.mcp.lower, problem.mcp.upper))
        _pair(variable, functions[family.span], lower, upper, unmentioned)
    return model


def _declare(block: Any, family: Family) -> Any:
    keys = [] if family.keys[0] is None else [list(dict.fromkeys(family.keys))]
    block.add_component(family.name, variable := pyo.Var(*keys))
    return variable


def _pair(
    variable: Any, functions: list[Any], lower: list[float], upper: list[float], unmentioned: set[int]
) -> None:
    """A second bound gets a multiplier and a condition of its own: Pyomo cannot write a box to `.nl`."""
    block, name = variable.parent_block(), variable.local_name
    keys = [variable.index_set()] if variable.is_indexed() else []
    conditions, ceilings = {}, {}
    if any(-math.inf < least < most < math.inf for least, most in zip(lower, upper, strict=True)):
        block.add_component(f"{name}_upper", rent := pyo.Var(*keys, dense=False, initialize=0))
    for (key, z), function, least, most in zip(variable.items(), functions, lower, upper, strict=True):
        if isinstance(function, float):  # Pyomo would take a constant, or even 0·z, for the bound
            function = LinearExpression([function, z, MonomialTermExpression((-1, z))])
        # Pyomo's writer drops a variable that no row mentions. As an expression, it gets a row.
        side = LinearExpression([z]) if id(z) in unmentioned else z
        if least == most:
            z.fix(least)
        elif math.isfinite(least) and math.isfinite(most):
            conditions[key] = complements(z >= least, function + rent[key] >= 0)
            ceilings[key] = complements(rent[key] >= 0, most - z >= 0)
        elif math.isfinite(least):
            conditions[key] = complements(side >= least, function >= 0)
        elif math.isfinite(most):
            conditions[key] = complements(side <= most, function <= 0)
        else:
            conditions[key] = (function == 0, z)
    for suffix, pairs in (("condition", conditions), ("upper_condition", ceilings)):
        if pairs:
            block.add_component(f"{name}_{suffix}", component := Complementarity(*keys))
            for key, pair in pairs.items():
                component[key] = pair


def _write_nl(model: Any, path: Path) -> None:
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    options = {"symbolic_solver_labels": True, "linear_presolve": False}
    try:
        model.write(str(path), format="nl", io_options=options)
    except OSError as error:
        cause = f"it cannot be written ({error.strerror})"
        raise InputError.at(str(path), cause, "Check the path.") from error
