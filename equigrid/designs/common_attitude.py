"""One attitude to risk for a whole market, as a planner has."""

from dataclasses import dataclass, field
from typing import Any

from equigrid.agents.investor import Investor
from equigrid.agents.risk import Aversion, Tail
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.carbon import carbon_revenue, raises_revenue


@dataclass(frozen=True)
class CommonAttitude(Design):
    """Everyone who has no aversion to risk of their own gets this one, the system operator included.

    The design itself takes the government's carbon revenue, and fears that risk in the same way. With
    `CompleteTrading`, it makes a competitive equilibrium the plan that is best by that measure of
    risk, provided that the government bears no other, such as that of subsidies.

    Args:
        aversion: The weight, from 0 to 1, on the worst payoffs rather than on their mean.
        tail: The share of the probability that those worst payoffs make up.
    """

    aversion: Aversion
    tail: Tail = 0.1
    name: str = field(default="government", init=False, repr=False)

    sector = "government"

    def declare(self, b: Any, world: World) -> None:
        parties = [
            k for k, agent in world.agents.items() if not isinstance(agent, Market | Design | Investor)
        ]
        for label in parties:
            world[label]  # it declares itself now, and with that any attitude of its own
        averse = world.attitudes
        for label in (label for label in parties if label not in averse):
            with world.acting_for(label):
                world.risk_averse(self.aversion, self.tail)
        if raises_revenue(world):
            world.risk_averse(self.aversion, self.tail)

    def close(self, world: World) -> None:
        if raises_revenue(world):
            world.receive(carbon_revenue(world))

    def report(self, b: Any, outcome: Outcome) -> None:
        if not outcome.world.horizon.probability:
            outcome.note("The common aversion to risk has no effect, as the periods have no states.")
