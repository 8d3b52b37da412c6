"""A modeller's own programme or tables, on a horizon with blocks, years and states."""

from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import equigrid as eg

YEARS, STATES, DAYS, HOURS = (2030, 2035), ("dry", "wet"), (1, 2), (1, 2)
ROWS = list(product(STATES, YEARS, DAYS, HOURS))
CHANCE, DAY_HOURS, CAP = {"dry": 0.3, "wet": 0.7}, {1: 3000, 2: 1380}, {2030: 4e5, 2035: 2e5}
DEMAND = {row: 90.0 + 7 * at % 40 for at, row in enumerate(ROWS)}
WIND = {row: 0.2 + 0.1 * (3 * at % 7) for at, row in enumerate(ROWS)}


def market(averse=0):
    state, year, day, hour = zip(*ROWS, strict=True)
    periods = eg.Periods(
        hour,
        12,
        [DAY_HOURS[d] for d in day],
        block=day,
        year=year,
        state=state,
        probability=CHANCE,
        discount_rate=0.05,
    )
    cost = [{2030: 2e5, 2035: 1.5e5}[y] for y in year]
    wind = eg.Generator("wind", availability=[*WIND.values()], investment_cost=cost, cost_slope=0.01)
    parts = [
        eg.EnergyMarket(),
        eg.CarbonMarket(cap=[CAP[y] for y in year]),
        eg.Generator("coal", capacity=500, marginal_cost=20, cost_slope=0.1, emission_rate=1),
        eg.Firm("green", [wind], risk_aversion=averse),
        eg.Consumer("town", intercept=[*DEMAND.values()], slope=0.5),
    ]
    return eg.Equilibrium(parts, periods)


def planner(rate=0.05, key=lambda row: row, standing=False):
    """Expected discounted welfare. `key` gives the modeller's index for a state, year, day and hour."""
    worth = {y: sum((1 + rate) ** (2030 - each) for each in range(y, y + 5)) for y in YEARS}
    m, keys = pyo.ConcreteModel(), [key(row) for row in ROWS]
    m.q = pyo.Var([(g, *key(row)) for g in ("coal", "wind") for row in ROWS], bounds=(0, None))
    m.d, m.k = pyo.Var(keys, bounds=(0, None)), pyo.Var(["wind"], YEARS, bounds=(0, None))
    built = {y: m.k["wind", y] for y in YEARS}
    if standing:
        built[2035] = m.k["wind", 2035] - m.k["wind", 2030]
        m.kept = pyo.Constraint(expr=built[2035] >= 0)
    coal, wind = ({row: m.q[g, *key(row)] for row in ROWS} for g in ("coal", "wind"))
    used = {row: m.d[key(row)] for row in ROWS}
    m.balance = pyo.Constraint(keys, expr={key(r): coal[r] + wind[r] == used[r] for r in ROWS})
    limits = {key(r): wind[r] <= WIND[r] * sum(built[y] for y in YEARS if y <= r[1]) for r in ROWS}
    m.limit = pyo.Constraint(keys, expr=limits)
    m.cap = pyo.Constraint(
        STATES,
        YEARS,
        rule=lambda _, *g: sum(DAY_HOURS[r[2]] * coal[r] for r in ROWS if r[:2] == g) <= CAP[g[1]],
    )
    hourly = {
        r: (DEMAND[r] - used[r] / 4) * used[r] - (20 + coal[r] / 20) * coal[r] - wind[r] ** 2 / 200
        for r in ROWS
    }
    m.welfare = pyo.Objective(
        expr=sum(CHANCE[r[0]] * worth[r[1]] * DAY_HOURS[r[2]] * hourly[r] for r in ROWS)
        - 2e5 * (worth[2030] + worth[2035]) * built[2030]
        - 1.5e5 * worth[2035] * built[2035],
        sense=pyo.maximize,
    )
    return m


KEYS = {
    "labels": lambda row: row,
    "another order": lambda row: (row[2], row[3], row[1], row[0]),
    "own names": lambda row: (row[0], row[1], f"day {row[2]}", row[3] - 1),
    "one index": lambda row: (ROWS.index(row),),
}


@pytest.mark.parametrize(("name", "standing"), [*((name, False) for name in KEYS), ("labels", True)])
def test_a_planners_programme_agrees(name, standing):
    validation = market().validate(planner(key=KEYS[name], standing=standing), methods=["mcp"])
    assert validation.agree, str(validation)
    read = dict(validation.comparison.read)
    assert read["prices"] == "the multipliers of balance, over the periods' weights (16)"
    assert read["carbon_price"] == "the multipliers of cap, over their weights (4)"
    assert "k (2)" in read.values()


def test_a_programme_that_does_not_discount_differs():
    validation = market().validate(planner(rate=0), methods=["mcp"])
    assert not validation.agree
    assert len(validation.differences)


def test_tables_are_read_by_their_labels(tmp_path):
    model = market()
    solution = model.solve()
    solution.prices.to_csv(tmp_path / "prices.csv")
    prices = pd.read_csv(tmp_path / "prices.csv", index_col=[0, 1, 2, 3]).sample(frac=1, random_state=0)
    built = {("wind", year): solution.figures["years"][year]["new_capacity"]["wind"] for year in YEARS}
    assert model.validate(prices=prices, new_capacity=built, methods=["mcp"]).agree
    assert model.validate(new_capacity={"wind": sum(built.values())}, methods=["mcp"]).agree
    prices.loc[(1, 2, 2035, "dry")] += 5
    differences = model.validate(prices=prices, dispatch=solution.dispatch, methods=["mcp"]).differences
    assert "consumer town, demand, period 1 (block 2, year 2035, state dry)" in set(differences["condition"])


def test_repeated_labels_alone_name_no_period():
    with pytest.raises(eg.InputError, match="Index it by period, block, year, state, or by all 16"):
        market().validate(prices=pd.Series([50.0, 60.0], [1, 2]), methods=["mcp"])


def test_a_common_period_may_be_given_for_each_state():
    periods = eg.Periods([1, 2, 2], state=[None, "a", "b"])
    parts = [eg.Generator("g", capacity=999, cost_slope=1), eg.Consumer("c", intercept=[20, 40, 60], slope=1)]
    model = eg.Equilibrium([eg.EnergyMarket(), *parts], periods)
    by_state = {("a", 1): 10, ("a", 2): 20, ("b", 1): 10, ("b", 2): 30}
    assert model.validate(prices=by_state, methods=["mcp"]).agree
    assert model.validate(prices={(1, np.nan): 10, (2, "b"): 30}, methods=["mcp"]).agree
    assert not model.validate(prices=by_state | {("b", 1): 11}, methods=["mcp"]).agree


def test_a_neutral_solution_is_no_equilibrium_of_averse_agents():
    averse = market(averse=0.5)
    assert averse.validate(averse.solve(), methods=["mcp"]).agree
    assert not averse.validate(market().solve(), methods=["mcp"]).agree
