"""The `qp` route: the equivalent optimisation problem, on HiGHS."""

from collections.abc import Iterator

from equigrid.errors import NoEquilibrium, NotApplicable
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.routes.attempt import Attempt, finish
from equigrid.framework.routes.equivalent import find_qp
from equigrid.framework.routes.obstacles import Obstacle
from equigrid.solvers.backends.highs import solve_in_natural_units, solve_programme
from equigrid.solvers.mcp.problem import Answer

_PRECISE = {"ipm_optimality_tolerance": 1e-10}


def run(problem: Problem, attempt: Attempt) -> Iterator[Answer]:
    """HiPO's status is not trusted either way: it may stop at an excellent point and call it unknown.

    If it fails in natural units it gets the modeller's, and then HiGHS's active-set method has a turn.
    """
    if isinstance(qp := find_qp(problem), Obstacle):
        raise NotApplicable(f"{qp}\nThe methods mcp and nlp need no QP.")
    for solve, options in (
        (solve_in_natural_units, _PRECISE),
        (solve_programme, _PRECISE),
        (solve_in_natural_units, {"solver": "choose", "qp_iteration_limit": 20_000}),
    ):
        found = solve(qp.programme, attempt.seconds_left(), options)
        if found.status == "time_limit":
            raise attempt.out_of_time()
        if found.status in ("infeasible", "unbounded"):
            break
        if found.x is None or found.duals is None:
            continue
        if answer := finish(problem, qp.point(found.x, found.duals)):
            yield answer
    reason = f"HiGHS found no answer to the QP (its status is {found.status}). Try the method mcp."
    raise NoEquilibrium("not_found", reason)
