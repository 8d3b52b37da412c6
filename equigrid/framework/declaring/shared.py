"""A constraint that binds several agents together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World


@dataclass(frozen=True)
class SharedConstraint(Agent):
    """A limit on the choices of several agents, which each of them respects given the others' choices.

    Args:
        name: The name under which a solution holds its multipliers.
        rule: `rule(world)` gives the Pyomo relation, in any unit; if `hourly`, it is `rule(world, t)`.
        hourly: Whether there is a relation for each period.
        common: If True, all agents see one multiplier, in money per unit of the relation, as if the limit had
            a price: the variational equilibrium. If False, each has its own, and there is usually a
            continuum of equilibria.
    """

    name: str
    rule: Callable[..., Any]
    hourly: bool = False
    common: bool = True

    def declare(self, b: Any, world: World) -> None:
        if self.hourly:
            b.limit = pyo.Constraint(world.periods, rule=lambda _, t: self.rule(world, t))
        else:
            b.limit = pyo.Constraint(expr=self.rule(world))
        world.share(b.limit, common=self.common)
