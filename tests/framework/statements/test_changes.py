from collections import Counter
from dataclasses import dataclass
from typing import ClassVar

import networkx as nx
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.markets import random_market


@pytest.fixture
def model():
    grid = nx.Graph()
    grid.add_edge("a", "b", capacity=500)
    coal = eg.Generator("coal", "a", 200, 10, emission_rate=1)
    return eg.Equilibrium(
        [eg.EnergyMarket(grid), eg.Firm("f", [coal]), eg.Consumer("coal", "b", intercept=100, slope=1)]
    )


@pytest.mark.parametrize(
    ("changes", "output"),
    [
        ({"carbon.price": 20}, 70),
        ({"carbon.cap": 33}, 33),
        ({"coal.marginal_cost": 15, "coal.slope": 2}, 42.5),
        ({"lines.a-b.capacity": 25}, 25),
        ({"f.conduct": "cournot", "market.power": "system"}, 45),
    ],
)
def test_a_change_gives_a_new_model_and_leaves_the_old(model, changes, output):
    first = model.solve()
    assert model.with_changes(changes).solve(start=first).output["coal"] == approx(output)
    assert model.solve().output["coal"] == approx(90)


@pytest.mark.parametrize(
    ("key", "words"),
    [("carbon.prize", 'Did you mean "carbon.price"'), ("coal.node", '"generators.coal.node" or')],
)
def test_a_key_that_is_unknown_or_ambiguous_is_refused(model, key, words):
    with pytest.raises(eg.InputError, match=words):
        model.with_changes({key: 1})


def test_find_the_tax_that_meets_a_target(model):
    tax, solution = model.find("carbon.price", "emissions", 40, between=(0, 500))
    assert (tax, solution.prices["b"].item()) == approx((50, 60))


def test_find_with_a_function_of_the_solution(model):
    found = model.find("a-b.capacity", lambda solution: solution.welfare["congestion"], 800, between=(1, 45))
    assert found.value == approx(10)


def test_a_target_out_of_reach_is_refused_with_what_was_seen(model):
    with pytest.raises(eg.InputError, match="goes from 90 to 80, and does not cross 40"):
        model.find("carbon.price", "emissions", 40, between=(0, 10))


@dataclass(frozen=True)
class Counted(eg.Agent):
    """Buys a fixed load, and counts how often it is asked to declare."""

    name: str
    load: list
    looks_at: str = ""
    declared: ClassVar[Counter] = Counter()

    def declare(self, b, world):
        self.declared[self.name] += 1
        load = world.markets["carbon"].price if self.looks_at == "tax" else self.load[0]
        if self.looks_at == "firm":
            world["f"].generator["coal"].output[0].setub(self.load[1])
        world.energy.buy(load, at="a")


def test_a_re_solve_declares_a_users_agents_again(model):
    plain, dependent = Counted("plain", [5]), Counted("dependent", [], "tax")
    model = eg.Equilibrium([*model.parts, plain, dependent])
    first = model.solve()
    second = model.with_changes({"carbon.price": 20}).solve(start=first)
    assert (Counted.declared["plain"], Counted.declared["dependent"]) == (2, 2)
    assert second.output["coal"] == approx(70 + 5 + 20)
    plain.load[0] = 7
    assert model.solve(start=second).output["coal"] == approx(90 + 7)


def test_a_re_solve_forgets_what_one_agent_did_to_another(model):
    first = model.solve()
    held = eg.Equilibrium([*model.parts, Counted("meddler", [0, 30], "firm")]).solve(start=first)
    assert held.output["coal"] == approx(30)
    assert model.solve(start=held).output["coal"] == approx(90)


@pytest.mark.parametrize("seed", range(3))
def test_a_chain_of_re_solves_agrees_with_fresh_solves(seed):
    model = random_market(seed)
    solution = model.solve()
    for changes in (
        {"carbon.price": 33},
        {"firm0.conduct": 0.7, "firm1.conduct": 0},
        {"firm1 coal.marginal_cost": 5, "firm2 coal.capacity": 50},
        {"spot.elasticity": 2},
        {"market.power": "bilateral"},
        {"market.power": "system", "carbon.cap": 0.8 * solution.figures["emissions"]},
    ):
        model = model.with_changes(changes)
        solution = model.solve(start=solution)
        fresh = eg.Equilibrium(model.parts, model.periods).compile()
        assert fresh.violation(solution.point).max() <= 1e-8
