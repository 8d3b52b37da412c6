"""Choose how to solve a leader's problem: globally where that can be proved, and otherwise locally."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import takewhile

import numpy as np

from equigrid.arrays import Vector
from equigrid.errors import InputError, NoEquilibrium, NotApplicable, suggest
from equigrid.framework.analysis.leaders import disjunctive
from equigrid.framework.proof.certificate import Certificate
from equigrid.solvers.bilevel.branching import branch, solve_piece
from equigrid.solvers.bilevel.convexify import convexified
from equigrid.solvers.bilevel.local import descend, local_minimum
from equigrid.solvers.bilevel.mpec import FEASIBLE, MPEC, NOISE, in_natural_units
from equigrid.solvers.settings import require_positive

log = logging.getLogger("equigrid")

METHODS = ("auto", "global", "local")
TIME_LIMIT, _GRACE = 300.0, 10.0
_MOST_PAIRS, _PROOF_SHARE = 300, 0.1
"""`auto` attempts no proof with more pairs than this, and gives a proof this share of the time limit."""
_FEW_PAIRS = 40
"""With more than these, branching starts from a local optimum."""

TIES = "Where the followers have several equilibria, ties go the leader's way."


_SCANNED, _FINEST = 17, 1e-9

Loss = Callable[[Vector], float]
"""The leader's objective to minimise, at a point of its problem; infinite if that is not feasible."""


@dataclass(frozen=True)
class Sampled:
    """A leader's problem that is known only where the model is built, for this `reason`.

    `respond` gives the point of that problem for some parameters, if an equilibrium is found. `guess` gives
    any other points worth a look, within some seconds.

    The search uses no derivative, and so is not misled by a kink or a jump. It solves the model as it really
    is across the ranges. From the best point it steps along each parameter, and halves the step whenever no
    direction gains (compass search).
    """

    reason: str
    ranges: Vector
    respond: Callable[[Vector], Vector | None]
    guess: Callable[[float], Iterable[Vector]]

    def scan(self, loss: Loss, deadline: float) -> Vector | None:
        """The best feasible point along each axis and along the diagonal, or among the guesses."""
        count, steps = len(self.ranges), np.linspace(0, 1, _SCANNED)[:, None]
        axes = [np.where(np.arange(count) == axis, steps, 0.5) for axis in range(count)]
        shares = np.unique(np.vstack([steps * np.ones(count), *axes]), axis=0)
        guesses = self.guess(max(deadline - time.monotonic(), 1e-3) / 2)
        points = [*guesses, *self._responses(self.ranges[:, 0] + shares * np.ptp(self.ranges, 1), deadline)]
        best = min(points, key=loss, default=None)
        return best if best is not None and loss(best) < np.inf else None

    def refine(self, x: Vector, loss: Loss, deadline: float) -> Vector | None:
        """A point from which no small step in one parameter gains, or None if time runs out."""
        axes, share, least = np.diag(np.ptp(self.ranges, axis=1)), 0.5 / (_SCANNED - 1), loss(x)
        while share > _FINEST and time.monotonic() < deadline:
            around = self._responses(x[-len(axes) :] + share * np.vstack([axes, -axes]), deadline)
            if (better := next((y for y in around if loss(y) < least - NOISE), None)) is None:
                share /= 2
            else:
                x, least = better, loss(better)
        return x if share <= _FINEST else None

    def _responses(self, choices: Vector, deadline: float) -> Iterator[Vector]:
        """Just inside the ranges, as a term may vanish at their ends and change the model's shape."""
        inside = self.ranges.T + NOISE * np.ptp(self.ranges, axis=1) * [[1], [-1]]
        in_time = takewhile(lambda _: time.monotonic() < deadline, choices.clip(*inside))
        return (x for x in map(self.respond, in_time) if x is not None)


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
) -> Optimised:
    """`warm_start` gives a point near an equilibrium. It is worked out only for the local method."""
    if method not in METHODS:
        raise InputError.at("method", f'a leader has none called "{method}"', suggest(method, METHODS))
    require_positive(time_limit=time_limit)
    seconds = time_limit or TIME_LIMIT
    deadline = time.monotonic() + seconds

    @cache
    def locally() -> Vector | None:
        point = warm_start()
        scaled, unit = in_natural_units(mpec, point)
        if sampled is None:
            found = local_minimum(scaled, point / unit, deadline)
        else:
            found = _beyond_kinks(scaled, unit, point, sampled, deadline)
        return None if found is None else found * unit

    with np.errstate(all="ignore"):
        try:
            proof = _Proof(mpec, start, method, deadline, sampled)
        except NotApplicable as reason:
            if method == "global":
                raise NotApplicable(f'No global method applies: {reason}. Use method="local".') from None
            best, doubt = locally(), str(reason)
        else:
            known = locally() if proof.method == "branching" and len(mpec.pairs) > _FEW_PAIRS else None
            share = 1 if method == "global" else _PROOF_SHARE
            best, proved = proof.search(known, min(deadline, time.monotonic() + share * seconds))
            if best is not None and proved:
                return Optimised(best, proof.method)
            doubt = "the search for a proof did not finish"
            if method == "global":
                raise NoEquilibrium(
                    "not_found", f'No optimum: {doubt}. Raise time_limit, or use method="auto".'
                )
            best = locally() if best is None else proof.stationary(best, deadline)
    if best is None:
        late = time.monotonic() > deadline
        fix = "Raise time_limit." if late else "Bound the leader's choices, or give other starting values."
        raise NoEquilibrium("not_found", f"No stationary point of the leader's problem was found. {fix}")
    return Optimised(best, "relaxation", doubt)


def _beyond_kinks(
    mpec: MPEC, unit: Vector, start: Vector, sampled: Sampled, deadline: float
) -> Vector | None:
    """A local minimum in natural units, no worse than the best of the models that are scanned."""

    def loss(x: Vector) -> float:
        return mpec.objective(x / unit) if mpec.violation(x / unit) <= 10 * FEASIBLE else np.inf

    found = []
    if (seen := sampled.scan(loss, (time.monotonic() + deadline) / 2)) is not None:
        descended = descend(mpec, seen / unit, deadline)
        if descended is not None and mpec.objective(descended) <= loss(seen) + FEASIBLE:
            found.append(descended)
        elif (refined := sampled.refine(seen, loss, deadline)) is not None:
            found.append(refined / unit)
    if (relaxed := local_minimum(mpec, start / unit, deadline, costly=True)) is not None:
        found.append(relaxed)
    return min(found, key=mpec.objective, default=None)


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
