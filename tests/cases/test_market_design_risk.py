"""The market-design study under uncertainty, against linear programmes and hand solutions."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import equigrid as eg
from equigrid.cases.market_design.scenarios import (
    CAPACITY,
    CONTRACTS,
    DESIGNS,
    ENERGY_ONLY,
    OPTIONS,
    Regulation,
)
from equigrid.cases.market_design.states import factors, with_states
from tests.cases.test_market_design import CAP, LOST_LOAD, PERIODS, PLANTS, SMALL, WEIGHT, planner
from tests.helpers.commands import equigrid
from tests.helpers.folders import write_folder

WEATHER, FUEL = np.array([1, 1, -1, -1]), np.array([0.5, 1.5, 0.5, 1.5])
HOURS = np.tile(WEIGHT, (4, 1))
LOAD = np.outer(1 - 0.04 * WEATHER, PERIODS["load"])
AVAILABLE = {
    name: np.outer(1 + 0.1 * WEATHER, PERIODS["wind"]) ** (kind == "wind")
    for name, kind in PLANTS["technology"].items()
}
NEW = PLANTS.dropna(subset="investment_cost")

# A MW costs 30 an hour and runs free. Demand pays 100 − d, and the fixed load is 0 or 20.
TWO_STATES = dict.fromkeys(["nodes", "lines", "firms"]) | {
    "case": "format = 2\n[market]\nprice_cap = 200\n",
    "periods": "period,state,weight,load\nall,slump,8760,0\nall,<b>boom,8760,20\n",
    "generators": (
        "name,node,technology,capacity,investment_cost,max_new_capacity\n"
        "farm,n,wind,0,262800,100\nold,n,hydro,10,,\n"
    ),
    "consumers": "name,node,intercept,slope,load\ntown,n,100,1,\nsmelter,n,,,load\n",
}


@pytest.fixture(scope="module")
def study():
    return eg.run_study("market-design")


def margins(study, design, attitude):
    """From prices alone: what a new MW of each plant earns in each state, net of its cost; and a forward."""
    terms, solution = study.figures["risk"]["terms"], study.solutions[f"{design}, {attitude}"]
    price = solution.prices["system"].to_numpy().reshape(4, -1)
    paid = np.nan_to_num(study.tables["risk_overview"].loc[(design, attitude), "capacity_price"])
    paid -= (design == OPTIONS) * (HOURS * np.maximum(price - terms["option_strike"], 0)).sum(axis=1)
    earned = {}
    for name, plant in NEW.iterrows():
        own = terms["contract_strike"] if (design, plant.technology) == (CONTRACTS, "wind") else price
        energy = HOURS * AVAILABLE[name] * np.maximum(own - plant.marginal_cost * FUEL[:, None], 0)
        earned[name] = energy.sum(axis=1) + terms["derating"][name] * paid - plant.investment_cost
    return pd.DataFrame(earned), (HOURS * price).sum(axis=1)


def test_neutral_runs_are_the_planners(study):
    terms, costs = study.figures["risk"]["terms"], np.repeat(FUEL, len(WEIGHT))
    states = HOURS.ravel() / 4, LOAD.ravel(), {name: a.ravel() for name, a in AVAILABLE.items()}, costs
    procured = planner(CAP, terms["derating"], terms["requirement"], states=states)
    expected = {
        "cap lifted": planner(LOST_LOAD, states=states),
        ENERGY_ONLY: planner(CAP, states=states),
        CAPACITY: procured,
        OPTIONS: procured,
        CONTRACTS: planner(CAP, strike=terms["contract_strike"], states=states),
    }
    for name, (prices, built) in expected.items():
        solution = study.solutions[f"{name}, neutral"]
        assert solution.prices["system"].to_numpy() == approx(prices, rel=1e-6), name
        assert solution.new_capacity.to_dict() == approx(built, abs=1e-2), name
        if name in DESIGNS:
            means = prices.reshape(4, -1) @ WEIGHT / 8760
            assert study.tables["risk_state_prices"].loc[name, "neutral"].tolist() == approx(means)
    assert procured[1] == approx(expected["cap lifted"][1], abs=1e-2)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("attitude", ["averse", "hedged"])
def test_the_entrants_could_do_no_better(study, design, attitude):
    """They maximise ½ mean + ½ worst of four states: a linear programme in MW, a position and that worst."""
    run, tables, hedged = (design, attitude), study.tables, attitude == "hedged"
    earned, payout = margins(study, *run)
    forward = payout - tables["risk_hedges"].loc[(*run, "forward"), "price"] if hedged else np.zeros(4)
    position = tables["risk_positions"].loc[(*run, "Entrants"), "forward"] if hedged else 0
    built = study.solutions[", ".join(run)].new_capacity[NEW.index]
    profit = earned.to_numpy() @ built + forward * position
    assert tables["risk_state_profit"].loc[(*run, "Entrants")].tolist() == approx(profit)
    worth = (profit.mean() + profit.min()) / 2
    shown = tables["risk_profit"].loc[(*run, "Entrants")]
    assert shown.tolist() == approx([profit.mean(), worth, profit.min(), profit.max()])
    assert shown["expected"] > 1.05 * shown["risk_adjusted"]

    gains = np.column_stack([earned, forward]) / 1e3
    bounds = [*((0, most) for most in NEW["max_new_capacity"].fillna(1e4)), (-1e4, 1e4), (None, None)]
    worst = np.column_stack([-gains, np.ones(4)])
    best = linprog(-np.append(gains.mean(axis=0), 1) / 2, worst, np.zeros(4), bounds=bounds)
    assert -1e3 * best.fun == approx(worth)

    weights = study.solutions[", ".join(run)].records["risk_weights"]["Entrants"].to_numpy()
    assert weights @ profit == approx(worth)
    money = (built * ((0.25 - weights) @ earned)).groupby(NEW["technology"]).sum()
    size = built.groupby(NEW["technology"]).sum()
    premiums = (money / size)[size > 1e-6].to_dict()
    assert tables["risk_premium"].loc[run].dropna().to_dict() == approx(premiums, abs=1e-2)


def test_contracts_lower_the_premium_of_wind_and_positions_clear(study):
    premiums = study.tables["risk_premium"].xs("averse", level="attitude")
    assert 0 < premiums["wind"][CONTRACTS] < premiums["wind"][ENERGY_ONLY] / 2
    assert study.tables["risk_positions"]["forward"].groupby("design").sum().tolist() == approx(
        [0] * 4, abs=1e-6
    )
    assert "stylised, and our own" in study.page.html() and study.figures["risk"]["source"] == "stylised"


def test_a_shortage_is_rationed_where_an_investors_worst_states_tie(study):
    """Calls leave the entrants two equally bad states. What is unserved is all that is asked and not made."""
    fear = {"firms.*.conduct": 0, "firms.*.risk_aversion": 0.5, "firms.*.risk_tail": 0.25}
    fear |= {"consumers.*.risk_aversion": 0.5, "consumers.*.risk_tail": 0.25}
    model = with_states(eg.read_case("market-design").with_changes(fear).model(), factors(0.1, 0.04, 0.5))
    added = [
        eg.Hedge("call", "call", strike=180),
        *Regulation(**study.figures["risk"]["terms"]).parts(CAPACITY),
    ]
    solution = eg.Equilibrium([*model.parts, *added], model.periods).solve()
    short = LOAD.ravel() + (350 - solution.prices["system"]) / 0.07 - solution.dispatch.sum(axis=1)
    assert solution.status == "solved" and solution.figures["unserved"] == approx(HOURS.ravel() @ short / 4)


def test_a_case_with_states_gives_the_answers_worked_by_hand(tmp_path):
    """Of K MW in all, the price is 100 − K or 120 − K. The slump weighs ¾, or ¼ if the buyers can hedge.

    Options with no strike pay all of it back, so they leave no risk. Under a requirement of 90 MW they cost
    30 an hour, while capacity alone costs 30 − (¾ × 10 + ¼ × 30).
    """
    case, out = write_folder(tmp_path / "case", **TWO_STATES), tmp_path / "out"
    changes = ["--set", "tail=0.5", "--set", "option_strike=0", "--set", "requirement=90"]
    run = equigrid("study", "market-design", "--data", case, *changes, "--json", "--out", out)
    risk = run.json["risk"]
    assert run.code == 0 and risk["source"] == "the case" and list(risk["states"]) == ["slump", "<b>boom"]
    built = [each["new_capacity"]["farm"] for each in risk["scenarios"][ENERGY_ONLY].values()]
    assert built == approx([70, 65, 75])
    capacity, options = (risk["scenarios"][design]["averse"] for design in (CAPACITY, OPTIONS))
    assert [capacity["capacity_price"], options["capacity_price"]] == approx([15 * 8760, 30 * 8760])
    assert [each["risk_premium"]["wind"] for each in (capacity, options)] == approx([5 * 8760, 0], abs=1e-3)
    report = (out / "report.html").read_text("utf-8")
    assert "build 5 MW less wind than neutral ones, and hedged investors 5 MW more wind" in report
    assert "<b>boom" not in report and "expected profit from energy only" in report
    assert "all (state slump)" in pd.read_csv(out / "prices.csv")


@pytest.mark.parametrize(
    ("files", "built", "traded"),
    [
        # The only averse agent trades with neutral consumers, who take its risk for nothing.
        ({"firms": "name,risk_aversion,risk_tail\nfarm,1,0.5\nold,,\n"}, [70, 60, 70], "forward"),
        ({"hedges": "name,kind,strike,traders\nmine,call,10,*\n"}, [70, 65, 75], "mine"),
    ],
)
def test_a_cases_own_attitudes_and_hedges_are_used(tmp_path, files, built, traded):
    study = eg.run_study("market-design", write_folder(tmp_path, **TWO_STATES | files))
    assert study.tables["risk_new_capacity"].loc[ENERGY_ONLY, "wind"].tolist() == approx(built)
    assert list(study.tables["risk_positions"]) == [traded]


def test_blocks_and_a_grid_get_the_studys_states(tmp_path):
    """Fuel at ±20% and a full line of 100 MW leave the price at the coal plant's node at 16 or 24."""
    files = {
        "case": SMALL["case"] + 'power = "system"\n',
        "nodes": "name\nm\nn\n",
        "lines": "name,from,to,capacity\nlink,m,n,100\n",
        "periods": "period,block,weight,choke\n1,peak,100,1000\n1,base,8660,200\n",
        "generators": SMALL["generators"].replace("old,n", "old,m"),
    }
    changes = {"weather_spread": 0, "load_spread": 0, "fuel_spread": 0.2, "conduct": 0.1}
    study = eg.run_study("market-design", write_folder(tmp_path, **SMALL | files), changes)
    assert study.status == "solved" and list(study.tables["risk_states"].index) == ["cheap fuel", "dear fuel"]
    assert study.solutions["energy only, hedged"].prices["m"].tolist() == approx([16, 16, 24, 24])
    assert "a forward at n" in study.page.html()


@pytest.mark.parametrize(
    ("changes", "parts", "reason"),
    [
        ({"risk": "no"}, None, "The parameter risk is false"),
        (dict.fromkeys(["weather_spread", "load_spread", "fuel_spread"], 0), None, "nothing is uncertain"),
        ({}, [eg.Consumer("mine", "n", load=[1, 2])], "parts in Python"),
    ],
)
def test_why_it_is_left_out_is_said(tmp_path, changes, parts, reason):
    case = eg.read_case(write_folder(tmp_path, **SMALL))
    study = eg.run_study("market-design", case.with_parts(parts) if parts else case, changes)
    assert study.status == "solved" and len(study.solutions) == 9
    assert reason in study.figures["risk"]["left_out"] and reason in study.page.html()


def test_a_spread_is_refused_where_the_case_has_states(tmp_path):
    with pytest.raises(eg.InputError, match=r"fuel_spread.*states of its own"):
        eg.run_study("market-design", write_folder(tmp_path, **TWO_STATES), {"fuel_spread": 0.2})
