"""Every market shows its price, its quantity and who pays. Each answer is worked out by hand."""

from dataclasses import dataclass

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg

PERIODS = eg.Periods(["day", "night"], weight=[1, 3])
WIND, GAS = eg.Generator("wind", None, 100, 0), eg.Generator("gas", None, 100, 40, emission_rate=0.5)


@dataclass(frozen=True)
class Inertia(eg.Design):
    name: str
    requirement: float

    def declare(self, b, world):
        world.market(self.name).buy(self.requirement)
        for plant in world.plants("gas"):
            with world.acting_for(plant):
                world.market(self.name).sell(4 * plant.output)


def inertia(name="inertia", **terms):
    """By day the rule makes gas displace 30 MW of wind, at 40 / 4. At night gas runs for the load anyway."""
    parts = [eg.Market(name, floor=0, **terms), Inertia(name, 120), eg.Consumer("town", load=[80, 150])]
    return eg.Equilibrium([eg.EnergyMarket(), WIND, GAS, *parts], PERIODS)


@dataclass(frozen=True)
class Trader(eg.Agent):
    """Sells x, of either sign, at a marginal cost of `cost` + x."""

    name: str
    place: str
    cost: float

    def declare(self, b, world):
        b.x = pyo.Var()
        world.water.sell(b.x, at=self.place)
        b.outlay = pyo.Objective(expr=self.cost * b.x + b.x**2 / 2)


def test_a_market_by_period():
    solution = inertia().solve()
    figures = solution.summary()["markets"]["inertia"]
    assert figures.pop("receipts") == approx({"consumers": -1200, "producers": 1200})
    assert figures == approx({"price": 2.5, "quantity": 120, "payments": 1200})
    expected = {"price": [10, 0], "quantity": [120, 120], "inertia": [-120, -120], "firm gas": [120, 200]}
    assert solution.market_inertia.round(6).to_dict("list") == expected


def test_the_issuer_is_paid_for_a_shortage_at_the_ceiling():
    figures = inertia(ceiling=6).solve().figures["markets"]["inertia"]
    assert figures["receipts"] == approx({"consumers": -720, "producers": 0, "government": 720}, abs=1e-6)


def test_places_count_equally_and_a_negative_sale_is_a_purchase():
    """East trades 10 at 20, and west 5 at 45. Nobody is in the desert."""
    traders = [Trader("a", "east", 10), Trader("b", "east", 30), Trader("c", "west", 40)]
    market = eg.Market("water", places=["east", "west", "desert"], hourly=False)
    solution = eg.Equilibrium([market, *traders, Trader("d", "west", 50)], PERIODS).solve()
    figures = solution.figures["markets"]["water"]
    assert figures["prices"] == approx({"east": 20, "west": 45})
    assert [figures[key] for key in ("price", "quantity", "payments")] == approx([32.5, 15, 425])
    assert not solution.tables


@pytest.mark.parametrize("carbon", [eg.CarbonMarket(10), eg.CarbonMarket(10, cap=1000)])
def test_carbon_shows_what_is_emitted_and_leases_do_not_show(carbon):
    new = eg.Generator("new", None, 0, 0, investment_cost=1e7)
    parts = [eg.EnergyMarket(), carbon, GAS, new, eg.Consumer("town", load=80)]
    markets = eg.Equilibrium(parts, PERIODS).solve().markets
    assert list(markets.index) == ["carbon"]
    assert markets.loc["carbon", ["price", "quantity", "payments"]].tolist() == approx([10, 160, 1600])
    assert markets.loc["carbon", "receipts"] == approx({"producers": -1600, "government": 1600})


def test_an_idle_market_does_not_show():
    model = eg.Equilibrium([eg.EnergyMarket(), WIND, eg.Consumer("town", load=80)])
    assert "markets" not in model.solve().summary()


def test_a_design_that_pays_nothing_is_no_firm():
    solution = inertia().with_changes({"inertia.requirement": 0}).solve()
    assert set(solution.profit.index) == {"wind", "gas"}


def test_a_sweep_has_a_column_for_each_figure():
    points = eg.sweep(inertia(), {"inertia.requirement": [40, 120]})
    assert points["markets.inertia.payments"].tolist() == approx([400, 1200])


def test_any_name_gets_a_file_of_its_own_and_opens_again(tmp_path):
    names = ["../a b", "../A/b", "x" * 300, "prices"]
    parts = [part for name in names for part in (eg.Market(name, floor=0), Inertia(name, 0))]
    solution = eg.Equilibrium([*inertia().parts, *parts], PERIODS).solve()
    eg.write_solution(solution, tmp_path / "out")
    files = [path.name.lower() for path in tmp_path.glob("out/market_*.csv")]
    assert len(set(files)) == len(names) + 2
    accounts = pd.read_csv(tmp_path / "out" / "market_accounts.csv").set_index(["market", "trader"])
    assert accounts.loc["inertia", "firm gas"].tolist() == ["producers", approx(180), approx(1200)]
    assert eg.read_solution(tmp_path / "out").summary() == solution.summary()


def test_a_leader_reads_a_markets_price_but_not_its_payments():
    """Wind and gas share the day's load, so inertia costs a quarter of gas, in a quarter of the hours."""
    choice = {"gas.marginal_cost": (20, 60)}
    best = inertia().lead(choose=choice, maximise="markets.inertia.price")
    assert best.markets.loc["inertia", "price"] == approx(60 / 16)
    with pytest.raises(eg.InputError, match="inertia market does not report as a smooth"):
        inertia().lead(choose=choice, maximise="markets.inertia.payments")
