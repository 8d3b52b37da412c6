"""Take a route, and certify where it leads."""

from collections.abc import Callable
from dataclasses import dataclass

from equigrid.errors import InputError, suggest
from equigrid.framework.certificate import Certificate, certify
from equigrid.framework.diagnosis import diagnose
from equigrid.framework.problem import Problem
from equigrid.framework.routes import complementarity
from equigrid.solvers.mcp import Answer, Vector

ROUTES: dict[str, Callable[[Problem, Vector | None], Answer]] = {"mcp": complementarity.run}


@dataclass(frozen=True, eq=False)
class Certified:
    """An answer whose conditions hold, and the route that reached it."""

    method: str
    answer: Answer
    certificate: Certificate


def solve_problem(problem: Problem, method: str = "auto", start: Vector | None = None) -> Certified:
    """A certified answer. Raises `NotApplicable` for a route that does not apply, or `NoEquilibrium`."""
    if method != "auto" and method not in ROUTES:
        raise InputError.at("method", f'there is none called "{method}"', suggest(method, ["auto", *ROUTES]))
    method = "mcp" if method == "auto" else method
    answer = ROUTES[method](problem, start)
    certificate = certify(problem, answer.z)
    if certificate.status == "not_found":
        raise diagnose(problem, answer.z)
    return Certified(method, answer, certificate)
