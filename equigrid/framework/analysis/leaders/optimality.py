"""Choose how to solve a leader's problem: globally where that can be proved, and otherwise locally."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from equigrid.arrays import Vector
from equigrid.errors import InputError, NoEquilibrium, NotApplicable, suggest
from equigrid.framework.analysis.leaders import disjunctive
from equigrid.framework.proof.certificate import Certificate
from equigrid.solvers.bilevel.branching import branch, solve_piece
from equigrid.solvers.bilevel.convexify import convexified
from equigrid.solvers.bilevel.descent import descend
from equigrid.solvers.bilevel.implicit import Choices
from equigrid.solvers.bilevel.local import MOST_SEARCHES, local_minimum
from equigrid.solvers.bilevel.mpec import FEASIBLE, MPEC, in_natural_units
from equigrid.solvers.settings import require_positive

log = logging.getLogger("equigrid")

METHODS = ("auto", "global", "local")
TIME_LIMIT, _GRACE = 300.0, 10.0
_MOST_PAIRS, _PROOF_SHARE = 300, 0.1
"""`auto` attempts no proof with more pairs than this, and gives a proof this share of the time limit."""
_FEW_PAIRS = 40
"""With more than these, branching starts from a local optimum."""
_IMPATIENT = 2
"""After this many local searches have all failed, the time is better spent on a proof."""

TIES = "Where the followers have several equilibria, ties go the leader's way."


@dataclass(frozen=True)
class Sampled:
    """A leader's problem that is known only where the model is built, for this `reason`.

    `guess` gives any points that are worth a look, within some seconds.
    """

    reason: str
    guess: Callable[[float], Iterable[Vector]]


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

    def given(self, followers: Certificate, asked: str, kinked: bool = False) -> "Optimised":
        """Downgrade a global optimum to a local one, unless the followers' conditions are also sufficient."""
        if self.doubt or (followers.status == "solved" and not kinked):
            return self
        doubt = "a follower's problem is not known to be convex, so it may not respond as its conditions say"
        if kinked:
            doubt = "strategic followers face demand with kinks, and only one of its pieces was searched"
        if asked == "global":
            raise NotApplicable(f'No global method applies: {doubt}. Use method="local".')
        return replace(self, doubt=doubt)


def optimise(
    mpec: MPEC,
    start: Vector,
    warm_start: Callable[[], Vector],
    method: str = "auto",
    time_limit: float | None = None,
    sampled: Sampled | None = None,
    choices: Choices | None = None,
) -> Optimised:
    """`warm_start` gives a point near an equilibrium. It is worked out only for the local method.

    That method scans the leader's `choices`, if they are given.
    """
    if method not in METHODS:
        raise InputError.at("method", f'a leader has none called "{method}"', suggest(method, METHODS))
    require_positive(time_limit=time_limit)
    seconds = time_limit or TIME_LIMIT
    deadline = time.monotonic() + seconds

    def locally(patience: int = MOST_SEARCHES) -> Vector | None:
        point = warm_start()
        scaled, unit = in_natural_units(mpec, point)
        guesses = [x / unit for x in sampled.guess(seconds / 4)] if sampled else []
        few = choices and choices.in_units(unit)
        found = local_minimum(scaled, point / unit, deadline, few, guesses, bool(sampled), patience)
        return None if found is None else found * unit

    with np.errstate(all="ignore"):
        try:
            proof = _Proof(mpec, start, method, deadline, sampled)
        except NotApplicable as reason:
            if method == "global":
                raise NotApplicable(f'No global method applies: {reason}. Use method="local".') from None
            best, doubt = locally(), str(reason)
        else:
            local_first = proof.method == "branching" and len(mpec.pairs) > _FEW_PAIRS
            known, share = locally() if local_first else None, 1 if method == "global" else _PROOF_SHARE
            best, proved = proof.search(known, min(deadline, time.monotonic() + share * seconds))
            if not proved and method == "auto":
                stationary = None if best is None else proof.stationary(best, deadline)
                found = [
                    x for x in (stationary, known if local_first else locally(_IMPATIENT)) if x is not None
                ]
                if (best := min(found, key=mpec.objective, default=None)) is None:
                    # There may be no feasible point at all, which only the proof can show.
                    best, proved = proof.search(None, deadline)
                    best = best if proved or best is None else proof.stationary(best, deadline)
            if best is not None and proved:
                return Optimised(best, proof.method)
            doubt = "the search for a proof did not finish"
            if method == "global":
                raise NoEquilibrium(
                    "not_found", f'No optimum: {doubt}. Raise time_limit, or use method="auto".'
                )
    if best is None:
        late = time.monotonic() > deadline
        fix = "Raise time_limit." if late else "Bound the leader's choices, or give other starting values."
        raise NoEquilibrium("not_found", f"No stationary point of the leader's problem was found. {fix}")
    return Optimised(best, "relaxation", doubt)


class _Proof:
    """The search for a global optimum, or `NotApplicable` with the reason that there is none."""

    def __init__(
        self, mpec: MPEC, start: Vector, asked: str, deadline: float, sampled: Sampled | None
    ) -> None:
        if asked == "local":
            raise NotApplicable("no proof was asked for")
        if sampled:
            raise NotApplicable(sampled.reason)
        if mpec.hessian is None:
            raise NotApplicable("the conditions are not linear, or the objective is not quadratic")
        if asked == "auto" and len(mpec.pairs) > _MOST_PAIRS:
            raise NotApplicable(
                f"{len(mpec.pairs):,} pairs of conditions are too many to try a proof unasked"
            )
        self.mpec, self.unit = in_natural_units(mpec, start)
        if (programme := convexified(self.mpec, deadline - time.monotonic())) is None:
            raise NotApplicable("the leader's objective cannot be made linear or convex")
        self.programme, linear = programme, programme.hessian is None or not programme.hessian.nnz
        self.method = "milp" if linear and len(mpec.pairs) else "branching"

    def search(self, known: Vector | None, deadline: float) -> tuple[Vector | None, bool]:
        """The best point, which is at least as good as a `known` one, and whether it is proved best."""
        mpec, best = self.mpec, None if known is None else known / self.unit
        log.info("Searching %s pairs of conditions by %s", f"{len(mpec.pairs):,}", self.method)
        if best is not None:
            exact = solve_piece(self.programme, mpec.piece(mpec.rows.values(best)), deadline).x
            best = best if exact is None else exact
        search = disjunctive.search if self.method == "milp" else branch
        found = search(self.programme, mpec.pairs, deadline, best)
        if found.status == "infeasible":
            cause = "No choice of the leader has an equilibrium of the followers that meets its constraints"
            raise NoEquilibrium("infeasible", f"{cause}. Relax them, or widen its choices.")
        if found.status == "unbounded":
            cause = "The leader's gain has no limit, as where it can withhold supply from fixed demand"
            raise NoEquilibrium("unbounded", f"{cause}. Bound its choices, or the prices.")
        if found.x is None or mpec.violation(found.x) > 10 * FEASIBLE:
            return known, False
        return found.x * self.unit, found.status == "optimal"

    def stationary(self, x: Vector, deadline: float) -> Vector | None:
        """A stationary point that is no worse than x. The check gets some time even if none is left."""
        found = descend(self.mpec, x / self.unit, max(deadline, time.monotonic() + _GRACE))
        return None if found is None else found * self.unit
