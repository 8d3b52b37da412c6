"""Green certificates: each MWh of wind earns one. Buyers need a share of one for each MWh, or pay a fine."""

from dataclasses import dataclass

import equigrid as eg


@dataclass(frozen=True)
class Obligation(eg.Design):
    name: str
    share: float

    def declare(self, b, world):
        for plant in world.plants("technology:wind"):
            with world.acting_for(plant):
                world.certificates.sell(world.total(plant.output))
        for buyer in world.energy.buyers():
            with world.acting_for(buyer):
                world.certificates.buy(self.share * world.total(buyer.demand))


parts = [eg.Market("certificates", hourly=False, floor=0, ceiling=50), Obligation("green", share=0.15)]
