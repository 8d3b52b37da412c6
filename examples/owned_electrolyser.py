"""An electrolyser that the firm fjord owns. It makes hydrogen worth `value` per MWh of electricity."""

from dataclasses import dataclass

import pyomo.environ as pyo

import equigrid as eg


@dataclass(frozen=True)
class Electrolyser(eg.Plant):
    name: str
    node: str
    size: float
    value: float

    def operate(self, b, world, conduct):
        b.output = pyo.Var(world.periods, bounds=(-self.size, 0))
        world.energy.sell(b.output, at=self.node, conduct=conduct)
        return world.total(b.output, times=self.value)


parts = [Electrolyser("hydrogen", "north", size=150, value=20).joins("fjord")]
