"""The search for every equilibrium, and starts that a model proposes."""

from collections.abc import Callable
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.folders import write_folder
from tests.helpers.markets import random_market


@dataclass(frozen=True)
class Rules(eg.Agent):
    state: Callable
    name: str = "rules"

    def declare(self, b, world):
        self.state(b, world)


def figure_1(fixed_cost, cap=None, proposal=None):
    """Demand 100 − d against the average cost 20 + K/d (Oggioni and Smeers, figures 1 and 2)."""

    def state(b, world):
        b.d, b.p = pyo.Var(), pyo.Var()
        b.demand = Complementarity(expr=complements(b.d >= 0, b.p >= 100 - b.d))
        capped = complements(b.p <= cap, b.p * b.d <= 20 * b.d + fixed_cost) if cap else None
        b.price = Complementarity(expr=capped or complements(b.p == 20 + fixed_cost / b.d, b.p))
        if proposal:
            world.propose(lambda points: proposal(points, b))

    return eg.Equilibrium([Rules(state)])


def pairs(*functions):
    """x_i ≥ 0 ⟂ f_i(x)."""

    def state(b, world):
        b.x = pyo.Var(range(len(functions)))
        b.pair = Complementarity(
            range(len(functions)), rule=lambda b, i: complements(b.x[i] >= 0, functions[i](b.x) >= 0)
        )

    return eg.Equilibrium([Rules(state)])


def points(found):
    return sorted(tuple(solution["rules"]["x"].round(5)) for solution in found)


@pytest.mark.parametrize(
    ("fixed_cost", "cap", "demands"), [(700, None, [10, 70]), (700, 120, [0, 10, 70]), (1700, 120, [0])]
)
def test_every_equilibrium_of_figure_1(fixed_cost, cap, demands):
    found = figure_1(fixed_cost, cap).equilibria(starts=12)
    assert sorted(solution["rules"]["d"] for solution in found) == approx(demands)
    assert not found.complete and "may be others" in found.reason


def test_figure_1_has_none_where_the_curves_do_not_meet():
    assert len(figure_1(1700).equilibria("mcp", starts=6)) == 0


def test_both_solutions_of_kojima_and_shindo():
    model = pairs(
        lambda x: 3 * x[0] ** 2 + 2 * x[0] * x[1] + 2 * x[1] ** 2 + x[2] + 3 * x[3] - 6,
        lambda x: 2 * x[0] ** 2 + x[0] + x[1] ** 2 + 10 * x[2] + 2 * x[3] - 2,
        lambda x: 3 * x[0] ** 2 + x[0] * x[1] + 2 * x[1] ** 2 + 2 * x[2] + 9 * x[3] - 9,
        lambda x: x[0] ** 2 + 3 * x[1] ** 2 + 2 * x[2] + 3 * x[3] - 3,
    )
    assert points(model.equilibria(starts=10)) == [(1, 0, 3, 0), (round(6**0.5 / 2, 5), 0, 0, 0.5)]


def test_a_linear_problem_is_enumerated():
    found = pairs(lambda x: x[0] + 2 * x[1] - 3, lambda x: 2 * x[0] + x[1] - 3).equilibria()
    assert points(found) == [(0, 3), (1, 1), (3, 0)]
    assert found.complete and "every combination" in found.reason


def test_enumeration_can_prove_that_there_is_none():
    found = pairs(lambda x: x[1] - 1, lambda x: 2 * x[0] + x[1] + 1).equilibria()
    assert len(found) == 0 and found.complete


def test_harkers_game_has_a_point_and_a_segment():
    def player(own, other, cross, gain):
        def state(b, world):
            b.x = pyo.Var(bounds=(0, 10))
            b.cost = pyo.Objective(expr=b.x**2 + cross * b.x * world[other].x - gain * b.x)

        return Rules(state, own)

    limit = eg.SharedConstraint("limit", lambda world: world["a"].x + world["b"].x <= 15, common=False)
    found = eg.Equilibrium([player("a", "b", 8 / 3, 34), player("b", "a", 5 / 4, 24.25), limit]).equilibria()
    point, segment = sorted(found, key=lambda solution: solution["a"]["x"])
    assert found.complete and (point["a"]["x"], point["b"]["x"]) == approx((5, 9)) and not point.notes
    assert 9 - 1e-8 <= segment["a"]["x"] <= 10 and "continuum" in segment.notes[-1]


def test_a_curved_continuum_is_listed_once():
    def arc(x):
        return x[0] ** 2 + x[1] ** 2 - 1

    (solution,) = pairs(arc, arc).equilibria(starts=6)
    assert arc(solution["rules"]["x"]) == approx(0, abs=1e-7) and "continuum" in solution.notes[-1]


@pytest.mark.parametrize("power", ["nodal", "bilateral"])
def test_a_monotone_market_is_proven_to_have_one(power):
    found = random_market(0, power).with_changes({"spot.elasticity": 0}).equilibria()  # demand with no kink
    assert len(found) == 1 and found.complete and "monotone" in found.reason


def test_stationary_points_are_kept_apart():
    def state(b, world):
        b.x = pyo.Var(bounds=(-1, 2))
        b.gain = pyo.Objective(expr=b.x**2, sense=pyo.maximize)

    found = eg.Equilibrium([Rules(state)]).equilibria()
    assert sorted(solution["rules"]["x"] for solution in found.stationary) == approx([-1, 0, 2])
    assert len(found) == 0 and not found.complete


@pytest.mark.parametrize(("price", "demand"), [(85, 10), (35, 70)])
def test_a_proposed_start_chooses_the_equilibrium(price, demand):
    model = figure_1(700, 120, lambda points, b: [points.solve((b.p, price))])
    assert model.solve()["rules"]["d"] == approx(demand)


def test_a_proposal_that_is_no_point_is_refused():
    with pytest.raises(eg.InputError, match="not a point of the model"):
        figure_1(700, 120, lambda points, b: points.point((b.p, 35))).solve()


def test_the_command_lists_and_saves_each_equilibrium(tmp_path):
    plain = equigrid("run", write_folder(tmp_path / "plain"), "--all", "--json").json
    assert len(plain["equilibria"]) == 1 and plain["search"]["complete"]
    files = {"industries": "name,node,intercept,slope\nsmelter,north,100,0.2\n"}
    case = write_folder(tmp_path / "case", case='[market]\nindustry_pricing = "zonal"\n', **files)
    run = equigrid("run", case, "--all", "--out", tmp_path / "out")
    assert "2 equilibria, not proven to be all" in run.out
    assert eg.read_solution(tmp_path / "out" / "equilibrium-2").industries.demand.tolist() == [0]
