"""One day of the Australian example, against the conditions of Cournot competition by hand."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

EXAMPLE = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "examples/australia.py")))


@pytest.fixture(scope="module")
def day(shared):
    market = EXAMPLE.read_market(shared / "data/nem", days=1)
    competitive = market.model().solve()
    return EXAMPLE.with_market_power(market, competitive, 0.2, "system"), competitive


def test_a_unit_at_the_margin_is_marked_up_on_its_owner_s_uncovered_output(day):
    case, competitive = day
    solution = EXAMPLE.with_cover(case, competitive, 0.5).model().solve()
    periods, plants = case.tables["periods"], case.tables["generators"].set_index("name")
    regions = list(competitive.prices)
    slope = 1 / (0.2 * periods[regions].to_numpy() / competitive.prices.to_numpy()).sum(axis=1)
    checked = 0
    for owner in EXAMPLE.largest_owners(case):
        own = plants[plants["firm"] == owner]
        uncovered = (solution.dispatch - competitive.dispatch / 2)[own.index].sum(axis=1).to_numpy()
        for name, unit in own[own["technology"].str.endswith(" coal")].iterrows():
            inside = solution.dispatch[name].between(1e-3, unit["capacity"] - 1e-3).to_numpy()
            margin = solution.prices[unit["node"]].to_numpy() - unit["marginal_cost"]
            assert margin[inside] == approx((slope * uncovered)[inside])
            checked += inside.sum()
    assert checked > 48
    assert (solution.prices["NSW1"] > competitive.prices["NSW1"] + 1).all()


def test_full_cover_restores_the_competitive_prices(day):
    case, competitive = day
    solution = EXAMPLE.with_cover(case, competitive, 1).model().solve()
    assert np.abs(solution.prices - competitive.prices).max(axis=None) < 1e-5
