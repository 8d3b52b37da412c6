"""A conduct that changes from period to period."""

import numpy as np
import pytest

import equigrid as eg

CONDUCT = ["cournot", 0, 0.5]
PERIODS = eg.Periods(3, weight=[1, 2, 5])
CITY = eg.Consumer("city", intercept=100, slope=1)


def firm(conduct, name="a", capacity=500):
    return eg.Firm(name, [eg.Generator(f"{name}_gas", None, capacity, 10, cost_slope=0.01)], conduct=conduct)


def model(*parts, periods=PERIODS, **market):
    return eg.Equilibrium([eg.EnergyMarket(**market), *parts], periods=periods)


@pytest.mark.parametrize("method", ["mcp", "qp"])
def test_each_period_has_its_own_mark_up(method):
    solution = model(firm(CONDUCT), CITY).solve(method=method)
    assert solution.dispatch["a_gas"].tolist() == pytest.approx(90 / (1.01 + np.array([1, 0, 0.5])))


@pytest.mark.parametrize(
    ("others", "market"),
    [
        ([CITY], {"power": "bilateral"}),
        ([CITY], {"ceiling": 35}),
        ([CITY, firm("cournot", "b", 30), eg.Consumer("mills", intercept=30, slope=0.5)], {}),
        ([CITY, eg.Contract("deal", "a", 35, quantity=40, kind="cap")], {}),
        ([CITY, eg.Contract("deal", "a", 46, quantity=40, kind="floor")], {}),
    ],
)
def test_periods_that_nothing_ties_are_as_if_solved_alone(others, market):
    whole = model(firm(CONDUCT), *others, **market)
    solution = whole.solve()
    alone = [model(firm(each), *others, periods=1, **market).solve().prices.iloc[0, 0] for each in CONDUCT]
    assert solution.prices.to_numpy().ravel() == pytest.approx(alone)
    assert (solution.status, solution.certificate.local) == ("solved", ())
    assert whole.validate()
    assert "conduct[f,t]" in str(whole.explain())


def test_demand_need_only_respond_while_a_firm_is_strategic():
    homes = eg.Consumer("homes", load=50, reference_price=50, elasticity=[1, 0, 1])
    market = model(firm(CONDUCT), homes)
    assert market.solve().prices.iloc[1, 0] == pytest.approx(10.5)
    assert market.validate()
    with pytest.raises(eg.InputError, match=r"no demand .*responds to the price in period 2"):
        model(firm([1, 0.1, 1]), homes).solve()


def test_a_market_with_one_price_takes_the_mean():
    capacity = eg.CapacityMarket("firmness", intercept=1000, slope=10)
    prices = [
        model(firm(conduct), CITY, capacity).solve().summary()["markets"]["firmness"]["price"]
        for conduct in (CONDUCT, 3.5 / 8)
    ]
    assert prices == pytest.approx([1000 * 3.5 / 11.5] * 2)


def test_a_bad_series_is_refused():
    with pytest.raises(eg.InputError, match='firm a, period 2: conduct is "2"'):
        firm([1, 2, 0])
    with pytest.raises(eg.InputError, match=r"firm a.*conduct has 2 values"):
        model(firm([0, 0]), CITY).solve()
    with pytest.raises(eg.InputError, match="conduct is a series, and supply functions"):
        model(firm(CONDUCT), CITY, competition="supply_function").solve()
