import pytest
from pytest import approx

import equigrid as eg


def market(*more):
    plants = [
        eg.Generator("nuclear", None, 300, 10),
        eg.Generator("coal", None, 200, 20, emission_rate=1),
        eg.Generator("gas", None, 0, 40, emission_rate=0.4, investment_cost=8760 * 10),
    ]
    firms = [eg.Firm("old", plants[:2]), plants[2]]
    return eg.Equilibrium([eg.EnergyMarket(), *firms, *more])


def test_windfalls_before_and_after_entry():
    """Gas is built to 200 MW at a price of 50. A tax of 20 leaves that price until wind enters at 49."""
    old = market(eg.Consumer("town", intercept=120, slope=0.1))
    wind = eg.Generator("wind", None, 0, 0, investment_cost=8760 * 49)
    result = eg.windfalls(old, eg.Equilibrium([*old.parts, wind, eg.CarbonMarket(price=20)]))
    assert result.plants.capacity.tolist() == approx([300, 200, 200])
    assert result.plants.value.tolist() == approx([12_000, 6000, 2000])
    assert result.plants.before_adjustment.tolist() == approx([0, -4000, -1600], abs=1e-6)
    assert result.plants.after_adjustment.tolist() == approx([-300, -4200, -1800])
    assert result.firms.after_adjustment.to_dict() == approx({"old": -4500, "gas": -1800})


def test_a_policy_that_needs_investment_has_no_windfall_before_it():
    old = market(eg.Consumer("town", load=600))
    result = eg.windfalls(old, old.with_changes({"carbon.cap": 150}))
    assert result.frozen is None and result.firms.before_adjustment.isna().all()
    assert result.adjusted.carbon_price == approx(50)


def test_solutions_are_refused_with_the_fix():
    model = market(eg.Consumer("town", load=600))
    with pytest.raises(eg.InputError, match="not their solutions"):
        eg.windfalls(model.solve(), model)
