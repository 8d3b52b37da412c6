"""Several leaders, against closed forms. Unless a test says otherwise, price = 100 − d and costs are 10."""

import json
import pickle
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import equigrid as eg
from equigrid.framework.analysis.leaders import contest, turns


def firm(name, cost=10, capacity=1000, node=None):
    plant = eg.Generator(name, node, capacity=capacity, marginal_cost=cost)
    return eg.Firm(name, [plant], conduct="cournot")


def market(*parts, intercept=100, periods=None):
    return eg.Equilibrium(
        [eg.EnergyMarket(), eg.Consumer("city", intercept=intercept, slope=1), *parts], periods
    )


def proved(found):
    assert set(found.optimality.values()) == {"global"}
    assert max(found.gain.values()) < 1e-6
    assert found.status == "solved"
    return found


def test_two_leaders_and_two_cournot_followers(tmp_path):
    found = proved(market(*map(firm, "abcd")).lead(["a", "b"]))
    assert found.output.to_dict() == approx({"a": 30, "b": 30, "c": 10, "d": 10})
    assert found.prices["node"].item() == approx(20)
    assert found.objective == approx({"a": 300, "b": 300})
    assert json.loads(json.dumps(found.summary()))["leaders"]["optimality"] == {"a": "global", "b": "global"}
    eg.write_solution(found, tmp_path / "saved")
    assert eg.read_solution(tmp_path / "saved").output["a"] == approx(30)


def test_allaz_and_vila():
    buyers = [("a", "city"), ("b", "government")]
    forwards = [eg.Contract(f"f{name}", name, strike=0, buyer=buyer, quantity=0) for name, buyer in buyers]
    found = market(*map(firm, "ab"), *forwards).lead(
        choose={name: {f"f{name}.quantity": (0, 100)} for name in "ab"},
        maximise={n: lambda s, n=n: s.profit[n] - s.contracts["payments"][f"f{n}"] for n in "ab"},
    )
    assert proved(found).chosen == approx({"fa.quantity": 18, "fb.quantity": 18})
    assert [*found.output, found.prices["node"].item()] == approx([36, 36, 28])


def test_unequal_leaders_with_capacity_limits():
    """d and e are at capacity, so price = (107 − the leaders' total) / 2, and each free leader sells twice
    its margin."""
    model = market(firm("a"), firm("b", 16), firm("e", 13, 12), firm("c", 12), firm("d", 14, 5))
    found = proved(model.lead(["a", "b", "e"]))
    assert found.output.to_dict() == approx({"a": 29, "b": 17, "e": 12, "c": 12.5, "d": 5})


def test_a_store_leads_over_periods_of_unequal_weight():
    """Price = (intercept + 20 − a − dam) / 2, and the dam's weighted marginal revenue is 60 when it runs."""
    dam = eg.Storage("dam", capacity=100, volume=100, initial_level=40, final_level=0)
    periods = eg.Periods(3, weight=[1, 2, 3])
    model = market(firm("a"), eg.Firm("h", [dam]), firm("c", 20), intercept=[60, 100, 140], periods=periods)
    dispatch = proved(model.lead(["a", "h"])).dispatch
    assert [*dispatch["a"], *dispatch["dam"]] == approx([30, 140 / 3, 160 / 3, 0, 20 / 3, 100 / 3], abs=1e-6)


def test_leaders_who_invest():
    plants = {
        name: eg.Generator(name, capacity=0, marginal_cost=4, investment_cost=6 * 8760) for name in "ab"
    }
    model = market(*(eg.Firm(name, [plant]) for name, plant in plants.items()), firm("c"), firm("d"))
    assert proved(model.lead(["a", "b"])).new_capacity.to_dict() == approx({"a": 30, "b": 30})


def two_towns(capacity, south=100):
    """A firm in each town, and a line between them."""
    grid = nx.Graph([("n", "s", {"capacity": capacity, "reactance": 1})])
    towns = [eg.Consumer(node, node, intercept=top, slope=1) for node, top in (("n", 100), ("s", south))]
    return eg.Equilibrium([eg.EnergyMarket(grid), *towns, firm("a", node="n"), firm("b", node="s")])


@pytest.mark.parametrize(("line", "south", "outputs"), [(5.2, 100, [60, 60]), (3, 160, [46.5, 73.5])])
def test_a_wide_line_joins_two_towns_and_a_thin_one_stays_full_towards_the_dearer(line, south, outputs):
    assert list(proved(two_towns(line, south).lead(["a", "b"])).output) == approx(outputs)


def test_a_thin_line_between_equal_towns_leaves_no_equilibrium(monkeypatch):
    """Cournot pays 1,800, and letting the line fill pays (90 − k)² / 4, which is more if k < 5.147."""
    monkeypatch.setattr(turns, "_FEW_ROUNDS", 1)  # the manual runs the restarts in full
    with pytest.raises(eg.NoEquilibrium, match="cycle, so there may be no equilibrium") as caught:
        two_towns(3).lead(["a", "b"])
    cycle = pickle.loads(pickle.dumps(caught.value)).cycle
    assert caught.value.status == "not_found" and len(cycle) >= 4

    def profit(own, other):
        return (100 - own + np.clip((own - other) / 2, -3, 3) - 10) * own

    outputs, tried = (
        [move["chosen"][f"generator[{move['leader']}].output"] for move in cycle],
        np.arange(1e4) / 100,
    )
    for at, move in enumerate(cycle):
        best = profit(tried, outputs[at - 1]).max()
        assert (profit(outputs[at], outputs[at - 1]), move["objective"]) == approx((best, best))
        assert move["gain"] == approx(best - profit(outputs[at - 2], outputs[at - 1]))
        assert f"{outputs[at]:g}, and gains {move['gain']:g}" in str(caught.value)


def test_a_leader_that_may_stay_anywhere_does_not_make_a_cycle():
    twins = [eg.Generator(name, capacity=25, marginal_cost=10) for name in ("a1", "a2")]
    found = proved(market(eg.Firm("a", twins), *map(firm, "bcd")).lead(["a", "b"]))
    assert (found.output["a1"] + found.output["a2"], found.output["b"]) == approx((30, 30))


def test_an_agent_and_a_government_move_at_once_within_their_own_constraints():
    """With the subsidy g to b, a sells (90 − g) / 2. The follower b sells (90 + g − a) / 2, at most 30."""
    found = market(firm("a"), firm("b")).lead(
        ["a"],
        choose={"state": {"b.subsidy": (0, 50)}},
        minimise={"state": "prices.node"},
        subject_to={"state": lambda s: s.output["b"] <= 30},
    )
    assert (proved(found).chosen["b.subsidy"], found.output["a"]) == approx((10, 40))


@dataclass(frozen=True)
class Tax(eg.Design):
    name: str
    rate: float = 0.0

    def declare(self, b, world):
        for plant in world.plants(self.name):
            with world.acting_for(plant):
                world.receive(-self.rate * world.total(plant.output))


def test_each_country_sets_its_own_tax():
    """Each supplies price − tax, and its best tax is its damage plus a third of its exports."""
    damages, parts = {"e": 10, "w": 30}, [eg.EnergyMarket()]
    for n in damages:
        parts += [eg.Consumer(n, intercept=100, slope=1), eg.Generator(n, capacity=999, cost_slope=1), Tax(n)]

    def welfare(s, n):
        home = s.records["agents"]["surplus"][f"consumer {n}"] + s.profit[n]
        return home + (s.chosen[f"{n}.rate"] - damages[n]) * s.output[n]

    found = eg.Equilibrium(parts).lead(
        choose={n: {f"{n}.rate": (0, 60)} for n in damages},
        maximise={n: lambda s, n=n: welfare(s, n) for n in damages},
    )
    assert proved(found).chosen == approx({"e.rate": 12.5, "w.rate": 27.5})


@dataclass(frozen=True)
class Pair(eg.Agent):
    name: str
    x: float = 0.0
    y: float = 0.0

    def declare(self, b, world):
        b.total = pyo.Var()
        b.loss = pyo.Objective(expr=b.total**2 - 2 * (self.x + self.y) * b.total)


def test_an_equilibrium_that_repels_best_responses_is_found_and_objectives_read_the_others_choices():
    """One wants x = 2y − 3 and the other y = 7 − 2x, which meet at (2.2, 2.6)."""
    found = eg.Equilibrium([Pair("p")]).lead(
        choose={"a": {"p.x": (0, 4)}, "b": {"p.y": (0, 4)}},
        minimise={
            "a": lambda s: (s.chosen["p.x"] - 2 * s.chosen["p.y"] + 3) ** 2,
            "b": lambda s: (s.chosen["p.y"] + 2 * s.chosen["p.x"] - 7) ** 2,
        },
    )
    assert proved(found).chosen == approx({"p.x": 2.2, "p.y": 2.6})


def test_without_a_proof_the_result_says_local():
    found = market(firm("a", 10, 20), firm("b", 10, 30), firm("c")).lead(["a", "b"], method="local")
    assert found.optimality == {"a": "local", "b": "local"} and "For a, b that is local" in found.notes[0]
    assert list(found.output) == approx([20, 30, 20], rel=1e-4)


def test_a_leader_whose_search_finds_less_than_it_has_looks_nearby(monkeypatch):
    calls, real = [], contest.lead

    def failing(model, spec, *rest):
        calls.append(spec.rivals.reach)
        if len(calls) > 8 and spec.rivals.reach == np.inf:
            raise eg.NoEquilibrium("not_found", "Lost.")
        return real(model, spec, *rest)

    monkeypatch.setattr(contest, "lead", failing)
    found = market(*map(firm, "abcd")).lead(["a", "b"])
    assert set(found.optimality.values()) == {"local"} and min(calls) < 1
    assert list(found.output) == approx([30, 30, 10, 10])


def test_leaders_who_want_opposite_ends_of_a_range_of_prices_have_no_answer():
    """Load equals the cheap plant's capacity, so any price from 10 to 50 clears."""
    plants = [eg.Generator(name, capacity=100, marginal_cost=cost) for name, cost in (("x", 10), ("y", 50))]
    model = eg.Equilibrium([eg.EnergyMarket(), eg.Consumer("city", load=100), *plants, Pair("p")])
    with pytest.raises(eg.NoEquilibrium, match="several equilibria"):
        model.lead(
            choose={"a": {"p.x": (0, 1)}, "b": {"p.y": (0, 1)}},
            maximise={"a": lambda s: s.figures["prices"]["node"] - s.chosen["p.x"]},
            minimise={"b": lambda s: s.figures["prices"]["node"] + s.chosen["p.y"]},
        )


def test_a_leader_with_no_best_response_and_the_time_limit_are_named():
    pivotal = eg.Equilibrium(
        [eg.EnergyMarket(), eg.Consumer("city", load=200), *(firm(n, 10, 180) for n in "ab")]
    )
    with pytest.raises(eg.NoEquilibrium, match=r"a has no best response.*no limit"):
        pivotal.lead(["a", "b"])
    with pytest.raises(eg.NoEquilibrium, match="time limit ran out"):
        market(*map(firm, "abc")).lead(["a", "b"], time_limit=1e-6)


def test_a_leader_that_is_averse_to_risk_is_refused_where_there_are_states():
    parts = eg.Firm("a", firm("a").plants, risk_aversion=0.5), firm("b")
    states = eg.Periods(2, state=["low", "high"], probability={"low": 0.5, "high": 0.5})
    for leader in ("a", ["a", "b"]):
        with pytest.raises(eg.NotApplicable, match="firm a is averse to risk"):
            market(*parts, intercept=[40, 140], periods=states).lead(leader)
    assert market(*parts).lead("a").output["a"] == approx(45)


BOTH = {"a": {"a.subsidy": (0, 1)}, "b": {"b.subsidy": (0, 1)}}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"leader": []}, "there are none"),
        ({"leader": ["a", "firm a"]}, "the same agent"),
        ({"leader": ["a", "z"]}, 'no agents are called "z"'),
        ({"leader": ["a", "b"], "maximise": "welfare.total"}, "maximise: there are several leaders"),
        ({"leader": ["a", "b"], "minimise": {"z": "emissions"}}, 'no leader is called "z"'),
        ({"leader": ["a", "b"], "choose": {"a.subsidy": (0, 1)}}, "belongs to none"),
        ({"leader": ["a", "b"], "method": "qp"}, "method"),
        ({"choose": BOTH, "maximise": {"a": "profit.a"}}, "the leader b: it has no objective"),
        (
            {
                "choose": BOTH | {"b": {"generators.a.subsidy": (0, 1)}},
                "maximise": dict.fromkeys("ab", "emissions"),
            },
            "the same parameter",
        ),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(eg.InputError, match=words):
        market(*map(firm, "abc")).lead(**arguments)
