"""The built-in case `hydro-thermal` is plausible, and its scenarios are what they claim to be."""

import pytest

import equigrid as eg


@pytest.fixture(scope="module")
def case():
    return eg.read_case("hydro-thermal")


@pytest.fixture(scope="module")
def competitive(case):
    return case.with_changes(scenario="competitive").model().solve()


def test_it_has_the_size_and_seasons_of_the_nordic_market(case, competitive):
    assert competitive.periods.years == pytest.approx(1)
    assert competitive.prices.shape[1] == 12
    assert 370e6 < competitive.output.sum() < 420e6
    by_season = competitive.prices.mean(axis=1).groupby(case.tables["periods"]["season"].to_numpy()).mean()
    assert 25 < by_season["summer"] < by_season["winter"] < 60


def test_the_obligation_is_the_competitive_net_output(case, competitive):
    storage = case.with_changes(scenario="cor").tables["storage"].set_index("name").query("firm == 'elk'")
    assert list(storage["min_net_output"]) == pytest.approx(list(competitive.output[storage.index]), abs=1001)


def test_withholding_pays_the_firm_and_costs_society(case, competitive):
    cournot = case.with_changes(scenario="cog").model().solve()
    assert cournot.profit["elk"] > competitive.profit["elk"]
    assert cournot.welfare["total"] < competitive.welfare["total"]
