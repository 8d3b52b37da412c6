"""Take a route, and certify where it leads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from equigrid.errors import InputError, suggest
from equigrid.framework.certificate import Certificate, certify
from equigrid.framework.diagnosis import diagnose
from equigrid.framework.problem import Problem
from equigrid.framework.routes import complementarity
from equigrid.framework.starts import proposed_starts
from equigrid.solvers.mcp import TOLERANCE, Answer, Vector
from equigrid.solvers.polish import polish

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
    for answer in _attempts(problem, method, start):
        if (certificate := certify(problem, answer.z)).status != "not_found":
            return Certified(method, answer, certificate)
    raise diagnose(problem, answer.z)


def _attempts(problem: Problem, method: str, start: Vector | None) -> Iterator[Answer]:
    """The route from each start that the model proposes, and then from `start`."""
    for point in proposed_starts(problem):
        if method == "mcp" and problem.mcp.residual(point) <= TOLERANCE:
            yield polish(problem.mcp, point)
            yield Answer(point, problem.mcp.residual(point))
        else:
            yield ROUTES[method](problem, point)
    yield ROUTES[method](problem, start)
