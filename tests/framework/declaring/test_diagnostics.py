"""The mistakes of a newcomer either work as meant, or are refused with their cause and fix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import equigrid as eg

GAS = eg.Generator("gas", capacity=900, marginal_cost=20)
TOWN = eg.Consumer("town", intercept=120, slope=0.2)
HOURS = pd.date_range("2030-01-01", periods=2, freq="h")


@dataclass(frozen=True)
class Buyer(eg.Agent):
    name: str
    rest: Any
    value: float = 50

    def declare(self, b, world):
        b.x = pyo.Var(world.periods, bounds=world.between(0, pd.Series([100, 60], HOURS)))
        world.energy.buy(b.x)
        return self.rest(self, b, world)


def bought(rest, value=50):
    model = eg.Equilibrium([eg.EnergyMarket(), GAS, TOWN, Buyer("mill", rest, value)], eg.Periods(2, 3))
    return model.solve()["mill"]["x"].tolist()


def maximising(payoff):
    def rest(self, b, world):
        b.payoff = pyo.Objective(expr=payoff(self, b.x, world), sense=pyo.maximize)

    return rest


@pytest.mark.parametrize("value", [[30, 50], (30, 50), pd.Series([30, 50], HOURS)])
@pytest.mark.parametrize(
    "payoff",
    [
        lambda a, x, w: w.total(x, times=0.5 * a.value),
        lambda a, x, w: w.total(lambda t: a.value[t] * x[t] / 2),
    ],
)
def test_a_series_for_a_float_is_an_array(value, payoff):
    assert bought(maximising(payoff), value) == pytest.approx([0, 60], abs=1e-6)


@pytest.mark.parametrize(
    ("payoff", "message"),
    [
        (lambda a, x, w: w.total(x, 0.5 * [1, 2]), "a list is used as a number"),
        (lambda a, x, w: np.array([1, 2]) * w.total(x), "a series stands where one value belongs"),
        (lambda a, x, w: a.value[0] * x[0], "a number is used as a series"),
        (lambda a, x, w: w.total(lambda t: x[t - 1]), "an index is out of range"),
        (lambda a, x, w: pd.Series([1, 2], [2030, 2031])[0] * x[0], "a pandas Series or a dictionary"),
        (lambda a, x, w: max(x[0], x[1]), "max, min, if"),
        (lambda a, x, w: np.log(x[0] + 1), "a function of numpy or math"),
    ],
)
def test_an_obscure_error_gets_its_line_and_cause(payoff, message):
    with pytest.raises(eg.InputError, match=rf"buyer mill, test_diagnostics.py line \d+: {message}"):
        bought(maximising(payoff))


def test_any_other_error_keeps_its_kind_and_names_the_agent():
    with pytest.raises(ZeroDivisionError) as caught:
        bought(lambda *_: 1 / 0)
    assert "buyer mill" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    "payoff",
    [
        lambda a, x, w: w.total(lambda t: (a.value - w.energy.price()[t]) * x[t]),
        lambda a, x, w: sum((a.value - w.energy.price()[t]) * x[t] for t in w.periods),
    ],
)
def test_the_payment_in_the_objective_is_refused(payoff):
    with pytest.raises(eg.InputError, match="would count twice"):
        bought(maximising(payoff))


def test_a_tax_on_the_price_may_stand_in_the_objective():
    payoff = maximising(lambda a, x, w: w.total(lambda t: (a.value - 0.25 * w.energy.price()[t]) * x[t]))
    assert bought(payoff, 26) == pytest.approx([100, 60], abs=1e-6)
    assert bought(payoff, 24) == pytest.approx([0, 0], abs=1e-6)


def test_what_would_be_ignored_is_refused():
    with pytest.raises(eg.InputError, match="Put the objective on the block"):
        bought(lambda a, b, w: pyo.Objective(expr=w.total(b.x)))
    with pytest.raises(eg.InputError, match=r"Write b.limit = pyo.Constraint"):
        bought(lambda a, b, w: setattr(b, "limit", b.x[0] <= 5))


class Undecorated(eg.Agent):
    name: str
    value: float


class Plain(eg.Agent):
    def __init__(self, name, value):
        self.name, self.value = name, value


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: eg.Generator("gas", marginal_costs=3), 'generator gas: .* Did you mean "marginal_cost"'),
        (lambda: Undecorated("a", 3), "Put @dataclass"),
        (lambda: Undecorated(name="a", value=3), "Put @dataclass"),
        (lambda: eg.Equilibrium([Plain("a", 3)]).with_changes({"a.value": 4}), "as a dataclass"),
        (lambda: eg.Equilibrium(eg.EnergyMarket(), GAS), "Put them in one list"),
        (lambda: eg.Equilibrium([eg.EnergyMarket, GAS]), r"EnergyMarket\(...\)"),
        (lambda: eg.Equilibrium([eg.EnergyMarket(), [GAS]]), "Unpack it"),
        (lambda: eg.Equilibrium([GAS, eg.Firm("ember", [GAS])]), "on its own and within firm ember"),
        (lambda: eg.write_solution(eg.Equilibrium([GAS]), "results"), "Solve the model first"),
    ],
)
def test_a_mistake_in_building_a_model(mistake, message):
    with pytest.raises(eg.InputError, match=message):
        mistake()


def test_a_case_points_to_its_model():
    with pytest.raises(AttributeError, match=r"case.model\(\).solve"):
        eg.Case().solve()


def test_a_payoff_that_is_not_an_objective_is_refused():
    @dataclass(frozen=True)
    class Forgetful(eg.Agent):
        name: str

        def declare(self, b, world):
            b.use = pyo.Var(world.periods, bounds=(0, 5))
            world.energy.buy(b.use)
            b.payoff = 40 * world.total(b.use)

    with pytest.raises(eg.InputError, match=r"payoff: a bare expression.*pyo\.Objective"):
        eg.Equilibrium([eg.EnergyMarket(), eg.Generator("g", None, 9, 1), Forgetful("f")]).solve()
