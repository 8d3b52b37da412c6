"""Take a route, and certify where it leads."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Real

from equigrid.errors import InputError, NoEquilibrium, NotApplicable, suggest
from equigrid.framework.declaring.starts import proposed_starts
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.certificate import Certificate, certify
from equigrid.framework.proof.diagnosis import diagnose
from equigrid.framework.routes.attempt import Attempt, OutOfTime
from equigrid.solvers.mcp import Answer, Vector

log = logging.getLogger("equigrid")


@dataclass(frozen=True)
class Route:
    """The `module` whose `run(problem, attempt)` yields answers, and the most conditions it gets unasked."""

    module: str
    most_conditions: float


ROUTES = {
    "mcp": Route("complementarity", float("inf")),
    "qp": Route("quadratic", 300_000),
    "milp": Route("mixed_integer", 10_000),
    "nlp": Route("nonlinear", 20_000),
}

TIME_LIMIT, FALLBACK_TIME_LIMIT = 1800.0, 30.0


@dataclass(frozen=True, eq=False)
class Certified:
    """An answer whose conditions hold, and the route that reached it."""

    method: str
    answer: Answer
    certificate: Certificate


def solve_problem(
    problem: Problem,
    method: str = "auto",
    start: Vector | None = None,
    time_limit: float | None = None,
    big_m: float | None = None,
) -> Certified:
    """A certified answer. Raises `NotApplicable` for a route that does not apply, or `NoEquilibrium`.

    `auto` takes `mcp`. It tries the others only if that fails on a model that may yet have an equilibrium.
    """
    if method != "auto" and method not in ROUTES:
        raise InputError.at("method", f'there is none called "{method}"', suggest(method, ["auto", *ROUTES]))
    require_positive(time_limit=time_limit, big_m=big_m)

    def attempt(seconds: float) -> Attempt:
        return Attempt(proposed_starts(problem), start, time_limit or seconds, big_m)

    try:
        return take("mcp" if method == "auto" else method, problem, attempt(TIME_LIMIT))
    except NoEquilibrium as failure:
        if method == "auto" and failure.status == "not_found":
            for other in (m for m in ("qp", "nlp", "milp") if problem.size <= ROUTES[m].most_conditions):
                log.info("Falling back on the method %s", other)
                with suppress(NotApplicable, NoEquilibrium):
                    return take(
                        other, problem, replace(attempt(FALLBACK_TIME_LIMIT), proposals=()), diagnosed=True
                    )
        raise


def take(method: str, problem: Problem, attempt: Attempt, diagnosed: bool = False) -> Certified:
    """The answer of this route alone. Unless the model is `diagnosed`, a failure looks for its fault."""
    route, z = import_module(f"equigrid.framework.routes.{ROUTES[method].module}"), problem.start
    try:
        for answer in route.run(problem, attempt):
            if (certificate := certify(problem, z := answer.z)).status != "not_found":
                return Certified(method, answer, certificate)
    except NoEquilibrium as failure:
        if diagnosed or isinstance(failure, OutOfTime):
            raise
        if (cause := diagnose(problem, z)).status == "not_found":
            raise
        raise cause from None
    raise diagnose(problem, z)


def require_positive(**settings: object) -> None:
    """Refuse a setting that is given, and is not a positive number."""
    for name, value in settings.items():
        if value is not None and not (isinstance(value, Real) and float(value) > 0):
            raise InputError.at(name, f"it is {value!r}", "Give a positive number.")
