"""A mark-up is on a firm's whole exposure to the price, however that was written."""

from collections.abc import Callable
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import equigrid as eg
from tests.helpers.cournot import Producer

TOWN = eg.Consumer("town", intercept=100, slope=1)


@dataclass(frozen=True)
class Hedged(eg.Agent):
    """A Cournot firm at cost 10. `contract(b, world)` adds to its problem, and may return a cost."""

    name: str
    contract: Callable

    def declare(self, b, world):
        b.g = pyo.Var(world.periods, bounds=(0, 500))
        world.energy.sell(b.g, conduct="cournot")
        cost = self.contract(b, world)
        b.cost = pyo.Objective(expr=world.total(10 * b.g) + (0 if cost is None else cost))


def as_a_transfer(b, world):
    world.receive(world.total((35 - world.energy.price()) * 20))


def in_the_objective(b, world):
    return world.total(lambda t: 20 * world.energy.price()[t])


def through_the_markets_block(b, world):
    return world.total(20 * world["energy market"].price.of("node"))


def through_a_variable(b, world):
    b.pay = pyo.Var(world.periods)
    b.terms = pyo.Constraint(world.periods, expr=b.pay == (35 - world.energy.price()) * 20)
    world.receive(world.total(b.pay))


def as_an_option(strike):
    def sold(b, world):
        b.payout = pyo.Var(world.periods, bounds=(0, None))
        b.terms = pyo.Constraint(world.periods, expr=b.payout >= world.energy.price() - strike)
        return world.total(20 * b.payout)

    return sold


def duopoly(contract, *others, periods=None):
    return eg.Equilibrium(
        [eg.EnergyMarket(), Hedged("a", contract), Producer("b", 500, 10), TOWN, *others], periods
    )


def outputs(model, method="auto"):
    solution, validation = model.solve(method), model.validate(methods=["mcp"])
    assert solution.status == "solved"
    assert validation.agree, validation.verdict()
    return [solution[name]["g"].iloc[-1] for name in "ab"]


@pytest.mark.parametrize("periods", [1, eg.Periods(3, weight=[2, 700, 30])])
@pytest.mark.parametrize(
    "contract",
    [as_a_transfer, in_the_objective, through_the_markets_block, through_a_variable, as_an_option(25)],
)
def test_twenty_megawatts_sold_forward(contract, periods):
    assert outputs(duopoly(contract, periods=periods)) == approx([130 / 3, 70 / 3])


def test_a_forward_keeps_the_qp_and_lowers_the_mark_up():
    model = duopoly(as_a_transfer)
    assert outputs(model, "qp") == approx([130 / 3, 70 / 3])
    assert model.solve().markup.tolist() == approx([70 / 3, 70 / 3])
    assert "exposure" in model.explain("a")


@pytest.mark.parametrize(("strike", "expected"), [(50, [30, 30]), (36, [38, 26])])
def test_an_option_counts_as_far_as_it_is_in_the_money(strike, expected):
    """Unhedged, the price is 40, and fully hedged it is 33.3. So at a strike of 36 it stays at the strike."""
    assert outputs(duopoly(as_an_option(strike))) == approx(expected)


@dataclass(frozen=True)
class Holder(eg.Agent):
    name: str = "holder"

    def declare(self, b, world):
        world.receive(world.total((world.energy.price() - 35) * 20), payer="a")


def test_a_contract_that_the_other_side_states():
    assert outputs(duopoly(lambda b, world: None, Holder())) == approx([130 / 3, 70 / 3])


@pytest.mark.parametrize(("conduct", "expected"), [(None, [50, 30]), ("competitive", [110 / 3, 110 / 3])])
def test_a_fixed_purchase_counts_unless_it_is_said_to_take_the_price(conduct, expected):
    """The price is 120 − Q. With its own load of 20 in mind, p − 10 = g − 20."""
    assert outputs(duopoly(lambda b, world: world.energy.buy(20, conduct=conduct))) == approx(expected)


def test_a_contract_for_difference_on_all_output_leaves_nothing_to_withhold_for():
    def contract(b, world):
        world.receive(world.total((60 - world.energy.price()) * b.g))
        return world.total(b.g**2 / 2)

    assert outputs(duopoly(contract)) == approx([50, 20])


@dataclass(frozen=True)
class WindAndGas(eg.Agent):
    """Its 50 MW of wind are paid the `strike`, and its gas, at cost 10, is paid the price."""

    name: str
    strike: float

    def declare(self, b, world):
        b.wind, b.gas = pyo.Var(world.periods, bounds=(0, 50)), pyo.Var(world.periods, bounds=(0, 500))
        world.energy.sell(b.wind + b.gas, conduct="cournot")
        world.receive(world.total((self.strike - world.energy.price()) * b.wind))
        b.cost = pyo.Objective(expr=world.total(10 * b.gas))


@pytest.mark.parametrize(("strike", "expected"), [(60, [50, 20]), (35, [50, 20]), (30, [0, 45])])
def test_a_contract_on_one_plant_may_make_it_better_to_shut_that_plant(strike, expected):
    """With the wind it earns 50·strike + 20², and without it 45². Both meet its conditions from 20 to 45."""
    solution = eg.Equilibrium([eg.EnergyMarket(), WindAndGas("m", strike), TOWN]).solve()
    assert solution.status == "solved"
    assert [solution["m"][plant].iloc[0] for plant in ("wind", "gas")] == approx(expected, abs=1e-6)


def test_a_price_in_a_condition_of_its_own_is_refused():
    def contract(b, world):
        b.payout = pyo.Var()
        b.terms = Complementarity(expr=complements(b.payout >= 0, b.payout >= world.energy.price()[0] - 25))
        return 20 * b.payout

    with pytest.raises(eg.InputError, match=r"a, terms.*State it as a constraint"):
        duopoly(contract).solve()


def test_validate_counts_a_contract_that_the_conditions_leave_out(monkeypatch):
    """At 30 and 30, selling 10 more earns 40 × 20 + 5 × 20, against 30 × 30 − 5 × 20."""
    monkeypatch.setattr("equigrid.framework.declaring.markups.exposures", lambda *_: {})
    validation = duopoly(as_a_transfer).validate(methods=["mcp"])
    assert validation.best_responses["gain"]["hedged a"] == approx(100)
