"""What is stated for all periods at once means what ordinary Pyomo means, period by period."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import equigrid as eg

PERIODS = eg.Periods(5, weight=[1, 2, 3, 2, 1])
GAS = eg.Generator("gas", capacity=900, marginal_cost=[10, 40, 20, 50, 30])
LOAD = eg.Consumer("town", load=200)


@dataclass(frozen=True)
class Player(eg.Agent):
    name: str
    problem: Any

    def declare(self, b, world):
        self.problem(b, world)


def model(problem):
    return eg.Equilibrium([eg.EnergyMarket(), GAS, LOAD, Player("mill", problem)], PERIODS)


def random_expression(rng, b, depth):
    """One positive expression in two forms: for all periods at once, and as a function of the period."""
    data = rng.uniform(0.5, 2, 5)
    if not depth:
        leaves = [
            (b.x, lambda t: b.x[t]),
            (b.y.of("north"), lambda t: b.y["north", t]),
            (b.ruled, lambda t: b.ruled[t]),
            (b.partly_fixed, lambda t: b.partly_fixed[t]),
            (b.x.previous(), lambda t: b.x[(t - 1) % 5]),
            (b.x.previous(first=b.size), lambda t: b.x[t - 1] if t else b.size),
            (b.size + 0 * b.x, lambda t: b.size),
            (b.parameter * b.x, lambda t: b.parameter * b.x[t]),
            (b.x + [b.size * d for d in data], lambda t: b.x[t] + b.size * data[t]),
        ]
        return leaves[rng.integers(len(leaves))]
    (u, u_at), (v, v_at) = (random_expression(rng, b, rng.integers(depth)) for _ in range(2))
    powers, mask = rng.choice([0.0, 1, 2, -1, 0.5, 3], 5), rng.random(5) < 0.5
    forms = [
        (u + v, lambda t: u_at(t) + v_at(t)),
        (u * v, lambda t: u_at(t) * v_at(t)),
        (u / v, lambda t: u_at(t) / v_at(t)),
        (u ** (1 / (1 + v)), lambda t: u_at(t) ** (1 / (1 + v_at(t)))),
        (data / u, lambda t: data[t] / u_at(t)),
        (pd.Series(data) * u - (-v), lambda t: data[t] * u_at(t) + v_at(t)),
        (u ** powers[0], lambda t: u_at(t) ** powers[0]),
        (u**powers, lambda t: u_at(t) ** powers[t]),
        (u ** (data / 3), lambda t: u_at(t) ** (data[t] / 3)),
        (2 ** (1 / (1 + u)), lambda t: 2 ** (1 / (1 + u_at(t)))),
        (pyo.log(1 + u) + pyo.sqrt(v), lambda t: pyo.log(1 + u_at(t)) + pyo.sqrt(v_at(t))),
        (1 + mask * u**2, lambda t: 1 + (u_at(t) ** 2 if mask[t] else 0)),
        ((u * v).previous(first=2), lambda t: u_at(t - 1) * v_at(t - 1) if t else 2),
    ]
    return forms[rng.integers(len(forms))]


def random_problem(seed, whole):
    def problem(b, world):
        rng = np.random.default_rng(seed)
        b.x, b.size = pyo.Var(world.periods, bounds=(0, 9)), pyo.Var()
        b.y = pyo.Var(["south", "north"], world.periods, domain=pyo.NonNegativeReals)
        b.ruled = pyo.Var(world.periods, bounds=lambda _, t: (0, 3 + t))
        b.partly_fixed = pyo.Var(world.periods)
        b.partly_fixed[2].fix(1.5)
        b.parameter = pyo.Param(initialize=0.7, mutable=True)
        (cost, cost_at), (use, use_at), (sold, sold_at) = (random_expression(rng, b, 3) for _ in range(3))
        relation, holds = rng.choice([operator.le, operator.ge, operator.eq]), rng.random(5) < 0.7
        if whole:
            b.limit = pyo.Constraint(world.periods, expr=relation(use, b.x + 1).where(holds))
            b.cost = pyo.Objective(expr=3 * world.total(cost) + b.size * world.total(b.x))
        else:
            rules = {t: relation(use_at(t) - b.x[t], 1) for t in world.periods if holds[t]}
            b.limit = pyo.Constraint(world.periods, rule=rules)
            costs = (world.weight[t] * (3 * cost_at(t) + b.size * b.x[t]) for t in world.periods)
            b.cost = pyo.Objective(expr=sum(costs))
        world.energy.sell(sold if whole else sold_at)

    return problem


@pytest.mark.parametrize("seed", range(60))
def test_the_conditions_are_those_of_the_same_problem_stated_by_rules(seed):
    whole, by_rules = (model(random_problem(seed, whole)).compile().mcp for whole in (True, False))
    z = np.clip(np.random.default_rng(seed).uniform(1, 2, whole.size), whole.lower, whole.upper)
    assert np.array_equal(whole.lower, by_rules.lower) and np.array_equal(whole.upper, by_rules.upper)
    assert whole.function(z) == pytest.approx(by_rules.function(z), rel=1e-9, abs=1e-9)
    assert whole.jacobian(z).toarray() == pytest.approx(by_rules.jacobian(z).toarray(), rel=1e-9, abs=1e-9)


def battery(b, world):
    b.level = pyo.Var(world.periods, bounds=world.between(0, [10, 10, 5, 10, 10]))
    b.sales = pyo.Var(world.periods, bounds=(-20, 20))
    b.balance = pyo.Constraint(
        world.periods, expr=b.level == b.level.previous(first=0) - world.weight * b.sales
    )
    world.energy.sell(b.sales)


def test_a_battery_fills_before_each_rise_in_the_price():
    assert model(battery).solve()["mill"]["level"].tolist() == pytest.approx([10, 0, 5, 0, 0])


@pytest.mark.parametrize(
    ("change", "levels"),
    [
        (lambda b: b.level[1].fix(4), [10, 4, 5, 0, 0]),
        (lambda b: b.level[0].setub(7), [7, 0, 5, 0, 0]),
        (lambda b: b.level.setub(3), [3, 0, 3, 0, 0]),
        (lambda b: b.balance[3].set_value(b.level[3] == 0), [10, 0, 0, 0, 0]),
        (lambda b: b.balance[2].deactivate(), [10, 0, 5, 0, 0]),
    ],
)
def test_single_elements_can_still_be_changed(change, levels):
    solution = model(lambda b, world: (battery(b, world), change(b))).solve()
    assert solution["mill"]["level"].tolist() == pytest.approx(levels)


def test_a_cloned_block_has_variables_of_its_own():
    def twins(b, world):
        b.one = pyo.Block()
        b.one.use = pyo.Var(world.periods, bounds=(0, 10))
        world.energy.buy(b.one.use)
        value = world.total(b.one.use, 35) + 0 * b.one.use[0]
        b.other = b.one.clone()
        world.energy.buy(b.other.use)
        b.value = pyo.Objective(expr=value + world.total(b.other.use, 15), sense=pyo.maximize)

    values = model(twins).solve()["mill"]
    assert values["one.use"].tolist() == pytest.approx([10, 0, 10, 0, 10])
    assert values["other.use"].tolist() == pytest.approx([10, 0, 0, 0, 0])


def test_bounds_and_comparisons_can_be_given_by_item():
    def furnaces(b, world):
        limits = {"old": (0, 4), "new": world.between(0, [1, 2, 3, 4, 5])}
        b.size = pyo.Var(bounds=(2, 2))
        b.use = pyo.Var(["old", "new"], world.periods, bounds=limits)
        b.fuse = pyo.Constraint(["old", "new"], world.periods, expr={"old": b.size >= b.use.of("old")})
        world.energy.buy(use := b.use.of("old") + b.use.of("new"))
        b.value = pyo.Objective(expr=world.total(use, 35), sense=pyo.maximize)

    solution = model(furnaces).solve()
    assert solution["mill"]["use"].to_dict("list") == {"old": [2, 0, 2, 0, 2], "new": [1, 0, 3, 0, 5]}
    assert solution.shadow_price("mill", "fuse")["old"].tolist() == pytest.approx([25, 0, 15, 0, 5])


def test_a_limit_of_infinity_is_no_constraint():
    def limited(b, world):
        battery(b, world)
        b.limit = pyo.Constraint(world.periods, expr=b.level <= [6, np.inf, np.inf, np.inf, np.inf])

    assert model(limited).solve()["mill"]["level"].tolist() == pytest.approx([6, 0, 5, 0, 0])


def test_the_built_in_agents_make_no_pyomo_object_for_each_period():
    case = eg.read_case("hydro-thermal").with_changes({"firms.*.conduct": "cournot"})
    families = [family for family in case.model().compile().families if family.periods]
    made = {family.name: len(getattr(family.component, "made", family.component)) for family in families}
    assert made and max(made.values()) <= case.tables["periods"]["block"].nunique()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda b, w: b.x * [1, 2], "a series has too many or too few values"),
        (lambda b, w: np.log(b.x), "a function of numpy or math"),
        (lambda b, w: np.sum(2 * b.x), "sum with world.total"),
        (lambda b, w: pyo.quicksum([b.x, 2 * b.x]), "Add variables period by period"),
        (lambda b, w: 0 <= b.x <= 1, "a chain of comparisons"),
        (lambda b, w: b.x < 1, "Compare with <="),
        (lambda b, w: 2 * b.y, "Take one item at a time"),
        (lambda b, w: b.y.of("nowhere"), "not among the component's indices"),
        (lambda b, w: (b.x <= 1).where([1, 2]), "True or False for each period"),
        (lambda b, w: setattr(b, "limit", b.x <= 1), r"pyo.Constraint\(world.periods, expr"),
        (lambda b, w: setattr(b, "limit", pyo.Constraint(expr=b.x <= 1)), "other indices, or none"),
        (lambda b, w: setattr(b, "c", pyo.Constraint(w.periods, rule=lambda b, t: b.x <= t)), "whole series"),
        (lambda b, w: setattr(b, "cost", pyo.Objective(expr=2 * b.x)), "a series stands where one value"),
        (lambda b, w: w.receive(2 * b.x), "a series stands where one value"),
        (lambda b, w: w.receive(w.total(lambda t: b.x[t] + b.x)), "a series stands where one value"),
        (lambda b, w: w.receive(w.total(abs(b.x))), "abs has no derivative"),
        (lambda b, w: w.energy.buy(None), "its trade in the energy market is None"),
        (lambda b, w: w.carbon.buy(2 * b.x), "is a series"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(mistake, message):
    def problem(b, world):
        b.x, b.y = pyo.Var(world.periods), pyo.Var(["north"], world.periods)
        mistake(b, world)

    with pytest.raises(eg.InputError, match=message):
        model(problem).compile()
