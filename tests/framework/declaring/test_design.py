"""A design adds to the problems of existing plants and firms. Each answer is worked out by hand."""

from dataclasses import dataclass

import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg


@dataclass(frozen=True)
class Inertia(eg.Design):
    name: str
    requirement: float
    plants: str = "technology:gas"

    def companions(self):
        yield eg.Market("inertia", floor=0)

    def declare(self, b, world):
        world.inertia.buy(self.requirement)
        for plant in world.plants(self.plants):
            with world.acting_for(plant):
                world.inertia.sell(4 * plant.output)


@dataclass(frozen=True)
class Standby(eg.Design):
    name: str
    requirement: float
    plants: str = "*"

    def companions(self):
        yield eg.Market(self.name, floor=0)

    def declare(self, b, world):
        world.market(self.name).buy(self.requirement)
        for plant in world.plants(self.plants):
            with world.acting_for(plant) as own:
                own.held = pyo.Var(world.periods, bounds=(0, None))
                own.cost = pyo.Objective(expr=world.total(own.held))
                world.market(self.name).sell(own.held)
                plant.hold(up=own.held)


@dataclass(frozen=True)
class Electrolyser(eg.Plant):
    name: str
    size: float
    value: float

    def operate(self, b, world, conduct):
        b.output = pyo.Var(world.periods, bounds=(-self.size, 0))
        world.energy.sell(b.output, at=self.node, conduct=conduct)
        return world.total(self.value * b.output)


WIND, GAS = eg.Generator("wind", None, 100, 0), eg.Generator("gas", None, 100, 40, technology="gas")


def solved(*parts, periods=1):
    model = eg.Equilibrium([eg.EnergyMarket(), *parts], periods)
    assert model.validate(methods=["mcp", "qp"]).agree
    assert "Conditions" in model.explain()
    return model.solve()


def test_a_trade_is_the_owners_who_then_has_a_reason_to_run():
    solution = solved(WIND, GAS, eg.Consumer("town", load=80), Inertia("rule", 120))
    assert solution.output.to_dict() == approx({"wind": 50, "gas": 30})
    assert solution.price("inertia").iloc[0] == approx(10)
    assert solution.profit["gas"] == approx(0, abs=1e-6)


def test_two_designs_share_one_plants_room():
    """Wind must hold back 30 MW, which gas then makes at 40. Holding costs 1 more."""
    designs = Standby("fast", 10, "wind"), Standby("slow", 20, "wind")
    solution = solved(WIND, GAS, eg.Consumer("town", load=120), *designs)
    assert solution.output["wind"] == approx(70)
    assert [solution.price(name).iloc[0] for name in ("fast", "slow")] == approx([41, 41])
    assert solution["wind"]["generator[wind].standby[slow].held"].iloc[0] == approx(20)


@pytest.mark.parametrize(("conduct", "built"), [("competitive", 100), ("cournot", 65)])
def test_it_does_not_matter_whether_capacity_is_leased_or_built(conduct, built):
    """A MW costs 20 an hour and runs at 10. It sells 70 or 35, and builds 30 more to hold."""
    plant = eg.Generator("new", None, 0, 10, investment_cost=20 * 8760)
    solution = solved(
        eg.Firm("f", [plant], conduct), eg.Consumer("town", intercept=100, slope=1), Standby("s", 30)
    )
    assert solution.new_capacity["new"] == approx(built)
    assert solution.price("s").iloc[0] == approx(21)


def test_a_users_plant_joins_a_strategic_firm():
    """Marginal revenue is 100 − 2·S. The firm's 60 MW go to hydrogen until that is worth no more: at 30."""
    firm = eg.Firm("f", [eg.Generator("dam", None, 60, 0)], "cournot")
    solution = solved(
        firm, eg.Consumer("town", intercept=100, slope=1), Electrolyser("h2", 50, 30).joins("f")
    )
    assert solution.output.to_dict() == approx({"dam": 60, "h2": -25})


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (
            Inertia("rule", 1, "technology:gaz"),
            'inertia rule: no plant fits "technology:gaz".*technology:gas',
        ),
        (Inertia("rule", 1, "wind coal*"), 'no plant fits "coal'),
        (Electrolyser("h2", 5, 30).joins("wnd"), 'no firm "wnd".*wind'),
    ],
)
def test_what_fits_nothing_is_refused(part, words):
    with pytest.raises(eg.InputError, match=words):
        eg.Equilibrium([eg.EnergyMarket(), WIND, GAS, eg.Consumer("town", load=80), part]).solve()
