"""A design reaches the buyers that a model already has."""

from dataclasses import dataclass

import networkx as nx
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg


@dataclass(frozen=True)
class Levy(eg.Design):
    name: str
    buyers: str = "*"

    def declare(self, b, world):
        for buyer in world.energy.buyers(self.buyers):
            with world.acting_for(buyer):
                world.receive(-2 * world.total(buyer.demand), payer="fund")


@dataclass(frozen=True)
class Boiler(eg.Agent):
    name: str

    def declare(self, b, world):
        b.use = pyo.Var(world.periods, bounds=(0, 7))
        world.energy.buy(b.use, at="S")
        b.heat = pyo.Objective(expr=99 * world.total(b.use), sense=pyo.maximize)


def raised(*designs, **market):
    """At a price of 10 and a levy of 2, the town takes 88 MW, the works 38, the mill 5 and the boiler 7."""
    parts = [
        eg.EnergyMarket(nx.Graph([("N", "S")]), **market),
        *designs,
        eg.Generator("gas", "N", 500, 10),
        eg.Storage("store", "N", 5, 5, charge_capacity=5),
        eg.Importer("export", "N", -20),
        eg.Consumer("town", "N", intercept=100, slope=1),
        eg.Industry("works", "S", intercept=50, slope=1),
        eg.Consumer("mill", "S", load=5),
        Boiler("boiler"),
    ]
    return eg.Equilibrium(parts, eg.Periods(2, weight=[1, 3])).solve().welfare["fund"] / (2 * 4)


@pytest.mark.parametrize(("buyers", "load"), [("*", 138), ("node:S", 50), ("kind:industry t*", 126)])
def test_buyers_are_chosen_by_name_place_or_kind(buyers, load):
    assert raised(Levy("levy", buyers)) == approx(load)


@pytest.mark.parametrize("market", [{"industry_pricing": "regional"}, {"power": "bilateral"}])
def test_it_does_not_matter_how_they_buy(market):
    assert raised(Levy("levy"), **market) == approx(138)


def test_under_zonal_pricing():
    assert raised(Levy("levy"), eg.ZonalPricing({"N": "all", "S": "all"})) == approx(138)


def test_what_is_no_final_buyer_is_refused():
    with pytest.raises(eg.InputError, match='levy: no buyer in the energy market fits "export"'):
        raised(Levy("levy", "export"))
