import networkx as nx
import pytest
from pytest import approx

import equigrid as eg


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
