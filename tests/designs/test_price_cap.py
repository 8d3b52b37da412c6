"""A price cap, and what lost load is worth."""

import pytest

import equigrid as eg

PARTS = (
    eg.Generator("gas", capacity=[100, 40], marginal_cost=50),
    eg.Consumer("homes", load=30),
    eg.Consumer("mill", intercept=700, slope=10),
)


def solve(*parts, **market):
    periods = eg.Periods(2, weight=[5, 2])
    return eg.Equilibrium([eg.EnergyMarket(**market), *PARTS, *parts], periods=periods).solve()


@pytest.mark.parametrize(("value", "homes", "mill"), [(None, 0, 40), (500, 20, 20), (1000, 30, 10)])
def test_the_value_of_lost_load_decides_who_is_rationed_and_what_is_lost(value, homes, mill):
    """At 300 the mill asks for 40 MW, and so 30 are lacking. It keeps what it values above the homes."""
    solution = solve(eg.PriceCap(300, value))
    assert solution.prices.to_numpy().ravel() == pytest.approx([50, 300])
    assert solution.consumption.iloc[1].tolist() == pytest.approx([homes, mill], abs=1e-6)
    assert solution.summary()["unserved"] == pytest.approx(60)
    easy = 700 * 65 - 5 * 65**2 - 50 * 95
    short = 700 * mill - 5 * mill**2 - 50 * 40 - (value or 300) * (30 - homes)
    assert solution.welfare["total"] == pytest.approx(5 * easy + 2 * short)


@pytest.mark.parametrize(("ceiling", "price"), [(200, 200), ([100, 400], 300)])
def test_the_lower_of_a_cap_and_a_ceiling_holds(ceiling, price):
    assert solve(eg.PriceCap(300), ceiling=ceiling).prices.iloc[1, 0] == pytest.approx(price)


def test_a_capped_monopolist_serves_all_demand():
    monopoly = eg.Firm("a", [eg.Generator("gas", capacity=500, marginal_cost=10)], conduct="cournot")
    city = eg.Consumer("city", intercept=100, slope=1)
    model = eg.Equilibrium([eg.EnergyMarket(), monopoly, city, eg.PriceCap(40)])
    assert model.solve().dispatch.iloc[0, 0] == pytest.approx(60)
    assert model.validate()
    assert "ceiling" in str(model.explain())


def test_a_value_of_lost_load_needs_a_cap_below_it():
    with pytest.raises(eg.InputError, match="below the cap"):
        eg.PriceCap(300, 200)
    with pytest.raises(eg.InputError, match="without a price cap"):
        solve(value_of_lost_load=1000)
