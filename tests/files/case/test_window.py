"""A window solves only some of a case's periods."""

import datetime

import pandas as pd
import pytest
from pytest import approx

import equigrid as eg

TIMES = pd.date_range("2030-01-30", periods=6, freq="12h")


def market(labels):
    """The price in each period is its load, from 10 to 60."""
    periods = pd.DataFrame({"load": range(10, 70, 10)} | ({} if labels is None else {"period": labels}))
    generators = pd.DataFrame({"name": ["gas"], "node": "n", "capacity": 100, "cost_slope": 1})
    consumers = pd.DataFrame({"name": ["town"], "node": "n", "load": "load"})
    return eg.Case(tables={"periods": periods, "generators": generators, "consumers": consumers})


@pytest.mark.parametrize(
    ("labels", "first", "last", "prices"),
    [
        (TIMES, "2030-01-31", "2030-01-31", [30, 40]),
        (TIMES, "2030-02", None, [50, 60]),
        (TIMES, None, datetime.date(2030, 1, 30), [10, 20]),
        (TIMES, "2030-01-30 12:00", "2030-01-31T00:00", [20, 30]),
        (TIMES.tz_localize("Europe/Oslo"), "2030-01-31", "2030-01-31T22:00Z", [30, 40]),
        (None, 2, "3", [20, 30]),
        (list("fedcba"), "d", "b", [30, 40, 50]),
    ],
)
def test_a_window_keeps_its_periods(labels, first, last, prices):
    solution = market(labels).with_changes({"window.first": first, "window.last": last}).model().solve()
    assert solution.prices["n"].tolist() == approx(prices)


def test_demand_curves_pass_through_the_prices_of_the_window(tmp_path):
    # The curve is p = 3·load − 2·q, and the cost is 15 + q.
    changes = {"window.first": 5, "demand.elasticity": 0.5, "generators.gas.marginal_cost": 15}
    eg.write_case(case := market(None).with_changes(changes), tmp_path / "copy")
    for each in (case, eg.read_case(tmp_path / "copy")):
        assert each.model().solve().prices["n"].to_dict() == approx({5: 60, 6: 70})


@pytest.mark.parametrize(
    ("labels", "first", "message"),
    [(TIMES, "2031", "no period is in it"), (TIMES, "1/2/2030", "Write it like"), (None, 9, 'no period "9"')],
)
def test_a_window_that_names_no_period_is_refused(labels, first, message):
    with pytest.raises(eg.InputError, match=message):
        market(labels).with_changes({"window.first": first}).model()
