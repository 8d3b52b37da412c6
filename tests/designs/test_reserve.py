"""Reserves, against hand solutions."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg

CHEAP, DEAR = eg.Generator("cheap", None, 100, 20), eg.Generator("dear", None, 100, 50)
TOWN = eg.Consumer("town", load=120)
TIGHT = [CHEAP, DEAR, TOWN, eg.Offer("up", "*"), eg.Offer("up", "dear", 0.1)]


def solved(*parts, periods=1, market=None):
    model = eg.Equilibrium([market or eg.EnergyMarket(), *parts], periods)
    assert model.validate(methods=["mcp", "qp"]).agree
    assert "Conditions" in model.explain()
    return model.solve()


def held(solution):
    return solution.tables["reserves"].iloc[0].to_dict()


def test_the_price_is_what_the_cheap_plant_forgoes():
    solution = solved(*TIGHT, eg.Reserve("up", 30))
    assert solution.output.to_dict() == approx({"cheap": 80, "dear": 40})
    assert (solution.prices.iloc[0, 0], solution.price("up").iloc[0]) == approx((50, 30))
    assert solution.profit["cheap"] == approx(3000)
    assert solution.welfare["consumers"] == approx(-120 * 50 - 30 * 30)
    assert not any("no offers" in note for note in solution.notes)


@pytest.mark.parametrize(("hours", "power"), [(1, 10), (2, 5), (0.5, 15)])
def test_a_store_holds_what_it_could_deliver(hours, power):
    solution = solved(
        *TIGHT, eg.Storage("battery", None, 15, 10, charge_capacity=15), eg.Reserve("up", 30, hours=hours)
    )
    assert held(solution)["up: battery"] == approx(power)
    assert solution.output[["cheap", "dear"]].tolist() == approx([80 + power, 40 - power])
    assert solution.profit["battery"] == approx(30 * power)


def test_a_shortage_price_caps_the_price_and_counts_as_a_loss():
    """At 12, the cheap plant would rather run. Only the 10 MW of the dear one are held, for 2 hours."""
    solution = solved(*TIGHT, eg.Reserve("up", 30, shortage_price=12), periods=eg.Periods(weight=[2]))
    assert solution.price("up").iloc[0] == approx(12)
    assert solution.summary()["markets"]["up"]["shortage"] == approx(40)
    assert solution.welfare["total"] == approx(-2 * (100 * 20 + 20 * 50 + 20 * 12))


def test_a_downward_reserve_makes_a_dear_plant_run_above_its_minimum():
    dear = eg.Generator("dear", None, 100, 50, min_output=0.1)
    solution = solved(
        CHEAP, dear, TOWN, eg.Reserve("down", 25, direction="down"), eg.Offer("down", "dear", cost=4)
    )
    assert solution.output.to_dict() == approx({"cheap": 85, "dear": 35})
    assert solution.price("down").iloc[0] == approx(50 - 20 + 4)


def test_a_cournot_firm_values_room_at_its_marginal_revenue():
    """It can make 50 − 20 MW, where marginal revenue is 100 − 2·30."""
    firm = eg.Firm("f", [eg.Generator("g", None, 50, 10)], "cournot")
    solution = solved(firm, eg.Consumer("town", intercept=100, slope=1), eg.Reserve("up", 20))
    assert (solution.prices.iloc[0, 0], solution.price("up").iloc[0]) == approx((70, 30))
    assert any("no offers" in note for note in solution.notes)


@pytest.mark.parametrize("conduct", ["competitive", "cournot"])
def test_a_share_applies_to_new_capacity(conduct):
    """Holding 30 MW takes 120 MW at a share of ¼, more than the 90 or 45 that run and the 30 held."""
    plant = eg.Generator("g", None, 20, 10, investment_cost=5 * 8760)
    parts = eg.Consumer("town", intercept=90, slope=1), eg.Reserve("up", 30), eg.Offer("up", "g", 0.25)
    solution = solved(eg.Firm("f", [plant], conduct), *parts)
    assert solution.new_capacity["g"] == approx(100)
    assert solution.price("up").iloc[0] == approx(20)


def test_only_plants_at_its_nodes_supply_it():
    plants = eg.Generator("cheap", "N", 100, 20), eg.Generator("dear", "S", 200, 50)
    parts = *plants, eg.Consumer("town", "S", load=120), eg.Reserve("up", 30, nodes="N")
    market = eg.EnergyMarket(nx.Graph([("N", "S")]))
    assert held(solved(*parts, market=market)) == approx({"up: cheap": 30})
    with pytest.raises(eg.InputError, match=r"offer of dear in up: none of its plants is at the nodes"):
        solved(*parts, eg.Offer("up", "dear"), market=market)


@dataclass(frozen=True)
class Electrolyser(eg.Plant):
    name: str
    limits: tuple = (-8, 0)

    def operate(self, b, world, conduct):
        b.output = pyo.Var(world.periods, bounds=self.limits)
        world.energy.sell(b.output, conduct=conduct)
        return world.total(60 * b.output)


@dataclass(frozen=True)
class Engine(eg.Plant):
    name: str
    capacity: float

    def operate(self, b, world, conduct):
        b.output = pyo.Var(world.periods, bounds=(0, None))
        b.limit = pyo.Constraint(world.periods, expr=b.output <= self.capacity)
        world.energy.sell(b.output, conduct=conduct)


@pytest.mark.parametrize(
    ("plant", "direction", "power"),
    [
        (Electrolyser("x"), "up", 8),
        (Engine("x", 7), "up", 7),
        (Engine("x", 7), "down", 7),
        (eg.Generator("x", None, 40, 90, availability=0.5, max_power=12), "up", 12),
        (eg.Generator("x", None, np.inf, 90, max_power=12), "up", 12),
        (eg.Generator("x", None, np.inf, 90), "up", 500),
        (eg.Stock("x", None, 40, min_fill=0.25, max_fill=0.5), "up", 10),
        (eg.Stock("x", None, 0, investment_cost=1, max_new_capacity=6), "down", 6),
        (eg.Storage("x", None, 50, 10, min_level=2, discharge_efficiency=0.5), "up", 4),
        (eg.Storage("x", None, 9, np.inf), "up", 9),
        (eg.Storage("x", None, 50, 10, charge_capacity=50, charge_efficiency=0.5), "down", 20),
        (eg.Storage("x", None, 50, 3, inflow=9), "down", 9),
        (eg.Storage("x", None, 50, 3, inflow=9, max_spill=0), "down", 3),
        (eg.Storage("x", investment_cost=1, max_new_capacity=9, volume_per_new_mw=2, max_level=4), "down", 4),
    ],
)
def test_the_most_that_a_plant_can_hold(plant, direction, power):
    reserve = eg.Reserve("r", 500, direction=direction, shortage_price=1000)
    model = eg.Equilibrium([eg.EnergyMarket(), CHEAP, DEAR, TOWN, plant, reserve, eg.Offer("r", "x", cost=1)])
    assert held(model.solve()) == approx({"r: x": power})
    assert "held" in model.explain()


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (lambda: [eg.Offer("upp", "*"), eg.Reserve("up", 1)], r'offer of \* in upp: .*"upp".*mean "up"'),
        (lambda: [eg.Offer("up", "*")], 'no reserve or capacity market "up"'),
        (lambda: [eg.Reserve("up", 1), eg.Offer("up", "deer")], 'offer of deer in up: no plant fits.*"dear"'),
        (lambda: [eg.Offer("up", " ")], "names no plant"),
        (lambda: [eg.Offer("up", "*", 1.5)], "share is 1.5"),
        (lambda: [eg.Reserve("up", 1, nodes="X")], 'reserve up: no place.*"X"'),
        (lambda: [eg.Reserve("up", 1, direction="upward")], 'direction is "upward"'),
        (lambda: [eg.Reserve("up", [1, 2])], "reserve up.*2 values"),
        (lambda: [eg.Reserve("up", 1), eg.Offer("up", "*", [1, 1])], "offer of . in up.*2 values"),
        (lambda: [eg.Reserve("up", 1, nodes=7)], 'reserve up: no place.*"7"'),
        (lambda: [eg.Reserve("energy", 1)], "its name is that of the energy market"),
        (lambda: [eg.Reserve("up", 1), Electrolyser("x", (0, None))], "electrolyser x: .*sees no limit"),
    ],
)
def test_refusals(parts, words):
    with pytest.raises(eg.InputError, match=words):
        eg.Equilibrium([eg.EnergyMarket(), CHEAP, DEAR, TOWN, *parts()]).solve()


def test_an_entrant_is_not_left_out_in_silence():
    entrant = eg.Entrant("solar", installation_cost=1, responsiveness=1)
    with pytest.raises(eg.InputError, match=r"reserve up: .*entrant solar"):
        eg.Equilibrium(
            [eg.EnergyMarket(), DEAR, TOWN, entrant, eg.Reserve("up", 1)], eg.Years(3, discount_rate=0.1)
        ).solve()


def test_a_requirement_that_cannot_be_met_has_no_equilibrium():
    with pytest.raises(eg.NoEquilibrium, match="up market"):
        eg.Equilibrium([eg.EnergyMarket(), *TIGHT, eg.Reserve("up", 190)]).solve()


@dataclass(frozen=True)
class Idle(eg.Design):
    name: str
    late: bool = False

    def declare(self, b, world):
        world.plants("cheap")[0].hold(up=None if self.late else 10)

    def close(self, world):
        world.plants("cheap")[0].hold(up=10 if self.late else None)


def test_room_that_a_users_design_holds_is_not_sold_too():
    solution = solved(*TIGHT, eg.Reserve("up", 30), Idle("rule"))
    assert solution.output.to_dict() == approx({"cheap": 70, "dear": 50})
    with pytest.raises(eg.InputError, match=r"generator cheap: .*after reserve up has taken all"):
        solved(*TIGHT, eg.Reserve("up", 30), Idle("rule", late=True))


def test_free_offers_from_plain_generators_add_only_the_prices():
    parts = [eg.EnergyMarket(), CHEAP, DEAR, TOWN]
    sizes = [eg.Equilibrium(parts + more, 5).solve().size for more in ([], [eg.Reserve("up", 30)])]
    assert sizes[1] == sizes[0] + 5
