"""What cannot be compared is listed, and never counts as agreeing."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import equigrid as eg
from tests.helpers.handwritten import market, qp


@dataclass(frozen=True)
class Forest(eg.Agent):
    name: str
    cost: float

    def declare(self, b, world):
        b.planted = pyo.Var(world.periods, bounds=(0, 500))
        world.offsets.sell(b.planted)
        b.outlay = pyo.Objective(expr=world.total(b.planted, self.cost))


@dataclass(frozen=True)
class Airline(eg.Agent):
    name: str = "airline"

    def declare(self, b, world):
        world.offsets.buy(40)


def with_offsets(cost=30, hours=2):
    parts = [eg.Generator("gas", None, 200, 50), eg.Consumer("town", load=100), Forest("forest", cost)]
    return eg.Equilibrium([eg.EnergyMarket(), eg.Market("offsets"), Airline(), *parts], hours)


def lp(cost, need=40, hours=2):
    m, periods = pyo.ConcreteModel(), range(hours)
    m.g, m.x = pyo.Var(["gas"], periods, bounds=(0, 200)), pyo.Var(periods, bounds=(0, 500))
    m.balance = pyo.Constraint(periods, rule=lambda m, t: m.g["gas", t] == 100)
    m.duty = pyo.Constraint(periods, rule=lambda m, t: m.x[t] == need)
    m.cost = pyo.Objective(expr=sum(50 * m.g["gas", t] + cost * m.x[t] for t in periods))
    return m


def check(*own, model=None, **results):
    return (model or with_offsets()).validate(*own, methods=["mcp"], **results)


@pytest.mark.parametrize("hours", [1, 2])
@pytest.mark.parametrize("cost", [30, 37, 50, 300, 0, -7])
def test_the_price_in_a_users_own_market_is_compared(cost, hours):
    validation = check(lp(cost, hours=hours), model=with_offsets(hours=hours))
    assert validation.agree is (cost == 30)
    assert ("meets the same conditions" in str(validation)) is (cost == 30)


def test_the_agent_who_faces_the_wrong_price_is_named():
    derived = check(lp(37)).differences.query("model == 'derived'")
    assert list(derived["condition"]) == ["forest, planted, period 1", "forest, planted, period 2"]
    assert list(derived["miss"]) == pytest.approx([-7, -7], rel=1e-4)


def test_a_price_that_is_nothing_alike_is_listed():
    validation = check(lp(300))
    assert validation.not_compared == ("offsets market, price (2): it is unlike duty",)
    assert validation.summary()["not_compared"] == list(validation.not_compared)
    assert check(lp(300), values={"offsets": {"price": None}}).agree


def test_a_slack_constraint_does_not_pass_for_a_price_of_zero():
    for cost in (0, 37):
        m = lp(cost)
        m.land = pyo.Constraint(range(2), rule=lambda m, t: m.x[t] <= 400)
        assert check(m, model=with_offsets(0)).agree is (cost == 0)


def test_an_energy_price_that_is_nothing_alike_is_listed():
    m = lp(30)
    m.cost.expr += 450 * pyo.quicksum(m.g.values())
    assert check(m).not_compared == ("prices (2): it is unlike balance",)


@pytest.mark.parametrize("need", [4, 45])
def test_a_wrong_quantity_of_a_users_agent_does_not_pass(need):
    assert check(lp(30, need)).not_compared == ("x in your model (2): no result is like it",)


def test_a_solution_is_compared_in_all_its_variables():
    assert check(with_offsets().solve()).agree
    assert len(check(with_offsets(37).solve()).differences) == 2
    larger = eg.Equilibrium([*with_offsets().parts, Forest("bog", 99)], 2).solve()
    assert check(larger).not_compared == ("forest bog, planted: this model has no such variable",)


def test_a_variable_without_a_match_is_listed_until_it_is_ignored():
    m = qp()
    m.hobby = pyo.Var(bounds=(0, 7))
    m.welfare.expr += m.hobby
    validation = check(m, model=market())
    assert not validation.agree and "hobby in your model" in validation.verdict()
    assert check(m, model=market(), ignore=[m.hobby]).agree
    with pytest.raises(eg.InputError, match="no part of your model"):
        check(m, model=market(), ignore=["hobby"])


def test_a_nan_is_listed_and_none_is_left_out():
    prices = pd.DataFrame({"north": [65, 75], "south": [65, np.nan]}, ["night", "day"])
    validation = check(model=market(), prices=prices)
    assert not validation.agree and validation.not_compared == ("prices[south, day]: not a number",)
    assert check(model=market(), prices={"north": {"night": 65, "day": None}}).agree


def test_the_shadow_price_of_a_bound_is_compared():
    """By day the dam runs at its capacity, and the coal plant of the same firm costs 15 more."""

    def rent(value):
        given = {"fjord": {"generator[dam].output.upper": {"day": value}}}
        return check(model=market(), prices={"north": [65, 75]}, shadow_prices=given)

    assert rent(15).agree and "the other values make it 15" in str(rent(22))


def test_an_agent_whose_best_response_was_not_found_is_no_agreement():
    validation = check()
    unchecked = validation.best_responses.assign(gap=[np.nan, 0], method="out of time")
    validation = replace(validation, best_responses=unchecked)
    assert not validation.agree and validation.not_compared[0].endswith("out of time")


def test_angles_ramps_and_a_stores_own_variables_need_no_names():
    lines = {("a", "b"): 30, ("b", "c"): 500, ("a", "c"): 500}
    grid = nx.DiGraph([(*ends, {"reactance": 1, "capacity": most}) for ends, most in lines.items()])
    plants, intercept, hours = {"coal": ("a", 10), "gas": ("b", 40)}, [60, 200, 90], range(3)
    store = eg.Storage("cell", "c", 10, 15, charge_capacity=10, charge_efficiency=0.8, initial_level=0)
    parts = [eg.Generator(name, n, 300, cost, ramp_up=0.1) for name, (n, cost) in plants.items()]
    town = eg.Consumer("town", "c", intercept=intercept, slope=0.5)

    m = pyo.ConcreteModel()
    m.g, m.d = pyo.Var(list(plants), hours, bounds=(0, None)), pyo.Var(hours, bounds=(0, None))
    m.up, m.down = pyo.Var(["cell"], hours, bounds=(0, 10)), pyo.Var(["cell"], hours, bounds=(0, 10))
    m.held, m.theta = pyo.Var(["cell"], hours, bounds=(0, 15)), pyo.Var(list("abc"), hours)
    m.f = pyo.Var(list(lines), hours, bounds=lambda _, i, j, t: (-lines[i, j], lines[i, j]))
    m.most = pyo.Constraint(list(plants), hours, rule=lambda m, p, t: m.g[p, t] <= 300)
    m.ramp = pyo.Constraint(list(plants), [1, 2], rule=lambda m, p, t: m.g[p, t] - m.g[p, t - 1] <= 30)
    m.slack_bus = pyo.Constraint(hours, rule=lambda m, t: m.theta["b", t] == 1)
    m.ohm = pyo.Constraint(
        list(lines), hours, rule=lambda m, i, j, t: m.f[i, j, t] == 100 * (m.theta[i, t] - m.theta[j, t])
    )

    @m.Constraint(hours)
    def filling(m, t):
        return (
            m.held["cell", t]
            == (m.held["cell", t - 1] if t else 0) + 0.8 * m.up["cell", t] - m.down["cell", t]
        )

    @m.Constraint(list("abc"), hours)
    def balance(m, n, t):
        made = sum(m.g[p, t] for p in plants if plants[p][0] == n)
        made += m.down["cell", t] - m.up["cell", t] - m.d[t] if n == "c" else 0
        return made == sum(m.f[i, j, t] * ((i == n) - (j == n)) for i, j in lines)

    costs = sum(plants[p][1] * m.g[p, t] for p, t in m.g)
    m.loss = pyo.Objective(expr=costs - sum(intercept[t] * m.d[t] - m.d[t] ** 2 / 4 for t in hours))
    validation = check(m, model=eg.Equilibrium([eg.EnergyMarket(grid), *parts, store, town], 3))
    assert validation.agree, str(validation)


def test_multipliers_that_are_written_as_variables_need_no_names():
    costs, m = {"dam": 10, "gas": 40}, pyo.ConcreteModel()
    m.q, m.rent, m.p = pyo.Var(list(costs)), pyo.Var(list(costs)), pyo.Var()
    m.profit = Complementarity(
        list(costs), rule=lambda m, g: complements(m.q[g] >= 0, costs[g] + m.rent[g] >= m.p)
    )
    m.limit = Complementarity(list(costs), rule=lambda m, g: complements(m.rent[g] >= 0, m.q[g] <= 50))
    m.demand = pyo.Constraint(expr=m.p == 120 - sum(m.q.values()))
    plants = [eg.Generator(name, None, 50, cost) for name, cost in costs.items()]
    model = eg.Equilibrium([eg.EnergyMarket(), *plants, eg.Consumer("town", intercept=120, slope=1)])
    assert check(m, model=model).agree
