"""The search for choices from which no leader gains: they take turns at their best responses.

That is diagonalisation, or the Gauss-Seidel method. It closes in only slowly, so the search also tries the
point to which the latest rounds seem to lead (Anderson acceleration). However it got there, a profile is
the answer only after a whole round in which no leader's best response gains, against one equilibrium of the
followers.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from equigrid.errors import NoEquilibrium
from equigrid.framework.analysis.leaders.contest import GAIN, BestResponse, Contest, Profile
from equigrid.solvers.settings import OutOfTime

log = logging.getLogger("equigrid")

ROUNDS, _FEW_ROUNDS = 80, 15
_NEARBY, _DAMPING = 0.05, 0.25
_MEMORY = 6
_STILL, _FAR = 1e-9, 1e-3
"""Distances: one that is no move at all, and one that a leader does not go without a gain."""
_SLIGHT = GAIN / 100
_RETURN = 1e-4
"""A search has cycled if it is back to within this share of the length of its steps."""


@dataclass(eq=False)
class Turns:
    """One round: the profile at its `end`, every best response, the `moves` among them, and any failures."""

    end: Profile
    responses: list[BestResponse] = field(default_factory=list)
    moves: list[BestResponse] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


class Unsettled(Exception):
    """The last `rounds` of a search. A `cycle` brings the leaders back to where they were."""

    def __init__(self, rounds: list[Turns], cycle: bool) -> None:
        self.rounds, self.cycle = rounds, cycle


class Diagonalisation:
    """A leader whose optimum is `unproved` gets the local method, until a round that may be the last.

    If that round shows that the search was `misled`, every later one uses the method that was asked for.
    """

    def __init__(self, contest: Contest, method: str) -> None:
        self.contest, self.method = contest, method
        self.unproved: set[str] = set()
        self.misled = False
        self.count = 0

    def equilibrium(self) -> Turns:
        """A round in which nobody moves. Raises `Unsettled`, or `NoEquilibrium` for any other failure.

        Best responses may jump over an equilibrium, or be driven from it. So where they do not settle, the
        search starts again among the points that they visit: with responses nearby, and with shorter steps.
        """
        try:
            return self._search(self.contest.start, ROUNDS)
        except Unsettled as first:
            ends = [Profile(turns.end.x) for turns in first.rounds]
            middle = Profile(np.mean([end.x for end in ends], axis=0))
            restarts = [(middle, _NEARBY, 1.0), (middle, np.inf, _DAMPING)]
            for start, reach, share in [*restarts, (ends[0], _NEARBY, 1.0)]:
                with suppress(NoEquilibrium, Unsettled):
                    return self._search(start, _FEW_ROUNDS, reach, share)
            raise first from None

    def _search(self, here: Profile, rounds: int, reach: float = np.inf, share: float = 1.0) -> Turns:
        """Each round starts a `share` of the way to where the last one ended, or at a guess."""
        contest = self.contest
        trail: list[Turns] = []
        memory: list[tuple[Profile, Profile]] = []
        fallback: Profile | None = None
        least, quiet, misses, resume = np.inf, 0, 0, 0
        for number in range(rounds):
            turns = self._round(here, reach)
            step, memory = contest.distance(here, turns.end), [*memory[1 - _MEMORY :], (here, turns.end)]
            if fallback is not None and (turns.failures or not step < 0.8 * least):
                here, fallback, misses, resume = fallback, None, misses + 1, number + 2 ** (misses + 1)
                memory = memory[-2:-1]  # the rest may lie beyond a kink
                continue
            trail = [*trail, turns] if fallback is None else [turns]
            least, fallback = min(least, step), None
            quiet = quiet + 1 if all(each.gain <= _SLIGHT * each.size for each in turns.responses) else 0
            if step <= _STILL or quiet == 3:
                if not (turns := self._confirmed(turns)).moves:
                    return turns
                if reach < np.inf:
                    break
                here, trail, memory, least, quiet = turns.end, [], [], np.inf, 0
                continue
            if share == 1 and not quiet and (cycle := self._cycle(trail)):
                raise Unsettled(cycle, cycle=True)
            here = turns.end if share == 1 else Profile(here.x + share * (turns.end.x - here.x))
            guess = self._extrapolated(memory) if len(memory) > 1 and number >= resume else here
            if contest.distance(guess, here) > _STILL:
                here, fallback = guess, here
        raise Unsettled(trail[-_MEMORY:] or [turns], cycle=False)

    def _round(self, here: Profile, reach: float = np.inf, last: bool = False) -> Turns:
        """Each leader in turn. In what may be the `last` round, one moves only for a gain that counts."""
        contest, turns = self.contest, Turns(here)
        self.count += 1
        for name in contest.specs:
            log.info("Round %d: the best response of %s", self.count, name)
            quick = name in self.unproved and not (last or self.misled)
            try:
                best = contest.best_response(name, turns.end, "local" if quick else self.method, reach)
            except OutOfTime:
                raise
            except NoEquilibrium as failure:
                turns.failures.append(f"{name} has no best response to the others' choices. {failure}")
                continue
            turns.responses.append(best)
            if best.optimality == "local" and reach == np.inf:
                self.unproved.add(name)
            distance = contest.distance(turns.end, best.profile)
            content = best.gain <= (GAIN if last else _SLIGHT) * best.size
            if not (content and (last or not _STILL < distance < _FAR)):
                turns.moves.append(best)
                turns.end = best.profile
        return turns

    def _confirmed(self, turns: Turns) -> Turns:
        """A round with no moves, by the method that was asked for; or one that leads elsewhere."""
        if turns.moves or turns.failures or any(each.optimality == "local" for each in turns.responses):
            for _ in range(3):
                here, turns = turns.end, self._round(turns.end, last=True)
                if not turns.moves:
                    break
                if self.contest.distance(here, turns.end) > _FAR / 1000:
                    self.misled = True
                    return turns
            else:
                names = " and ".join(move.leader for move in turns.moves)
                cause = f"The followers have several equilibria at the leaders' choices, and {names} prefer"
                fix = "Remove the tie, as with demand or costs that slope."
                raise NoEquilibrium("not_found", f"{cause} different ones. {fix}")
        if turns.failures:
            raise NoEquilibrium("not_found", f"The search ended where the leader {turns.failures[0]}")
        return turns

    def _cycle(self, trail: list[Turns]) -> list[Turns]:
        """The fewest of the latest rounds that end where they began."""
        distance = self.contest.distance
        for length in range(2, len(trail)):
            ends = [turns.end for turns in trail[-length - 1 :]]
            if distance(ends[0], ends[-1]) < _RETURN * max(distance(*pair) for pair in pairwise(ends)):
                return trail[-length:]
        return []

    def _extrapolated(self, memory: list[tuple[Profile, Profile]]) -> Profile:
        """The mix of the rounds' ends whose steps cancel best: the answer, if responses are linear."""
        contest, (starts, ends) = self.contest, np.array([[a.x, b.x] for a, b in memory]).swapaxes(0, 1)
        steps = contest.scaled(ends - starts)
        weights = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-9)[0]
        return Profile(np.clip(ends[-1] - weights @ np.diff(ends, axis=0), contest.lower, contest.upper))
