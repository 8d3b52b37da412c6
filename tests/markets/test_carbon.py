"""Carbon markets of every shape charge the emitters, or are refused."""

from dataclasses import dataclass, replace

import networkx as nx
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg

DEMAND = {"intercept": 100, "slope": 1}


def test_a_negative_cap_asks_for_net_removals():
    # coal + capture = 100 and coal − capture = −20; then 10 + carbon = 70 − carbon.
    coal = eg.Generator("coal", capacity=500, marginal_cost=10, emission_rate=1)
    capture = eg.Generator("capture", capacity=500, marginal_cost=70, emission_rate=-1)
    parts = [eg.EnergyMarket(), eg.CarbonMarket(cap=-20), coal, capture, eg.Consumer("town", load=100)]
    solution = eg.Equilibrium(parts).solve()
    assert solution.output.to_dict() == approx({"coal": 40, "capture": 60})
    assert (solution.carbon_price, solution.figures["emissions"]) == approx((30, -20))


def coal_town(*markets, periods=1, node="A"):
    coal, town = eg.Generator("coal", node, 500, 10, emission_rate=1), eg.Consumer("town", node, **DEMAND)
    return eg.Equilibrium([eg.EnergyMarket(node), coal, town, *markets], periods)


@dataclass(frozen=True)
class Kiln(eg.Agent):
    name: str

    def declare(self, b, world):
        world.ets.buy(7)


def test_a_renamed_market_that_nobody_would_pay_is_refused():
    with pytest.raises(eg.InputError, match=r"ets market: nobody would pay .* firm coal"):
        coal_town(eg.CarbonMarket(20, name="ets")).solve()


def test_two_carbon_markets_are_reported_apart():
    solution = coal_town(eg.CarbonMarket(5), eg.CarbonMarket(20, name="ets"), Kiln("kiln")).solve()
    assert (solution.carbon_price, solution.figures["emissions"]) == approx((5, 85))
    assert solution.figures["carbon_markets"] == {"ets": approx({"emissions": 7, "carbon_price": 20})}
    assert solution.welfare["government"] == approx(5 * 85 + 20 * 7)
    assert any("ets market does not charge firm coal" in note for note in solution.notes)


def test_a_renamed_market_gives_the_headline_if_it_is_the_only_one_in_use():
    parts = [eg.EnergyMarket(), eg.Generator("sun", capacity=200), eg.Consumer("town", **DEMAND)]
    solution = eg.Equilibrium([*parts, eg.CarbonMarket(20, name="ets"), Kiln("kiln")]).solve()
    assert (solution.carbon_price, solution.figures["emissions"], solution.notes) == (20, 7, ())


def test_places_are_refused():
    with pytest.raises(eg.InputError, match="carbon market: it has places"):
        eg.CarbonMarket(20, places=["A"])


def test_a_quota_by_period_binds_in_each():
    periods = eg.Periods(3, weight=[1, 10, 100])
    solution = coal_town(eg.Market("carbon", quota=[70, 50, 30], floor=0), periods=periods).solve()
    assert solution.dispatch["coal"].tolist() == approx([70, 50, 30])
    assert solution.price("carbon").tolist() == approx([20, 40, 60])


def test_a_local_market_charges_each_plant_at_its_node():
    grid = nx.Graph([("A", "B", {"capacity": 999})])
    plants = [eg.Generator(n, n, 500, cost, emission_rate=1) for n, cost in (("A", 10), ("B", 15))]
    parts = [eg.EnergyMarket(grid), *plants, eg.Consumer("town", "A", **DEMAND)]
    local = eg.Market("carbon", places=["A", "B"], hourly=False, floor=0, quota=30)
    assert eg.Equilibrium([*parts, local]).solve().price("carbon").to_dict() == approx({"A": 30, "B": 25})
    with pytest.raises(eg.InputError, match='firm B: "B" is not a place in the carbon market'):
        eg.Equilibrium([*parts, replace(local, places=["A"])]).solve()


def test_an_hourly_market_is_refused_where_emissions_are_not_by_period():
    hourly = eg.Market("carbon", quota=50, floor=0)
    cavern = eg.Stock("cavern", "A", 10, initial_level=10, emission_rate=1)
    with pytest.raises(eg.InputError, match="stock cavern: its emissions count over the whole horizon"):
        coal_town(hourly, cavern, periods=2).solve()
    coal = eg.Generator("coal", None, 500, 10, cost_slope=1, emission_rate=1)
    market, firm = eg.EnergyMarket(competition="supply_function"), eg.Firm("f", [coal], "cournot")
    with pytest.raises(eg.InputError, match=r"firm f.*needs a marginal cost"):
        eg.Equilibrium([market, hourly, firm, eg.Consumer("town", **DEMAND)]).solve()


def test_a_total_traded_in_each_period_is_refused():
    @dataclass(frozen=True)
    class Boiler(eg.Agent):
        name: str

        def declare(self, b, world):
            b.heat = pyo.Var(world.periods, bounds=(1, 2))
            world.carbon.buy(world.total(b.heat))

    with pytest.raises(eg.InputError, match="boiler b: it trades a total over the horizon in each period"):
        coal_town(eg.Market("carbon", quota=50, floor=0), Boiler("b"), periods=2).solve()


def test_a_market_in_which_nobody_trades_is_noted():
    idle = eg.Market("reserve", quota=5, floor=0), eg.Market("capacity", hourly=False)
    assert coal_town(*idle).solve().notes == (
        "Nobody trades in these markets, so their prices mean nothing: reserve, capacity.",
    )
    assert coal_town().solve().notes == ()


@pytest.mark.parametrize("issuer", ["government", "consumers"])
def test_banked_allowances_are_paid_for_once_and_to_their_issuer(issuer):
    # The price above the tax of 5 rises by half, and 120 tonnes are emitted: 65 at 25, and 55 at 35.
    coal = eg.Generator("coal", capacity=500, marginal_cost=10, emission_rate=1)
    carbon = eg.CarbonMarket(price=5, cap=[80, 40], banking=True, issuer=issuer)
    parts = [eg.EnergyMarket(), carbon, coal, eg.Consumer("town", **DEMAND)]
    solution = eg.Equilibrium(parts, eg.Periods([1, 1], year=[2030, 2031], discount_rate=0.5)).solve()
    paid = 65 * 25 + 55 * 35 / 1.5
    assert solution.figures["markets"]["carbon"]["payments"] == approx(paid)
    assert solution.figures["years"][2030]["markets"]["carbon"]["quantity"] == approx(65)
    assert solution.welfare["government"] == approx(paid * (issuer == "government"), abs=1e-6)
