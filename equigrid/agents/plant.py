"""What a firm can own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from equigrid.errors import InputError, Mistake
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.variables import bounds
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.schedules.variable import HourlyVar
from equigrid.framework.statements.fields import Checked

_OPTIONAL = {"node": None, "technology": ""}
_OF_AGENTS = {
    "declare": "Override operate(self, b, world, conduct): call super().operate(...), add to `b`, and return "
    "the cost. Or subclass Agent.",
    "sector": "A plant's surplus is its firm's: set `sector` on a subclass of Firm.",
}


@dataclass(frozen=True, eq=False)
class Envelope:
    """A plant's `output` and `capacity` by period, and each limit on its output from below and above, in MW.

    A store could also deliver `energy` MWh at the grid, and take in `space`.
    """

    output: Any
    capacity: Any
    least: Sequence[Any]
    most: Sequence[Any]
    energy: Any = None
    space: Any = None


class Plant(Checked):
    """Part of a firm's problem. Subclass it as a frozen dataclass with a `name`, and write `operate`.

    Listed in a model on its own, it is a competitive firm of the same name. Designs see the variable
    `b.output`, in MW, within its bounds, and the field `capacity` with any `b.new_capacity` added.
    """

    node: Any
    technology: str

    def __getattr__(self, name: str) -> Any:
        """These two may be left out. As class attributes, they would become a dataclass's defaults."""
        return _OPTIONAL[name] if name in _OPTIONAL else object.__getattribute__(self, name)

    def operate(self, b: Any, world: World, conduct: float) -> Any:
        """Declare variables, constraints and trades on `b`, and return the cost over the horizon.

        Pass `conduct` on to each trade in energy, so that a strategic owner marks it up with its others.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method operate(self, b, world, conduct)")

    def report(self, b: Any, outcome: Outcome, firm: str) -> None:
        """Add to the solution's tables and figures. By default, `b.output` is reported as its dispatch."""
        if hasattr(b, "output"):
            self.report_output(outcome, outcome.value(b.output), firm)

    def companions(self, firm: str, conduct: float) -> Iterable[Agent]:
        """Agents and markets that the plant needs."""
        return ()

    def joins(self, firm: str) -> Agent:
        """A part that adds this plant to a firm that is already in the model, such as one of a case."""
        from equigrid.agents.firm import Acquisition

        return Acquisition(self, firm)

    def envelope(self, b: Any, world: World) -> Envelope:
        """What designs see of the plant, once it has been declared on `b`."""
        if not isinstance(output := getattr(b, "output", None), HourlyVar):
            fix = "Call its net output in MW `b.output`, a variable by period, or leave it out of the design."
            raise InputError.at(self.label, "a design asks for its output, and it has none", fix)
        schedule = world.by_period(output)
        least, most = map(world.by_period, bounds(schedule))
        capacity = world.by_period(self.capacity) if hasattr(self, "capacity") else most
        if not hasattr(b, "new_capacity"):
            return Envelope(schedule, capacity, [least], [most])
        capacity = capacity + world.by_period(b.new_capacity)
        return Envelope(schedule, capacity, [least], [most, capacity])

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
