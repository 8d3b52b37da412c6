"""A network tariff: buyers pay one levy on each MWh, which just recovers a cost over the horizon."""

from dataclasses import dataclass

import pyomo.environ as pyo

import equigrid as eg


@dataclass(frozen=True)
class Tariff(eg.Design):
    name: str
    cost: float

    def declare(self, b, world):
        b.levy, buyers = pyo.Var(), world.energy.buyers()
        for buyer in buyers:
            with world.acting_for(buyer):
                world.receive(-b.levy * world.total(buyer.demand), payer="network")
        b.break_even = pyo.Constraint(expr=b.levy * sum(world.total(x.demand) for x in buyers) == self.cost)
        world.propose(lambda starts: [starts.solve((b.levy, 0))])


parts = [Tariff("tariff", cost=60e6)]
