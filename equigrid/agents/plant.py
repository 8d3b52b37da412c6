"""What a firm can own."""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from equigrid.errors import Mistake
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.fields import Checked

_OF_AGENTS = {
    "declare": "Override operate(self, b, world, conduct): call super().operate(...), add to `b`, and return "
    "the cost. Or subclass Agent.",
    "sector": "A plant's surplus is its firm's: set `sector` on a subclass of Firm.",
}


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

    def report_output(self, outcome: Outcome, output: Any, firm: str, **attributes: Any) -> Any:
        """Tabulate net output in MW, and describe the plant. Gives its name in the results."""
        name = outcome.free_name("dispatch", self.name, self.kind)
        outcome.tabulate("dispatch", name, output)
        outcome.add("output", name, amount=outcome.total(output))
        details = {"kind": self.kind, "firm": firm, "node": self.node, "technology": self.technology}
        outcome.record("plants", name, **details, **attributes)
        return name


def ignored_attributes(plant: Plant) -> Iterator[Mistake]:
    """A fault for each method or attribute that only an agent has, unless the plant's own code reads it."""
    kind: Any = type(plant)
    for name in _unread(kind):
        cause = f"{kind.__name__} has a `{name}`, which a plant never uses"
        yield Mistake(plant.label, cause, _OF_AGENTS[name])


@cache
def _unread(kind: type) -> list[str]:
    methods = (method for base in kind.__mro__ for method in vars(base).values())
    read = {name for method in methods if hasattr(method, "__code__") for name in method.__code__.co_names}
    read |= set(getattr(kind, "__dataclass_fields__", ()))
    return [n for n in _OF_AGENTS if hasattr(kind, n) and n not in read and not issubclass(kind, Agent)]
