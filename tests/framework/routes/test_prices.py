"""A price that is not unique is the one nearest to zero, on every route."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.routes import every_route, one_node, plant


def prices(model, method="mcp", **options):
    return model.solve(method, **options).prices.to_numpy().ravel().tolist()


@every_route
@pytest.mark.parametrize(("capacity", "cost", "idle"), [(100, 40, 0), (150, 40, 0), (100, -15, -15)])
def test_one_plant_with_no_load_and_with_full_load(method, capacity, cost, idle):
    solution = one_node(plant("g", capacity, cost), eg.Consumer("c", load=[0, 100, 100]), periods=3).solve(
        method
    )
    assert solution.prices["node"].tolist() == approx([idle, max(cost, 0), max(cost, 0)])
    assert "not unique" in solution.notes[0]


@every_route
def test_between_two_plants_the_last_that_runs_sets_the_price(method):
    model = one_node(plant("a", 100, 20), plant("b", 100, 50), eg.Consumer("c", load=[100, 200]), periods=2)
    assert prices(model, method) == approx([20, 50])


@every_route
def test_behind_a_full_line(method):
    grid = nx.Graph([("a", "b", {"capacity": 60})])
    parts = eg.Generator("g", "a", 100, 30), eg.Consumer("c", "b", load=[60, 0])
    assert prices(eg.Equilibrium([eg.EnergyMarket(grid), *parts], 2), method) == approx([30, 30, 0, 0])


@every_route
def test_with_a_store_that_is_just_enough(method):
    store = eg.Storage("s", "node", 8, 100, charge_capacity=10, charge_efficiency=0.8)
    model = one_node(plant("g", 100, 40), store, eg.Consumer("c", load=[90, 108]), periods=2)
    assert prices(model, method) == approx([40, 50])


@every_route
def test_with_a_cap_that_is_just_enough(method):
    """Gas replaces coal from 40 a tonne, and no more can be saved at any price."""
    plants = plant("coal", 100, 20, emission_rate=1), plant("gas", 200, 40, emission_rate=0.5)
    solution = one_node(*plants, eg.CarbonMarket(cap=50), eg.Consumer("c", load=100)).solve(method)
    assert (solution.figures["carbon_price"], solution.prices["node"].item()) == approx((40, 60))


@every_route
def test_equal_peaks_share_the_rent_of_a_lease(method):
    """The 30 that a MW costs over the three hours is earned in the two of full load."""
    built = plant("new", 0, 10, investment_cost=8760 * 10)
    model = one_node(built, eg.Consumer("c", load=[100, 40, 100]), periods=3)
    assert prices(model, method) == approx([25, 10, 25])


@pytest.mark.parametrize("repeats", [1, 700])
def test_the_start_does_not_matter_at_any_size(repeats):
    def model(load):
        town = eg.Consumer("c", load=np.tile(load, repeats))
        return one_node(plant("a", 100, 20), plant("b", 100, 50), town, periods=3 * repeats)

    for start in (None, model([50, 150, 150]).solve()):
        assert prices(model([0, 100, 200]), start=start) == approx([0, 20, 50] * repeats)


def test_with_nonlinear_costs():
    model = one_node(plant("g", 10, 40, cubic_cost=0.1), eg.Consumer("c", load=[0, 10]), periods=2)
    assert prices(model) == approx([0, 70])


@pytest.mark.parametrize(("limit", "dearest"), [(1e15, 1e4), (None, 1e15), (1e15, 1e15), (3000, 1000)])
def test_a_far_end_of_the_range_does_not_draw_the_price(limit, dearest):
    parts = plant("g", 100, 40), plant("shedding", 1000, dearest), eg.Consumer("c", load=[0, 100, 50])
    market = eg.EnergyMarket(floor=limit and -limit, ceiling=limit)
    assert prices(eg.Equilibrium([market, *parts], 3)) == approx([0, 40, 40])


def test_routes_agree_on_a_long_horizon_with_many_open_prices():
    ring = nx.Graph([(*ends, {"capacity": 100, "reactance": 1}) for ends in ("ab", "bc", "ac")])
    plants = [eg.Generator(f"g{i}", "abc"[i % 3], 50, 10 + 7 * i) for i in range(9)]
    store = eg.Storage("s", "b", 20, 100, charge_capacity=20, charge_efficiency=0.5)
    town = eg.Consumer("c", "c", load=10.0 * np.random.default_rng(0).integers(0, 31, 200))
    model = eg.Equilibrium([eg.EnergyMarket(ring), *plants, store, town], 200)
    assert prices(model, "qp") == approx(prices(model), abs=1e-7)


@every_route
def test_a_water_value_follows_the_same_rule(method):
    """An empty lake would be used at any water value below 40, and could be given any above that."""
    model = one_node(plant("g", 100, 40), eg.Storage("lake", "node", 10, 100), eg.Consumer("c", load=50))
    values = model.solve(method).shadow_prices["firm lake"]["storage[lake].balance"]
    assert values.tolist() == approx([40])
