"""The bounds and starting values of Pyomo variables, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core import Reals

from equigrid.errors import InputError
from equigrid.framework.declaring.statement import Statement
from equigrid.framework.schedules.variable import HourlyVar, ids_of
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
    if compact := getattr(component, "compact", False) and len(component) == component.table.shape[1]:
        positions, elements = np.arange(len(component)), list(component.made_at.values())
        ids, (lower, upper, start) = component.first_id + positions, _tabled(component, positions)
    else:
        elements = list(component.values())
        ids, (lower, upper), start = ids_of(elements), bounds(elements), _values(elements)
    for domain in {id(element.domain): element.domain for element in elements}.values():
        if domain.get_interval()[2] == 0:
            continue
        if discrete := [element for element in elements if element.domain is domain and not element.fixed]:
            fix = "Optimality conditions need continuous variables: relax it, or fix it and solve each case."
            raise InputError.at(statement.place(discrete[0]), "the variable is integer", fix)
    if (crossed := lower > upper).any():
        first = int(crossed.argmax())
        cause = f"its lower bound, {lower[first]:g}, is above its upper bound, {upper[first]:g}"
        element = list(component.values())[first] if compact else elements[first]
        raise InputError.at(statement.place(element), cause, "Correct one of them.")
    return Variables(
        component, statement.name(component), ids, lower, upper, np.where(np.isfinite(start), start, 0.0)
    )


def bounds(variables: Sequence[Any]) -> tuple[Vector, Vector]:
    """The lower and upper bounds of variables, with ±inf for none."""
    if whole := getattr(variables, "elements", None):
        return _tabled(whole.variable, whole.positions)[:2]
    try:
        # Pyomo's public `bounds` asks each element's domain for its limits, which takes five times as long.
        (domain,) = {id(element._domain): element._domain for element in variables}.values()
        given = ([element._lb for element in variables], [element._ub for element in variables])
        lower, upper = _within(domain, *np.array(given, dtype=float))
    except (TypeError, ValueError):  # bounds that are expressions, or several domains
        lower, upper = _within(Reals, *np.array([v.bounds for v in variables], dtype=float).reshape(-1, 2).T)
    for i in [i for i, element in enumerate(variables) if element.fixed]:
        lower[i] = upper[i] = variables[i].value
    return lower, upper


def _tabled(variable: HourlyVar, positions: Indices) -> tuple[Vector, Vector, Vector]:
    """Bounds and starts at some positions of a compact variable. Elements that exist have the last word."""
    lower, upper, start = variable.table[:, positions]
    lower, upper = _within(variable.common_domain, lower, upper)
    if variable.made_at and (made := [i for i, p in enumerate(positions.tolist()) if p in variable.made_at]):
        elements = variable.elements_at(positions[made])
        (lower[made], upper[made]), start[made] = bounds(elements), _values(elements)
    return lower, upper, start


def _within(domain: Any, lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    least, most = domain.bounds()
    return np.fmax(lower, -np.inf if least is None else least), np.fmin(
        upper, np.inf if most is None else most
    )


def _values(elements: Sequence[Any]) -> Vector:
    return np.array([element.value for element in elements], dtype=float)
