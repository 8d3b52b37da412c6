"""A carbon price at some nodes only."""

from dataclasses import dataclass, field
from typing import Any

from equigrid.errors import InputError
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World
from equigrid.framework.statements.fields import Amount


@dataclass(frozen=True)
class RegionalCarbon(Design):
    """The model's carbon tax and cap apply at some nodes only. `emissions` still counts every node.

    Args:
        nodes: Names or patterns of the nodes at which emissions are charged.
        border_rate: Tonnes charged for each MWh that flows into these nodes from the others. They count
            against the cap.
    """

    nodes: Any = "*"
    border_rate: Amount = 0.0
    name: str = field(default="regional carbon", init=False, repr=False)

    def declare(self, b: Any, world: World) -> None:
        raise InputError.at(self.label, "it cannot be solved yet", "Leave it out.")
