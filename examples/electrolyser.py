"""A new kind of agent: an electrolyser, which puts a floor under the price when the wind blows."""

from dataclasses import dataclass

import pyomo.environ as pyo

import equigrid as eg


@dataclass(frozen=True)
class Electrolyser(eg.Agent):
    """Turns up to `capacity` MW into hydrogen that is worth `value` per MWh of electricity."""

    name: str
    node: str
    capacity: float
    value: float

    def declare(self, b, world):
        b.use = pyo.Var(world.periods, bounds=(0, self.capacity))
        world.energy.buy(b.use, at=self.node)
        b.payoff = pyo.Objective(expr=self.value * world.total(b.use), sense=pyo.maximize)


model = eg.Equilibrium(
    [
        eg.EnergyMarket("coast"),
        eg.Generator("wind", "coast", capacity=1000, availability=[0.1, 0.7, 1.0]),
        eg.Generator("gas", "coast", capacity=500, marginal_cost=60),
        eg.Consumer("town", "coast", intercept=120, slope=0.2),
        Electrolyser("hydrogen", "coast", capacity=450, value=35),
    ],
    periods=["calm", "breeze", "gale"],
)
solution = model.solve()
print(solution.prices, solution.consumption, sep="\n\n")
