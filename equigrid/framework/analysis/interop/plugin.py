"""What `SolverFactory("equigrid")` gives."""

import logging
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from pyomo.common.collections import Bunch
from pyomo.opt import SolverResults, SolverStatus, TerminationCondition

from equigrid import __version__
from equigrid.arrays import Mask, Vector
from equigrid.errors import InputError, NoEquilibrium
from equigrid.framework.analysis.interop import suffixes as by_component
from equigrid.framework.analysis.interop.options import SolverOptions, logged, merged, no_effect, parsed
from equigrid.framework.analysis.interop.plain import has_leader, statements_of, without_fixed_pairs
from equigrid.framework.deriving.compile import compile_problem
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Role
from equigrid.framework.routes.choice import solve_problem
from equigrid.framework.statements.statement import Statement
from equigrid.solvers.settings import OutOfTime, current, solving

log = logging.getLogger("equigrid")

_TERMINATION = {
    "solved": TerminationCondition.optimal,
    "local": TerminationCondition.locallyOptimal,
    "stationary": TerminationCondition.other,
    "infeasible": TerminationCondition.infeasible,
    "unbounded": TerminationCondition.unbounded,
    "not_found": TerminationCondition.noSolution,
    "time_limit": TerminationCondition.maxTimeLimit,
}
_NAMED = 10


class PyomoSolver:
    """Solves a model whose blocks with objectives are players, and whose `Complementarity`s are conditions.

    It starts from the variables' values. The options are `method`, `time_limit`, `threads`, `big_m` and
    `logfile`, and any other gets a warning. It fills the suffixes `dual`, `rc` and `slack`. A `dual` is what
    each player would gain from one more unit of slack, or on the right side of an equality, whether it
    maximises or minimises. A model with no equilibrium is left as it was, and `results.solver.message` says
    why.

    A top-level objective beside players or conditions is a leader's, as are the top-level constraints. Its
    optimum ends as `optimal` if it is proved global, and as `locallyOptimal` if not.
    """

    name = "equigrid"

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch()
        self.set_options({**parsed(options), **more})

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Add to the options of every later solve, from a mapping or from text such as `method=qp`."""
        self.options.update(dict(parsed(options)))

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
        options: dict[str, Any] | None = None,
        options_string: str = "",
        load_solutions: bool = True,
        tee: bool = False,
        suffixes: Iterable[str] | None = None,
        **more: Any,
    ) -> SolverResults:
        """Keywords prevail over `options_string`, that over `options`, and those over the solver's own."""
        began, results = time.perf_counter(), SolverResults()
        asked = merged(self.options, parsed(options), parsed(options_string), more)
        statements = statements_of(model)
        wanted = by_component.wanted(model, suffixes or (), load_solutions)
        with logged(tee, asked.logfile), solving(threads=asked.threads):
            log.info("Equigrid %s", __version__)
            try:
                found = (
                    _with_leader(statements, asked) if has_leader(statements) else _of_equals(model, asked)
                )
            except NoEquilibrium as failure:
                late = failure.status == "not_found" and time.perf_counter() - began > (
                    asked.time_limit or 1e99
                )
                status = "time_limit" if late or isinstance(failure, OutOfTime) else failure.status
                message = f"{failure.status}: {failure.reason}"
            else:
                status, message = found.status, found.message + _left_out(found)
                answer = by_component.columns(found.problem, found.z, wanted, found.leaders)
                by_component.load(model, answer) if load_solutions else by_component.store(answer, results)
                results.problem.number_of_variables = len(answer["value"])
            seconds = time.perf_counter() - began
            log.info("%s\nFinished in %.2f s", message, seconds)
        results.problem.name = model.name
        solver = results.solver
        solver.name, solver.message, solver.termination_message = self.name, message, message
        solver.status = SolverStatus.ok if status in ("solved", "local") else SolverStatus.warning
        solver.termination_condition = _TERMINATION[status]
        solver.time = solver.wallclock_time = seconds
        return results


@dataclass(frozen=True, eq=False)
class _PlainAnswer:
    """The point z of a problem. `leaders` marks a leader's unknowns; `aside` names conditions left out."""

    status: str
    message: str
    problem: Problem
    z: Vector
    leaders: Mask | None = None
    aside: tuple[str, ...] = ()


def _of_equals(model: Any, asked: SolverOptions) -> _PlainAnswer:
    """The equilibrium of a model that has no leader."""
    try:
        problem = compile_problem(statements_of(model))
    except InputError:
        with without_fixed_pairs(model) as aside:
            if not aside:
                raise
            return replace(_of_equals(model, asked), aside=tuple(condition.name for condition in aside))
    log.info("Solving %s conditions", f"{problem.size:,}")
    with solving(asked.time_limit):
        found = solve_problem(problem, asked.method, time_limit=asked.time_limit, big_m=asked.big_m)
        log.info("%s iterations; the answer is by the method %s", f"{current().iterations:,}", found.method)
    certificate = found.certificate
    status = "local" if certificate.status == "solved" and certificate.local else certificate.status
    return _PlainAnswer(status, str(certificate), problem, found.answer.z)


def _with_leader(statements: list[Statement], asked: SolverOptions) -> _PlainAnswer:
    """The leader's optimum. At the time limit its search ends with the best point so far."""
    from equigrid.framework.analysis.leaders.plain import lead_plain  # brings in scipy.optimize and pyomo.gdp

    if asked.big_m is not None:
        no_effect('With a leader, the option "big_m"', "")
    stage, optimum, found = lead_plain(statements, asked.method, asked.time_limit)
    certificate = found.certificate
    local = certificate.status == "solved" and optimum.optimality == "local"
    status, message = (
        "local" if local else certificate.status,
        f"{optimum.verdict} The followers are {certificate}",
    )
    return _PlainAnswer(status, message, stage.problem, found.answer.z, stage.leading | stage.dropped)


def _left_out(found: _PlainAnswer) -> str:
    """Names the conditions that hold whatever their functions are, as their variables cannot move."""
    problem, names = found.problem, list(found.aside)
    # Beside a leader, a variable's own bounds restrict the leader, and leave the condition as it is.
    pinned = (problem.mcp.lower == problem.mcp.upper) & (found.leaders is None)
    for entry in problem.entries_of(Role.CONDITION):
        for key, row, pair in zip(entry.keys, entry.rows, entry.pairs, strict=True):
            if pair.variable is not None and (pinned[problem.game.partner[row]] or pair.lower == pair.upper):
                names.append(entry.source[key].name)
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return f". Left out, as their variables are fixed: {', '.join(names[:_NAMED])}{more}" if names else ""
