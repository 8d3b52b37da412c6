"""Capacity markets and reliability options, against hand solutions."""

import numpy as np
import pytest
from pytest import approx

import equigrid as eg

HOURS = np.array([100, 3000, 5660])
SYSTEM = [
    eg.EnergyMarket(ceiling=300),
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


def test_a_strategic_firm_takes_the_price_of_a_requirement_and_builds_for_it():
    firm = eg.Firm("f", [eg.Generator("g", None, 50, 10, investment_cost=7000)], "cournot")
    solution = solved(eg.EnergyMarket(), firm, TOWN, eg.CapacityMarket("cm", 80))
    assert (solution.new_capacity["g"], solution.price("cm")) == approx((30, 7000))
    assert solution.prices.iloc[0, 0] == approx(55)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (lambda: [eg.CapacityMarket("cm")], "it has no demand"),
        (lambda: [eg.CapacityMarket("cm", 1, slope=1)], "it has requirement and slope"),
        (lambda: [eg.CapacityMarket("cm", [1, 2, 3])], "too many values"),
        (lambda: [eg.CapacityMarket("cm", 1), eg.Offer("cm", "base", cost=1)], "base in cm: it has a cost"),
        (lambda: [eg.CapacityMarket("cm", 1), eg.Offer("cm", "base", [1, 0, 1])], "share is a series"),
        (lambda: [eg.CapacityMarket("cm", 1), eg.Reserve("cm", 1)], "each bring one of this name"),
    ],
)
def test_refusals(parts, words):
    with pytest.raises(eg.InputError, match=words):
        eg.Equilibrium([*SYSTEM, *parts()], 3).solve()
