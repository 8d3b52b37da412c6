"""Zonal pricing with redispatch. Answers are by hand, or from two markets that are solved in turn."""

from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg

LINE = nx.Graph([("N", "S", {"capacity": 50})])
NORTH = eg.Generator("north", "N", 150, 10, cost_slope=0.1)
SOUTH = eg.Generator("south", "S", 300, 40, cost_slope=0.1)
LOAD = eg.Consumer("town", "S", load=200)
APART = {"N": "n", "S": "s"}
KINDS = ["cost", "market"]


def solved(*parts, energy=None, periods=1, methods=("mcp",)):
    model = eg.Equilibrium([energy or eg.EnergyMarket(LINE), *parts], periods)
    assert model.validate(methods=list(methods)).agree
    assert "Conditions" in model.explain()
    return model.solve()


@pytest.mark.parametrize(
    ("kind", "price", "cost", "profits"),
    [("cost", 45, 3000, [4125, 125]), ("market", 55, 4000, [6125, 1125])],
)
def test_one_zone(kind, price, cost, profits):
    solution = solved(NORTH, SOUTH, LOAD, eg.ZonalPricing(redispatch=kind), methods=["mcp", "qp"])
    assert solution.prices.iloc[0].to_dict() == approx({"N": 15, "S": 55})
    assert solution.summary()["zonal_prices"] == approx({"system": price})
    assert solution.redispatch_cost == approx(cost)
    assert solution.output.to_dict() == approx({"north": 50, "south": 150})
    assert solution.day_ahead_dispatch.iloc[0].tolist() == approx([150, 50])
    assert solution.profit.tolist() == approx(profits)
    assert solution.welfare["consumers"] == approx(-200 * price - cost)
    assert solution.welfare["congestion"] == approx(0, abs=1e-5)
    assert -solution.welfare["total"] == approx(7750) == solution.generation_cost


@pytest.mark.parametrize(
    ("kind", "capacity", "prices", "cost"),
    [("cost", 50, [15, 55], 0), ("cost", 100, [20, 50], 1750), ("market", 100, [15, 55], 2000)],
)
def test_a_border_limits_trade_and_earns_its_rent(kind, capacity, prices, cost):
    border = eg.Border("cut", "s", "n", 0, capacity)
    solution = solved(NORTH, SOUTH, LOAD, eg.ZonalPricing(APART, [border], kind))
    assert solution.zonal_prices.iloc[0].tolist() == approx(prices)
    assert solution.border_flows["cut"].iloc[0] == approx(-capacity)
    assert solution.redispatch_cost == approx(cost, abs=1e-5)
    assert solution.welfare["congestion"] == approx(capacity * (prices[1] - prices[0]))


def test_zones_come_from_the_nodes_and_have_one_price_without_borders():
    grid = LINE.copy()
    nx.set_node_attributes(grid, APART, "zone")
    solution = solved(NORTH, SOUTH, LOAD, eg.ZonalPricing(), energy=eg.EnergyMarket(grid))
    assert solution.summary()["zonal_prices"] == approx({"n": 45, "s": 45})


@pytest.mark.parametrize(("kind", "price"), [("cost", 50), ("market", 170 / 3)])
def test_consumers_keep_what_they_bought(kind, price):
    """Price = 100 − d/5. It is 40 + (d − 150)/10 at cost, and 40 + (d − 50)/10 if the line is foreseen."""
    solution = solved(
        NORTH, SOUTH, eg.Consumer("town", "S", intercept=100, slope=0.2), eg.ZonalPricing(redispatch=kind)
    )
    demand = 5 * (100 - price)
    assert solution.zonal_prices.iloc[0, 0] == approx(price)
    assert solution.output.to_dict() == approx({"north": 50, "south": demand - 50})
    assert solution.welfare["total"] == approx(100 * demand - demand**2 / 10 - solution.generation_cost)


@pytest.mark.parametrize("conduct", ["competitive", "cournot"])
def test_at_cost_investors_do_not_see_the_line(conduct):
    """A MW in the north costs 20 an hour and runs at 10. Price = 100 − d/5, and the south runs at 70."""
    new = eg.Firm("f", [eg.Generator("new", "N", 0, 10, investment_cost=20 * 8760)], conduct)
    town = eg.Consumer("town", "S", intercept=100, slope=0.2)
    solution = solved(new, eg.Generator("gas", "S", 400, 70), town, eg.ZonalPricing())
    built = 350 if conduct == "competitive" else 175
    assert solution.new_capacity["new"] == approx(built)
    assert solution.redispatch_cost == approx((built - 50) * 60)
    assert solution.profit["f"] == approx((70 - built / 5) * built, abs=1e-4)


def test_a_market_for_redispatch_pays_for_plant_that_never_runs():
    """A northern MW earns 55 − 10 by selling day ahead and buying back, until the north meets the load."""
    new = eg.Generator("new", "N", 0, 10, investment_cost=20 * 8760)
    solution = solved(new, SOUTH, LOAD, eg.ZonalPricing(redispatch="market"))
    assert (solution.new_capacity["new"], solution.output["new"]) == approx((200, 50))
    assert solution.zonal_prices.iloc[0, 0] == approx(30)


@pytest.mark.parametrize("kind", KINDS)
def test_a_cap_holds_for_what_is_really_emitted(kind):
    """The south may emit 160 t, so that a clean plant at 70 makes 40 MW and a tonne is worth 70 − 56."""
    parts = [NORTH, replace(SOUTH, emission_rate=1), eg.Generator("clean", "S", 100, 70)]
    town = eg.Consumer("town", "S", load=250)
    solution = solved(*parts, town, eg.CarbonMarket(cap=160), eg.ZonalPricing(redispatch=kind))
    assert (solution.figures["emissions"], solution.carbon_price) == approx((160, 14))
    assert solution.zonal_prices.iloc[0, 0] == approx(64 if kind == "cost" else 70)
    assert solution.welfare["government"] == approx(160 * 14)
    assert solution.welfare["total"] == approx(-solution.generation_cost)


@dataclass(frozen=True)
class Standby(eg.Design):
    name: str

    def companions(self):
        yield eg.Market("standby", floor=0)

    def declare(self, b, world):
        world.standby.buy(180)
        for plant in world.plants("south"):
            with world.acting_for(plant) as own:
                own.held = pyo.Var(world.periods, bounds=(0, None))
                own.cost = pyo.Objective(expr=world.total(own.held))
                world.standby.sell(own.held)
                plant.hold(up=own.held)


@pytest.mark.parametrize("kind", KINDS)
def test_redispatch_leaves_the_room_that_is_held(kind):
    peaker = eg.Generator("peaker", "S", 100, 90)
    solution = solved(NORTH, SOUTH, peaker, LOAD, Standby("rule"), eg.ZonalPricing(redispatch=kind))
    assert solution.output.to_dict() == approx({"north": 50, "south": 120, "peaker": 30})


@pytest.mark.parametrize(("shortage_price", "cost"), [(None, 3000 + 50 * 2), (1.5, 3000 + 50 * 0.5)])
def test_redispatch_at_cost_moves_reserves_too(shortage_price, cost):
    """Day ahead the south holds all 200 MW, at 1. Then it has room for 150, and the north asks 3."""
    offers = [eg.Offer("fast", "south", cost=1), eg.Offer("fast", "north", cost=3)]
    reserve = eg.Reserve("fast", 200, shortage_price=shortage_price)
    solution = solved(NORTH, SOUTH, LOAD, reserve, *offers, eg.ZonalPricing())
    assert solution.redispatch_cost == approx(cost)
    assert solution.reserves.iloc[0].tolist() == approx([150, 0 if shortage_price else 50], abs=1e-6)
    assert solution.welfare["total"] == approx(-7750 - 200 - (cost - 3000))


@pytest.mark.parametrize("order", [1, -1])
def test_a_reserve_that_is_free_to_hold_adds_nothing_to_the_cost_of_redispatch(order):
    solution = solved(NORTH, SOUTH, LOAD, *[eg.Reserve("fast", 200), eg.ZonalPricing()][::order])
    assert solution.redispatch_cost == approx(3000)
    assert (solution.reserves.to_numpy() + solution.dispatch.to_numpy() <= [150 + 1e-6, 300 + 1e-6]).all()


def meshed(seed, conduct):
    """Four periods on a ring, with a store, ramps, a subsidy, a tax, imports and elastic demand."""
    draw = np.random.default_rng(seed).uniform
    grid = nx.DiGraph(
        [(a, b, {"reactance": draw(1, 2), "capacity": draw(15, 30)}) for a, b in ("AB", "BC", "CA")]
    )
    terms = {"cost_slope": 0.1, "ramp_up": 0.4, "emission_rate": 0.5}
    plants = [eg.Generator(n, n, 300, draw(0, 15) + 20 * i, **terms) for i, n in enumerate("ABC")]
    wind = eg.Generator("wind", "A", 80, 0, availability=draw(0, 1, 4), subsidy=5)
    store = eg.Storage("store", "C", 20, 30, charge_capacity=20, charge_efficiency=0.9)
    firms = [eg.Firm("f", [plants[0], wind], conduct), eg.Firm("g", [*plants[1:], store])]
    towns = [eg.Consumer(f"town {n}", n, intercept=draw(90, 160, 4), slope=1) for n in "BC"]
    abroad = eg.Importer("abroad", "A", 10, reference_price=40, elasticity=0.5)
    return grid, firms, [*towns, abroad], eg.Periods(4, weight=[1, 5, 2, 9])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("kind", "conduct"), [("cost", 0), ("cost", 1), ("market", 0)])
def test_it_is_two_markets_in_turn(seed, kind, conduct):
    grid, firms, others, periods = meshed(seed, conduct)
    tax = eg.CarbonMarket(price=8)
    parts = [eg.EnergyMarket(grid), *firms, *others, tax, eg.ZonalPricing(redispatch=kind)]
    solution = eg.Equilibrium(parts, periods).solve()
    kept = [eg.Consumer(f"town {n}", n, load=solution.consumption[f"town {n}"]) for n in "BC"]
    kept += [eg.Importer("abroad", "A", solution.imports["abroad"]), tax]
    takers = [replace(firm, conduct=0) for firm in firms]
    nodal = eg.Equilibrium([eg.EnergyMarket(grid), *takers, *kept], periods).solve()
    assert solution.generation_cost == approx(nodal.generation_cost)
    assert solution.welfare["government"] == approx(nodal.welfare["government"])
    assert solution.prices.to_numpy() == approx(nodal.prices.to_numpy(), abs=1e-4)
    price = solution.zonal_prices["system"].to_numpy()
    surplus = sum(periods.weight @ (t.intercept - price) ** 2 / 2 for t in others[:2])
    assert solution.welfare["consumers"] == approx(surplus - solution.redispatch_cost)
    if kind == "cost":
        plate = eg.EnergyMarket(nx.path_graph("ABC"), "system")
        first = eg.Equilibrium([plate, *firms, *others, tax], periods).solve()
        assert price == approx(first.prices["A"].to_numpy())
        assert solution.profit.to_dict() == approx(first.profit.to_dict())
        paid = [each.generation_cost + each.welfare["government"] for each in (nodal, first)]
        assert solution.redispatch_cost == approx(paid[0] - paid[1])


@pytest.mark.parametrize(
    ("options", "parts", "words"),
    [
        ({"ceiling": 300}, [], "zonal pricing.*price cap"),
        ({"power": "bilateral"}, [], "zonal pricing.*bilateral"),
        ({"competition": "supply_function"}, [], "zonal pricing.*supply functions"),
        ({"industry_pricing": "zonal"}, [], "zonal pricing.*average-cost"),
        ({}, [eg.RegionalCarbon("S", 1)], "zonal pricing.*border_rate of regional carbon"),
        ({}, [eg.Firm("f", [replace(NORTH, name="x")], "cournot")], "zonal pricing.*Cournot.*firm f"),
    ],
)
def test_pairs_that_are_refused(options, parts, words):
    with pytest.raises(eg.InputError, match=words):
        design = eg.ZonalPricing(redispatch="market")
        eg.Equilibrium([eg.EnergyMarket(LINE, **options), NORTH, SOUTH, LOAD, *parts, design]).solve()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"zones": {"N": "n"}}, "node S: it has no zone"),
        ({"zones": APART | {"W": "w"}}, '"W" is not a node'),
        ({"zones": "N S"}, "not a mapping"),
        ({"zones": APART, "borders": [eg.Border("cut", "n", "S")]}, 'border cut: "S" is not a zone'),
        ({"zones": APART, "borders": [eg.Border("cut", "n", "s")] * 2}, "twice"),
        ({"borders": ["cut"]}, "not a Border"),
        ({"redispatch": "costs"}, 'Did you mean "cost"'),
    ],
)
def test_mistakes(fields, words):
    with pytest.raises(eg.InputError, match=words):
        eg.Equilibrium([eg.EnergyMarket(LINE), NORTH, SOUTH, LOAD, eg.ZonalPricing(**fields)]).solve()


def test_what_would_miss_the_redispatch_is_refused():
    limit = eg.SharedConstraint("river", lambda world: world["south"].generator["south"].output[0] <= 99)
    parts = [eg.EnergyMarket(LINE), NORTH, SOUTH, LOAD, eg.ZonalPricing()]
    with pytest.raises(eg.InputError, match=r"zonal pricing.*shared constraint river"):
        eg.Equilibrium([*parts, limit]).solve()
    with pytest.raises(eg.InputError, match=r"windfalls.*zonal pricing"):
        eg.windfalls(eg.Equilibrium(parts[:-1]), eg.Equilibrium(parts))


@pytest.mark.parametrize(("kind", "payments"), [("cost", 150 * (60 - 45)), ("market", 50 * (60 - 55))])
def test_a_contract_settles_at_the_zonal_price(kind, payments):
    """It covers what is sold day ahead if redispatch is at cost, and what is produced if not."""
    contract = eg.Contract("support", "north", 60, plant="north")
    solution = solved(NORTH, SOUTH, LOAD, contract, eg.ZonalPricing(redispatch=kind))
    assert solution.summary()["contracts"]["support"]["payments"] == approx(payments)
    assert solution.welfare["total"] == approx(-7750)


def test_a_cournot_firm_sees_the_demand_of_its_whole_zone():
    """Its zone's price is 100 − d/2, and it exports 20 MW. So 100 − (g − 20)/2 − g/2 = 10."""
    firm = eg.Firm("f", [eg.Generator("dam", "A", 500, 10)], "cournot")
    towns = [eg.Consumer(n, n, intercept=100, slope=1) for n in "AB"] + [eg.Consumer("C", "C", load=50)]
    design = eg.ZonalPricing({"A": 1, "B": 1, "C": 2}, [eg.Border("cut", 1, 2, 20)])
    energy = eg.EnergyMarket(nx.path_graph("ABC"))
    solution = solved(firm, eg.Generator("gas", "C", 99, 95), *towns, design, energy=energy)
    assert solution.day_ahead_dispatch["dam"].iloc[0] == approx(100)
    assert solution.summary()["zonal_prices"] == approx({"1": 60, "2": 95})
    assert solution.redispatch_cost == approx(30 * (10 - 95))


def test_a_long_horizon_with_a_buyer_of_constant_load_is_solved():
    """Far from the answer, that buyer would take more than the grid can bring."""
    draw, nodes = np.random.default_rng(0).uniform, "ABCDE"
    grid = nx.cycle_graph(nodes)
    nx.set_edge_attributes(grid, 30, "capacity")
    parts = [eg.Generator(n, n, 80, draw(5, 60)) for n in nodes]
    parts += [eg.Generator(f"peak {n}", n, 300, 150) for n in nodes]
    parts += [eg.Consumer(f"town {n}", n, load=draw(20, 90, 120)) for n in nodes]
    parts += [eg.Industry("mill", "B", intercept=90, slope=2), eg.ZonalPricing(redispatch="market")]
    solution = eg.Equilibrium([eg.EnergyMarket(grid), *parts], 120).solve()
    assert solution.industries.demand["mill"] == approx((90 - solution.figures["zonal_prices"]["system"]) / 2)
