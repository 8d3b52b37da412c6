"""The bounds and starting values of Pyomo variables, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from equigrid.errors import InputError
from equigrid.framework.declaring.statement import Statement
from equigrid.solvers.mcp import Indices, Vector


@dataclass(frozen=True, eq=False)
class Variables:
    """The elements of one `Var`. A fixed variable has its value as both bounds."""

    component: Any
    name: str
    ids: Indices
    lower: Vector
    upper: Vector
    start: Vector


def read_variables(statement: Statement, component: Any) -> Variables:
    """Read one of a statement's variables, and refuse it if it is not continuous."""
    elements = list(component.values())
    lower, upper = bounds(elements)
    for domain in {id(element.domain): element.domain for element in elements}.values():
        if domain.get_interval()[2] == 0:
            continue
        if discrete := [element for element in elements if element.domain is domain and not element.fixed]:
            fix = "Optimality conditions need continuous variables: relax it, or fix it and solve each case."
            raise InputError.at(statement.place(discrete[0]), "the variable is integer", fix)
    if crossed := np.flatnonzero(lower > upper).tolist():
        cause = f"its lower bound, {lower[crossed[0]]:g}, is above its upper bound, {upper[crossed[0]]:g}"
        raise InputError.at(statement.place(elements[crossed[0]]), cause, "Correct one of them.")
    start = np.nan_to_num(np.array([element.value for element in elements], dtype=float))
    ids = np.fromiter(map(id, elements), np.intp, len(elements))
    return Variables(component, statement.name(component), ids, lower, upper, start)


def bounds(elements: Sequence[Any]) -> tuple[Vector, Vector]:
    """The lower and upper bounds of variables, with ±inf for none."""
    try:
        # Pyomo's public `bounds` asks each element's domain for its limits, which takes five times as long.
        (domain,) = {id(element._domain): element._domain for element in elements}.values()
        least, most = np.array(domain.bounds(), dtype=float)
        lower = np.fmax(np.array([element._lb for element in elements], dtype=float), least)
        upper = np.fmin(np.array([element._ub for element in elements], dtype=float), most)
    except (TypeError, ValueError):  # bounds that are expressions, or several domains
        lower, upper = np.array([element.bounds for element in elements], dtype=float).reshape(-1, 2).T
    lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
    for i in [i for i, element in enumerate(elements) if element.fixed]:
        lower[i] = upper[i] = elements[i].value
    return lower, upper
