"""A user's agents over a year, stated by rules and by schedules: python benchmarks/declaring.py"""

import gc
import time
from dataclasses import dataclass
from statistics import median

import numpy as np
import pyomo.environ as pyo

import equigrid as eg

HOURS, BATTERIES = 8760, 20


@dataclass(frozen=True)
class Battery(eg.Agent):
    name: str
    by_rules: bool

    def declare(self, b, world):
        b.sales = pyo.Var(world.periods, bounds=(-50, 50))
        b.level = pyo.Var(world.periods, bounds=(0, 200))
        world.energy.sell(b.sales)
        if self.by_rules:

            @b.Constraint(world.periods)
            def balance(b, t):
                return b.level[t] - (b.level[t - 1] if t else 0) + b.sales[t] == 0

            b.wear = pyo.Objective(expr=world.total(lambda t: 0.25 * b.sales[t] ** 2))
        else:
            b.balance = pyo.Constraint(world.periods, expr=b.level - b.level.previous(0) + b.sales == 0)
            b.wear = pyo.Objective(expr=world.total(0.25 * b.sales**2))


def build(by_rules):
    batteries = [Battery(f"battery {k}", by_rules) for k in range(BATTERIES)]
    model = eg.Equilibrium([eg.EnergyMarket(), eg.Consumer("town", intercept=90, slope=1), *batteries], HOURS)
    gc.collect()
    began = time.perf_counter()
    problem = model.compile()
    return time.perf_counter() - began, problem.mcp.function(np.sin(np.arange(problem.size)))


if __name__ == "__main__":
    conditions = []
    for way, by_rules in (("rules", True), ("schedules", False)):
        seconds, found = zip(*(build(by_rules) for _ in range(3)), strict=True)
        conditions.append(found[0])
        print(f"{len(found[0]):,} conditions by {way}: {median(seconds):.2f} s")
    np.testing.assert_allclose(*conditions, atol=1e-12)
