"""A Cournot market on two nodes, as Equigrid's model and as an economist would write it by hand."""

import networkx as nx
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import equigrid as eg

WEIGHT = {"night": 3000, "day": 5760}
PLANTS = {  # firm, node, capacity, cost
    "dam": ("fjord", "north", 150, 5),
    "coal": ("fjord", "north", 400, 20),
    "ccgt": ("ember", "south", 600, 45),
}
INTERCEPT = {"north": {"night": 90, "day": 110}, "south": {"night": 100, "day": 190}}
SLOPE = {"north": 0.2, "south": 0.15}
HOME = {"fjord": "north", "ember": "south"}
LINE = 100


def market():
    grid = nx.DiGraph()
    grid.add_edge("north", "south", capacity=LINE)
    firms = [
        eg.Firm(
            firm,
            [eg.Generator(name, *data) for name, (owner, *data) in PLANTS.items() if owner == firm],
            "cournot",
        )
        for firm in HOME
    ]
    towns = [
        eg.Consumer(f"town {node}", node, intercept=list(INTERCEPT[node].values()), slope=SLOPE[node])
        for node in SLOPE
    ]
    periods = eg.Periods(list(WEIGHT), weight=list(WEIGHT.values()))
    return eg.Equilibrium([eg.EnergyMarket(grid), *firms, *towns], periods)


def _quantities():
    m = pyo.ConcreteModel()
    m.g = pyo.Var(list(WEIGHT), list(PLANTS), bounds=lambda _, t, plant: (0, PLANTS[plant][2]))
    m.d = pyo.Var(list(SLOPE), list(WEIGHT), bounds=(0, None))
    m.f = pyo.Var(list(WEIGHT), bounds=(-LINE, LINE))
    return m


def _sales(m, firm, t):
    return sum(m.g[t, plant] for plant in PLANTS if PLANTS[plant][0] == firm)


def _supply(m, node, t):
    return sum(_sales(m, firm, t) for firm in HOME if HOME[firm] == node) + (
        m.f[t] if node == "south" else -m.f[t]
    )


def qp(half=0.5):
    """Welfare less the extended cost, half × slope × sales²."""
    m = _quantities()
    m.balance = pyo.Constraint(list(SLOPE), list(WEIGHT), rule=lambda m, n, t: _supply(m, n, t) == m.d[n, t])

    def hourly(t):
        benefit = sum(INTERCEPT[n][t] * m.d[n, t] - SLOPE[n] / 2 * m.d[n, t] ** 2 for n in SLOPE)
        cost = sum(PLANTS[plant][3] * m.g[t, plant] for plant in PLANTS)
        return benefit - cost - sum(half * SLOPE[HOME[firm]] * _sales(m, firm, t) ** 2 for firm in HOME)

    m.welfare = pyo.Objective(expr=sum(WEIGHT[t] * hourly(t) for t in WEIGHT), sense=pyo.maximize)
    return m


def kkt(markup=1.0, clearing=1):
    """The conditions. `clearing` is −1 to write that one the other way round, and 0 to name no variable."""
    m = _quantities()
    m.p = pyo.Var(list(SLOPE), list(WEIGHT))

    def zero_profit(m, t, plant):
        firm, node, capacity, cost = PLANTS[plant]
        margin = cost + markup * SLOPE[node] * _sales(m, firm, t) - m.p[node, t]
        return complements(pyo.inequality(0, m.g[t, plant], capacity), margin)

    def demand(m, n, t):
        return complements(m.d[n, t] >= 0, m.p[n, t] >= INTERCEPT[n][t] - SLOPE[n] * m.d[n, t])

    def arbitrage(m, t):
        return complements(pyo.inequality(-LINE, m.f[t], LINE), m.p["north", t] - m.p["south", t])

    def clears(m, n, t):
        equation = (clearing or 1) * (_supply(m, n, t) - m.d[n, t]) == 0
        return complements(equation, m.p[n, t]) if clearing else equation

    m.zero_profit = Complementarity(list(WEIGHT), list(PLANTS), rule=zero_profit)
    m.demand = Complementarity(list(SLOPE), list(WEIGHT), rule=demand)
    m.arbitrage = Complementarity(list(WEIGHT), rule=arbitrage)
    m.clears = (Complementarity if clearing else pyo.Constraint)(list(SLOPE), list(WEIGHT), rule=clears)
    return m
