"""The proof of an answer. No solver's own status is trusted."""

from dataclasses import dataclass

import numpy as np

from equigrid.framework.deriving.problem import Problem
from equigrid.framework.display import Displayed
from equigrid.framework.proof.convexity import nonconvex_players
from equigrid.framework.proof.ledger import Ledger
from equigrid.framework.proof.ties import REGRET, regret
from equigrid.solvers.mcp import TOLERANCE, Vector


@dataclass(frozen=True)
class Certificate(Displayed):
    """What was checked at a point.

    `residual` is the largest violation of a condition, relative to 1 + its largest term. `imbalance` is the
    sum of all payments, relative to 1 + their turnover. `nonconvex` names the agents whose problems are not
    convex there, so that their conditions may hold at something less than a best response. `regret` is
    the share of its stake that an agent who breaks ties could gain from the others' indifference.
    """

    residual: float
    imbalance: float
    nonconvex: tuple[str, ...] = ()
    regret: float = 0.0

    @property
    def status(self) -> str:
        """`solved`; `stationary` if some agent is not convex; `not_found` if the point is no answer."""
        if not (self.residual <= TOLERANCE and self.imbalance <= TOLERANCE and self.regret <= REGRET):
            return "not_found"
        return "stationary" if self.nonconvex else "solved"

    def __str__(self) -> str:
        convexity = f"not convex: {', '.join(self.nonconvex)}" if self.nonconvex else "every agent is convex"
        checks = f"residual {self.residual:.1e}, payments off by {self.imbalance:.1e}"
        return f"{self.status}: {checks}" + (f", {convexity}" if self.status != "not_found" else "")


def certify(problem: Problem, z: Vector) -> Certificate:
    """Re-evaluate every condition at z, add up the payments, and test each player's convexity."""
    residual = float(problem.violation(z).max(initial=0.0))
    if not np.isfinite(residual):
        return Certificate(np.inf, np.inf)
    imbalance = Ledger(problem, z).imbalance
    if residual > TOLERANCE:
        return Certificate(residual, imbalance)
    return Certificate(residual, imbalance, tuple(nonconvex_players(problem, z)), regret(problem, z))
