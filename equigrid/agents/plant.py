"""What a firm can own."""

from collections.abc import Iterable
from typing import Any

from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.checks import Checked
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome


class Plant(Checked):
    """Part of a firm's problem. Listed in a model on its own, it is a competitive firm of the same name."""

    node: Any
    technology: str

    def operate(self, b: Any, world: World, conduct: float) -> Any:
        """Declare variables, constraints and trades on `b`, and return the cost over the horizon."""
        raise NotImplementedError(f"{type(self).__name__} needs a method operate(self, b, world, conduct)")

    def report(self, b: Any, outcome: Outcome, firm: str) -> None:
        """Add to the solution's tables and figures."""

    def companions(self, firm: str, conduct: float) -> Iterable[Agent]:
        """Agents and markets that the plant needs."""
        return ()

    def as_agent(self) -> Agent:
        from equigrid.agents.firm import Firm

        return Firm(self.name, [self])

    def report_output(self, outcome: Outcome, output: Any, firm: str, **attributes: Any) -> None:
        """Tabulate net output in MW, and describe the plant."""
        name = f"{self.name} ({self.kind})" if self.name in outcome.column_names("dispatch") else self.name
        outcome.tabulate("dispatch", name, output)
        outcome.add("output", name, amount=outcome.total(output))
        details = {"kind": self.kind, "firm": firm, "node": self.node, "technology": self.technology}
        outcome.record("plants", name, **details, **attributes)
