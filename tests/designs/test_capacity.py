"""Capacity markets and reliability options, against hand solutions."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import equigrid as eg

HOURS = np.array([100, 3000, 5660])
SYSTEM = [
    eg.EnergyMarket(),
    eg.PriceCap(300),
    eg.Generator("base", None, 0, 20, investment_cost=200_000),
    eg.Generator("peaker", None, 0, 80, investment_cost=60_000),
    eg.Consumer("town", load=[1000, 800, 500]),
]
TOWN = eg.Consumer("town", intercept=100, slope=1)


def solved(*parts, weight=(8760,)):
    model = eg.Equilibrium(parts, eg.Periods(len(weight), weight=weight))
    assert model.validate().agree
    assert "Conditions" in model.explain()
    return model.solve()


def sold(solution):
    return solution.summary()["markets"]["cm"]["sold"]


@pytest.mark.parametrize("years", [1, 1 / 365, 3])
def test_a_demand_curve_pays_the_peakers_missing_money(years):
    solution = solved(*SYSTEM, eg.CapacityMarket("cm", intercept=660_000, slope=550), weight=HOURS * years)
    assert solution.price("cm") == approx(60_000)
    assert solution.new_capacity.to_dict() == approx({"base": 800, "peaker": 290.909091})
    assert solution.prices.iloc[:, 0].tolist() == approx([80, 64.666667, 20])
    assert solution.profit.tolist() == approx([0, 0], abs=1)


def test_derating_applies_to_existing_and_new_capacity():
    """The old plant counts for ½ of its least capacity, so 90 / 0.9 MW are built, at 9,000 / 0.9."""
    old, new = (
        eg.Generator("old", None, [300, 200], 10),
        eg.Generator("new", None, 0, 500, investment_cost=9000),
    )
    offers = eg.Offer("cm", "*", 0.9), eg.Offer("cm", "old", 0.5)
    solution = solved(
        eg.EnergyMarket(), old, new, TOWN, eg.CapacityMarket("cm", 190), *offers, weight=[1000, 3380]
    )
    assert sold(solution) == approx({"old": 100, "new": 90})
    assert solution.price("cm") == approx(10_000)
    assert solution.profit["old"] == approx(100 * 10_000 / 2)


@pytest.mark.parametrize(("conduct", "quantity"), [("competitive", 400), ("cournot", 250), (0.5, 1000 / 3)])
def test_conduct_applies_on_a_slope(conduct, quantity):
    """It sells until 1000 − 2·K = θ·2·K, or all that it has."""
    firm = eg.Firm("f", [eg.Generator("a", None, 150, 10), eg.Generator("b", None, 250, 10)], conduct)
    solution = solved(
        eg.EnergyMarket(), firm, TOWN, eg.CapacityMarket("cm", intercept=1000, slope=2), weight=[24]
    )
    assert sum(sold(solution).values()) == approx(quantity)
    assert solution.price("cm") == approx(1000 - 2 * quantity)
    assert solution.summary()["markets"]["cm"]["quantity"] == approx(quantity)
    assert solution.figures.get("markup", {"f": 0})["f"] == approx(solution.prices.iloc[0, 0] - 10)


def test_a_strategic_firm_takes_the_price_of_a_requirement_and_builds_for_it():
    firm = eg.Firm("f", [eg.Generator("g", None, 50, 10, investment_cost=7000)], "cournot")
    solution = solved(eg.EnergyMarket(), firm, TOWN, eg.CapacityMarket("cm", 80))
    assert (solution.new_capacity["g"], solution.price("cm")) == approx((30, 7000))
    assert solution.prices.iloc[0, 0] == approx(55)


@pytest.mark.parametrize("years", [1, 1 / 365])
def test_a_reliability_option_costs_the_missing_money_and_the_payback(years):
    solution = solved(*SYSTEM, eg.CapacityMarket("cm", 950, strike=150), weight=HOURS * years)
    summary = solution.summary()
    assert solution.price("cm") == approx(53_000)
    assert solution.new_capacity.to_dict() == approx({"base": 800, "peaker": 150})
    assert summary["unserved"] == approx(5000 * years)
    assert summary["markets"]["cm"]["payments"] == approx(950 * 53_000 * years)
    assert summary["markets"]["cm"]["payback"] == approx(950 * 150 * 100 * years)
    assert solution.profit.tolist() == approx([0, 0], abs=1)


def test_an_option_is_settled_at_the_plants_node():
    """The first 100 MW of options come from N, where they pay nothing back. The rest pay 50 − 30 an hour."""
    grid = nx.Graph([("N", "S", {"capacity": 10})])
    plants = eg.Generator("north", "N", 100, 20), eg.Generator("south", "S", 100, 50)
    town, options = eg.Consumer("town", "S", load=60), eg.CapacityMarket("cm", 130, strike=30)
    solution = solved(eg.EnergyMarket(grid), *plants, town, options)
    assert sold(solution) == approx({"north": 100, "south": 30})
    assert solution.price("cm") == approx(20 * 8760)
    assert solution.profit.to_dict() == approx({"north": 100 * 20 * 8760, "south": 0}, abs=1e-3)


MONOPOLY = eg.Firm("f", [eg.Generator("g", None, 100, 10)], "cournot")


@pytest.mark.parametrize(("strike", "share", "price"), [(70, 0.2, 55), (20, 0.2, 45), (40, 0.5, 40)])
def test_options_lessen_a_strategic_firms_gain_from_a_price_above_the_strike(strike, share, price):
    """With x MW of options, 100 − 2·q − 10 + x = 0 above the strike. If that undershoots, it stops there."""
    options = eg.CapacityMarket("cm", intercept=2e6, slope=1000, strike=strike), eg.Offer("cm", "g", share)
    solution = solved(eg.EnergyMarket(), MONOPOLY, TOWN, *options)
    assert solution.status == "solved"
    assert solution.prices.iloc[0, 0] == approx(price)


def test_a_strategic_firm_chooses_its_options_and_its_output_together():
    """Per hour it maximises (90 − q)·q + (65 − x)·x − x·(80 − q), which gives q = 55 and x = 20."""
    options = eg.CapacityMarket("cm", intercept=65 * 8760, slope=8760, strike=20)
    solution = solved(eg.EnergyMarket(), MONOPOLY, TOWN, options)
    assert (solution.prices.iloc[0, 0], sold(solution)["g"]) == approx((45, 20))
    assert solution.profit["f"] == approx(8760 * (35 * 55 + 45 * 20 - 20 * 25))


def test_options_on_a_plant_that_is_run_as_a_price_taker_leave_the_mark_up_alone():
    """The firm marks up its gas alone, against the demand that 20 MW of wind leave: 80 − 2·q = 10."""
    plants = eg.Generator("g", None, 100, 10, technology="gas"), eg.Generator("wind", None, 20)
    options = eg.CapacityMarket("cm", intercept=2e6, slope=1000, strike=20), eg.Offer("cm", "wind")
    solution = solved(eg.EnergyMarket(), eg.Firm("f", plants, "cournot", "gas"), TOWN, *options)
    assert solution.prices.iloc[0, 0] == approx(45)
    assert solution.summary()["markets"]["cm"]["payback"] == approx(20 * 25 * 8760)


def test_a_strategic_firm_that_sells_only_some_of_its_options_at_a_given_price_is_not_at_its_best():
    """Each option lowers the price on which the others pay back, so it would rather sell all or none."""
    solution = eg.Equilibrium(
        [eg.EnergyMarket(), MONOPOLY, TOWN, eg.CapacityMarket("cm", 20, strike=20)]
    ).solve()
    assert solution.status == "stationary"
    assert (solution.prices.iloc[0, 0], solution.price("cm")) == approx((45, 25 * 8760))


@pytest.mark.parametrize("conduct", ["competitive", "cournot"])
def test_a_firm_that_bids_a_supply_function_cannot_sell_options(conduct):
    firms = [eg.Firm(name, [eg.Generator(name, None, 100, 10, cost_slope=1)], conduct) for name in "fg"]
    parts = eg.EnergyMarket(competition="supply_function"), TOWN, eg.CapacityMarket("cm", 50, strike=20)
    with pytest.raises(eg.InputError, match=r"capacity market cm: .*supply functions, as firm f"):
        eg.Equilibrium([*parts, *firms]).solve()


def test_capacity_without_a_limit_is_noted():
    backstop = eg.Generator("backstop", None, np.inf, 90)
    solution = solved(eg.EnergyMarket(), backstop, TOWN, eg.CapacityMarket("cm", 50))
    assert solution.price("cm") == approx(0, abs=1e-6)
    assert any("no limit" in note and "backstop" in note for note in solution.notes)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (lambda: [eg.CapacityMarket("cm")], "it has no demand"),
        (lambda: [eg.CapacityMarket("cm", 1, slope=1)], "it has requirement and slope"),
        (lambda: [eg.CapacityMarket("cm", [1, 2, 3])], "requirement changes from 1 to 2"),
        (lambda: [eg.CapacityMarket("cm", 1), eg.Offer("cm", "base", cost=1)], "base in cm: it has a cost"),
        (lambda: [eg.CapacityMarket("cm", 1), eg.Offer("cm", "base", [1, 0, 1])], "share is a series"),
        (lambda: [eg.CapacityMarket("cm", 1), eg.Reserve("cm", 1)], "each bring one of this name"),
    ],
)
def test_refusals(parts, words):
    with pytest.raises(eg.InputError, match=words):
        eg.Equilibrium([*SYSTEM, *parts()], 3).solve()
