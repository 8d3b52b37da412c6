"""The best stationary point of many searches.

A leader with few choices is scanned across them. Otherwise, and besides if the problem is small, the pairs
are loosened and then tightened by degrees, from several starts. That shows which side of each pair is zero,
and `descend` goes on from there.
"""

import logging
import time
from collections.abc import Iterable, Iterator
from itertools import cycle, islice

import numpy as np

from equigrid.arrays import Vector
from equigrid.solvers.backends.programme import Optimum
from equigrid.solvers.bilevel.descent import descend, is_stationary
from equigrid.solvers.bilevel.implicit import Choices, Responses
from equigrid.solvers.bilevel.mpec import FEASIBLE, MPEC, in_natural_units
from equigrid.solvers.bilevel.slacks import Form, WithSlacks, has_ipopt

log = logging.getLogger("equigrid")

_LARGE = 3000
"""With more columns than this, a response costs much less than a relaxation."""
_DIPS = 3
"""How many of a scan's best points are searched from."""
_FEWEST, MOST_SEARCHES, _COLUMNS = 3, 48, 12_000
"""The searches by relaxation are limited to about this many columns in all."""

_LOOSENINGS: tuple[tuple[Form, float], ...] = (
    ("relaxed", 1e2),
    ("penalised", 1e2),
    ("relaxed", 1.0),
    ("penalised", 1.0),
    ("penalised", 1e4),
    ("relaxed", 1e-2),
    ("penalised", 1e-2),
)
"""Forms, and how loose each is at first. A loose one forgets its start, and a tight one stays near it."""


def local_minimum(
    mpec: MPEC,
    start: Vector,
    deadline: float,
    choices: Choices | None = None,
    known: Iterable[Vector] = (),
    sampled: bool = False,
    patience: int = MOST_SEARCHES,
) -> Vector | None:
    """The best stationary point that is found, also from the `known` points.

    Rows that are `sampled` are costly to evaluate, and may have kinks or jumps in the choices. The searches
    end early if the first `patience` of them all fail.
    """
    found, costly, enough = [descend(mpec, x, deadline) for x in known], sampled or mpec.size > _LARGE, False
    if (responses := choices and Responses(mpec, choices, start)) and (costly or responses.exist()):
        log.info("Scanning the leader's choices")
        dips = responses.scan(_DIPS, (time.monotonic() + deadline) / 2)
        settled = [_settle(responses, x, costly, sampled, deadline) for x in dips]
        found, enough = (
            found + settled,
            costly and responses.complete and any(x is not None for x in settled[:1]),
        )
    if not enough:
        count = 2 if sampled else int(np.clip(_COLUMNS // max(mpec.size, 1), _FEWEST, MOST_SEARCHES))
        found += _searches(mpec, start, count, patience, deadline)
    return min((x for x in found if x is not None), key=mpec.objective, default=None)


def _settle(responses: Responses, x: Vector, costly: bool, sampled: bool, deadline: float) -> Vector | None:
    """A stationary point that is no worse than this response."""
    mpec = responses.mpec
    if costly and responses.complete and is_stationary(mpec, x := responses.improve(x, deadline), deadline):
        return x
    found = descend(mpec, x, deadline)
    if found is not None and responses.rank(found) <= (responses.rank(x)[0], mpec.objective(x) + FEASIBLE):
        return found
    return responses.refine(x, deadline) if sampled else None


def _searches(mpec: MPEC, start: Vector, count: int, patience: int, deadline: float) -> Iterator[Vector]:
    """Stationary points, until another is unlikely.

    Later searches start from the best point or far from it, and weight the pairs at random. Every other one
    measures its units at the best point, since a start says little of how large the unknowns will be. Where
    Ipopt is installed it takes the tightest relaxation, and the others too while nothing has been found.
    """
    values: list[float] = []
    best, rng = start, np.random.default_rng(0)
    for number, (form, loosest) in enumerate(islice(cycle(_LOOSENINGS), count)):
        if time.monotonic() > deadline or _all_seen(values) or (number >= patience and not values):
            return
        log.info("Relaxing the followers' conditions, from start %d", number + 1)
        problem, unit = in_natural_units(mpec, best) if values and number % 2 == 0 else (mpec, np.ones(1))
        x = start if number < 2 else _scattered(mpec, best, rng) if number % 3 == 0 else best
        weights = np.exp(rng.normal(size=len(mpec.pairs)) * (number > 2))
        with_ipopt = form == "relaxed" and (loosest < 1 or (number > 0 and not values)) and has_ipopt()
        x = unit * tighten(
            WithSlacks(problem, x / unit, form, loosest, weights), x / unit, deadline, with_ipopt
        )
        if mpec.violation(x) < 1 and (found := descend(mpec, x, deadline)) is not None:
            values.append(mpec.objective(found))
            best = found if values[-1] == min(values) else best
            yield found


def _all_seen(values: list[float]) -> bool:
    """After n searches have reached w different minima, w·(n − 1)/(n − w − 2) are expected to exist.

    That is the rule of Boender and Rinnooy Kan (Mathematical Programming 37, 1987).
    """
    count, kinds = len(values), 1 + int((np.diff(np.sort(values)) > 1e-7).sum())
    return count > kinds + 2 and kinds * (count - 1) / (count - kinds - 2) < kinds + 0.5


def _scattered(mpec: MPEC, x: Vector, rng: np.random.Generator) -> Vector:
    """The leader's columns anywhere within their bounds, or else around x."""
    share, width = rng.uniform(size=mpec.size), mpec.upper - mpec.lower
    around = x + (1 + np.abs(x)) * np.tan(2.6 * (share - 0.5))
    spread = np.where(np.isfinite(width), mpec.lower + share * width, around)
    return np.where(mpec.following, x, np.clip(spread, mpec.lower, mpec.upper))


def tighten(problem: WithSlacks, x: Vector, deadline: float, with_ipopt: bool = False) -> Vector:
    """Minimise from x, and again at a tenth of the looseness, until the pairs nearly hold or that fails."""
    found, first = Optimum("unknown", problem.point(x)), min(problem.looseness, 0.1)
    while problem.looseness > 1e-10 and time.monotonic() < deadline:
        last = min(problem.looseness, 1) * (1e-2 if problem.form == "relaxed" else 1e-6)
        reached = problem.minimise(found, problem.bounds(), (first, last), deadline, with_ipopt)
        if reached.status == "unbounded":
            problem.looseness /= 100
            continue
        found = reached
        assert found.x is not None
        violation = problem.mpec.violation(x := found.x[: len(x)])
        if violation <= 1e-4 or (found.status != "optimal" and violation > 10 * problem.looseness**0.5):
            break
        problem.looseness, first = problem.looseness / 10, max(last, min(problem.looseness, 1) * 1e-5)
    return x
