import numpy as np
import pytest

import equigrid as eg

YEARS = eg.Years(np.geomspace(1, 61, 60) - 1, discount_rate=0.08)
TERMS = {"installation_cost": 1e6, "depreciation": 0.05, "marginal_cost": 5, "availability": 0.4}


def market(*entrants, years=YEARS):
    return eg.Equilibrium(
        [eg.EnergyMarket(), eg.Consumer("city", intercept=100, slope=0.01), *entrants], years
    )


def test_three_cournot_firms_are_one_entrant_with_a_third_of_the_conduct():
    firms = [
        eg.Entrant(name, responsiveness=0.01, capacity=300, conduct="cournot", **TERMS) for name in "abc"
    ]
    together = eg.Entrant("all", responsiveness=0.03, capacity=900, conduct=1 / 3, **TERMS)
    apart, joint = market(*firms).solve(), market(together).solve()
    np.testing.assert_allclose(apart.capacity.sum(axis=1), joint.capacity["all"], rtol=1e-7)
    assert apart.profit.sum() == pytest.approx(joint.profit["all"])


@pytest.mark.parametrize("conduct, premium", [(0, 0), (1, 0), (1, 0.5)])
def test_the_stationary_state_equates_marginal_revenue_and_user_cost(conduct, premium):
    wind = eg.Entrant("wind", responsiveness=0.02, capacity=None, conduct=conduct, premium=premium, **TERMS)
    solution = market(wind, years=eg.Years(3, 0.08)).solve()
    capacity, hours = solution.capacity["wind"].iloc[0], 0.4 * 8760
    value = 1e6 + 0.05 * capacity / 0.02
    revenue = (1 + premium) * (100 - (1 + conduct) * 0.01 * 0.4 * capacity)
    assert hours * (revenue - 5) == pytest.approx(0.13 * value)
    np.testing.assert_allclose(solution.unit_value["wind"], value)
    paid = premium * solution.prices.iloc[0, 0] * hours * capacity / 0.08
    assert solution.welfare["government"] == pytest.approx(-paid)


def test_irreversible_capacity_only_wears_out():
    wind = eg.Entrant("wind", responsiveness=0.02, capacity=22_000, reversible=False, **TERMS)
    early = market(wind).solve().capacity["wind"].loc[:2]
    np.testing.assert_allclose(early, 22_000 * np.exp(-0.05 * early.index), rtol=1e-5)


def test_the_weights_add_up_to_a_perpetuity():
    assert YEARS.years == pytest.approx(1 / 0.08)
    assert eg.Years(10, 0.1).weight[3] / 8760 == pytest.approx((np.exp(-0.3) - np.exp(-0.4)) / 0.1)


@pytest.mark.parametrize(
    "act, words",
    [
        (lambda: market(eg.Entrant("wind", responsiveness=1, **TERMS), years=24).solve(), "periods=Years"),
        (lambda: eg.Years([0, 2, 1], 0.1), "do not rise"),
        (lambda: eg.Years(10, 0), "discount_rate is 0"),
    ],
)
def test_bad_input_is_named(act, words):
    with pytest.raises(eg.InputError, match=words):
        act()
