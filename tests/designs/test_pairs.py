"""Every pair of designs gives a certified answer, or a refusal that the manual lists.

By default each pair meets one of the 16 settings, in turn, and a few meet years or states.
EQUIGRID_ALL_PAIRS=1 runs each under all of them.
"""

import os
import re
from functools import cache
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.design_pairs import DESIGNS, FEATURES, OVER_TIME, SETTINGS, TAX, generators, market
from tests.helpers.design_planner import plan

PAIRS = list(combinations(DESIGNS, 2))
IN_TURN = [(pair, SETTINGS[7 * number % 16]) for number, pair in enumerate(PAIRS)]
# Over years, the search for a Cournot firm's jumps under a floor is slow.
IN_TURN += [(pair, OVER_TIME[k % 2 or "floor contract" in pair]) for k, pair in enumerate(PAIRS[4::7])]
CASES = list(product(PAIRS, SETTINGS + OVER_TIME)) if os.environ.get("EQUIGRID_ALL_PAIRS") else IN_TURN

ZONAL = {"redispatch at cost", "redispatch market"}
WITHOUT_PLANNER = {"average-cost pricing", "supply functions"}
WITHOUT_QP = {*ZONAL, *WITHOUT_PLANNER, "contract for difference", "floor contract", "reliability option"}
IN_MESSAGES = dict.fromkeys(ZONAL, "zonal pricing") | {
    "contract for difference": "contract difference",
    "floor contract": "contract floor",
    "cap contract": "contract cap",
    "forward": "contract forward",
    "reliability option": "capacity market option",
}

UNSTABLE = {
    (("floor contract", "redispatch at cost"), setting)
    for setting in SETTINGS
    if "Cournot" in setting and "storage" not in setting
}


def label(names):
    return ", ".join(names) or "plain"


@cache
def listed_refusals():
    """The pairs in the manual's table. A row pairs each name in bold in one column with each in the next."""
    page = (Path(__file__).parents[2] / "docs/designs/combining.md").read_text(encoding="utf-8")
    rows = [line.split("|")[1:3] for line in page.splitlines() if line.startswith("| **")]
    return {
        frozenset(pair) for row in rows for pair in product(*(re.findall(r"\*\*(.+?)\*\*", c) for c in row))
    }


def check_refusal(designs, setting, pairs):
    with pytest.raises(eg.InputError) as refusal:
        market(designs, setting).solve()
    assert any(all(IN_MESSAGES.get(name, name) in str(refusal.value) for name in pair) for pair in pairs)


def subsidies(designs, solution):
    """What contracts and options pay per MWh, at prices that a competitive plant takes as given."""

    def price(node):
        zonal = ZONAL.intersection(designs)
        return (solution.zonal_prices["system"] if zonal else solution.prices[node]).to_numpy()

    strike, paid = {name: getattr(part, "strike", None) for name in designs for part in DESIGNS[name][:1]}, {}
    if "reliability option" in designs:
        paid["reliability option"] = -np.maximum(price("S") - strike["reliability option"], 0)
    if "redispatch at cost" in designs:  # it pays no heed to contracts
        return paid
    if "contract for difference" in designs:
        paid["coal"] = strike["contract for difference"] - price("N")
    if "floor contract" in designs:
        paid["gas"] = np.maximum(strike["floor contract"] - price("S"), 0)
    return paid


def check_against_planner(designs, setting, solution):
    """Redispatch is a planner's too, for the consumption and new capacity that were settled day ahead."""
    zonal = ZONAL.intersection(designs)
    best = plan(designs, setting, subsidies(designs, solution), kept=solution if zonal else None)
    assert solution.welfare["total"] == approx(best.welfare, rel=1e-6)
    for node, prices in best.prices.items() if not zonal else ():
        assert solution.prices[node].to_numpy() == approx(prices, abs=1e-4)


def check_answer(designs, setting):
    model = market(designs, setting)
    validation = model.validate(methods=["mcp", "qp"])
    assert validation.agree, validation.verdict()
    solution = validation.solution
    assert solution.status == "solved"
    if not WITHOUT_QP.intersection(designs) and not {"cap contract", "Cournot"} <= {*designs, *setting}:
        assert validation.routes["status"]["qp"] == "solved"
    assert solution.welfare.drop("total").sum() == approx(solution.welfare["total"])
    assert "Conditions" in model.explain()
    if "Cournot" not in setting and setting not in OVER_TIME and not WITHOUT_PLANNER.intersection(designs):
        check_against_planner(designs, setting, solution)


def check_that_the_floor_pays_more(designs, setting):
    """At the peak, the price is just above the strike, and gas would earn more flat out at the strike."""
    solution = market(designs, setting).solve()
    gas, strike = generators(setting)[2], DESIGNS["floor contract"][0].strike
    price, output = solution.zonal_prices["system"].iloc[-1], solution.day_ahead_dispatch["gas"].iloc[-1]

    def profit(price, output):
        return (price - gas.marginal_cost - TAX * gas.emission_rate - gas.cost_slope / 2 * output) * output

    assert solution.status == "stationary"
    assert profit(strike, gas.capacity + solution.new_capacity.get("gas", 0)) > profit(price, output) + 1


@pytest.mark.parametrize(("designs", "setting"), CASES, ids=label)
def test_a_pair_is_solved_or_refused_as_the_manual_says(designs, setting):
    if refused := [pair for pair in listed_refusals() if pair <= {*designs, *setting}]:
        check_refusal(designs, setting, refused)
    elif (designs, setting) in UNSTABLE:
        check_that_the_floor_pays_more(designs, setting)
    else:
        check_answer(designs, setting)


def test_the_manual_lists_only_what_is_tried():
    for pair in listed_refusals():
        assert any(pair <= {*designs, *setting} for designs, setting in IN_TURN)


def test_in_turn_each_design_is_solved_with_and_without_each_feature():
    tried = [{*designs, *setting} for designs, setting in IN_TURN]
    solved = [names for names in tried if not any(pair <= names for pair in listed_refusals())]
    for design, feature in product(DESIGNS, FEATURES):
        expected = {False} if {design, feature} in listed_refusals() else {False, True}
        assert {feature in names for names in solved if design in names} == expected


@cache
def without_designs(setting):
    return market((), setting).solve()


@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_binds(design):
    """It moves a price. For that, a requirement needs investment, and a contract on MW needs Cournot."""
    setting = ("storage", "investment", "mesh", *["Cournot"] * (design in ("forward", "cap contract")))
    moved = market([design], setting).solve().prices - without_designs(setting).prices
    assert moved.abs().to_numpy().max() > 0.1


@pytest.mark.parametrize("design", [design for design in DESIGNS if design != "average-cost pricing"])
def test_years_that_nothing_links_are_as_they_would_be_apart(design):
    setting = (*FEATURES[1:], "years")
    together = market([design], setting).solve()
    apart = [market([design], setting, [year]).solve() for year in (2030, 2033)]
    worth = together.periods.discount[[0, 3]]
    assert together.consumption.to_numpy() == approx(
        np.vstack([each.consumption for each in apart]), abs=1e-4
    )
    assert together.welfare["total"] == approx(worth @ [each.welfare["total"] for each in apart])
    assert together.figures["emissions"] == approx(
        np.dot([3, 7], [each.figures["emissions"] for each in apart])
    )


def test_a_floor_may_leave_a_cournot_firm_no_equilibrium():
    """The firm's conditions hold at two points, and at each it gains by a jump.

    Flat out it earns 60·(50 − 40) = 600, and the price is 40. With its rival idle, 30 MW would earn 900.
    At the rival's cost of 55 it sells 15 MW and earns 225, which is less than 600.
    """
    firm = eg.Firm("f", [eg.Generator("g", None, 60, 40)], "cournot")
    others = eg.Generator("rival", None, 100, 55), eg.Consumer("town", intercept=100, slope=1)
    floor = eg.Contract("floor", "f", 50, plant="g", kind="floor")
    solution = eg.Equilibrium([eg.EnergyMarket(), firm, *others, floor]).solve()
    assert solution.status == "stationary"
    assert re.match("firm f gains (300|375) ", solution.certificate.deviations[0])


@pytest.mark.parametrize(
    "design",
    [
        eg.Contract("c", "a", 50, plant="a", kind="floor"),
        eg.Contract("c", "b", 50, buyer="a", plant="b"),
        eg.CapacityMarket("c", 10, strike=20),
    ],
)
def test_a_bidder_that_is_not_marked_as_strategic_does_not_become_a_price_taker(design):
    plants = eg.Generator("a", None, 100, 10, cost_slope=0.2), eg.Generator("b", None, 10, 5)
    parts = eg.EnergyMarket(competition="supply_function"), eg.Consumer("town", intercept=100, slope=1)
    with pytest.raises(eg.InputError, match=" c: it cannot be combined with supply functions, as firm a"):
        eg.Equilibrium([*parts, *plants, design]).solve()


def test_the_order_of_the_parts_does_not_decide_who_bids():
    plants = [eg.Generator(name, None, 100, 10, cost_slope=0.2) for name in "ab"]
    parts = [eg.EnergyMarket(competition="supply_function"), eg.Consumer("town", intercept=100, slope=1)]
    alone = eg.Equilibrium([*parts, *plants]).solve().prices.iloc[0, 0]
    for order in (1, -1):
        solution = eg.Equilibrium([*parts, *plants, eg.Reserve("up", 5)][::order]).solve()
        assert solution.prices.iloc[0, 0] == approx(alone)
