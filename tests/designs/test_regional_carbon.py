"""A carbon price at some nodes only. Answers are by hand, or from a planner's programme on SciPy."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import equigrid as eg

TAX = eg.CarbonMarket(price=20)


def market(ends=("A", "B"), **line):
    return eg.EnergyMarket(nx.DiGraph([(*ends, line)]))


def model(*parts, energy=None, periods=1):
    """Each node has a plant at 10 + g that emits 1 t/MWh, and A has a load of 100."""
    plants = [eg.Generator(n.lower(), n, 200, 10, cost_slope=1, emission_rate=1) for n in "AB"]
    return eg.Equilibrium([energy or market(), *plants, eg.Consumer("town", "A", load=100), *parts], periods)


def solved(model):
    assert model.validate(methods=["mcp", "qp"]).agree
    assert "Conditions" in model.explain()
    return model.solve()


def test_output_leaks_to_the_untaxed_node():
    solution = solved(model(TAX, eg.RegionalCarbon("A")))
    assert solution.output.to_dict() == approx({"a": 40, "b": 60})
    assert solution.prices.iloc[0].to_dict() == approx({"A": 70, "B": 70})
    assert (solution.figures["emissions"], solution.unpriced_emissions) == approx((100, 60))
    assert solution.welfare["government"] == approx(800)


@pytest.mark.parametrize(
    "energy",
    [
        market(),
        market(("B", "A")),
        market(reactance=1),
        eg.EnergyMarket(nx.Graph([("A", "B", {"reactance": 1})]), hub="B"),
        eg.EnergyMarket(["A", "B"], flowgates=[eg.Flowgate("gate", {"B": 1}, 500)]),
    ],
)
def test_a_border_rate_stops_the_leak_on_any_kind_of_line(energy):
    solution = solved(model(TAX, eg.RegionalCarbon("A", 1), energy=energy))
    assert solution.output.to_dict() == approx({"a": 50, "b": 50})
    assert solution.prices.iloc[0].to_dict() == approx({"A": 80, "B": 60})
    assert (solution.figures["emissions"], solution.border_tonnes) == approx((100, 50))
    assert solution.welfare[["government", "congestion"]].tolist() == approx([2000, 0], abs=1e-5)


def test_what_leaves_the_region_is_neither_charged_nor_refunded():
    solution = solved(model(TAX, eg.RegionalCarbon("B", 1)))
    assert solution.output.to_dict() == approx({"a": 60, "b": 40})
    assert solution.welfare["government"] == approx(800)


def test_only_what_arrives_is_charged():
    """Half is lost, so b = 2·(100 − a), and 30 + a = 2·(10 + b) + 20."""
    solution = solved(model(TAX, eg.RegionalCarbon("A", 1), energy=market(("B", "A"), efficiency=0.5)))
    assert solution.output.to_dict() == approx({"a": 82, "b": 36})


@pytest.mark.parametrize(("rate", "cap", "price"), [(0, 30, 40), (0.5, 65, 80)])
def test_the_cap_holds_for_the_region_and_its_border(rate, cap, price):
    """a + rate·b = cap gives a = 30. Then 40 + price = 80 + rate·price."""
    solution = solved(model(eg.CarbonMarket(cap=cap), eg.RegionalCarbon("A", rate)))
    assert (solution.output["a"], solution.carbon_price) == approx((30, price))
    assert solution.figures["emissions"] == approx(100)


@pytest.mark.parametrize(("node", "demand"), [("A", 35), ("B", 50)])
def test_an_industry_pays_and_is_refunded_only_in_the_region(node, demand):
    mill = eg.Industry("mill", node, intercept=60, slope=1, emission_rate=1, free_allowances=0.25)
    parts = [market(), eg.Generator("dam", "A", 500, 10), mill, TAX, eg.RegionalCarbon("A")]
    solution = solved(eg.Equilibrium(parts))
    assert (solution.industries.demand["mill"], solution.figures["emissions"]) == approx((demand, demand))


def test_cournot_firms_see_their_own_carbon_cost():
    """Costs of 30 and 10, and price = 100 − d."""
    firms = [eg.Firm(n, [eg.Generator(n, n, 99, 10, emission_rate=1)], "cournot") for n in "AB"]
    energy = eg.EnergyMarket(nx.Graph([("A", "B")]), "system")
    town = eg.Consumer("town", "A", intercept=100, slope=1)
    solution = eg.Equilibrium([energy, *firms, town, TAX, eg.RegionalCarbon("A")]).solve()
    assert solution.output.to_dict() == approx({"A": 50 / 3, "B": 110 / 3})


def test_a_solve_does_not_take_over_the_region_of_the_one_before():
    solution = None
    for parts, output in (
        ((), 50),
        ((eg.RegionalCarbon("A"),), 40),
        ((eg.RegionalCarbon("B"),), 60),
        ((), 50),
    ):
        solution = model(TAX, *parts).solve(start=solution)
        assert solution.output["a"] == approx(output)


@pytest.mark.parametrize("hub", [None, "C"])
def test_a_meshed_grid_agrees_with_a_planner(hub):
    """The planner chooses three outputs, and the inflows on the two lines into A."""
    loads, weights, costs = np.array([[90, 10, 20], [5, 80, 30]]), [3, 7], [20, 36, 31]
    grid = nx.DiGraph([(a, b, {"reactance": 1, "capacity": 40}) for a, b in ("AB", "BC", "CA")])
    parts = [eg.Generator(n, n, 70, cost, emission_rate=1) for n, cost in zip("ABC", costs, strict=True)]
    parts += [eg.Consumer(f"town {n}", n, load=loads[:, i]) for i, n in enumerate("ABC")]
    parts += [eg.EnergyMarket(grid, hub=hub), TAX, eg.RegionalCarbon("A", 0.6)]
    solution = solved(eg.Equilibrium(parts, eg.Periods(2, weight=weights)))
    flows, least = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1]]) / 3, 0
    rows = np.vstack([flows, -flows, -flows[0], flows[2]])
    for load, weight in zip(loads, weights, strict=True):
        matrix, limits = np.hstack([rows, -np.eye(8)[:, 6:]]), rows @ load + ([40] * 6 + [0, 0])
        plan = linprog([40, 36, 31, 12, 12], matrix, limits, [[1, 1, 1, 0, 0]], [load.sum()], (0, 70))
        least += weight * plan.fun
    assert solution.generation_cost + solution.welfare["government"] == approx(least)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([TAX, eg.RegionalCarbon("Z")], 'regional carbon: no place.*"Z"'),
        ([eg.CarbonMarket(price=-1), eg.RegionalCarbon("A", 1)], "negative carbon price"),
        ([eg.Market("carbon", hourly=False), eg.RegionalCarbon("A")], "not a CarbonMarket"),
    ],
)
def test_refusals(parts, words):
    with pytest.raises(eg.InputError, match=words):
        model(*parts).solve()
