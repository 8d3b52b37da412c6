import numpy as np
import pytest
from pytest import approx

import equigrid as eg


@pytest.mark.parametrize("peak_price", [11, 25, 40])
def test_two_firms_with_a_constant_cost_have_the_closed_form(peak_price):
    """S = x·(A − γ·ln x), where x = p − 10 and γ = 2. At the peak, Cournot firms have x = 180 / (3·γ)."""
    market = eg.EqualFirms(2, 10, 2, peak_load=200)
    assert market.peak_prices == approx((10, 40))
    curve = market.curve(peak_price)[1:]
    x, top = curve["price"].to_numpy() - 10, peak_price - 10
    a = (100 - peak_price) / top + 2 * np.log(top)
    assert curve["quantity"].to_numpy() == approx(x * (a - 2 * np.log(x)), rel=1e-6)
    assert curve.iloc[-1].tolist() == approx([200, peak_price, 100 - peak_price])


@pytest.mark.parametrize("peak_load", [None, 200, 500])
def test_a_capacity_selects_the_curve_that_meets_cournot_there(peak_load):
    """60 MW = γ·x at x = 30, so S = γ·x·(1 + ln(30 / x)) up to there."""
    market = eg.EqualFirms(2, 10, 2, peak_load=peak_load, capacity=60)
    assert market.peak_prices == approx([((peak_load or 200) - 120) / 2] * 2)
    curve = market.curves()[1:]
    x = np.minimum(curve["price"].to_numpy() - 10, 30)
    assert curve["quantity"].to_numpy() == approx(2 * x * (1 + np.log(30 / x)), rel=1e-6)


@pytest.mark.parametrize("firms", [2, 3, 40])
def test_the_affine_equilibrium_of_the_engine_is_one_of_the_family(firms):
    plants = [eg.Generator(f"g{i}", capacity=1e4, marginal_cost=5, cost_slope=0.5) for i in range(firms)]
    demand = eg.Consumer("demand", intercept=[20, 60, 100], slope=1 / 3)
    affine = eg.Equilibrium([eg.EnergyMarket(competition="supply_function"), demand, *plants], 3).solve()
    prices = affine.prices.iloc[:, 0].tolist()
    curve = eg.EqualFirms(firms, lambda q: 5 + 0.5 * q, 3, peak_load=300).curve(prices[-1])
    assert np.interp([60, 180, 300], curve["load"], curve["price"]) == approx(prices)


def best_gain(curve, firms, total_cost, slope, capacity):
    """By brute force, as a share of the top profit. Above the curve, rivals offer all they have."""
    top, gains = curve["price"].iloc[-1], []
    prices = np.union1d(np.linspace(curve["price"][0], 4 * top, 8000), curve["price"])
    rivals = np.interp(prices, curve["price"], curve["quantity"], right=capacity)
    for load, price, quantity in curve[::40].to_numpy():
        left = (load - slope * prices - (firms - 1) * rivals).clip(0, capacity)
        gains.append(
            (prices * left - total_cost(left)).max() - (earned := price * quantity - total_cost(quantity))
        )
    return max(gains) / earned


COSTS = {
    "cubic": (lambda q: 10 + q**2 / 100, lambda q: 10 * q + q**3 / 300),
    "exponential": (lambda q: 8 * np.exp(q / 40), lambda q: 320 * np.expm1(q / 40)),
    "steps": (lambda q: 10 if q < 20 else 35, lambda q: 10 * q + 25 * np.maximum(q - 20, 0)),
}


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("capacity", [40, 60])
def test_no_firm_gains_by_moving_the_price(cost, capacity):
    marginal, total = COSTS[cost]
    family = eg.EqualFirms(3, marginal, 2, peak_load=260, capacity=capacity).curves(3)
    assert family["peak_price"].nunique() == (1 if capacity == 40 else 3)
    for _, curve in family.groupby("peak_price"):
        curve = curve.drop(columns="peak_price").reset_index(drop=True)
        assert (curve.diff()[1:] > -1e-6).all(axis=None)
        assert best_gain(curve, 3, total, 2, capacity) < 1e-3


def test_a_pivotal_firm_rules_out_the_most_competitive_curves():
    """At the peak a firm earns x·(90 − x) on a curve, and (200 − 80 − 20)² / 8 = 1,250 by withholding."""
    market = eg.EqualFirms(2, 10, 2, peak_load=200, capacity=80)
    assert market.peak_prices == approx((10 + 45 - np.sqrt(45**2 - 1250), 40))
    with pytest.raises(eg.InputError, match=r"Give a peak_price from 27\.16"):
        market.curve(25)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((1, 10, 2), {"peak_load": 200}, "at least 2"),
        ((2, 10, 0), {"peak_load": 200}, "demand_slope is 0"),
        ((2, 10, 2), {}, "peak_load or capacity"),
        ((2, 10, 2), {"peak_load": 15}, "peak_load above 20"),
        ((2, 10, 2), {"peak_load": 200}, "many equilibria"),
        ((2, "ten", 2), {"capacity": 5}, "gives 'ten'"),
        ((2, lambda q: 10 - q, 2), {"capacity": 5}, "not convex"),
        ((2, lambda q: 1 / (5 - q), 2), {"capacity": 5}, "at 5 MW"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(eg.InputError, match=message):
        eg.EqualFirms(*arguments, **options).curve()
