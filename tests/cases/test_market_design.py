"""The market-design study, against hand solutions and a planner's programme."""

import highspy
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import equigrid as eg
from equigrid.cases.market_design.scenarios import CAPACITY, CONTRACTS, ENERGY_ONLY, OPTIONS
from equigrid.cases.market_design.study import Parameters, prepare
from equigrid.files.builtin import builtin_cases
from tests.helpers.commands import equigrid
from tests.helpers.folders import write_folder

DATA = builtin_cases()["market-design"]
PERIODS, PLANTS = (pd.read_csv(DATA / f"{name}.csv", index_col=0) for name in ("periods", "generators"))
WEIGHT = PERIODS["weight"].to_numpy(float)
AVAILABLE = {
    name: PERIODS["wind"].to_numpy() ** (kind == "wind") for name, kind in PLANTS["technology"].items()
}
CAP, LOST_LOAD, INTERCEPT, SLOPE = 300, 4000, 350, 0.07

SMALL = dict.fromkeys(["nodes", "lines", "firms"]) | {
    "case": 'format = 2\nname = "<b>Mine</b>"\n[market]\nprice_cap = 200\n',
    "periods": "period,weight,choke\npeak,100,1000\nbase,8660,100\n",
    "generators": (
        "name,node,technology,capacity,marginal_cost,investment_cost,max_new_capacity\n"
        "old,n,coal,300,20,,\nnew,n,gas,0,100,40000,\nmill,n,wind,0,0,900000,10\n"
    ),
    "consumers": "name,node,intercept,slope\ntown,n,choke,1\n",
}


@pytest.fixture(scope="module")
def study():
    return eg.run_study("market-design", changes={"risk": False})


def planner(shortage_cost, derating=None, requirement=0, strike=None, states=None):
    """The prices and new capacity that maximise welfare. A `strike` alone decides the wind.

    `states` are the weights, load, availabilities and factors on marginal cost, by period in all states.
    """
    weight, load, available, fuel = states or (WEIGHT, PERIODS["load"].to_numpy(), AVAILABLE, 1 + 0 * WEIGHT)
    highs, periods = highspy.Highs(), range(len(weight))
    highs.silent()
    demand = [highs.addVariable(obj=-w * INTERCEPT) for w in weight]
    supply, new, firm = [1 * highs.addVariable(obj=w * shortage_cost) for w in weight], {}, 0
    for name, plant in PLANTS.iterrows():
        most = 0 if pd.isna(plant.investment_cost) else np.nan_to_num(plant.max_new_capacity, nan=np.inf)
        least = 0
        if strike and plant.technology == "wind":
            least = most = most * (strike * weight @ available[name] > plant.investment_cost)
        new[name] = highs.addVariable(least, most, np.nan_to_num(plant.investment_cost))
        firm = firm + (derating or {}).get(name, 1) * (new[name] + plant.capacity)
        for t in periods:
            output = highs.addVariable(obj=weight[t] * fuel[t] * plant.marginal_cost)
            highs.addConstr(output <= float(available[name][t]) * (new[name] + plant.capacity))
            supply[t] = supply[t] + output
    highs.addConstr(firm >= requirement)
    balance = [highs.addConstr(supply[t] - demand[t] == float(load[t])) for t in periods]
    size = highs.numVariables
    starts = np.minimum(np.arange(size + 1), len(weight))
    highs.passHessian(size, len(weight), 1, starts, np.arange(len(weight)), SLOPE * weight)
    highs.setOptionValue("qp_regularization_value", 0.0)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    built = {name: highs.val(new[name]) for name in PLANTS["investment_cost"].dropna().index}
    return highs.constrDuals(balance) / weight, built


def test_competitive_runs_are_the_planners(study):
    terms = study.figures["terms"]
    procured = planner(CAP, terms["derating"], terms["requirement"])
    expected = {
        "cap lifted": planner(LOST_LOAD),
        f"{ENERGY_ONLY}, competitive": planner(CAP),
        f"{CAPACITY}, competitive": procured,
        f"{OPTIONS}, competitive": procured,
        f"{CONTRACTS}, competitive": planner(CAP, strike=terms["contract_strike"]),
    }
    for name, (prices, built) in expected.items():
        assert study.solutions[name].prices["system"].to_numpy() == approx(prices, rel=1e-6), name
        assert study.solutions[name].new_capacity.to_dict() == approx(built, abs=1e-3), name


def test_capacity_costs_the_missing_money_and_restores_the_optimum(study):
    prices, built = planner(LOST_LOAD)
    missing, rows = WEIGHT @ np.maximum(prices - CAP, 0), study.tables["overview"].xs("competitive", level=1)
    payback = WEIGHT @ np.maximum(np.minimum(prices, CAP) - 0.6 * CAP, 0)
    assert study.figures["terms"]["missing_money"] == approx(missing) and missing > 1e4
    assert rows["capacity_price"][[CAPACITY, OPTIONS]].tolist() == approx([missing, missing + payback])
    assert study.solutions[f"{CAPACITY}, competitive"].new_capacity.to_dict() == approx(built, abs=1e-3)
    assert rows["welfare"][CAPACITY] == approx(study.solutions["cap lifted"].welfare["total"])
    gains = study.tables["firm_gains"].xs("competitive", level=1)
    assert gains.loc[OPTIONS].tolist() == approx(gains.loc[CAPACITY].tolist())


def test_profits_and_payments_follow_from_prices_and_output(study):
    """A new peaker earns nothing, firms earn what their plants do, and the government pays the contracts."""
    terms, built = study.figures["terms"], 0
    for (design, conduct), row in study.tables["overview"].iterrows():
        solution = study.solutions[f"{design}, {conduct}"]
        price = solution.prices["system"].to_numpy()
        payback = (design == OPTIONS) * WEIGHT @ np.maximum(price - terms["option_strike"], 0)
        per_mw = np.nan_to_num(row["capacity_price"]) - payback
        peaker = WEIGHT @ np.maximum(price - 160, 0) + per_mw - 60_000
        built += (enters := solution.new_capacity["new peaker"] > 1e-6)
        assert peaker == approx(0, abs=1e-3) if enters else peaker < 0

        output, new = solution.dispatch[PLANTS.index], solution.new_capacity.reindex(PLANTS.index).fillna(0)
        covered = (PLANTS["technology"] == "wind") * (design == CONTRACTS)
        difference = covered * (WEIGHT * (terms["contract_strike"] - price) @ output)
        capacity = per_mw * pd.Series(terms["derating"]) * (PLANTS["capacity"] + new)
        cost = PLANTS["marginal_cost"] * (WEIGHT @ output) + PLANTS["investment_cost"].fillna(0) * new
        profit = (WEIGHT * price @ output + difference + capacity - cost).groupby(PLANTS["firm"]).sum()
        assert study.tables["profit"].loc[design, conduct].to_dict() == approx(profit.to_dict())
        assert row["capacity_payments"] - row["payback"] == approx(capacity.sum())
        paid = [row["contract_payments"], -solution.welfare["government"]]
        assert paid == approx([difference.sum()] * 2, abs=1e-3)

        asked = (INTERCEPT - price) / SLOPE
        short = PERIODS["load"].to_numpy() + asked - output.sum(axis=1).to_numpy()
        served = np.maximum(asked - short, 0)
        value = INTERCEPT * served - SLOPE / 2 * served**2 - LOST_LOAD * np.maximum(short - asked, 0)
        assert row["unserved"] == approx(WEIGHT @ short)
        assert row["welfare"] == approx(WEIGHT @ value - cost.sum())
    assert built >= 4


def test_cournot_firms_mark_up_only_what_no_contract_covers(study):
    """On a windy day Cedar's gas is marginal for it, and it also sells 1,500 × 0.55 MW of wind."""
    for design, wind in {ENERGY_ONLY: 825, CONTRACTS: 0}.items():
        solution = study.solutions[f"{design}, market power"]
        gas = solution.dispatch.loc["windy day", "Cedar gas"]
        assert solution.prices.loc["windy day", "system"] == approx(66 + SLOPE * (gas + wind))


def test_every_run_is_solved_and_validated(study):
    assert study.status == "solved" and len(study.solutions) == 9
    for run, case in prepare(Parameters(), eg.read_case("market-design"))[0].items():
        validation = case.model().validate()
        assert validation.agree and validation.summary()["status"] == "solved", run


def test_a_users_case_gives_the_answers_worked_by_hand(tmp_path):
    """New gas needs a peak price of 100 + 40,000 / 100, so 500 MW. The cap leaves 300, and 800 are asked."""
    case, out = write_folder(tmp_path / "case", **SMALL), tmp_path / "out"
    run = equigrid("study", "market-design", "--data", case, "--set", "conduct=0.2", "--json", "--out", out)
    terms, runs = run.json["terms"], run.json["scenarios"]
    assert run.code == 0 and [terms["missing_money"], terms["requirement"]] == approx([30_000, 500])
    assert [runs[d]["competitive"]["unserved"] for d in (ENERGY_ONLY, CAPACITY)] == approx([50_000, 30_000])
    assert runs[OPTIONS]["competitive"]["capacity_price"] == approx(30_000 + 100 * (200 - 120))
    base = 100 - 80 / 1.2
    assert runs[ENERGY_ONLY]["market power"]["mean_price"] == approx((100 * 200 + 8660 * base) / 8760)
    report = (out / "report.html").read_text("utf-8")
    assert "50,000 MWh is unserved with energy only, and 30,000 MWh" in report and "<b>Mine" not in report


def test_a_cap_that_never_binds_is_said_to_take_nothing(tmp_path):
    study = eg.run_study(
        "market-design", write_folder(tmp_path, **SMALL), {"market.price_cap": 2000, "risk": False}
    )
    assert "no money is missing" in study.page.lead and "unserved" not in study.page.lead
    assert study.figures["terms"]["derating"] == {"old": 1, "new": 1, "mill": 1}


def test_a_run_with_no_answer_is_named(tmp_path):
    changes = ["--set", "requirement=900", "--set", "generators.new.max_new_capacity=400"]
    case, out = write_folder(tmp_path / "case", **SMALL), tmp_path / "out"
    run = equigrid("study", "market-design", "--data", case, *changes, "--json", "--out", out)
    assert run.code == 1 and run.json["scenarios"][CAPACITY]["competitive"]["status"] == "infeasible"
    assert "no answer for capacity market, competitive" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("files", "changes", "message"),
    [
        ({"case": "format = 2\n"}, {}, "no price cap"),
        ({"capacity_markets": "name,requirement\nmine,5\n"}, {}, "already has the capacity market"),
        ({}, {"generators.*.investment_cost": None}, "no plant can be built"),
        ({}, {"contracted": "wind,cole"}, 'Did you mean "coal"'),
        ({"storage": "name,node,capacity,volume\nold,n,1,1\n"}, {}, 'its plants "old" apart'),
        ({"periods": "year,weight,choke\n2030,8760,100\n2035,8760,100\n"}, {}, "spans several years"),
        ({}, {"contracted": "gas"}, "generators.new.max_new_capacity"),
    ],
)
def test_a_case_that_does_not_suit_is_refused(tmp_path, files, changes, message):
    with pytest.raises(eg.InputError, match=message):
        eg.run_study("market-design", write_folder(tmp_path, **SMALL | files), changes)
