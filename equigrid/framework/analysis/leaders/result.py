"""An equilibrium that a leader chose."""

from dataclasses import dataclass, field
from typing import Any

from equigrid.framework.results.solution import Solution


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
