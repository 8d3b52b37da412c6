"""A new market: capacity payments make up the money that a capped energy price leaves missing."""

from dataclasses import dataclass

import pyomo.environ as pyo

import equigrid as eg


@dataclass(frozen=True)
class Builder(eg.Agent):
    """Builds plant at `yearly_cost` per MW, and sells both its energy and its capacity."""

    name: str
    yearly_cost: float
    running_cost: float

    def declare(self, b, world):
        b.built = pyo.Var(bounds=(0, None))
        b.output = pyo.Var(world.periods, bounds=(0, None))
        b.limit = pyo.Constraint(world.periods, expr=b.output <= b.built)
        world.energy.sell(b.output)
        world.capacity.sell(b.built)
        running = self.running_cost * world.total(b.output)
        b.cost = pyo.Objective(expr=self.yearly_cost * world.years * b.built + running)


@dataclass(frozen=True)
class Retailer(eg.Agent):
    """Must hold `obligation` MW of capacity on behalf of its customers."""

    name: str
    obligation: float

    def declare(self, b, world):
        world.capacity.buy(self.obligation)


model = eg.Equilibrium(
    [
        eg.EnergyMarket(ceiling=300),
        eg.Market("capacity", hourly=False, floor=0),
        Builder("baseload", yearly_cost=200_000, running_cost=20),
        Builder("peaker", yearly_cost=60_000, running_cost=80),
        eg.Consumer("customers", load=[1000, 800, 500]),
        Retailer("retailer", obligation=1100),
    ],
    eg.Periods(["peak", "day", "night"], weight=[100, 3000, 5660]),
)
solution = model.solve()
print(solution.prices)
print("Capacity price, per MW and year:", solution.price("capacity"))
print("Built, MW:", solution["baseload"]["built"], solution["peaker"]["built"])
