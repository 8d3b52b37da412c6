"""Gains from deviating, against hand solutions, at points that are no equilibrium too."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg
from equigrid.framework.analysis.validation.best_response import best_responses
from equigrid.framework.market_power.areas import strategic_areas
from equigrid.solvers.mcp.solve import solve
from tests.helpers.games import game
from tests.helpers.routes import compiled, isoelastic_duopoly, needs_ipopt, one_node, plant


def gains(problem, z, areas=()):
    return best_responses(problem, np.array(z, dtype=float), 20, areas)["gain"].to_dict()


@pytest.mark.parametrize(("conduct", "gain"), [("cournot", 200), ("competitive", 30 * 80)])
def test_a_firm_faces_its_conjectured_slope(conduct, gain):
    """Selling 20 at 40, with cost 10 and slope 0.5, a monopolist moves to 40 at 30 and earns 800 for 600."""
    firm = eg.Firm("f", [plant("g", 100, 10)], conduct)
    world, problem = one_node(firm, eg.Consumer("c", intercept=50, slope=0.5))._build()
    z = [{"energy market": 40, "firm f": 20, "consumer c": 20}.get(f.owner, 0) for f in problem.families]
    assert gains(problem, z, strategic_areas(world, problem)) == approx(
        {"firm f": gain, "consumer c": 0}, abs=1e-5
    )


def test_a_shared_constraint_binds_a_deviation():
    problem = compiled(game(lambda i, x: (x[i] - 10) ** 2, 2, limits=lambda x: [x[0] + x[1] <= 12]))
    assert list(gains(problem, [2, 4, 0]).values()) == approx([64 - 4, 36], abs=1e-5)


def test_a_nonlinear_consumer():
    """At the price 18 the town buys 50·(18/30)^−1.5; its benefit is 4500·(d/50)^(1/3)."""
    model = isoelastic_duopoly()
    problem, z, best = model.compile(), model.solve().point.copy(), 50 * 0.6**-1.5
    z[next(f for f in problem.families if f.name == "demand").span] = 50
    assert gains(problem, z)["consumer town"] == approx(
        4500 * ((best / 50) ** (1 / 3) - 1) - 18 * (best - 50)
    )


@dataclass(frozen=True)
class TwoHills(eg.Agent):
    """Its payoff peaks near −1 and near 1, and `tilt` says which is higher in each period."""

    name: str
    tilt: tuple
    limited: bool = False

    def declare(self, b, world):
        b.x = pyo.Var(world.periods, bounds=(-2, 2), initialize=1)
        b.payoff = pyo.Objective(
            expr=sum(self.tilt[t] * b.x[t] - (b.x[t] ** 2 - 1) ** 2 for t in world.periods),
            sense=pyo.maximize,
        )
        if self.limited:
            b.limit = pyo.Constraint(world.periods, rule=lambda b, t: b.x[t] ** 2 <= 3)


@pytest.mark.parametrize(
    ("limited", "count"), [(False, 40), (True, 6), pytest.param(True, 160, marks=needs_ipopt)]
)
def test_a_better_hill_is_found_beyond_the_local_one(limited, count):
    tilt = (0.1, -0.1) * (count // 2)
    model = eg.Equilibrium([TwoHills("walker", tilt, limited)], count)
    problem = model.compile()
    nearest = solve(problem.mcp, problem.start).z
    assert list(gains(problem, nearest).values()) == approx([0.2 * count / 2], rel=1e-3)
    assert np.sign(model.solve()["walker"]["x"]).tolist() == np.sign(tilt).tolist()
