"""An answer by component, for a Pyomo model's variables and its `dual`, `rc` and `slack` suffixes."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.opt import SolutionStatus, SolverResults

from equigrid.arrays import Mask, Vector
from equigrid.errors import suggest
from equigrid.framework.analysis.interop.options import no_effect
from equigrid.framework.deriving.conditions import limit
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Role
from equigrid.framework.pyomo_compat import add_solution, require_known_results

SUFFIXES = ("dual", "rc", "slack")

Columns = dict[str, ComponentMap]
"""The `value` of each variable, and what each suffix holds."""


def wanted(model: Any, listed: Iterable[str], loading: bool) -> set[str]:
    """The suffixes that the model imports, or that are `listed` for the results to keep."""
    declared = {suffix.local_name for suffix in _imports(model)}
    for name in sorted(names := declared | set(listed)):
        if name not in SUFFIXES:
            no_effect(f'The suffix "{name}"', suggest(name, SUFFIXES))
        elif loading and name not in declared:
            no_effect(f'The suffix "{name}"', f"Declare model.{name} = Suffix(direction=Suffix.IMPORT).")
    return names.intersection(SUFFIXES)


def columns(problem: Problem, z: Vector, suffixes: set[str], leaders: Mask | None = None) -> Columns:
    """The values at z, and these suffixes. `leaders` marks a leader's variables and multipliers."""
    variables, led = (
        ~problem.among("multiplier"),
        np.zeros(problem.size, bool) if leaders is None else leaders,
    )
    found = {"value": answer_by_component(problem, z, variables)}
    for name, kind, things in (("dual", ~variables, "constraints"), ("rc", variables, "variables")):
        if name in suffixes:
            values = z if name == "dual" else _reduced_costs(problem, z)
            found[name] = answer_by_component(problem, values, kind & ~led)
            if (kind & led).any():
                no_effect(f'For the leader\'s own {things}, the suffix "{name}"', "")
    if "slack" in suffixes:
        found["slack"] = _slacks(problem, z)
    return found


def answer_by_component(problem: Problem, z: Vector, among: Mask) -> ComponentMap:
    """The value of each of the model's variables, and each constraint's multiplier, both sides summed."""
    answer = ComponentMap()
    for family in problem.families:
        if family.component.parent_block() is not None:
            for at, (key, value) in enumerate(zip(family.keys, z[family.span].tolist(), strict=True)):
                if among[family.span.start + at]:
                    answer[family.component[key]] = answer.get(family.component[key], 0.0) + value
    return answer


def load(model: Any, found: Columns) -> None:
    """Put the answer in the variables, and in the suffixes of each component's block and those around it."""
    for variable, value in found["value"].items():
        variable.set_value(value, skip_validation=True)
    solved = {id(block) for block in model.block_data_objects()}
    for suffix in _imports(model):
        if suffix.local_name in SUFFIXES:
            if id(suffix.parent_block()) in solved:
                suffix.clear()
            within = {id(block) for block in suffix.parent_block().block_data_objects()}
            for element, value in found[suffix.local_name].items():
                if id(element.parent_block()) in within:
                    suffix[element] = value


def store(found: Columns, results: SolverResults) -> None:
    """Keep the answer in the results, for `model.solutions.load_from`."""
    require_known_results()
    solution = add_solution(results, ComponentSet(element for column in found.values() for element in column))
    solution.status = SolutionStatus.feasible
    for name, column in found.items():
        table = solution.variable if name in ("value", "rc") else solution.constraint
        for element, value in column.items():
            table.setdefault(element.name, {})[name.capitalize()] = value


def _imports(model: Any) -> Iterator[Any]:
    """The suffixes to fill, within the model and on the blocks that it is part of."""
    block = model
    while block is not None:
        suffixes = block.component_objects(pyo.Suffix, active=True, descend_into=block is model)
        yield from (suffix for suffix in suffixes if suffix.import_enabled())
        block = block.parent_block()


def _reduced_costs(problem: Problem, z: Vector) -> Vector:
    """How each player's objective, as it is written, moves with its variables; or a condition's function.

    A condition is the slope of what its player minimises, so that of a player who maximises changes sign.
    """
    objectives = problem.entries_of(Role.OBJECTIVE)
    maximisers = [problem.players.index(e.owner) for e in objectives if e.source.sense == pyo.maximize]
    with np.errstate(all="ignore"):
        return np.where(np.isin(problem.game.decider, maximisers), -1, 1) * problem.mcp.function(z) + 0.0


def _slacks(problem: Problem, z: Vector) -> ComponentMap:
    """Bound − body, and of two bounds the farther, as Pyomo gives them from Gurobi and CPLEX."""
    components = (part for statement in problem.statements for part in statement.components(pyo.Constraint))
    rows = [row for part in components for row in part.values() if row.active]
    rows = [row for row in rows if row.has_lb() or row.has_ub()]
    slacks = ComponentMap()
    for row, body in zip(rows, problem.evaluate([row.body for row in rows], z).tolist(), strict=True):
        gaps = (limit(row.lower, np.inf) - body, limit(row.upper, np.inf) - body)
        slacks[row] = max(filter(np.isfinite, gaps), key=abs, default=np.nan)
    return slacks
