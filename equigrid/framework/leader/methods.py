"""Choose how to solve a leader's problem: globally where that can be proved, and otherwise locally."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from equigrid.errors import InputError, NoEquilibrium, NotApplicable, suggest
from equigrid.framework.leader import disjunctive
from equigrid.framework.routes.choice import require_positive
from equigrid.solvers.bilevel.branching import branch
from equigrid.solvers.bilevel.convexify import convexified
from equigrid.solvers.bilevel.local import local_minimum
from equigrid.solvers.bilevel.mpec import FEASIBLE, MPEC, in_natural_units
from equigrid.solvers.mcp import Vector

log = logging.getLogger("equigrid")

METHODS = ("auto", "global", "local")
TIME_LIMIT = 120.0
_MOST_PAIRS = 300
"""`auto` attempts no proof with more pairs than this, and gives a proof a quarter of its time."""

TIES = "Where the followers have several equilibria, ties go the leader's way."


@dataclass(frozen=True, eq=False)
class Optimised:
    """The leader's best point, and by what method. `doubt` says why it is not proved global, if it is not."""

    x: Vector
    method: str
    doubt: str = ""

    @property
    def optimality(self) -> str:
        return "local" if self.doubt else "global"

    @property
    def verdict(self) -> str:
        if not self.doubt:
            return f"The leader's optimum is global. {TIES}"
        return f"The leader's optimum is local: no small move gains to first order, but {self.doubt}. {TIES}"


def optimise(
    mpec: MPEC,
    start: Vector,
    warm_start: Callable[[], Vector],
    method: str = "auto",
    time_limit: float | None = None,
    costly: bool = False,
) -> Optimised:
    """`warm_start` gives a point near an equilibrium. It is worked out only for the local method."""
    if method not in METHODS:
        raise InputError.at("method", f'a leader has none called "{method}"', suggest(method, METHODS))
    require_positive(time_limit=time_limit)
    began, seconds = time.monotonic(), time_limit or TIME_LIMIT
    with np.errstate(all="ignore"):
        known, doubt = None, "no proof was asked for"
        if method == "global":
            proof = _globally(mpec, start, began + seconds)
            if proof.doubt and proof.method:
                raise NoEquilibrium(
                    "not_found", f'No global optimum: {proof.doubt}. Raise time_limit, or use method="auto".'
                )
            if proof.doubt:
                raise NotApplicable(f'No global method applies: {proof.doubt}. Use method="local".')
            return proof
        if method == "auto" and len(mpec.pairs) > _MOST_PAIRS:
            doubt = f"{len(mpec.pairs):,} pairs of conditions are too many to try a proof unasked"
        elif method == "auto":
            if not (proof := _globally(mpec, start, began + seconds / 4)).doubt:
                return proof
            known, doubt = proof.x if len(proof.x) else None, proof.doubt
        start = warm_start() if known is None else known
        scaled, unit = in_natural_units(mpec, start)
        found = local_minimum(scaled, start / unit, began + seconds, costly)
    if found is None:
        late = time.monotonic() > began + seconds
        fix = "Raise time_limit." if late else "Bound the leader's choices, or give other starting values."
        raise NoEquilibrium("not_found", f"No stationary point of the leader's problem was found. {fix}")
    return Optimised(found * unit, "relaxation", doubt)


def _globally(mpec: MPEC, start: Vector, deadline: float) -> Optimised:
    """With a doubt, `x` is the best point so far or is empty, and there is no `method` if none applies."""
    nothing = np.zeros(0)
    if mpec.hessian is None:
        return Optimised(
            nothing,
            "",
            "the conditions are not linear, or the objective is not quadratic",
        )
    scaled, unit = in_natural_units(mpec, start)
    if (programme := convexified(scaled, deadline - time.monotonic())) is None:
        return Optimised(nothing, "", "the leader's objective cannot be made linear or convex")
    linear = programme.hessian is None or not programme.hessian.nnz
    method = "milp" if linear and len(mpec.pairs) else "branching"
    log.info("Searching %s pairs of conditions by %s", f"{len(mpec.pairs):,}", method)
    found = (disjunctive.search if method == "milp" else branch)(programme, mpec.pairs, deadline)
    if found.status == "infeasible":
        cause = "No choice of the leader has an equilibrium of the followers that meets its constraints"
        raise NoEquilibrium("infeasible", f"{cause}. Relax them, or widen its choices.")
    if found.status == "unbounded":
        cause = "The leader's gain has no limit, as where it can withhold supply from fixed demand"
        raise NoEquilibrium("unbounded", f"{cause}. Bound its choices, or the prices.")
    if found.x is None or scaled.violation(found.x) > 10 * FEASIBLE:
        return Optimised(nothing, method, "the search for a proof found no point")
    return Optimised(
        found.x * unit, method, "" if found.status == "optimal" else "the search for a proof did not finish"
    )
