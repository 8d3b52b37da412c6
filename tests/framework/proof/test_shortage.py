"""Units and huge limits change no answer and hide no shortage, and a linear market's failure is proved."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import equigrid as eg
from equigrid.framework.proof.certificate import certify
from tests.helpers.routes import INSTALLED, every_route, one_node, plant
from tests.helpers.scaled_markets import Units, market

HUGE = [1e6, 1e9, 1e12, 1e15]
UNITS = [Units(1e3, 1e3), Units(1e-3, 1e-6, 1e-6), Units(1e-3, 1, 100, 8), Units(1e6, 1e3, 1e-3, 1e-2)]


def failure(model, method="auto"):
    with pytest.raises(eg.NoEquilibrium) as raised:
        model.solve(method)
    return raised.value


def linked(limit, load):
    links = nx.MultiDiGraph()
    for ends in ("ab", "ba"):
        links.add_edge(*ends, capacity=limit, reverse_capacity=0)
    parts = eg.Generator("gas", "a", 100, 50), eg.Consumer("town", "b", load=load)
    return eg.Equilibrium([eg.EnergyMarket(links), *parts])


def with_lake(volume, load):
    lake = eg.Storage("lake", "node", 50, volume, initial_level=volume / 2, charge_capacity=50)
    return one_node(plant("gas", 100, 50), lake, eg.Consumer("town", load=load), periods=np.size(load))


@every_route
@pytest.mark.parametrize("limit", HUGE)
def test_a_huge_limit_hides_no_shortage(method, limit):
    for model in (linked(limit, 100.5), with_lake(limit, [100.5] * 4), with_lake(limit, 100.5)):
        assert failure(model, method).status == "infeasible"
    assert "by 0.5" in failure(linked(limit, 100.5), method).reason


@pytest.mark.parametrize("volume", HUGE)
def test_a_vast_store_moves_just_what_is_needed(volume):
    solution = with_lake(volume, [100.3, 99.7]).solve()
    assert solution.dispatch["lake"].tolist() == approx([0.3, -0.3], abs=1e-9)


@pytest.mark.parametrize("flow", HUGE[1:3])
def test_flows_that_cancel_do_not_certify_a_shortage(flow):
    problem = linked(flow, 100.5).compile()
    values = {"price": 50, "flow": flow, "generator[gas].output": 100}
    z = np.concatenate([np.full(len(f), float(values[f.name])) for f in problem.families])
    assert certify(problem, z).status == "not_found"


def test_a_huge_limit_that_binds_is_kept():
    sink = eg.Consumer("sink", intercept=30, slope=0)
    solution = one_node(plant("vast", 1e12, 10), sink, eg.Consumer("town", load=5)).solve()
    assert (solution.dispatch["vast"].item(), solution.prices["node"].item()) == (1e12, approx(30))


@every_route
def test_small_units_hide_no_shortage(method):
    assert failure(one_node(plant("gas", 1e-7, 5e-5), eg.Consumer("town", load=1.01e-7)), method).status == (
        "infeasible"
    )
    assert (
        failure(one_node(plant("gas", 0, 5), eg.Consumer("town", load=1e-9)), method).status == "infeasible"
    )


@every_route
@pytest.mark.parametrize("money", [1e-12, 1, 1e6])
def test_a_gain_without_limit_is_proved_in_any_money(method, money):
    wind = plant("wind", 0, 0, investment_cost=8760 * 20 * money)
    assert failure(one_node(wind, eg.Consumer("c", intercept=20.1 * money, slope=0)), method).status == (
        "unbounded"
    )


@dataclass(frozen=True)
class Herd(eg.Agent):
    """It buys 10 more for each unit of the price, up to 200."""

    name: str

    def declare(self, b, world):
        b.demand = pyo.Var(world.periods)
        excess = b.demand[0] - 10 * world.energy.price()[0]
        b.rule = Complementarity(expr=complements(pyo.inequality(50, b.demand[0], 200), excess))
        world.energy.buy(b.demand)


@pytest.mark.parametrize("method", [method for method in INSTALLED if method != "qp"])
def test_a_linear_market_that_is_not_monotone_is_proved_to_have_no_equilibrium(method):
    """Below a price of 30 nothing is made, and from there on 200 is asked of a capacity of 100."""
    assert failure(one_node(plant("gas", 100, 30), Herd("herd")), method).status == "infeasible"


@pytest.mark.parametrize("seed", range(30))
def test_units_and_huge_limits_change_nothing(seed):
    def prices(units, none=None, method="mcp"):
        solution = market(seed, units, none).solve(method)
        carbon = solution.figures["carbon_price"] * units.mass / units.money
        return np.append(solution.prices.to_numpy() / units.price, carbon)

    units, none, method = UNITS[seed % 4], 10.0 ** (9 + seed % 7), INSTALLED[seed % 3 - 3]
    expected = approx(prices(Units()), abs=1e-6)
    assert prices(units) == expected
    assert prices(Units(), none) == expected
    assert prices(units, none, method) == expected
    assert failure(market(seed, units, none, shortage=0.01), "mcp").status == "infeasible"


def test_a_small_node_is_not_lost_beside_a_large_one():
    links = nx.MultiDiGraph([("a", "b", {"capacity": 1})])
    for ends in ("bc", "cb"):
        links.add_edge(*ends, capacity=1e9, reverse_capacity=0)
    towns = eg.Consumer("city", "a", load=2e5), eg.Consumer("hamlet", "c", load=1.01)
    model = eg.Equilibrium([eg.EnergyMarket(links), eg.Generator("gas", "a", 1e9, 40), *towns])
    assert "by 0.01" in failure(model).reason


def test_a_huge_ceiling_that_binds_is_kept():
    parts = eg.EnergyMarket(ceiling=1e9), plant("gas", 100, 40), eg.Consumer("town", load=[50, 150])
    assert eg.Equilibrium(parts, 2).solve().prices["node"].tolist() == approx([40, 1e9])


@pytest.mark.parametrize("seed", range(12))
def test_nor_do_they_with_curved_demand_and_costs(seed):
    def prices(units, none):
        linear, mw, price = market(seed, units, none), units.power, units.price
        curve = {"reference_price": 40 * price, "elasticity": [-0.3, -1, -2][seed % 3], "curve": "isoelastic"}
        peaker = eg.Generator("peaker", "a", (none or 1e3) * mw, 30 * price, cubic_cost=0.01 * price / mw**2)
        parts = *linear.parts, peaker, eg.Consumer("city", "a", load=20 * mw, **curve)
        solution = eg.Equilibrium(parts, linear.periods).solve("mcp")
        assert "every agent is convex" in str(solution.certificate)
        return solution.prices.to_numpy() / price

    assert prices(UNITS[seed % 4], 10.0 ** (9 + seed % 7)) == approx(prices(Units(), None), abs=1e-6)
