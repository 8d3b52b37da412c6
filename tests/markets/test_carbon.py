"""Carbon markets of every shape charge the emitters, or are refused."""

from pytest import approx

import equigrid as eg


def test_a_negative_cap_asks_for_net_removals():
    # coal + capture = 100 and coal − capture = −20; then 10 + carbon = 70 − carbon.
    coal = eg.Generator("coal", capacity=500, marginal_cost=10, emission_rate=1)
    capture = eg.Generator("capture", capacity=500, marginal_cost=70, emission_rate=-1)
    parts = [eg.EnergyMarket(), eg.CarbonMarket(cap=-20), coal, capture, eg.Consumer("town", load=100)]
    solution = eg.Equilibrium(parts).solve()
    assert solution.output.to_dict() == approx({"coal": 40, "capture": 60})
    assert (solution.carbon_price, solution.figures["emissions"]) == approx((30, -20))
