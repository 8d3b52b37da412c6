"""What one of several leaders takes as given: the variables of the other agents who lead."""

from dataclasses import dataclass, field, replace

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.framework.deriving.problem import Problem, Spans
from equigrid.framework.deriving.reading import Role


@dataclass(frozen=True, eq=False)
class Rivals:
    """The `labels` of the other leading agents, whose variables stay as in the point z of this `layout`.

    The leader's own variables may move from that point by at most `reach`.
    """

    labels: frozenset[str] = frozenset()
    z: Vector = field(default_factory=lambda: np.zeros(0))
    layout: Spans = field(default_factory=dict)
    reach: float = np.inf

    def held(self, problem: Problem, leader: str | None) -> Problem:
        """The problem with the rivals' variables fixed. Their own constraints then have no multipliers."""
        if not self.layout:
            return problem
        point, held = problem.carried(self.z, self.layout), decisions(problem, self.labels)
        for entry in problem.entries_of(Role.CONSTRAINT):
            if entry.owner in self.labels and not entry.common:
                multipliers = problem.game.partner[entry.span]
                point[multipliers], held[multipliers] = 0.0, True
        reach = np.where(decisions(problem, frozenset([leader or ""])), self.reach, np.inf)
        near = np.clip(point, *problem.limits)
        lower, upper, least, most = (
            np.where(held, point, np.clip(bound, near - reach, near + reach))
            for bound in (problem.mcp.lower, problem.mcp.upper, *problem.limits)
        )
        return replace(problem, mcp=replace(problem.mcp, lower=lower, upper=upper), limits=(least, most))


def decisions(problem: Problem, labels: frozenset[str]) -> Mask:
    """Marks the variables that these agents choose."""
    return np.isin(problem.game.decider, [at for at, label in enumerate(problem.players) if label in labels])
