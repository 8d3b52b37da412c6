"""Hand solutions for stores that cost money, emit or are built, and for further terms of cost and loss."""

import networkx as nx
import pytest

import equigrid as eg


def solve(*plants):
    """Two hours, with all the supply that is wanted at 10 and then at 50, and a load of 100."""
    backstop = eg.Generator("backstop", capacity=1000, marginal_cost=[10, 50])
    return eg.Equilibrium([eg.EnergyMarket(), eg.Consumer("town", load=100), backstop, *plants], 2).solve()


@pytest.mark.parametrize(("cost", "built"), [(5, 30), (15, 4)])
def test_a_battery_is_built_while_its_margin_covers_its_cost(cost, built):
    """A new MW shifts 0.5 MWh, which earns 40 − 14 for discharge − 2 for holding each: 12 in all."""
    terms = {"investment_cost": cost * 8760 / 2, "min_new_capacity": 4, "max_new_capacity": 30}
    solution = solve(eg.Storage("battery", volume_per_new_mw=0.5, marginal_cost=14, holding_cost=2, **terms))
    assert solution.new_capacity["battery"] == pytest.approx(built)
    assert solution.profit["battery"] == pytest.approx((12 - cost) * built)


@pytest.mark.parametrize(("tax", "left"), [(20, 10), (120, 40)])
def test_a_stock_is_drawn_down_unless_its_carbon_costs_more(tax, left):
    cavern = eg.Stock("cavern", volume=40, initial_level=25, min_fill=0.25, emission_rate=0.5)
    solution = solve(cavern, eg.CarbonMarket(price=tax))
    assert solution.levels["cavern"].tolist() == pytest.approx([40, left])
    assert solution.figures["emissions"] == pytest.approx(0.5 * (25 - left))


@pytest.mark.parametrize("steps", ["25 above 20; 30 above 60", {20: 25, 60: 30}])
def test_steps_in_marginal_cost(steps):
    solution = solve(eg.Generator("plant", capacity=90, marginal_cost=5, cost_steps=steps, constant_cost=7))
    assert solution.dispatch["plant"].tolist() == pytest.approx([20, 60])
    assert solution.profit["plant"] == pytest.approx(20 * 5 + 20 * 45 + 40 * 20 - 14)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"cost_steps": "5 at 100"}, "5 above 100"),
        ({"cost_steps": {100: -5}}, "not convex"),
        ({"min_new_capacity": 5}, "cannot be built"),
        ({"min_new_capacity": 5, "max_new_capacity": 4, "investment_cost": 1}, "above max_new_capacity"),
        ({"min_intake": 0.5, "availability": 0}, "leaves no output"),
    ],
)
def test_mistakes_in_a_generator(fields, message):
    with pytest.raises(eg.InputError, match=message):
        eg.Generator("plant", capacity=10, **fields)


def test_a_lossy_line_needs_a_direction_and_a_pool():
    with pytest.raises(eg.InputError, match="direction matters"):
        eg.EnergyMarket(nx.Graph([("a", "b", {"efficiency": 0.9})]))
    with pytest.raises(eg.InputError, match="line a-b has losses"):
        eg.EnergyMarket(nx.DiGraph([("a", "b", {"efficiency": 0.9})]), power="bilateral")
