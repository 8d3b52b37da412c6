"""The search for all the equilibria of a problem.

Linear conditions that are monotone have a convex set of solutions, so one answer is the whole list. Other
linear ones are enumerated if they are few. For the rest there is no proof: the search takes every start that
the model proposes, and then seeded ones with deflation. Where players fear risk, it follows paths from the
corners of their sets of risk weights instead.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import cycle, product

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.errors import NoEquilibrium
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.convexity import negative_pivots, symmetric_part
from equigrid.framework.proof.diagnosis import MOST_PAIRS
from equigrid.framework.routes.averse import is_averse, positions, risk_problem, solve_variant, tail_unknowns
from equigrid.framework.routes.choice import Certified, judged
from equigrid.framework.routes.equivalent import QP, find_qp
from equigrid.framework.routes.proposals import proposed_starts
from equigrid.solvers.mcp.deflation import SAME, DeflatedNewton, distance
from equigrid.solvers.mcp.domain import into_domain, scattered
from equigrid.solvers.mcp.enumeration import connected_solutions
from equigrid.solvers.mcp.polish import confirm
from equigrid.solvers.mcp.problem import TOLERANCE
from equigrid.solvers.mcp.scaling import Scaled
from equigrid.solvers.risk.solve import RiskSolver

log = logging.getLogger("equigrid")

_PATIENCE, _MOST_STARTS = (4, 20), 200
"""The search ends after so many starts in a row find nothing new: the fewer, the larger the problem."""


@dataclass(eq=False)
class Continuum:
    """A certified answer, and the `points` found that are joined to it by equilibria, in natural units."""

    found: Certified
    points: list[Vector] = field(default_factory=list)


class Enumeration:
    """The distinct answers in `continua`, whether they are proven `complete`, and the `reason` either way."""

    def __init__(
        self, problem: Problem, first_answer: Callable[[], Certified], starts: int | None, seed: int
    ) -> None:
        self.problem, self.continua, self.failure = problem, list[Continuum](), None
        try:
            first = first_answer()
        except NoEquilibrium as failure:
            first, self.failure = None, failure
        with np.errstate(all="ignore"):
            start = into_domain(problem.mcp, problem.start) if first is None else first.answer.z
            self.paths = _paths(problem, start if first else None)
            self.scaled = self.paths.risk.scaled if self.paths else Scaled(problem.mcp, start)
            self.continua += [] if first is None else [Continuum(first, [self.scaled.start])]
            proof = self._prove()
            self.complete, self.reason = proof is not None, proof or self._explore(starts, seed)

    def varying(self, continuum: Continuum) -> Mask:
        """Marks the unknowns that are seen to differ along a continuum."""
        marks = continuum.found.answer.undetermined
        varying = np.zeros(self.problem.size, dtype=bool) if marks is None else marks.copy()
        spread = np.ptp(continuum.points, axis=0) / (1 + np.abs(continuum.points[0]))
        varying[self.scaled.units.kept] |= spread > 100 * SAME
        return varying & ~np.logical_or(*tail_unknowns(self.problem)) & ~positions(self.problem)

    def _prove(self) -> str | None:
        """Why the list is complete, if that can be shown."""
        mcp = self.scaled.mcp
        if self.failure is not None and self.failure.status != "not_found":
            return f"There is no equilibrium. {self.failure}"
        if mcp.remainder is not None:
            return None
        if self.continua and (
            not mcp.size or _is_monotone(mcp.matrix) or isinstance(find_qp(self.problem), QP)
        ):
            return "The conditions are linear and monotone, so the equilibria form one convex set."
        if not mcp.size or np.isfinite(mcp.lower).sum() > MOST_PAIRS:
            return None
        log.info("Enumerating the complementary pairs")
        if (sets := connected_solutions(mcp, self.scaled.start if self.continua else None)) is None:
            return None
        if self.continua:
            self.continua[0].points = sets.pop(0)
        answers = [next(filter(None, map(self._certified, points)), None) for points in sets]
        self.continua += [
            Continuum(found, points) for found, points in zip(answers, sets, strict=True) if found
        ]
        proof = "The conditions are linear, and every combination of bounds was tried."
        return proof if all(answers) else None

    def _explore(self, starts: int | None, seed: int) -> str:
        mcp = self.scaled.mcp
        explorer, proposed = _AverseNewton(self.problem, self.paths) if self.paths else DeflatedNewton(mcp), 0
        for point in proposed_starts(self.problem):
            proposed += 1
            if self.problem.mcp.residual(point) > TOLERANCE:
                point = solve_variant(self.problem, self.problem.mcp, point).z
            self._admit(explorer, self.scaled.units.shrink(point))
        count, patience = 0, int(np.clip(3000 // max(mcp.size, 1), *_PATIENCE))
        limit = patience if starts is None else starts
        trials = self._corners(explorer, self.paths, seed) if self.paths else self._scattered(explorer, seed)
        while mcp.size and count < limit:
            count += 1
            log.info("Searching from start %d: %d found", count, len(self.continua))
            if next(trials) and starts is None:
                limit = min(count + patience, _MOST_STARTS)
        also = f", and the {proposed} that the model proposed" * bool(proposed)
        kind = "at corners of the agents' sets of risk weights" if self.paths else "with deflation"
        return f"There may be others: the search tried {count} seeded starts {kind}{also}."

    def _scattered(self, explorer: DeflatedNewton, seed: int) -> Iterator[bool]:
        """For one start after another, whether it leads to a new equilibrium."""
        mcp, rng = self.scaled.mcp, np.random.default_rng(seed)
        for about_first in cycle((1, 0)):
            start = scattered(mcp, self.scaled.start * about_first, 10 ** rng.uniform(-2, 1.5), rng)
            yield self._try(explorer, into_domain(mcp, start))

    def _corners(self, explorer: DeflatedNewton, paths: RiskSolver, seed: int) -> Iterator[bool]:
        """The same for corners. Between two equilibria that paths end at, there is usually a third."""
        fruitful, tried, followed = [paths.problem.neutral_shares], set[bytes](), set[tuple[int, int]]()
        for centres in paths.corners(seed):
            new = centres.tobytes() not in tried and self._admit(explorer, paths.descent(centres))
            tried.add(centres.tobytes())
            fruitful += [centres] * new
            for (number, each), continuum in product(enumerate(fruitful), self.continua) if new else ():
                if (number, id(continuum)) not in followed:
                    followed.add((number, id(continuum)))
                    self._admit(explorer, paths.other_end(continuum.points[0], each))
            yield new

    def _try(self, explorer: DeflatedNewton, start: Vector) -> bool:
        """Whether a start leads to a new equilibrium, either directly or once the known ones are deflated."""
        if self._admit(explorer, explorer.solution_from(start)):
            return True
        known = [continuum.points[0] for continuum in self.continua]
        return bool(known) and self._admit(explorer, explorer.solution_from(start, known))

    def _admit(self, explorer: DeflatedNewton, z: Vector | None) -> bool:
        """File a point with its continuum, or as a new equilibrium if it is certified. True if it is new."""
        if z is None or any(
            distance(z, point) <= SAME for continuum in self.continua for point in continuum.points
        ):
            return False
        if (found := self._certified(z)) is None:
            return False

        def is_joined(continuum: Continuum) -> bool:
            nearest = sorted(continuum.points, key=lambda point: float(np.linalg.norm(point - z)))
            return any(explorer.joined(point, z) for point in nearest[:2])

        relatives = [continuum for continuum in self.continua if is_joined(continuum)]
        if not relatives:
            self.continua.append(Continuum(found, [z]))
            return True
        relatives[0].points += [z, *(point for continuum in relatives[1:] for point in continuum.points)]
        self.continua = [continuum for continuum in self.continua if continuum not in relatives[1:]]
        return False

    def _certified(self, z: Vector) -> Certified | None:
        answer = confirm(self.problem.mcp, self.scaled.answer(z).z)
        found = judged("mcp", self.problem, answer)[0]
        return None if found.certificate.status == "not_found" else found


class _AverseNewton(DeflatedNewton):
    """Tells equilibria apart by their prices, and by what is decided first but for positions."""

    def __init__(self, problem: Problem, paths: RiskSolver) -> None:
        assert problem.uncertainty is not None
        matters = problem.among("price") | problem.uncertainty.first_stage & ~positions(problem)
        super().__init__(paths.risk.mcp, matters[paths.risk.scaled.units.kept])
        self.paths = paths

    def _exact(self, z: Vector) -> Vector | None:
        return self.paths.finished(z)


def _paths(problem: Problem, answer: Vector | None) -> RiskSolver | None:
    """If some player fears risk, the solver for that, in the units of an answer if one is known."""
    if not is_averse(problem):
        return None
    tails = risk_problem(problem, problem.mcp)
    return RiskSolver(tails, tails.neutral_answer(problem.start)[0] if answer is None else answer)


def _is_monotone(matrix: sp.csr_array) -> bool:
    """Whether M + Mᵀ is positive semidefinite, once what cancels to within rounding is dropped."""
    both = symmetric_part(matrix)
    diagonal = both.diagonal()
    if (diagonal[np.diff(both.indptr) > 0] <= 0).any():
        return False
    scale = sp.diags_array(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1)))
    return not negative_pivots(sp.csr_array(scale @ both @ scale), 1e-9).any()
