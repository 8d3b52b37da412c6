"""At a price ceiling, demand is rationed, the least valued first. The values are worked out by hand."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy.optimize import linprog

import equigrid as eg

GAS = eg.Generator("gas", capacity=50, marginal_cost=10)
TOWN = eg.Consumer("town", intercept=100, slope=1)


def solve(*parts, ceiling=20, grid="node", periods=1, method="auto", **market):
    """The solution, in which nobody pays for power that was not made."""
    solution = eg.Equilibrium([eg.EnergyMarket(grid, ceiling=ceiling, **market), *parts], periods).solve(
        method
    )
    assert solution.welfare["government"] == approx(0, abs=1e-5)
    assert solution.figures["unserved"] == approx(solution.unserved.sum(axis=1) @ solution.periods.weight)
    return solution


def served(solution, period=0):
    return solution.consumption.iloc[period].to_dict()


@pytest.mark.parametrize("method", ["mcp", "qp", "milp"])
@pytest.mark.parametrize(
    ("ceiling", "used", "unserved", "welfare"), [(5, 0, 95, 0), (20, 50, 30, 3250), (70, 50, 0, 3250)]
)
def test_a_shortage_is_reported_and_is_no_part_of_welfare(ceiling, used, unserved, welfare, method):
    solution = solve(GAS, TOWN, ceiling=ceiling, method=method)
    assert (served(solution)["town"], solution.summary()["unserved"]) == approx((used, unserved), abs=1e-6)
    assert solution.welfare["total"] == approx(welfare, abs=1e-5)
    assert solution["town"]["demand"].iloc[0] == approx(used + unserved)
    assert any("unserved" in note for note in solution.notes) == bool(unserved)


def test_the_least_valued_demand_is_cut_first():
    # Both end at a marginal value of 65, which the third never reaches.
    others = eg.Consumer("mill", intercept=80, slope=1), eg.Consumer("spa", intercept=40, slope=1)
    solution = solve(GAS, TOWN, *others)
    assert served(solution) == approx({"town": 35, "mill": 15, "spa": 0}, abs=1e-6)
    assert solution.welfare["total"] == approx(35 * 82.5 + 15 * 72.5 - 500)


def test_fixed_load_is_worth_the_ceiling_and_is_cut_in_proportion():
    unmoved = eg.Consumer("b", load=90, reference_price=50, elasticity=0)
    solution = solve(GAS, eg.Consumer("a", load=30), unmoved, eg.Consumer("c", intercept=30, slope=1))
    assert served(solution) == approx({"a": 10, "b": 30, "c": 10})
    assert solution.welfare["consumers"] == approx(-20 * 120 + 50)


def test_a_plant_that_costs_just_the_ceiling_runs():
    solution = solve(GAS, TOWN, ceiling=10)
    assert (solution.output["gas"], solution.figures["unserved"]) == approx((50, 40))


@pytest.mark.parametrize("elasticity", [0.2, 1, 2])
def test_isoelastic_buyers_of_one_shape_keep_their_shares(elasticity):
    curve = {"reference_price": 20, "elasticity": elasticity, "curve": "isoelastic"}
    solution = solve(GAS, eg.Consumer("a", load=20, **curve), eg.Consumer("b", load=80, **curve))
    assert served(solution) == approx({"a": 10, "b": 40})
    surplus = {0.2: 2000 * (1 - 2**4) / 4 + 1000, 1: 2000 * np.log(0.5) + 1000, 2: 4000 * 0.5**0.5 - 1000}
    assert solution.welfare["consumers"] == approx(surplus[elasticity])


def test_an_infinite_loss_is_refused():
    town = eg.Consumer("town", load=80, reference_price=20, elasticity=0.5, curve="isoelastic")
    with pytest.raises(eg.InputError, match=r"consumer town: .* its loss is infinite"):
        solve(GAS, town, ceiling=5)


def test_an_industry_is_cut_in_the_period_that_is_short():
    # It asks for 100 − (3·10 + 20)/4 MW.
    gas = eg.Generator("gas", capacity=[200, 50], marginal_cost=10)
    solution = solve(gas, eg.Industry("mill", intercept=100, slope=1), periods=eg.Periods(2, weight=[3, 1]))
    assert solution.consumption["mill"].tolist() == approx([87.5, 50])
    assert solution.welfare["total"] == approx(3 * 87.5 * (90 - 87.5 / 2) + 3250)


def test_weights_and_a_ceiling_by_period():
    solution = solve(GAS, TOWN, ceiling=[5, 20, 70], periods=eg.Periods(3, weight=[2, 30, 400]))
    assert solution.unserved["node"].tolist() == approx([95, 30, 0])
    assert solution.welfare["total"] == approx(430 * 3250)


@dataclass(frozen=True)
class Electrolyser(eg.Agent):
    name: str
    value: float
    sells: bool = False

    def declare(self, b, world):
        b.use = pyo.Var(world.periods, bounds=(0, None))
        b.size = pyo.Constraint(world.periods, expr=b.use <= 30)
        world.energy.buy(b.use)
        b.gain = pyo.Objective(expr=world.total(b.use, self.value), sense=pyo.maximize)
        if self.sells:
            world.hydrogen.sell(b.use)


def test_a_users_buyer_is_cut_by_its_own_objective():
    solution = solve(GAS, TOWN, Electrolyser("h2", 60))
    assert served(solution) == approx({"town": 40, "h2": 10})
    assert solution.records["agents"].surplus["electrolyser h2"] == approx(10 * 40)


def test_a_buyer_that_is_bound_by_another_trade_is_served_first():
    solution = solve(GAS, TOWN, Electrolyser("h2", 60, sells=True), eg.Market("hydrogen", floor=0))
    assert served(solution) == approx({"town": 20, "h2": 30})
    assert any("served first: electrolyser h2" in note for note in solution.notes)


@pytest.mark.parametrize(("capacity", "north"), [(999, 15), (20, 30)])
@pytest.mark.parametrize("power", ["nodal", "bilateral"])
def test_lines_carry_power_to_where_it_is_valued_most(capacity, north, power):
    grid = nx.Graph([("N", "S", {"capacity": capacity}), ("S", "empty", {"capacity": 999})])
    buyers = eg.Consumer("n", "N", intercept=80, slope=1), eg.Consumer("s", "S", intercept=100, slope=1)
    solution = solve(eg.Generator("gas", "N", 50, 10), *buyers, grid=grid, power=power)
    assert served(solution) == approx({"n": north, "s": 50 - north})
    assert solution.unserved.iloc[0].to_dict() == approx({"N": 60 - north, "S": 30 + north, "empty": 0})
    assert solution.flows.iloc[0].abs().tolist() == approx([50 - north, 0], abs=1e-6)


def test_losses_are_paid_for_with_real_power():
    grid = nx.DiGraph([("N", "S", {"capacity": 999, "reverse_capacity": 0, "efficiency": 0.8})])
    solution = solve(eg.Generator("gas", "N", 50, 10), eg.Consumer("s", "S", load=100), grid=grid)
    assert solution.unserved.iloc[0].to_dict() == approx({"N": 0, "S": 60})


@pytest.mark.parametrize(("efficiency", "used"), [(1, [25, 25]), (0.9, [50, 0])])
def test_a_store_holds_only_real_power(efficiency, used):
    gas = eg.Generator("gas", capacity=[50, 0], marginal_cost=10)
    store = eg.Storage("store", None, 999, 999, charge_capacity=999, charge_efficiency=efficiency)
    assert solve(gas, store, TOWN, periods=2).consumption["town"].tolist() == approx(used, abs=1e-6)


def test_what_cannot_be_rationed_is_served_first_or_refused():
    assert served(solve(GAS, TOWN, eg.Importer("export", quantity=-30))) == approx({"town": 20})
    with pytest.raises(
        eg.NoEquilibrium, match="node, period 1: at the ceiling, 20 MW would still be lacking"
    ):
        solve(GAS, TOWN, eg.Importer("export", quantity=-70))
    gas = eg.Generator("gas", capacity=[50, 0], marginal_cost=10)
    store = eg.Storage("store", None, 60, 60, charge_capacity=60)
    with pytest.raises(eg.NoEquilibrium, match="period 1: at the ceiling, 10 MW would still be lacking"):
        solve(gas, store, TOWN, ceiling=[20, 30], periods=2)


def test_a_surplus_at_the_floor_is_bought_and_noted():
    solution = eg.Equilibrium([eg.EnergyMarket(floor=70), GAS, TOWN]).solve()
    assert solution.welfare[["government", "total"]].tolist() == approx([-20 * 70, 30 * 85 - 500])
    assert any("government buys 20 MWh that nobody uses" in note for note in solution.notes)


def test_other_markets_keep_their_issuers_backstop():
    coal = eg.Generator("coal", capacity=500, marginal_cost=10, emission_rate=1)
    permits = eg.Market("carbon", hourly=False, floor=0, ceiling=30, quota=10)
    solution = eg.Equilibrium([eg.EnergyMarket(), permits, coal, TOWN]).solve()
    assert (solution.output["coal"], solution.welfare["government"]) == approx((60, 60 * 30))


def test_it_is_validated_saved_and_shown(tmp_path):
    model = eg.Equilibrium([eg.EnergyMarket(ceiling=20), GAS, TOWN])
    assert model.validate().agree and model.validate(model.solve()).agree
    assert model.validate(prices=20, dispatch={"gas": 50}).agree and not model.validate(prices=19).agree
    assert model.validate(consumption=50).agree and not model.validate(consumption=80).agree
    eg.report(model.solve()).save(tmp_path / "report.html")
    assert "Unserved demand" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("seed", range(20))
def test_fixed_loads_on_a_grid_agree_with_a_planner_who_sheds_load(seed):
    random, count, ceiling = np.random.default_rng(seed), 6, 300
    graph = nx.DiGraph(list(nx.gnm_random_graph(count, 8, seed).edges))
    graph.add_nodes_from(range(count))
    limits = random.uniform(5, 60, len(graph.edges))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, limits, strict=True)), "capacity")
    load, size = (random.uniform(0, most, count) * (random.random(count) < 0.7) for most in (100, 70))
    cost, every = random.uniform(0, 400, count), np.eye(count)
    plants = [eg.Generator(f"g{n}", n, size[n], cost[n]) for n in range(count)]
    buyers = [eg.Consumer(f"c{n}", n, load=load[n]) for n in range(count)]
    solution = solve(*plants, *buyers, ceiling=ceiling, grid=graph)
    planner = linprog(
        [*cost, *[ceiling] * count, *0 * limits],
        A_eq=np.hstack([every, every, nx.incidence_matrix(graph, range(count), oriented=True).toarray()]),
        b_eq=load,
        bounds=[*((0, most) for most in (*size, *load)), *zip(-limits, limits, strict=True)],
    )
    assert solution.welfare["total"] == approx(-planner.fun)
    used, unserved = solution.consumption.iloc[0].to_numpy(), solution.unserved.iloc[0][range(count)]
    assert (used + unserved).tolist() == approx(load, abs=1e-6) and used.min() > -1e-7
    assert used.sum() == approx(solution.output.sum())


def test_power_that_loop_flows_would_conjure_up_is_refused():
    # A MW from C relieves the full line A-C by twice as much as a MW from B, so C's price would be 30.
    grid = nx.Graph([("A", "B"), ("B", "C"), ("A", "C", {"capacity": 10})])
    nx.set_edge_attributes(grid, 1, "reactance")
    with pytest.raises(eg.NoEquilibrium, match="energy market, C, period 1: at the ceiling"):
        solve(eg.Generator("gas", "A", 500, 10), eg.Consumer("town", "B", load=100), grid=grid)
