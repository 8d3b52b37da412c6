"""Tradable green certificates: each MWh of wind earns one, and each MWh consumed needs a share of one."""

from dataclasses import dataclass

import pyomo.environ as pyo

import equigrid as eg


@dataclass(frozen=True)
class WindFarm(eg.Agent):
    """Its marginal cost rises from 0 by `cost_slope` per MW, as the best sites go first."""

    name: str
    cost_slope: float

    def declare(self, b, world):
        b.output = pyo.Var(world.periods, bounds=(0, None))
        world.energy.sell(b.output)
        world.certificates.sell(world.total(b.output))
        b.cost = pyo.Objective(expr=world.total(self.cost_slope / 2 * b.output**2))


@dataclass(frozen=True)
class ObligedConsumer(eg.Agent):
    """Values power at intercept − slope·MW, and must hand in certificates for a `share` of it."""

    name: str
    intercept: float
    slope: float
    share: float

    def declare(self, b, world):
        b.use = pyo.Var(world.periods, bounds=(0, None))
        world.energy.buy(b.use)
        world.certificates.buy(self.share * world.total(b.use))
        benefit = world.total(lambda t: (self.intercept - self.slope / 2 * b.use[t]) * b.use[t])
        b.benefit = pyo.Objective(expr=benefit, sense=pyo.maximize)


model = eg.Equilibrium(
    [
        eg.EnergyMarket(),
        eg.Market("certificates", hourly=False, floor=0),
        eg.Generator("coal", capacity=2000, marginal_cost=30, emission_rate=0.9),
        WindFarm("wind", cost_slope=0.2),
        ObligedConsumer("homes", intercept=138, slope=0.1, share=0.25),
    ]
)
solution = model.solve()
print("Certificate price:", solution.price("certificates"))
print(solution.dispatch, solution.welfare, sep="\n\n")
