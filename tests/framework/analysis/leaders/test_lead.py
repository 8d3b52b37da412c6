import pickle
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest

import equigrid as eg

METHODS = pytest.mark.parametrize("method, optimality", [("auto", "global"), ("local", "local")])
TAX = {"carbon.price": (0, 100)}


def oligopoly(firms=2, periods=1, consumer=None):
    """Price 100 − Q, cost 20 and a tonne per MWh: each Cournot firm sells (80 − tax) / (firms + 1)."""
    plants = [
        eg.Generator(f"plant {i}", capacity=500, marginal_cost=20, emission_rate=1) for i in range(firms)
    ]
    producers = [eg.Firm(f"firm{i}", [plant], conduct="cournot") for i, plant in enumerate(plants)]
    city = consumer or eg.Consumer("city", intercept=100, slope=1)
    return eg.Equilibrium([eg.EnergyMarket(), city, *producers], periods)


def net_welfare(s):
    return s.welfare["total"] - 50 * s.figures["emissions"]


@METHODS
def test_the_second_best_carbon_tax_is_damage_less_the_markup(method, optimality):
    best = oligopoly().lead(choose=TAX, maximise=net_welfare, method=method)
    assert best.chosen["carbon.price"] == pytest.approx(50 - 15, abs=1e-5)
    assert (best.objective, best.optimality, best.status) == (pytest.approx(450), optimality, "solved")
    assert best.figures["emissions"] == pytest.approx(30) and "ties go the leader's way" in best.notes[0]
    assert pickle.loads(pickle.dumps(best)).summary()["leader"]["optimality"] == optimality


@METHODS
def test_an_agent_leads_as_in_stackelberg(method, optimality):
    best = oligopoly(3).lead("firm0", method=method)
    assert best.output.tolist() == pytest.approx([40, 40 / 3, 40 / 3])
    assert best.objective == pytest.approx(best.profit["firm0"]) and best.optimality == optimality


def test_the_tax_that_raises_most_revenue_is_at_the_top_of_the_laffer_curve():
    best = oligopoly().lead(choose=TAX, maximise="welfare.government")
    assert (best.chosen["carbon.price"], best.optimality) == (pytest.approx(40), "global")


@pytest.mark.parametrize(
    "limit, tax",
    [
        (lambda s: s.prices["node"] <= 60, 20),
        (lambda s: [s.prices.mean().mean() <= 60, s.figures["emissions"] >= 0], 20),
        (lambda s: s["firm0"]["generator[plant 0].output"].sum() == 2 * 10, 50),
        (lambda s: s.price("carbon") + s.chosen["carbon.price"] <= 10, 5),
        (lambda s: s.profit["firm0"] >= 2 * 400, 20),
    ],
)
def test_constraints_read_like_a_solution(limit, tax):
    best = oligopoly(periods=2).lead(choose=TAX, maximise=net_welfare, subject_to=limit)
    assert best.chosen["carbon.price"] == pytest.approx(tax, abs=1e-5)


def test_a_cap_is_set_where_the_tax_would_lead():
    best = oligopoly().lead(choose={"carbon.cap": (1, 200)}, maximise=net_welfare)
    assert (best.chosen["carbon.cap"], best.carbon_price) == pytest.approx((30, 35))


def test_two_instruments_at_once():
    """A cost of paying out makes the subsidy useless beside the tax, so it goes to the end of its range."""
    choose = TAX | {"plant 0.subsidy": (0, 30)}
    best = oligopoly().lead(choose=choose, maximise=lambda s: net_welfare(s) - s.chosen["plant 0.subsidy"])
    assert best.chosen == pytest.approx({"carbon.price": 35, "plant 0.subsidy": 0}, abs=1e-5)


def test_a_parameter_that_is_not_straight_is_chosen_locally():
    """Against one Cournot rival, the conjecture that earns most is the Stackelberg leader's: a half."""
    best = oligopoly().lead(choose={"firm0.conduct": (0, 1)}, maximise="profit.firm0")
    assert (best.chosen["firm0.conduct"], best.optimality) == (pytest.approx(0.5, abs=1e-5), "local")


def test_a_choice_at_which_the_model_changes_shape():
    plants = [eg.Generator(name, capacity=30, marginal_cost=cost) for name, cost in (("a", 10), ("b", 20))]
    parts = [eg.EnergyMarket(), eg.Consumer("city", intercept=70, slope=1), eg.Firm("one", plants, "cournot")]
    best = eg.Equilibrium(parts).lead(choose={"one.conduct": (0, 1)}, minimise="prices.node")
    assert best.chosen == {"one.conduct": 0} and best.objective == pytest.approx(20)


def test_isoelastic_demand():
    """Price = (cost + tax) / (1 − 1/(2·1.5)) must equal cost + damage."""
    city = eg.Consumer("city", load=100, reference_price=50, elasticity=1.5, curve="isoelastic")
    best = oligopoly(consumer=city).lead(choose=TAX, maximise=net_welfare)
    assert (best.chosen["carbon.price"], best.optimality) == (pytest.approx(80 / 3, abs=1e-4), "local")


def test_a_large_model_is_solved_in_the_leaders_variables_alone():
    """The tax is the damage less the mean mark-up: (3·50 − (mean intercept − 20)) / 2."""
    intercept = 120 + 30 * np.sin(np.arange(120) / 3)
    model = oligopoly(periods=120, consumer=eg.Consumer("city", intercept=intercept, slope=1))
    best = model.lead(choose=TAX, maximise=net_welfare)
    assert best.chosen["carbon.price"] == pytest.approx((170 - intercept.mean()) / 2, abs=1e-4)
    assert best.optimality == "local" and "too many" in best.notes[0]


def conejo(plant):
    rivals = [
        eg.Generator("base", capacity=150, marginal_cost=12),
        eg.Generator("peak", capacity=100, marginal_cost=15),
    ]
    parts = [eg.EnergyMarket(), eg.Consumer("city", load=200), *rivals, plant]
    return eg.Equilibrium(parts, eg.Periods(1, weight=8760))


def test_conejos_investor_as_an_agent_and_as_a_choice_of_capacity():
    plant = eg.Generator("new", marginal_cost=10, investment_cost=40_000, max_new_capacity=250)
    agent = conejo(eg.Firm("investor", [plant], "cournot")).lead("investor")
    choice = conejo(eg.Generator("new", marginal_cost=10)).lead(
        choose={"new.capacity": (0, 250)},
        maximise=lambda s: s.profit["new"] - 40_000 * s.chosen["new.capacity"],
    )
    assert (agent.new_capacity["new"], choice.chosen["new.capacity"]) == pytest.approx((50, 50))
    for best in (agent, choice):
        assert (best.objective, best.prices.iloc[0, 0]) == pytest.approx((190_000, 15))
        assert (best.optimality, best.method) == ("global", "milp")


def test_a_new_kind_of_agent_leads_with_its_own_variables():
    @dataclass(frozen=True)
    class Smelter(eg.Agent):
        name: str

        def declare(self, b, world):
            b.use = pyo.Var(bounds=(0, None))
            world.energy.buy(b.use)
            b.payoff = pyo.Objective(expr=90 * b.use, sense=pyo.maximize)

    supply = eg.Generator("gas", capacity=1000, marginal_cost=10, cost_slope=0.5)
    best = eg.Equilibrium([eg.EnergyMarket(), supply, Smelter("mill")]).lead("mill")
    assert (best["mill"]["use"], best.optimality) == (pytest.approx(80), "global")


@pytest.mark.parametrize("figure", ["welfare.total", "welfare.congestion", "welfare.consumers"])
def test_no_line_capacity_on_a_grid_of_values_beats_the_leaders(figure):
    grid = nx.Graph([("north", "south", {"name": "link", "reactance": 0.1, "capacity": 50})])
    model = eg.Equilibrium(
        [
            eg.EnergyMarket(grid),
            eg.Firm("fjord", [eg.Generator("dam", "north", 400, 5)], conduct="cournot"),
            eg.Generator("gas", "south", 300, 45, cost_slope=0.1),
            eg.Importer("abroad", "south", quantity=40, reference_price=50, elasticity=0.5),
            eg.Consumer("mill", "north", intercept=90, slope=0.2),
            eg.Consumer("city", "south", intercept=150, slope=0.3),
        ]
    )

    def net(s, capacity):
        return s.welfare[figure.removeprefix("welfare.")] - 6 * capacity

    best = model.lead(
        choose={"link.capacity": (0, 300)}, maximise=lambda s: net(s, s.chosen["link.capacity"])
    )
    tried = [net(model.with_changes({"link.capacity": mw}).solve(), mw) for mw in np.linspace(0, 300, 13)]
    assert max(tried) - 1e-6 <= best.objective <= max(tried) + 0.05 * np.ptp(tried)


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({}, "nothing to choose"),
        ({"choose": TAX}, "no objective"),
        ({"choose": TAX, "maximise": "emissions", "minimise": "emissions"}, "two objectives"),
        ({"leader": "frim0"}, 'mean "firm0"'),
        ({"choose": {"carbon.prize": (0, 1)}, "minimise": "emissions"}, 'mean "carbon.price"'),
        ({"choose": {"carbon.price": (0, None)}, "minimise": "emissions"}, "two finite numbers"),
        ({"choose": {"firm0.conduct": (0, 2)}, "minimise": "emissions"}, "from 0 to 1"),
        ({"choose": TAX, "minimise": "emission"}, 'mean "emissions"'),
        ({"choose": TAX, "maximise": lambda s: s.welfare}, "Give one number"),
        ({"choose": TAX, "maximise": lambda s: s.welfar}, 'mean "welfare"'),
        ({"choose": TAX, "maximise": lambda s: max(s.figures["emissions"], 3)}, "not a smooth expression"),
        ({"choose": TAX, "maximise": lambda s: abs(s.figures["emissions"])}, "no derivative"),
        (
            {"choose": TAX, "minimise": "emissions", "subject_to": lambda s: s.figures["emissions"]},
            "Return a comparison",
        ),
        ({"leader": "firm0", "method": "mcp"}, "has none called"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(eg.InputError, match=words):
        oligopoly().lead(**arguments)
