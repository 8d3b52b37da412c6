"""Published complementarity problems and games, as plain Pyomo models."""

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements


def solved(model, **options):
    results = pyo.SolverFactory("equigrid").solve(model, **options)
    assert pyo.check_optimal_termination(results), results.solver.message
    return model


def values(variable):
    return [element.value for element in variable.values()]


def choices(game):
    return [player.x.value for player in game.player.values()]


def nonnegative(function, start):
    """x ≥ 0 ⟂ function(x) ≥ 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(start)), initialize=dict(enumerate(start)))
    rows = function(list(m.x.values()))
    m.holds = Complementarity(range(len(start)), rule=lambda m, i: complements(m.x[i] >= 0, rows[i] >= 0))
    return m


def game(cost, count, bounds=(0, None), start=0, limits=lambda x: []):
    """Player i chooses x[i] to minimise cost(i, x), within shared limits."""
    m = pyo.ConcreteModel()
    m.player = pyo.Block(range(count))
    for player in m.player.values():
        player.x = pyo.Var(bounds=bounds, initialize=start)
    x = [player.x for player in m.player.values()]
    for i, player in m.player.items():
        player.cost = pyo.Objective(expr=cost(i, x))
    m.limits = pyo.ConstraintList()
    for limit in limits(x):
        m.limits.add(limit)
    return m


def power_cost(q, c, b, scale=5):
    """The cost whose margin is c + (q/scale)^(1/b)."""
    return c * q + b / (1 + b) * scale ** (-1 / b) * q ** (1 + 1 / b)


def murphy(limits=lambda x: []):
    c, b = (10, 8, 6, 4, 2), (1.2, 1.1, 1, 0.9, 0.8)

    def loss(i, q):
        return power_cost(q[i], c[i], b[i]) - q[i] * (5000 / sum(q)) ** (1 / 1.1)

    return game(loss, 5, start=10, limits=limits)


def walras(endowment, shares, technology, numeraire=0):
    """Cobb-Douglas consumers (rows) and linear activities (columns), started from all ones."""
    endowment, shares, technology = map(np.atleast_2d, (endowment, shares, technology))
    goods, activities = map(range, technology.shape)
    m = pyo.ConcreteModel()
    m.p, m.y = pyo.Var(goods, initialize=1), pyo.Var(activities, initialize=1)
    m.p[numeraire].fix(1)
    income = [sum(float(owned[g]) * m.p[g] for g in goods) for owned in endowment]

    def zero_profit(m, a):
        return complements(m.y[a] >= 0, -sum(float(technology[g, a]) * m.p[g] for g in goods) >= 0)

    def clearing(m, g):
        supply = float(endowment[:, g].sum()) + sum(float(technology[g, a]) * m.y[a] for a in activities)
        demand = sum(
            float(share) * money / m.p[g] for share, money in zip(shares[:, g], income, strict=True) if share
        )
        return complements(m.p[g] >= 0, supply >= demand)

    m.zero_profit = Complementarity(activities, rule=zero_profit)
    m.clearing = Complementarity([g for g in goods if g != numeraire], rule=clearing)
    return m
