import networkx as nx
import numpy as np
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.folders import mistakes, write_folder
from tests.helpers.markets import random_market

TRIANGLE = nx.DiGraph([(*ends, {"reactance": 1}) for ends in ("ab", "bc", "ac")])
TRADERS = [
    eg.Generator("cheap", "a", 1000, 10),
    eg.Generator("dear", "b", 1000, 40),
    eg.Consumer("city", "c", load=300),
]
# 2/3 of a's sales to c and 1/3 of b's cross a-c, so each makes 150 MW.
# One more MWh at c is 2 from b less 1 from a.
PRICES = {"a": 10, "b": 40, "c": 70}
CASE = {
    "periods": None,
    "lines": None,
    "firms": None,
    "nodes": "name\na\nb\nc\n",
    "generators": "name,node,capacity,marginal_cost\ncheap,a,1000,10\ndear,b,1000,40\n",
    "consumers": "name,node,load\ncity,c,300\n",
    "flowgates": "name,capacity,reverse_capacity,a,b,c\ngate,900,450,-2,-1,\n",
}


def test_the_factors_of_a_triangle():
    assert eg.ptdf(TRIANGLE, "c").loc["a-c"].tolist() == approx([2 / 3, 1 / 3, 0])
    assert eg.ptdf(TRIANGLE).loc["b-c"].tolist() == approx([0, 1 / 3, -1 / 3])


@pytest.mark.parametrize("hub", [None, "a", "c"])
def test_a_zonal_price_is_the_hub_price_plus_congestion(hub):
    gate = eg.Flowgate("a-c", eg.ptdf(TRIANGLE, "c").loc["a-c"], capacity=150)
    solution = eg.Equilibrium([eg.EnergyMarket(flowgates=[gate], hub=hub), *TRADERS]).solve()
    assert solution.figures["prices"] == approx(PRICES)
    assert solution.hub_prices.iloc[0, 0] == approx(PRICES[hub or "c"])
    assert solution.flowgate_prices.iloc[0, 0] == approx(90)
    assert solution.welfare["congestion"] == approx(90 * 150)


@pytest.mark.parametrize("power", ["nodal", "system", "bilateral"])
@pytest.mark.parametrize(("seed", "hub"), [(0, "a"), (1, "c"), (2, "d")])
def test_flowgates_and_angles_give_the_same_prices_with_market_power(seed, hub, power):
    model = random_market(seed, power).with_changes({f"nodes.{node}.max_angle": None for node in "abcd"})
    angles, gates = model.solve(), model.with_changes({"market.hub": hub}).solve()
    assert "flowgate operator" in gates.values
    assert gates.prices.to_numpy() == approx(angles.prices.to_numpy())
    assert gates.welfare.to_dict() == approx(angles.welfare.to_dict())


def test_phase_shifts_zero_reactance_and_expansion_carry_over():
    grid = TRIANGLE.copy()
    grid.edges["a", "c"].update(capacity=100, investment_cost=8760 * 30, max_new_capacity=20, max_loading=1)
    grid.edges["a", "b"].update(shift=np.array([-30, -60]), reactance=0)
    grid.edges["b", "c"].update(capacity=400, max_loading=0.5)
    traders = [*TRADERS, eg.Generator("local", "c", 1000, 90)]
    angles, gates = (eg.Equilibrium([eg.EnergyMarket(grid, hub=h), *traders], 2).solve() for h in (None, "b"))
    assert gates.flows[angles.flows.columns].to_numpy() == approx(angles.flows.to_numpy())
    assert gates.new_capacity.to_dict() == approx(angles.new_capacity.to_dict())
    assert gates.generation_cost == approx(angles.generation_cost)


def test_flowgates_from_a_case_folder(tmp_path):
    run = equigrid("run", write_folder(tmp_path / "case", **CASE), "--json", "--out", tmp_path / "out")
    assert run.json["prices"] == approx(PRICES)
    assert eg.read_solution(tmp_path / "out").flows.gate.tolist() == approx([-450])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"flowgates": "name,capacity,a,d\ngate,1,1,1\n"}, "flowgates.csv, column d: there is no such node"),
        ({"flowgates": "name,capacity,a\ngate,1,much\n"}, "row 2 (gate), column a"),
        ({"lines": "name,from,to\nlink,a,b\n"}, "the case has lines.csv too"),
        ({"case": '[market]\nhub = "x"\n'}, 'the hub "x" is not a node'),
    ],
)
def test_mistakes_in_a_case_are_placed(tmp_path, files, message):
    (mistake,) = mistakes(write_folder(tmp_path, **CASE | files))
    assert message in mistake


def test_what_a_flowgate_cannot_express_is_refused():
    grid = TRIANGLE.copy()
    grid.nodes["a"]["max_angle"] = 0.5
    with pytest.raises(eg.InputError, match="node a: a flowgate cannot express its max_angle"):
        eg.Equilibrium([eg.EnergyMarket(grid, hub="a"), *TRADERS])
