"""The followers' equilibrium at a leader's optimum, and its certification."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from equigrid.arrays import Vector
from equigrid.errors import NoEquilibrium
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.proof.certificate import certify
from equigrid.framework.results.solution import Solution
from equigrid.framework.routes.choice import Certified
from equigrid.solvers.bilevel.mpec import MPEC
from equigrid.solvers.mcp.polish import polish
from equigrid.solvers.mcp.problem import Answer

SAME = 1e-6
"""How far polishing may move an unknown, relative to its size, without passing to another equilibrium."""


@dataclass(frozen=True, eq=False, repr=False)
class LeaderSolution(Solution):
    """The followers' certified equilibrium, with the parameters `chosen` and the leader's `objective`.

    `optimality` is `global` if no other choice is better, and `local` if no small move gains to first order.
    Where the followers have several equilibria, this is the one that the leader prefers.
    """

    chosen: dict[str, float] = field(default_factory=dict)
    objective: float = 0.0
    optimality: str = "local"

    def summary(self) -> dict[str, Any]:
        leader = {"chosen": dict(self.chosen), "objective": self.objective, "optimality": self.optimality}
        return super().summary() | {"leader": leader | {"ties": "the leader's way"}}

    def __repr__(self) -> str:
        chosen = "".join(f", {key} = {value:,.6g}" for key, value in self.chosen.items())
        optimum = f"{self.optimality} optimum of {self.objective:,.10g}{chosen}"
        return f"<Leader's {optimum}; followers {self.certificate}>"


def certified(followers: Problem, z: Vector, method: str) -> Certified:
    """z, with its bounds met exactly if that keeps to the equilibrium that the leader prefers."""
    for answer in _candidates(followers, np.clip(z, *followers.limits)):
        if (certificate := certify(followers, answer.z)).status != "not_found":
            return Certified(method, answer, certificate)
    worst = followers.label(int(followers.violation(z).argmax()))
    cause = f"The followers' conditions do not hold at the leader's best point: {worst} is furthest off"
    raise NoEquilibrium("not_found", f"{cause}. Try another method, or units that bring the numbers closer.")


def require_same(mpec: MPEC, optimum: Vector, answer: Vector) -> None:
    """Refuse a certified answer that has lost the leader's value, or broken one of its constraints."""
    best, values = mpec.rows.values(optimum), mpec.rows.values(answer)
    size = 1 + np.abs(best) + np.nan_to_num(abs(mpec.rows.jacobian(optimum)) @ np.abs(optimum), posinf=0)
    misses = np.where(mpec.equal, np.abs(values), -values)
    misses[0] = values[0] - best[0]
    if not (misses <= SAME * size).all():
        cause = "The certified equilibrium at the leader's best point is not the one that it counted on"
        raise NoEquilibrium("not_found", f"{cause}. Try another method, or narrow its choices.")


def _candidates(followers: Problem, z: Vector) -> Iterator[Answer]:
    polished = polish(followers.mcp, z)
    if (np.abs(polished.z - z) <= SAME * (1 + np.abs(z))).all():
        yield polished
    yield Answer(z, followers.mcp.residual(z), polished.undetermined)
    yield polished
