"""A market for inertia: each MW that gas plants make provides 4 MW·s, and consumers pay for a minimum."""

from dataclasses import dataclass

import equigrid as eg


@dataclass(frozen=True)
class Inertia(eg.Design):
    name: str
    requirement: float

    def declare(self, b, world):
        world.inertia.buy(self.requirement)
        for plant in world.plants("technology:gas"):
            with world.acting_for(plant):
                world.inertia.sell(4 * plant.output)


parts = [eg.Market("inertia", floor=0), Inertia("rule", requirement=1200)]
