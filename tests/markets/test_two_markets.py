"""Two energy markets in one model keep their own grids, and their own results."""

from dataclasses import dataclass

import networkx as nx
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg


@dataclass(frozen=True)
class Seller(eg.Agent):
    name: str
    node: str
    cost: float

    def declare(self, b, world):
        b.sales = pyo.Var(world.periods, bounds=(0, 300))
        world.forward.sell(b.sales, at=self.node)
        b.cost = pyo.Objective(expr=world.total(b.sales, self.cost))


@dataclass(frozen=True)
class Retailer(eg.Agent):
    name: str

    def declare(self, b, world):
        world.forward.buy(200, at="S", responsive=True)
        world.energy.buy(80, at="S", responsive=True)


def market(design, capacity, **more):
    if design == "flowgates":
        gate = eg.Flowgate("wire", ptdf={"N": 1, "S": 0}, capacity=capacity)
        return eg.EnergyMarket(nx.empty_graph(["N", "S"]), flowgates=[gate], **more)
    grid = nx.DiGraph([("N", "S", {"name": "wire", "capacity": capacity, "reactance": 1})])
    return eg.EnergyMarket(
        grid, **{"hub": {"hub": "S"}, "bilateral": {"power": "bilateral"}}.get(design, {}), **more
    )


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("design", ["lines", "flowgates", "hub", "bilateral"])
def test_each_market_keeps_its_grid(design, order):
    markets = [market(design, 50), market(design, 120, name="forward")][::order]
    plants = eg.Generator("hydro", "N", 300, 1), eg.Generator("gas", "S", 300, 7)
    traders = Seller("north", "N", 10), Seller("south", "S", 50), Retailer("retailer")
    solution = eg.Equilibrium([*markets, *plants, *traders]).solve()
    assert solution.flows.iloc[0].to_dict() == approx({"wire": 50, "wire (forward)": 120})
    assert solution.consumption.iloc[0].to_dict() == approx({"retailer": 80, "retailer (forward)": 200})
    assert solution.welfare["congestion"] == approx(50 * 6 + 120 * 40)
    prices = {"S": 7, "S (forward)": 50} | ({} if design == "bilateral" else {"N": 1, "N (forward)": 10})
    assert {node: solution.figures["prices"][node] for node in prices} == approx(prices)
    assert {node: solution.prices[node].iloc[0] for node in prices} == approx(prices)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "forward", "industry_pricing": "zonal"}, "forward market: industries buy in the market"),
        ({"hourly": False}, "energy market: hourly is False"),
    ],
)
def test_an_argument_that_could_not_be_used_is_refused(arguments, message):
    with pytest.raises(eg.InputError, match=message):
        eg.EnergyMarket(**arguments)
