"""What `SolverFactory("equigrid")` gives."""

import time
from collections.abc import Iterator
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch, ComponentMap
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from equigrid import __version__
from equigrid.arrays import Vector
from equigrid.errors import InputError, NoEquilibrium
from equigrid.framework.analysis.interop.plain import has_leader, statements_of, without_fixed_pairs
from equigrid.framework.deriving.compile import compile_problem
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.pyomo_compat import add_solution, require_known_results
from equigrid.framework.routes.choice import solve_problem
from equigrid.framework.statements.statement import Statement

_TERMINATION = {
    "solved": TerminationCondition.optimal,
    "local": TerminationCondition.locallyOptimal,
    "stationary": TerminationCondition.other,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "not_found": TerminationCondition.noSolution,
}


class PyomoSolver:
    """Solves a model whose blocks with objectives are players, and whose `Complementarity`s are conditions.

    It starts from the variables' values. The options are `method` and `time_limit`. A `dual` suffix receives
    what each player would gain from one more unit of slack, or on the right side of an equality, whether it
    maximises or minimises. A model with no equilibrium is left as it was, and `results.solver.message` says
    why.

    A top-level objective beside players or conditions is a leader's, as are the top-level constraints. Its
    optimum ends as `optimal` if it is proved global, and as `locallyOptimal` if not.
    """

    name = "equigrid"

    def __init__(self, options: dict[str, Any] | None = None, **_: Any) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    license_is_valid = warm_start_capable = available

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to release."""

    def solve(
        self,
        model: Any,
        *,
        method: str | None = None,
        options: dict[str, Any] | None = None,
        load_solutions: bool = True,
        tee: bool = False,
        timelimit: float | None = None,
        **_: Any,
    ) -> SolverResults:
        began, results = time.perf_counter(), SolverResults()
        method = method or (options or {}).get("method") or self.options.get("method") or "auto"
        time_limit = timelimit or (options or {}).get("time_limit") or self.options.get("time_limit")
        try:
            status, message, answer = _equilibrium(model, method, time_limit)
        except NoEquilibrium as failure:
            status, message = failure.status, f"{failure.status}: {failure.reason}"
        else:
            _load(model, answer) if load_solutions else _store(answer, results)
        results.problem.name = model.name
        results.solver.name, results.solver.message = self.name, message
        results.solver.status = SolverStatus.ok if status in ("solved", "local") else SolverStatus.warning
        results.solver.termination_condition = _TERMINATION[status]
        results.solver.wallclock_time = time.perf_counter() - began
        if tee:
            print(message)
        return results


def _equilibrium(model: Any, method: str, time_limit: float | None) -> tuple[str, str, ComponentMap]:
    """The status, its message, and the value of each variable and constraint."""
    statements = statements_of(model)
    if has_leader(statements):
        return _with_leader(statements, method, time_limit)
    try:
        problem = compile_problem(statements)
    except InputError:
        with without_fixed_pairs(model) as aside:
            if not aside:
                raise
            status, message, answer = _equilibrium(model, method, time_limit)
        names = ", ".join(condition.name for condition in aside)
        return status, f"{message}. Left out, as their variables are fixed: {names}", answer
    found = solve_problem(problem, method, time_limit=time_limit)
    certificate = found.certificate
    status = "local" if certificate.status == "solved" and certificate.local else certificate.status
    return status, str(certificate), answer_by_component(problem, found.answer.z)


def _with_leader(
    statements: list[Statement], method: str, time_limit: float | None
) -> tuple[str, str, ComponentMap]:
    """The same for a leader, whose own constraints get no multipliers."""
    from equigrid.framework.analysis.leaders.plain import lead_plain  # brings in scipy.optimize and pyomo.gdp

    stage, optimum, found = lead_plain(statements, method, time_limit)
    answer, certificate = answer_by_component(stage.problem, found.answer.z), found.certificate
    for entry in stage.constraints:
        for key in entry.keys:
            answer.pop(entry.source[key], None)
    local = certificate.status == "solved" and optimum.optimality == "local"
    status = "local" if local else certificate.status
    return status, f"{optimum.verdict} The followers are {certificate}", answer


def answer_by_component(problem: Problem, z: Vector) -> ComponentMap:
    """The value of each of the model's variables, and each constraint's multiplier, both sides summed."""
    answer = ComponentMap()
    for family in problem.families:
        if family.component.parent_block() is not None:
            for key, value in zip(family.keys, z[family.span].tolist(), strict=True):
                answer[family.component[key]] = answer.get(family.component[key], 0.0) + value
    return answer


def _load(model: Any, answer: ComponentMap) -> None:
    for suffix in model.component_objects(pyo.Suffix):
        if suffix.local_name == "dual" and suffix.import_enabled():
            suffix.clear()
    for element, value in answer.items():
        if element.ctype is pyo.Var:
            element.set_value(value, skip_validation=True)
        else:
            for suffix in _dual_suffixes(element):
                suffix[element] = value


def _dual_suffixes(constraint: Any) -> Iterator[Any]:
    block = constraint.parent_block()
    while block is not None:
        if isinstance(suffix := block.component("dual"), pyo.Suffix) and suffix.import_enabled():
            yield suffix
        block = block.parent_block()


def _store(answer: ComponentMap, results: SolverResults) -> None:
    """Keep the answer in the results, for `model.solutions.load_from`."""
    require_known_results()
    solution = add_solution(results, answer)
    solution.status = SolutionStatus.feasible
    for element, value in answer.items():
        if element.ctype is pyo.Var:
            solution.variable[element.name] = {"Value": value}
        else:
            solution.constraint[element.name] = {"Dual": value}
