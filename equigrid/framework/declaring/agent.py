"""The base of every agent and market."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar

from equigrid.framework.statements.fields import Checked
from equigrid.framework.statements.vocabulary import Vocabulary

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World
    from equigrid.framework.results.outcome import Outcome


class Agent(Checked):
    """A participant. Subclass it as a frozen dataclass with a `name`, and write `declare`.

    Its surplus counts towards the welfare of its `sector`. Without one, it is among the `consumers` if it
    pays more than it receives, and among the `producers` if not.
    """

    sector: ClassVar[str | None] = None
    vocabulary: ClassVar[Vocabulary | None] = None

    def declare(self, b: Any, world: "World") -> None:
        """State the agent's problem on the Pyomo block `b`: variables, constraints and one objective.

        The agent chooses the variables that it declares, and takes all others as given. What it pays and
        receives in markets is added to its objective for it: leave that out.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method declare(self, b, world)")

    def report(self, b: Any, outcome: "Outcome") -> None:
        """Add to the solution's tables and figures. Variables and shadow prices are there without asking."""

    def companions(self) -> Iterable["Agent"]:
        """Agents and markets that come with this one, unless the model has its own of the same label."""
        return ()

    def holdings(self, world: "World") -> Iterable[Any]:
        """What `world.plants` shows of the things that it runs."""
        return ()

    def supplied(self, b: Any, world: "World", market: str) -> tuple[Any, Any] | None:
        """The place and the quantity, if another agent buys for it in this market."""
        return None

    @property
    def account(self) -> str:
        """The name under which its profit is reported."""
        return self.name
