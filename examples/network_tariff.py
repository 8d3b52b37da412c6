"""A network tariff: buyers pay one levy on each MWh, which just recovers a yearly cost."""

from dataclasses import dataclass

import pyomo.environ as pyo

import equigrid as eg


@dataclass(frozen=True)
class Tariff(eg.Design):
    name: str
    yearly_cost: float

    def declare(self, b, world):
        b.levy, revenue = pyo.Var(), 0
        for buyer in world.energy.buyers():
            revenue += (bill := b.levy * world.total(buyer.demand))
            with world.acting_for(buyer):
                world.receive(-bill, payer="network")
        b.break_even = pyo.Constraint(expr=revenue == self.yearly_cost * world.years)


parts = [Tariff("tariff", yearly_cost=60e6)]
