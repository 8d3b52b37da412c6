"""Problems with published answers (MCPLIB, the GAMS library, Facchinei and Kanzow), in plain Pyomo."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import equigrid as eg
from tests.helpers.games import choices, game, murphy, nonnegative, power_cost, solved, values, walras


def kojima_shindo(x):
    a, b, c, d = x
    return [
        3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
        2 * a**2 + a + b**2 + 10 * c + 2 * d - 2,
        3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9,
        a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
    ]


@pytest.mark.parametrize("start", [[0] * 4, [1] * 4, [100] * 4, [1, 0, 1, 0], [0, 1, 1, 0]])
def test_kojima_shindo(start):
    x = values(solved(nonnegative(kojima_shindo, start)).x)
    assert x in (approx([1, 0, 3, 0], abs=1e-6), approx([6**0.5 / 2, 0, 0, 0.5], abs=1e-6))


def test_billups():
    assert values(solved(nonnegative(lambda x: [(x[0] - 1) ** 2 - 1.01], [0])).x) == approx([2.0049876])


def test_mathiesen():
    m = solved(walras([0, 5, 3], [0.9, 0.1, 0], [[1], [-1], [-1]], numeraire=1))
    assert values(m.y) + values(m.p) == approx([3, 6, 1, 5])


def test_transport():
    supply, demand, distance = (350, 600), (325, 300, 275), ((2.5, 1.7, 1.8), (2.5, 1.8, 1.4))
    m = pyo.ConcreteModel()
    m.plants, m.towns = pyo.RangeSet(0, 1), pyo.RangeSet(0, 2)
    m.x, m.w, m.p = pyo.Var(m.plants, m.towns), pyo.Var(m.plants), pyo.Var(m.towns)
    m.profit = Complementarity(
        m.plants, m.towns, rule=lambda m, i, j: (m.w[i] + 0.09 * distance[i][j] >= m.p[j], m.x[i, j] >= 0)
    )
    m.supply = Complementarity(m.plants, rule=lambda m, i: (sum(m.x[i, :]) <= supply[i], m.w[i] >= 0))
    m.demand = Complementarity(m.towns, rule=lambda m, j: (sum(m.x[:, j]) >= demand[j], m.p[j] >= 0))
    assert values(solved(m).p) == approx([0.225, 0.153, 0.126])


def test_murphy_sherali_soyster():
    assert choices(solved(murphy())) == approx([36.932511, 41.818142, 43.706579, 42.659240, 39.178953])


def test_murphy_with_a_shared_limit():
    published = [14.05009, 17.79838, 20.90719, 23.11143, 24.13292]
    assert choices(solved(murphy(lambda q: [sum(q) <= 100]))) == approx(published, abs=1e-4)


@pytest.mark.parametrize(("strategic", "price"), [(0, 16.1549), (1, 16.5638), (2, 17.0666)])
def test_murphy_with_price_takers(strategic, price):
    m = murphy()
    q = [player.x for player in m.player.values()]
    m.price = pyo.Var(initialize=10)
    m.demand = Complementarity(expr=complements(m.price == (5000 / sum(q)) ** (1 / 1.1), m.price))
    for i, (c, b) in list(enumerate(zip((10, 8, 6, 4, 2), (1.2, 1.1, 1, 0.9, 0.8), strict=True)))[strategic:]:
        m.player[i].cost.expr = power_cost(q[i], c, b) - m.price * q[i]
    assert solved(m).price.value == approx(price, abs=1e-4)


def harker(i, x):
    return x[i] ** 2 + (8 / 3, 5 / 4)[i] * x[0] * x[1] - (34, 24.25)[i] * x[i]


def test_harker_with_a_common_multiplier():
    assert choices(solved(game(harker, 2, (0, 10), limits=lambda x: [sum(x) <= 15]))) == approx([5, 9])


@dataclass(frozen=True)
class HarkerPlayer(eg.Agent):
    name: int
    start: float

    def declare(self, b, world):
        b.x = pyo.Var(bounds=(0, 10), initialize=self.start)
        b.cost = pyo.Objective(expr=harker(self.name, [world[0].x, world[1].x]))


@pytest.mark.parametrize("start", [(0, 0), (9.5, 5.5), (10, 10)])
def test_harker_with_multipliers_of_their_own(start):
    limit = eg.SharedConstraint("limit", lambda world: world[0].x + world[1].x <= 15, common=False)
    solution = eg.Equilibrium([HarkerPlayer(0, start[0]), HarkerPlayer(1, start[1]), limit]).solve()
    x = [solution[i]["x"] for i in (0, 1)]
    assert x == approx([5, 9]) or (9 - 1e-8 <= x[0] <= 10 and sum(x) == approx(15))
    marginal_gains = [34 - 2 * x[0] - 8 / 3 * x[1], 24.25 - 2 * x[1] - 5 / 4 * x[0]]
    assert solution.shadow_price(1, "limit") == approx(marginal_gains[1], abs=1e-7)
    assert solution.shadow_price(0, "limit") <= marginal_gains[0] + 1e-7


def test_river_basin():
    c, d = (0.1, 0.12, 0.15), (0.01, 0.05, 0.01)
    pollution = np.array([[3.25, 1.25, 4.125], [2.2915, 1.5625, 2.8125]]).tolist()
    m = game(
        lambda i, x: (c[i] + d[i] * x[i]) * x[i] - (3 - 0.01 * sum(x)) * x[i],
        3,
        limits=lambda x: [sum(a * q for a, q in zip(row, x, strict=True)) <= 100 for row in pollution],
    )
    assert choices(solved(m)) == approx([21.144796, 16.027853, 2.725963])


def cournot_family(rng):
    count, elasticity = int(rng.integers(2, 9)), rng.uniform(1.05, 2)
    c, b = rng.uniform(1, 20, count).tolist(), rng.uniform(0.6, 1.5, count).tolist()
    size = rng.uniform(500, 10000)
    m = game(
        lambda i, q: power_cost(q[i], c[i], b[i]) - q[i] * (size / sum(q)) ** (1 / elasticity),
        count,
        start=10,
    )

    def check():
        q = np.array(choices(m))
        price = (size / q.sum()) ** (1 / elasticity)
        loss = np.array(c) + (q / 5) ** (1 / np.array(b)) - price * (1 - q / q.sum() / elasticity)
        return np.minimum(q, loss) == approx(0, abs=1e-5)

    return m, check


def walras_family(rng):
    goods, consumers, activities = (int(rng.integers(*span)) for span in ((3, 8), (1, 5), (1, 7)))
    endowment, shares = rng.uniform(0.1, 5, (consumers, goods)), rng.dirichlet(np.ones(goods), consumers)
    technology = -rng.uniform(0.05, 1, (goods, activities))
    technology[rng.integers(goods, size=activities), range(activities)] = 0
    made = technology == 0
    technology += made * -technology.sum(axis=0) * rng.uniform(0.5, 0.99, activities)
    m = walras(endowment, shares, technology)

    def check():
        p, y = np.array(values(m.p)), np.array(values(m.y))
        excess = endowment.sum(axis=0) + technology @ y - (endowment @ p) @ shares / p
        return excess == approx(0, abs=1e-5) and np.minimum(y, -p @ technology) == approx(0, abs=1e-5)

    return m, check


@pytest.mark.parametrize("family", [cournot_family, walras_family])
def test_at_least_95_of_100_seeds_solve(family):
    count = 0
    for seed in range(100):
        model, check = family(np.random.default_rng(seed))
        if pyo.check_optimal_termination(pyo.SolverFactory("equigrid").solve(model)):
            assert check(), seed
            count += 1
    assert count >= 95
