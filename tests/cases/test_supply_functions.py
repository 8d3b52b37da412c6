import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import equigrid as eg
from equigrid.cases.supply_functions import method
from equigrid.cases.supply_functions.estimates import last_days, yesterday
from equigrid.cases.supply_functions.models import MODELS, Oligopoly
from equigrid.cases.supply_functions.synthetic import SLOPE, synthetic_market
from tests.helpers.commands import equigrid
from tests.helpers.gme import step, xml
from tests.helpers.supply_functions import cournot_price, crossing


@pytest.fixture(scope="module")
def market():
    """Its prices lie among the intercepts, so that units enter, and demand crosses inside jumps."""
    return synthetic_market(days=3, units=8, seed=4, noise=0)


@pytest.fixture(scope="module")
def file(market, tmp_path_factory):
    market.offers.to_csv(path := tmp_path_factory.mktemp("offers") / "offers.csv", index=False)
    return path


@pytest.fixture(scope="module")
def offers(file):
    return method.clean(eg.read_gme(file).offers)


def test_the_synthetic_bids_are_an_equilibrium_that_the_auction_clears(market, offers):
    a, c = market.costs.to_numpy().T
    free = offers[offers["unit"].str.contains("WIND|SOLAR")].groupby("period")["quantity"].sum()
    expected = [crossing(c, a, load, SLOPE)[0] for load in market.load - free.to_numpy()]
    assert method.national_price(offers).tolist() == approx(expected)
    cleared = method.clean(offers.drop(columns=["awarded", "awarded_price"]))
    assert method.national_price(cleared).tolist() == approx(expected)


def test_the_regression_recovers_demand(market, offers):
    demand = method.regress_demand(offers)
    assert demand["load"].tolist() == approx(market.load.tolist())
    assert demand[["slope", "r_squared"]].to_numpy() == approx(np.tile([SLOPE, 1], (72, 1)))


def test_true_costs_lie_within_the_bounds(market, offers):
    costs = method.estimate_costs(offers, SLOPE).loc[market.costs.index]
    assert costs["intercept"].tolist() == approx(market.costs["intercept"].tolist())
    assert market.costs["cost_slope"].between(costs["lower_bound"], costs["upper_bound"]).all()


COLUMNS = ["period", "zone", "unit", "side", "price", "quantity", "awarded", "awarded_price", "status"]
BY_HAND = pd.DataFrame(
    [
        (1, "N", "big", "sell", 20, 100, 100, 40, "ACC"),
        (1, "N", "big", "sell", 70, 100, 0, 0, "REJ"),
        (1, "N", "big", "sell", 1, 999, 0, 0, "REP"),
        (1, "S", "small", "sell", 45, 50, 50, 70, "ACC"),
        (1, "S", "wind", "sell", 0, 150, 150, 70, "ACC"),
        (1, "N", "town", "buy", 0, 100, 100, 60, "ACC"),
        (1, "S", "city", "buy", 90, 200, 200, 60, "ACC"),
        (1, "S", "city", "buy", 30, 30, 0, 0, "REJ"),
        (1, "S", "city", "buy", 0, 30, 0, 0, "REJ"),
        (2, "N", "big", "sell", 50, 120, 120, 60, "ACC"),
        (2, "N", "town", "buy", 3000, 120, 120, 60, "ACC"),
    ],
    columns=COLUMNS,
)


def test_each_step_of_the_method_by_hand():
    offers = method.clean(BY_HAND)
    assert len(offers) == 10 and offers["price"].isna().sum() == 1
    assert method.zonal_prices(offers).loc[1].to_dict() == {"N": 40, "S": 70}
    assert method.national_price(offers).tolist() == approx([60, 60])
    assert method.national_price(offers, abroad=["S"]).tolist() == approx([40, 60])
    slope, load = np.polyfit([90, 30, 0], [300, 330, 360], 1)
    r_squared = np.corrcoef([90, 30, 0], [300, 330, 360])[0, 1] ** 2
    assert method.regress_demand(offers).to_numpy() == approx(np.array([[load, -slope, r_squared]]))
    costs = method.estimate_costs(offers, slope=10)
    assert costs.loc["big"].tolist() == approx([20, 30 / 200, 50 / 200, 40 / 120 - 0.1, 40 / 120, 200])
    for options, expected in [
        ({}, [200, 0]),
        ({"threshold": 50}, [150, 0]),
        ({"threshold": 150}, [200, 120]),
        ({"threshold": 50, "realised": pd.Series({1: 40, 2: 60})}, [200, 0]),
    ]:
        strategic = method.strategic_units(offers, costs, (40, 70), **options)
        assert method.fringe(offers, strategic).tolist() == expected


@pytest.mark.parametrize("model", MODELS)
def test_each_model_agrees_with_the_formulas_whether_or_not_periods_share_their_units(model):
    rng = np.random.default_rng(1)
    columns = {"intercept": [5, 20, 20, 35, 50, 60], "cost_slope": rng.uniform(0.02, 0.2, 6)}
    costs = pd.DataFrame(columns | {"linear_cost_slope": rng.uniform(0.1, 0.4, 6)}, list("abcdef"))
    load = pd.Series([*np.linspace(-50, 5000, 60), -20, 10, 500, 2000, 4000, 300])
    present = pd.DataFrame(
        np.r_[np.ones((60, 6)), 1 - np.eye(6)[:5], np.zeros((1, 6))] > 0, columns=costs.index
    )
    market = Oligopoly.of(model, costs, 10.0)
    prices, solutions = market.prices(load, present)
    assert [solution.status for solution in solutions] == ["solved"] * 4
    for period, price in prices.items():
        a, c = market.units.to_numpy()[present.loc[period]].T
        if load[period] <= 0 or not len(a):
            assert price == approx(load[period] / 10)
        elif model.startswith("Cournot"):
            assert price == approx(cournot_price(c, a, load[period], 10))
        else:
            assert price == approx(crossing(c, a, load[period], 10)[0])


def test_yesterday_follows_the_clock_and_the_last_days_are_held_out():
    periods = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Rome")
    baseline = yesterday(pd.Series(100 * periods.day + periods.hour, periods))
    assert baseline[24:].tolist() == (100 * (periods.day - 1) + periods.hour)[24:].tolist()
    assert [last_days(periods, share).sum() for share in (0, 0.01, 0.6, 0.99)] == [0, 24, 49, 49]


def test_the_study_is_labelled_synthetic_and_reports_the_error_of_the_cost_estimate(tmp_path):
    outcome = equigrid("study", "supply-functions", "--set", "days=3", "--set", "units=6", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert outcome.code == 0 and summary["synthetic"] and "say nothing about Italy" in outcome.out
    assert "say nothing about Italy" in (tmp_path / "report.html").read_text("utf-8")
    tables = {path.stem: pd.read_csv(path) for path in tmp_path.glob("*.csv")}
    assert all(set(table["data"]) == {"synthetic"} for table in tables.values())
    error = (tables["costs"]["cost_slope"] / tables["costs"]["true_cost_slope"] - 1).abs().mean()
    assert summary["cost_estimate"]["mean_absolute_relative_error"] == approx(error)
    assert summary["cost_estimate"]["within_bounds"] == 6
    unseen = tables["held_out_prices"]
    assert len(unseen) == 24
    for model, error in summary["mean_absolute_error"]["held_out"].items():
        assert error == approx((unseen[model] - unseen["realised"]).abs().mean())


def test_held_out_days_do_not_enter_the_estimates(market, file, tmp_path):
    rows = market.offers.copy()
    rows.loc[rows["TR01_BID_OFFER_DATE_DT"] == 20300403, "TR01_AWARDED_PRICE_NO"] *= 2
    rows.to_csv(tmp_path / "offers.csv", index=False)
    first, second = (eg.run_study("supply-functions", path).tables for path in (file, tmp_path))
    for table, alike in (("held_out_prices", True), ("model_prices", False)):
        assert np.allclose(first[table][list(MODELS)], second[table][list(MODELS)]) == alike


def test_aggregate_curves_give_prices_and_demand_and_say_what_is_missing(tmp_path):
    steps = [("OFF", 20, 500), ("BID", 4000, 100), ("BID", 50, 10), ("BID", 10, 80)]
    (tmp_path / "curves.xml").write_text(xml("DomandaOfferta", [step(1, "NORD;", *each) for each in steps]))
    summary = equigrid("study", "supply-functions", "--data", tmp_path, "--json").json
    assert summary["prices"] == {"PUN": 20, "NORD": 20} and not summary["synthetic"]
    assert summary["demand"] == approx({"slope": 2, "r_squared": 1}) and "each unit's own" in summary["needs"]
