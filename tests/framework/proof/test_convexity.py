"""Convexity is claimed only where it is proved, whatever the units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg
from equigrid.framework.algebra.formula import SLOPES, Evaluator, derivative, formula, number, plus, times
from equigrid.framework.proof.intervals import Ranges
from tests.helpers.games import game
from tests.helpers.routes import isoelastic_duopoly, one_node, plant


@dataclass(frozen=True)
class Emitter(eg.Agent):
    """Its marginal cost falls, and an equality only keeps count of its emissions."""

    name: str
    rate: float

    def declare(self, b, world):
        b.output, b.emitted = pyo.Var(world.periods, bounds=(0, 500)), pyo.Var(world.periods)
        b.count = pyo.Constraint(world.periods, expr=b.emitted == self.rate * b.output)
        b.cost = pyo.Objective(expr=world.total(60 * b.output - 0.05 * b.output**2))
        world.energy.sell(b.output)


@dataclass(frozen=True)
class Chooser(eg.Agent):
    name: str
    loss: Callable
    limits: tuple
    start: float
    as_constraints: bool = False

    def declare(self, b, world):
        b.y = pyo.Var(bounds=None if self.as_constraints else self.limits, initialize=self.start)
        if self.as_constraints:
            b.least, b.most = (pyo.Constraint(expr=e) for e in (b.y >= self.limits[0], b.y <= self.limits[1]))
        b.loss = pyo.Objective(expr=self.loss(b.y))


def cubic(y):
    return y**3 - y**2 / 2


@pytest.mark.parametrize("rate", [1e-9, 1e-3, 0.9, 900, 9e5, 9e9])
@pytest.mark.parametrize("weight", [1e-3, 1, 8760])
def test_a_concave_cost_is_seen_in_any_unit_of_mass(rate, weight):
    parts = Emitter("works", rate), plant("gas", 5000, 40), eg.Consumer("town", load=2000)
    assert one_node(*parts, periods=eg.Periods(2, weight=weight)).solve().status == "stationary"


@pytest.mark.parametrize("mw", [1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize("money", [1e-6, 1, 1e3])
@pytest.mark.parametrize("periods", [2, 24])
def test_a_concave_store_is_seen_in_any_units(mw, money, periods):
    price = money / mw
    costs = {"marginal_cost": 70 * price, "cost_slope": -0.08 * price / mw}
    lake = eg.Storage("lake", "node", 1000 * mw, 5000 * mw, inflow=1000 * mw, **costs)
    parts = lake, plant("gas", 5000 * mw, 40 * price), eg.Consumer("town", load=2000 * mw)
    assert one_node(*parts, periods=periods).solve().status == "stationary"


@pytest.mark.parametrize("unit", [1e-6, 1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize(("curvature", "convex"), [(1.01, True), (0.99, False)])
def test_curvature_is_judged_along_the_equalities(unit, curvature, convex):
    """With y = unit·x, the cost is (curvature − 1)·x²."""
    m = game(lambda i, x: 0, 1, (-1, 1))
    player = m.player[0]
    player.y = pyo.Var()
    player.same = pyo.Constraint(expr=player.y == unit * player.x)
    player.cost.set_value(curvature * (player.y / unit) ** 2 - player.x**2)
    message = pyo.SolverFactory("equigrid").solve(m).solver.message
    assert ("every agent is convex" in message) == convex


def test_a_plain_player_goes_to_its_better_response():
    m = game(lambda i, x: cubic(x[i]), 1, (-1, 1), start=0.9)
    solver = pyo.SolverFactory("equigrid").solve(m).solver
    assert m.player[0].x.value == -1
    assert solver.termination_condition != pyo.TerminationCondition.optimal
    assert "local" in solver.message and "every agent" not in solver.message


@pytest.mark.parametrize("as_constraints", [False, True])
def test_an_agent_goes_to_its_better_response(as_constraints):
    solution = eg.Equilibrium([Chooser("one", cubic, (-1, 1), 0.9, as_constraints)]).solve()
    assert (solution["one"]["y"], solution.status) == (approx(-1), "stationary")


def test_an_optimum_that_is_not_proved_is_called_local(tmp_path):
    """On [−0.1, 1] the cubic is not convex, but 1/3 is best."""
    solution = eg.Equilibrium([Chooser("one", cubic, (-0.1, 1), 0.9)]).solve()
    assert (solution["one"]["y"], solution.status) == (approx(1 / 3), "solved")
    assert len(solution.certificate.local) == 1
    assert "local" in str(solution.certificate) and "convex" not in str(solution.certificate)
    assert "local optimum" in solution.notes[0]
    eg.write_solution(solution, tmp_path)
    assert eg.read_solution(tmp_path).certificate == solution.certificate
    m = game(lambda i, x: cubic(x[i]), 1, (-0.1, 1), start=0.9)
    ending = pyo.SolverFactory("equigrid").solve(m).solver.termination_condition
    assert ending == pyo.TerminationCondition.locallyOptimal


@pytest.mark.parametrize(
    ("loss", "limits", "best"),
    [
        (cubic, (0.2, 1), 1 / 3),
        (lambda y: y * y * y - 3 * y, (0, None), 1),
        (lambda y: y - 2 * pyo.log(y), (None, None), 2),
        (lambda y: y * pyo.log(y), (0, None), 1 / np.e),
        (lambda y: y - 4 * pyo.sqrt(y), (0, None), 4),
        (lambda y: pyo.exp(y) - y, (None, None), 0),
        (lambda y: y**4 - 4 * y, (None, None), 1),
        (lambda y: y + 4 / y, (0, None), 2),
        (lambda y: -pyo.sin(y), (0, 3), np.pi / 2),
    ],
)
def test_common_functions_are_proved_convex(loss, limits, best):
    solution = eg.Equilibrium([Chooser("one", loss, limits, 0.9)]).solve()
    assert solution["one"]["y"] == approx(best, abs=1e-7)
    assert "every agent is convex" in str(solution.certificate)


def test_limits_that_are_constraints_count_in_the_proof():
    certificate = eg.Equilibrium([Chooser("one", cubic, (0.2, 1), 0.9, True)]).solve().certificate
    assert "every agent is convex" in str(certificate)


def test_a_pole_is_not_overlooked():
    """y + 4/y² curves upwards on both sides of 0, and is lower at −5 than at its local minimum, 2."""
    solution = eg.Equilibrium([Chooser("one", lambda y: y + 4 / y**2, (-5, 5), 1.5)]).solve()
    assert solution["one"]["y"] == -5
    assert solution.certificate.local


def test_built_in_curves_are_proved_convex():
    thermal = one_node(plant("coal", 100, 10, cubic_cost=0.01), eg.Consumer("town", load=50))
    for model in (thermal, isoelastic_duopoly(3)):
        assert "every agent is convex" in str(model.solve().certificate)


@pytest.mark.parametrize("name", SLOPES)
def test_intervals_hold_every_value_of_a_second_derivative(name):
    rng, x, y = np.random.default_rng(0), formula("argument", 0), formula("argument", 1)
    inner = plus(times(x, y), formula("**", x, number(-1)), formula("**", y, number(1.5)))
    lower, upper = np.sort(rng.choice([-3, -1, -0.4, 0, 0.2, 0.7, 1.3, 4], (2, 2, 300)), axis=0)
    with np.errstate(all="ignore"):
        for f in (times(y, formula(name, x)), formula(name, inner)):
            second = derivative(derivative(f, 0), 0)
            least, most = Ranges(lower, upper)(second)
            for _ in range(20):
                evaluate = Evaluator(rng.uniform(lower, upper))
                value = np.where(np.isfinite(evaluate(f)), evaluate(second), np.nan)
                slack = 1e-9 * (1 + abs(value))
                assert not ((value < least - slack) | (value > most + slack)).any()
