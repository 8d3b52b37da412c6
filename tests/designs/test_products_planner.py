"""Competitive reserves and capacity on a meshed grid, against a planner's linear programme."""

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid as eg

NODES, PERIODS, LOST, LACKING = range(3), range(4), 400, 90
LINES = (0, 1), (1, 2), (2, 0)
RESERVES = {"fast": ("up", 0.5), "slow": ("up", 2), "down": ("down", 1)}


def draw(seed):
    """Plant k stands at node k mod 3. The last is a battery, and it and the first two can be built."""
    draws = np.random.default_rng(seed).uniform
    return {
        "weight": draws(100, 1500, 4),
        "load": draws(20, 90, (3, 4)),
        "capacity": draws(20, 60, 6),
        "cost": draws(5, 90, 5),
        "available": draws(0.5, 1, (5, 4)),
        "building": {k: draws(5e4, 2e5) for k in (0, 1, 5)},
        "need": {name: draws(10, 50, 4) for name in RESERVES if name != "slow" or seed % 2},
        "share": np.minimum(draws(0.1, 2, 6), 1),
        "holding": np.maximum(draws(-5, 5, 6), 0),
        "derated": draws(0.5, 1, 6),
        "adequate": draws(200, 350),
    }


def market(d):
    grid = nx.Graph([(f"n{a}", f"n{b}", {"capacity": 15, "reactance": 1}) for a, b in LINES])
    parts = [eg.EnergyMarket(grid), eg.CapacityMarket("cm", d["adequate"])]
    for k in range(5):
        terms = {"availability": d["available"][k], "investment_cost": d["building"].get(k)}
        parts += [eg.Generator(f"p{k}", f"n{k % 3}", d["capacity"][k], d["cost"][k], min_output=0.1, **terms)]
    size, losses = d["capacity"][5], {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    growth = {"investment_cost": d["building"][5], "volume_per_new_mw": 1}
    parts += [eg.Storage("p5", "n2", size, size, charge_capacity=size, **losses, **growth)]
    for n in NODES:
        parts += [
            eg.Consumer(f"c{n}", f"n{n}", load=d["load"][n]),
            eg.Generator(f"x{n}", f"n{n}", np.inf, LOST),
        ]
    for name, need in d["need"].items():
        direction, hours = RESERVES[name]
        parts += [eg.Reserve(name, need, direction=direction, hours=hours, shortage_price=LACKING)]
        parts += [eg.Offer(name, f"p{k}", d["share"][k], d["holding"][k]) for k in range(6)]
    parts += [eg.Offer("cm", f"p{k}", d["derated"][k]) for k in range(6)]
    return eg.Equilibrium(parts, eg.Periods(4, weight=d["weight"], duration=d["weight"] / 1000))


def least_cost(d):
    m, names = pyo.ConcreteModel(), list(d["need"])
    m.new, m.g = pyo.Var(range(6), bounds=(0, None)), pyo.Var(range(6), PERIODS, bounds=(0, None))
    m.charge, m.level, m.spill = (pyo.Var(PERIODS, bounds=(0, None)) for _ in range(3))
    m.lost, m.angle = pyo.Var(NODES, PERIODS, bounds=(0, None)), pyo.Var(NODES, PERIODS)
    m.r, m.short = (
        pyo.Var(names, range(6), PERIODS, bounds=(0, None)),
        pyo.Var(names, PERIODS, bounds=(0, None)),
    )
    m.rules = pyo.ConstraintList()
    add, size = m.rules.add, [d["capacity"][k] + m.new[k] * int(k in d["building"]) for k in range(6)]
    add(sum(d["derated"][k] * size[k] for k in range(6)) >= d["adequate"])
    cost = sum(price * m.new[k] for k, price in d["building"].items()) * d["weight"].sum() / 8760
    for t in PERIODS:

        def held(k, way, energy=False, t=t):
            return sum(
                m.r[n, k, t] * (RESERVES[n][1] if energy else 1) for n in names if RESERVES[n][0] == way
            )

        for k in range(5):
            add(m.g[k, t] + held(k, "up") <= d["available"][k, t] * size[k])
            add(m.g[k, t] - held(k, "down") >= 0.1 * d["available"][k, t] * size[k])
        net, gain = m.g[5, t] - m.charge[t], 0.9 * m.charge[t] - m.g[5, t] / 0.8 - m.spill[t]
        for used in (m.g[5, t], m.charge[t], net + held(5, "up"), held(5, "down") - net):
            add(used <= size[5])
        add(m.level[t] == m.level[(t - 1) % 4] + d["weight"][t] / 1000 * gain)
        add(held(5, "up", True) <= 0.8 * m.level[t])
        add(m.level[t] + 0.9 * held(5, "down", True) <= size[5])
        for a, b in LINES:
            add((-15, m.angle[a, t] - m.angle[b, t], 15))
        for n in NODES:
            made = m.g[n, t] + m.g[n + 3, t] - m.charge[t] * int(n == 2) + m.lost[n, t]
            add(made - d["load"][n, t] == sum(m.angle[n, t] - m.angle[other, t] for other in NODES))
        hourly = sum(d["cost"][k] * m.g[k, t] for k in range(5)) + LOST * sum(m.lost[:, t])
        for name in names:
            add(sum(m.r[name, :, t]) + m.short[name, t] >= d["need"][name][t])
            for k in range(6):
                add(m.r[name, k, t] <= d["share"][k] * size[k])
            hourly += LACKING * m.short[name, t] + sum(d["holding"][k] * m.r[name, k, t] for k in range(6))
        cost += d["weight"][t] * hourly
    m.cost = pyo.Objective(expr=cost)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))
    return pyo.value(m.cost)


@pytest.mark.parametrize("seed", range(4))
def test_welfare_is_the_planners(seed):
    data = draw(seed)
    solution = market(data).solve(method="qp" if seed > 2 else "mcp")
    assert solution.status == "solved"
    assert -solution.welfare["total"] == pytest.approx(least_cost(data), rel=1e-7)
