"""Limits on capacity, relaxed commitment, one year for building, and levels between years, by hand."""

import pytest
from pytest import approx

import equigrid as eg


def builders(conduct):
    plants = [
        eg.Generator(name, technology="wind", investment_cost=cost * 8760)
        for name, cost in (("a", 10), ("b", 16))
    ]
    firms = [eg.Firm(f"firm {plant.name}", [plant], conduct) for plant in plants]
    return [eg.EnergyMarket(), *firms, eg.Consumer("town", intercept=100, slope=1)]


@pytest.mark.parametrize(
    ("conduct", "limits", "built", "price"),
    [
        ("competitive", {"maximum": 40}, [40, 0], 50),
        ("competitive", {"minimum": 95}, [95, 0], -5),
        ("competitive", {"minimum": 95, "maximum": 95}, [95, 0], -5),
        ("cournot", {"maximum": 40}, [23, 17], 27),  # 60 − a = 10 + price, and 60 − b = 16 + price
    ],
)
def test_all_builders_face_one_price_of_a_limit(conduct, limits, built, price):
    model = eg.Equilibrium([*builders(conduct), eg.CapacityLimit("land", {"technology:wind": 1}, **limits)])
    solution = model.solve()
    assert solution.new_capacity.tolist() == approx(built, abs=1e-6)
    assert solution.figures["limits"]["land"] == approx({"total": sum(built), "price": price})
    assert model.validate().agree


def test_a_limit_on_what_cannot_be_built_is_refused():
    with pytest.raises(eg.InputError, match='no plant or line that can be built fits "c"'):
        eg.Equilibrium([*builders(0), eg.CapacityLimit("land", {"c": 1}, maximum=1)]).solve()


@pytest.mark.parametrize(("conduct", "output"), [("competitive", 80), ("cournot", 40)])
def test_a_relaxed_unit_spreads_its_start_over_its_output(conduct, output):
    """A MW costs 10 to run, 4 to stand by, and 12 to start for a period of two hours."""
    parts = [
        eg.EnergyMarket(),
        eg.Firm("utility", [eg.Generator("steam", capacity=100, marginal_cost=10)], conduct),
        eg.RelaxedCommitment("steam", min_loading=0.5, start_cost=1200, standby_cost=400, up_before=0),
        eg.Consumer("town", intercept=100, slope=1),
    ]
    solution = eg.Equilibrium(parts, eg.Periods(1, 2, 6)).solve()
    assert solution.tables["commitment"]["steam"].tolist() == approx([output / 100])
    assert solution.generation_cost == approx(6 * 20 * output)


def test_capacity_is_built_only_in_its_year():
    plant = eg.Generator("wind", investment_cost=10 * 8760, new_capacity_year=2030)
    parts = [eg.EnergyMarket(), plant, eg.Consumer("town", intercept=[50, 50, 90], slope=1)]
    solution = eg.Equilibrium(parts, eg.Periods([1, 1, 1], year=[2029, 2030, 2031])).solve()
    assert solution.dispatch["wind"].tolist() == approx([0, 50, 70], abs=1e-6)


@pytest.mark.parametrize(("mode", "output"), [("cycle", [0, 0]), ("reset", [30, 30]), ("carry", [5, 25])])
def test_a_level_between_years(mode, output):
    store = eg.Stock("cavern", volume=30, initial_level=30, between_years=mode)
    others = [eg.Generator("gas", capacity=99, cost_slope=1), eg.Consumer("town", load=[40, 60])]
    solution = eg.Equilibrium([eg.EnergyMarket(), store, *others], eg.Periods([1, 1], year=[1, 2])).solve()
    assert solution.dispatch["cavern"].tolist() == approx(output, abs=1e-6)


@pytest.mark.parametrize("carbon", [{"price": 10}, {"price": 10, "cap": 900}])
def test_a_common_attitude_counts_carbon_revenue_too(carbon):
    """A planner weighs the boom ¾, where wind at 18 saves 30. The tax is a transfer."""
    parts = [
        eg.EnergyMarket(),
        eg.CarbonMarket(**carbon),
        eg.Generator("wind", investment_cost=18 * 8760, max_new_capacity=40),
        eg.Generator("gas", capacity=99, marginal_cost=20, emission_rate=1),
        eg.Consumer("town", load=[10, 50]),
        eg.CompleteTrading(),
        eg.CommonAttitude(0.5, 0.5),
    ]
    solution = eg.Equilibrium(parts, eg.Periods([1, 1], state=["slump", "boom"])).solve()
    assert solution.new_capacity["wind"] == approx(40)
    assert -solution.risk_adjusted.sum() == approx(18 * 40 + 0.75 * 10 * 20)
