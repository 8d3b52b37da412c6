"""Leaders' problems with known answers, as plain Pyomo models."""

import pyomo.environ as pyo
from pyomo.mpec import ComplementarityList, complements


def stackelberg():
    """Price 13 − Q and cost 1, with two Cournot followers: quantities 6, 2, 2."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    m.firm = pyo.Block([1, 2])
    for firm in m.firm.values():
        firm.q = pyo.Var(bounds=(0, None))
    margin = 12 - m.x - m.firm[1].q - m.firm[2].q
    for firm in m.firm.values():
        firm.profit = pyo.Objective(expr=margin * firm.q, sense=pyo.maximize)
    m.profit = pyo.Objective(expr=margin * m.x, sense=pyo.maximize)
    return m


def bard(x=0, y=0):
    """Bard (1988): 17 at (1, 0), with a local minimum of 25 at (5, 2)."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None), initialize=x)
    m.follower = f = pyo.Block()
    f.y = pyo.Var(bounds=(0, None), initialize=y)
    f.cost = pyo.Objective(expr=(f.y - 1) ** 2 - 1.5 * m.x * f.y)
    f.limits = pyo.ConstraintList(rule=[f.y <= 3 * m.x - 3, f.y >= 2 * m.x - 8, m.x + f.y <= 7])
    m.cost = pyo.Objective(expr=(m.x - 5) ** 2 + (2 * f.y + 1) ** 2)
    return m


def conejo(load=200, money=1):
    """Conejo and others' strategic investor builds 50 MW, gets a price of 15, and earns 190,000."""
    m = pyo.ConcreteModel()
    m.x, m.price = pyo.Var(bounds=(0, 250)), pyo.Var()
    m.output, m.rent = pyo.Var(range(3), bounds=(0, None)), pyo.Var(range(3), bounds=(0, None))
    m.market = ComplementarityList()
    for i, (cost, capacity) in enumerate([(10, m.x), (12, 150), (15, 100)]):
        m.market.add(complements(m.output[i] >= 0, money * cost + m.rent[i] >= m.price))
        m.market.add(complements(m.rent[i] >= 0, m.output[i] <= capacity))
    m.market.add(complements(sum(m.output.values()) == load, m.price))
    profit = 8760 * (m.price - money * 10) * m.output[0] - money * 40_000 * m.x
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m


def mpec(bounds, objective, pairs, constraints=lambda x: [], start=0):
    """Minimise objective(x), where each of pairs(x) is two expressions, 0 ≤ a ⟂ b ≥ 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(bounds)), bounds=lambda _, i: bounds[i], initialize=start)
    m.cost = pyo.Objective(expr=objective(m.x))
    m.pairs, m.constraints = ComplementarityList(), pyo.ConstraintList()
    for a, b in pairs(m.x):
        m.pairs.add(complements(a >= 0, b >= 0))
    for constraint in constraints(m.x):
        m.constraints.add(constraint)
    return m
