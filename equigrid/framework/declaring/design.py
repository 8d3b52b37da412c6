"""A part of a model that changes what other agents may do."""

from typing import TYPE_CHECKING, Any

from equigrid.framework.declaring.agent import Agent

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World


class Design(Agent):
    """A rule of the market. Subclass it as a frozen dataclass with a `name`, and list it among the parts.

    It is an agent, and so may trade and choose for itself. Its `companions` are the markets that it needs.
    """

    def amend(self, agent: Agent) -> Agent:
        """What stands in the model for each agent and market: itself, or a copy with other fields.

        A copy may be amended again, and should then stay as it is.
        """
        return agent

    def declare(self, b: Any, world: "World") -> None:
        """State its own problem on `b`, if it has one, and add to others' through `world.acting_for`."""

    def close(self, world: "World") -> None:
        """Add what depends on everyone's trades. This comes before the markets give out their mark-ups."""
