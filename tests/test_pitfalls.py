"""Small inputs on which other tools have failed their users. Those on plain Pyomo models, on routes and on
MATPOWER files are with the tests of those parts."""

from dataclasses import dataclass

import networkx as nx
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg


def market(*parts, periods=None, grid="node"):
    return eg.Equilibrium([eg.EnergyMarket(grid), *parts], periods)


def plant(name, capacity, cost, node=None, **fields):
    return eg.Generator(name, node, capacity, cost, **fields)


def test_prices_do_not_depend_on_weights():
    model = market(plant("g", 100, 20), eg.Consumer("c", load=50), periods=eg.Periods(2, weight=[1, 8759]))
    assert model.solve().prices["node"].tolist() == approx([20, 20], rel=1e-12)


def test_splitting_a_period_changes_nothing():
    def solve(intercept, weight):
        firm = eg.Firm("f", [plant("g", 0, 20, investment_cost=50_000, emission_rate=1)], "cournot")
        demand = eg.Consumer("c", intercept=intercept, slope=0.5)
        return market(
            firm, demand, eg.CarbonMarket(cap=4e5), periods=eg.Periods(len(weight), weight=weight)
        ).solve()

    whole, split = solve([100, 200], [8000, 760]), solve([100, 100, 200], [1, 7999, 760])
    assert split.prices["node"].tolist()[1:] == approx(whole.prices["node"].tolist())
    assert split.welfare.to_dict() == approx(whole.welfare.to_dict())


def test_a_weight_of_zero_is_refused():
    with pytest.raises(eg.InputError, match="period night: weight is 0"):
        eg.Periods(["day", "night"], weight=[1, 0])


@pytest.mark.parametrize(("power", "money"), [(1, 1), (1e-3, 1), (1e3, 1), (1, 1e3), (1e3, 1e-3)])
def test_units_only_rescale_the_answer(power, money):
    price = money / power
    firm = eg.Firm("f", [plant("g", 1e5 * power, 20 * price)], "cournot")
    demand = eg.Consumer("c", intercept=100 * price, slope=1e-3 * price / power)
    solution = market(firm, plant("fringe", 1e4 * power, 10 * price), demand).solve()
    assert solution.prices["node"].item() == approx(55 * price, rel=1e-9)
    assert solution.output["g"] == approx(35_000 * power, rel=1e-9)


@dataclass(frozen=True)
class Idler(eg.Agent):
    name: str
    domain: str = "Reals"
    aims: int = 1

    def declare(self, b, world):
        b.x, b.unused = pyo.Var(domain=getattr(pyo, self.domain)), pyo.Var()
        b.aim = pyo.Objective(range(self.aims), rule=lambda b, _: (b.x - 1) ** 2)


def test_empty_and_rigid_plants_and_unused_variables_solve():
    plants = plant("empty", 0, 1), plant("rigid", 30, 90, min_output=1), plant("g", 100, 20)
    solution = market(*plants, Idler("idler"), eg.Consumer("c", load=50)).solve()
    assert solution.output.to_dict() == approx({"empty": 0, "rigid": 30, "g": 20})
    assert solution["idler"] == approx({"x": 1, "unused": 0})


def test_ten_identical_plants_or_regions_solve():
    plants = [plant(f"g{i}", 100, 20) for i in range(10)]
    assert market(*plants, eg.Consumer("c", load=450)).solve().prices["node"].item() == approx(20)
    grid = nx.cycle_graph(10)
    regions = [part for i in grid for part in (plant(f"g{i}", 100, 20, i), eg.Consumer(f"c{i}", i, load=45))]
    solution = market(*regions, grid=grid).solve()
    assert solution.prices.iloc[0].tolist() == approx([20] * 10)
    assert not solution.notes


def test_a_ramp_makes_a_negative_price_and_shows_its_shadow_price():
    slow = plant("slow", 200, 10, ramp_up=0.1)
    solution = market(slow, plant("peaker", 200, 50), eg.Consumer("c", load=[50, 100]), periods=2).solve()
    assert solution.prices["node"].tolist() == approx([-30, 50])
    assert solution.shadow_price("slow", "generator[slow].ramp_up").tolist() == approx([0, 40])


@pytest.mark.parametrize(
    ("idler", "words"),
    [
        (Idler("a", "Binary"), "idler a, x: .*integer"),
        (Idler("a", aims=2), r"idler a, aim\[1\]: .*second objective"),
    ],
)
def test_an_integer_or_a_second_objective_is_refused_by_name(idler, words):
    with pytest.raises(eg.InputError, match=words):
        market(idler).solve()


def test_a_cournot_firm_facing_fixed_load_is_refused():
    with pytest.raises(eg.InputError, match=r"firm f: .*unbounded.*system"):
        market(eg.Firm("f", [plant("g", 100, 20)], "cournot"), eg.Consumer("c", load=50)).solve()


def test_load_above_all_capacity_names_the_node_and_period():
    parts = plant("g", 100, 20, "a"), eg.Consumer("c", "b", load=[50, 130])
    with pytest.raises(eg.NoEquilibrium, match=r"\[b\], period evening: .* by 30\.") as failure:
        market(*parts, grid=nx.Graph(["ab"]), periods=["morning", "evening"]).solve()
    assert failure.value.status == "infeasible"


def test_an_island_with_load_and_no_plant_is_named():
    parts = plant("g", 100, 20, "a"), eg.Consumer("c", "a", load=50), eg.Consumer("d", "b", load=5)
    with pytest.raises(eg.NoEquilibrium, match=r"\[b\], period 1") as failure:
        market(*parts, grid=nx.empty_graph("ab")).solve()
    assert failure.value.status == "infeasible"


def test_load_equal_to_a_capacity_has_a_price_that_is_not_unique():
    solution = market(plant("g", 100, 20), plant("h", 100, 50), eg.Consumer("c", load=100)).solve()
    assert 20 <= solution.prices["node"].item() <= 50
    assert "not unique" in solution.notes[0]
