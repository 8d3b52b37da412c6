import math

import numpy as np
import pytest

import equigrid as eg
from tests.helpers.mean_field import competitive, monopoly, random_economy

PAPER = eg.MeanField()
SUBSIDISED = PAPER.with_changes(subsidy=132_181.55)
METHODS = pytest.mark.parametrize("method", ["engine", "master"])


def adapting(seed, credit):
    return random_economy(seed, reserve_speed=0.5 + seed / 4, capacity_credit=credit, firm_capacity=1.2e5)


@METHODS
@pytest.mark.parametrize("seed", range(3))
def test_stationary_states_match_the_closed_forms_and_theorem_6(seed, method):
    economy = random_economy(seed)
    crowd, alone = (economy.with_changes(conduct=c).stationary(method).capacity for c in (0, 1))
    assert crowd == pytest.approx(competitive(economy), rel=1e-8)
    assert alone == pytest.approx(monopoly(economy), rel=1e-8)
    assert alone < economy.with_changes(conduct=1 / 3).stationary(method).capacity < crowd


@METHODS
@pytest.mark.parametrize("conduct, formula", [(0, competitive), (1, monopoly)])
def test_all_subsidies_together_match_equation_30(method, conduct, formula):
    subsidies = {"subsidy": 9e3, "installation_subsidy": 1e5, "production_subsidy": 4, "price_subsidy": 2e6}
    economy = random_economy(7, conduct=conduct, **subsidies)
    assert economy.stationary(method).capacity == pytest.approx(formula(economy), rel=1e-8)


@METHODS
@pytest.mark.parametrize("seed, credit", [(0, 0.2), (1, 0.3), (3, 0.1)])
def test_adapting_reserves_match_equation_37_and_lemma_9(seed, credit, method):
    economy = adapting(seed, credit)
    crowd, alone = (economy.with_changes(conduct=c).stationary(method) for c in (0, 1))
    assert crowd.capacity == pytest.approx(competitive(economy), rel=1e-8)
    assert crowd.reserve == pytest.approx(1.2e5 - credit * crowd.capacity)
    assert alone.capacity == pytest.approx(monopoly(economy), rel=1e-8)
    assert alone.capacity < crowd.capacity


def test_lemma_9_holds_for_a_reserve_rule_that_is_not_linear():
    economy = random_economy(2, reserve_drift=lambda k, y: 9e4 * np.exp(-k / 1e5) - y)
    assert 0 < economy.with_changes(conduct=1).stationary().capacity < economy.stationary().capacity


@METHODS
@pytest.mark.parametrize("seed", range(2))
def test_theorem_4_capacity_rises_between_two_exponentials(seed, method):
    economy = random_economy(seed, capacity=2000)
    value, rest = economy.value(2000), competitive(economy)
    lipschitz = np.abs(np.diff(value.values[:, 0]) / np.diff(value.capacities)).max()
    capacity = economy.path(1.5, method, steps=100).table["capacity"].iloc[1:]
    share_left, time = (rest - capacity) / (rest - 2000), capacity.index
    assert capacity.is_monotonic_increasing and capacity.min() > 2000 and capacity.max() < rest
    assert (share_left <= np.exp(-economy.depreciation * time)).all()
    assert (share_left >= np.exp(-(economy.responsiveness * lipschitz + economy.depreciation) * time)).all()


@pytest.mark.parametrize("seed, responsiveness", list(enumerate([0.1, 0.3, 1, 3, 10, 10, 0.1])))
def test_the_engine_and_the_master_equation_give_one_path(seed, responsiveness):
    changes = {
        "responsiveness": responsiveness,
        "conduct": [0, 1, 0.5][seed % 3],
        "reversible": seed % 2 == 0,
    }
    economy = random_economy(seed, **changes, subsidy=1e4, installation_subsidy=5e4)
    engine, master = (economy.path(30, method) for method in ("engine", "master"))
    for column in ("capacity", "value"):
        np.testing.assert_allclose(engine.table[column], master.table[column], rtol=1e-3)
    assert engine.subsidy_cost == pytest.approx(master.subsidy_cost, rel=1e-3)


@pytest.mark.parametrize("conduct, credit", [(0, 2 / 3), (1, 1)])
def test_they_give_one_path_with_adapting_reserves(conduct, credit):
    economy = SUBSIDISED.with_changes(reserve=1e5, reserve_speed=1, capacity_credit=credit, conduct=conduct)
    economy = economy.with_changes(subsidy=152_000)
    engine, master = (economy.path(20, method).table for method in ("engine", "master"))
    np.testing.assert_allclose(engine[["capacity", "reserve"]], master[["capacity", "reserve"]], rtol=1e-3)


def test_each_method_converges_to_the_other_at_its_order():
    def miss(path, reference):
        return abs(path.capacity_after(1) - reference.capacity_after(1))

    fine_master, fine_engine = SUBSIDISED.path(1, "master", points=100_000), SUBSIDISED.path(1, "engine", 800)
    by_steps = np.array([miss(SUBSIDISED.path(1, "engine", steps), fine_master) for steps in (25, 50, 100)])
    by_points = np.array([miss(SUBSIDISED.path(1, "master", points=n), fine_engine) for n in (50, 100, 200)])
    assert (by_steps[:-1] / by_steps[1:] > 3).all()
    assert (by_points[:-1] / by_points[1:] > 1.8).all()


@METHODS
def test_the_path_and_the_monopoly_at_the_papers_parameters(method):
    assert PAPER.yearly_cost == pytest.approx(282_040.6, abs=0.05)
    assert SUBSIDISED.path(3, method).capacity_after([0.5, 1, 3]) == pytest.approx(
        [51_280, 57_357, 59_976], 1e-4
    )
    assert SUBSIDISED.with_changes(conduct=1).stationary(method).capacity == pytest.approx(25_419.7, abs=0.05)


def test_every_kind_of_subsidy_reaches_the_target():
    kinds = {
        "subsidy": 1,
        "installation_subsidy": PAPER.discount_rate + PAPER.depreciation,
        "production_subsidy": PAPER.hours,
        "price_subsidy": PAPER.hours / 130_000.1,
    }
    costs = {}
    for kind, per_year in kinds.items():
        level = PAPER.subsidy_for(60_000, kind, "master")
        assert level * per_year == pytest.approx(132_181.6, abs=0.05)
        costs[kind] = PAPER.with_changes(**{kind: level}).path(1, steps=100).subsidy_cost
    assert costs["installation_subsidy"] == pytest.approx(costs["subsidy"], rel=1e-3)
    assert costs["production_subsidy"] == pytest.approx(costs["subsidy"], rel=1e-6)
    assert costs["price_subsidy"] > costs["subsidy"]


def test_the_cost_of_a_subsidy_in_the_stationary_state_is_equation_24():
    resting = SUBSIDISED.with_changes(capacity=competitive(SUBSIDISED))
    expected = resting.subsidy * resting.capacity * (1 / 0.1 - 1 / (0.1 + resting.depreciation))
    assert resting.path(1).subsidy_cost == pytest.approx(expected, rel=1e-4)


def test_the_cost_of_an_installation_subsidy_is_what_the_engines_government_pays():
    economy = PAPER.with_changes(installation_subsidy=7e5)
    paid = -economy.model(1, steps=60).solve().welfare["government"]
    assert economy.path(1, "master").subsidy_cost == pytest.approx(paid, rel=1e-3)


def test_a_target_below_what_the_market_builds_takes_a_tax():
    economy = random_economy(1)
    tax = economy.subsidy_for(competitive(economy) / 2, method="master")
    assert tax < 0 and competitive(economy.with_changes(subsidy=tax)) == pytest.approx(
        competitive(economy) / 2
    )
    assert economy.best_subsidy(competitive(economy) / 2, method="master") == 0


@METHODS
@pytest.mark.parametrize("reversible", [True, False])
def test_without_condition_18_capacity_goes_to_zero_and_no_further(method, reversible):
    economy = PAPER.with_changes(reversible=reversible)
    assert competitive(economy) == pytest.approx(-861, abs=1)
    assert economy.stationary(method).capacity == 0
    path = economy.path(5, method, steps=100)
    assert path.table["capacity"].min() >= 0
    assert path.capacity_after(5) == pytest.approx(
        0 if reversible else 30_000 / math.sqrt(2), rel=1e-4, abs=1
    )


@METHODS
def test_the_reserve_stops_at_zero(method):
    economy = random_economy(0, reserve_speed=1, firm_capacity=2e4)
    alone = economy.with_changes(reserve=0, reserve_speed=0)
    assert economy.stationary(method).capacity == pytest.approx(competitive(alone))
    assert economy.path(20, method, points=60).table["reserve"].iloc[-1] == pytest.approx(0, abs=1e-3)


def test_own_functions_reproduce_the_built_in_ones():
    own = PAPER.with_changes(
        price=lambda k, y: 6.5e6 / (k + y + 0.1),
        marginal_cost=lambda k: 15 + 0 * math.sqrt(k),
        production_subsidy=lambda k: 5.72787e6 / (k + 70_000.1),
    )
    built_in = PAPER.with_changes(price_subsidy=5.72787e6).path(2)
    path = own.path(2, points=4000)
    assert (path.method, built_in.method) == ("master", "engine")
    assert path.capacity_after(0.5) == pytest.approx(built_in.capacity_after(0.5), rel=1e-3)
    assert path.subsidy_cost == pytest.approx(built_in.subsidy_cost, rel=1e-3)
    with pytest.raises(eg.NotApplicable, match='method="master"'):
        own.path(method="engine")


def test_a_straight_price_line_gives_the_straight_value_of_the_riccati_equation():
    economy = PAPER.with_changes(price=lambda k: 150 - 5e-4 * k)
    speed, fall = 0.1 + 2 * economy.depreciation, 3000 * 5e-4
    slope = (speed - math.sqrt(speed**2 + 4 * 5 * fall)) / (2 * 5)
    value = economy.value(50, capacities=(0, 2e5))
    assert value(2e5) - value(0) == pytest.approx(2e5 * slope, rel=1e-4)
    with pytest.raises(eg.InputError, match="known for capacities"):
        value(1e6)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"marginal_cost": lambda k: 60 * np.exp(-k / 1e4)}, "what a MW earns rises"),
        ({"installation_cost": lambda k: 1.4e6 - 0.1 * k}, "the installation cost falls"),
    ],
)
def test_a_failure_of_monotonicity_is_warned_of(changes, words):
    with pytest.warns(UserWarning, match=f"Monotonicity fails: {words}"):
        SUBSIDISED.with_changes(**changes).value(200)


@pytest.mark.parametrize(
    "act, words",
    [
        (lambda: eg.MeanField(installation_subsidy=2e6), r"condition \(17\)"),
        (lambda: eg.MeanField(installation_cost=-1), r"condition \(17\)"),
        (lambda: eg.MeanField(responsiveness=0), "above 0"),
        (lambda: eg.MeanField(price=50), "function of capacity"),
        (lambda: PAPER.with_changes(resrve=1), 'mean "reserve"'),
        (lambda: PAPER.subsidy_for(1e6, "installation_subsidy", "master"), r"condition \(17\)"),
        (lambda: PAPER.with_changes(price=lambda k: 1 / k).stationary(), "price is inf at capacity 0"),
        (lambda: PAPER.path(-1), "years is -1"),
        (lambda: SUBSIDISED.path(1, steps=10).capacity_after(2), "years 0 to 1"),
    ],
)
def test_bad_input_is_named(act, words):
    with pytest.raises(eg.InputError, match=words):
        act()


@pytest.mark.parametrize(
    "changes",
    [
        {"marginal_cost": lambda k: 15 * np.exp(-k / 9e4), "installation_cost": lambda k: 1.4e6 + 2 * k},
        {"marginal_cost": lambda k: 10 + k / 1e4, "conduct": 1 / 3},
        {
            "production_subsidy": lambda k, y: 5e5 / (k + y),
            "reserve_drift": lambda k, y: 1.8e4 - k / 10 - y / 5,
        },
    ],
)
def test_the_engine_agrees_with_the_master_equation_where_costs_depend_on_capacity(changes):
    economy = PAPER.with_changes(subsidy=120_000, **changes)
    assert economy.stationary("engine").capacity == pytest.approx(economy.stationary("master").capacity)
    engine, master = (economy.path(5, method, steps=100) for method in ("engine", "master"))
    assert engine.solution.status == "solved"
    assert engine.capacity_after(1) == pytest.approx(master.capacity_after(1), rel=1e-3)
    assert engine.subsidy_cost == pytest.approx(master.subsidy_cost, rel=1e-3)


@pytest.mark.parametrize(
    "cost", [lambda k: math.exp(-k), lambda k: 5 if k else 9, lambda k: np.interp(k, [0, 1], [9, 5])]
)
def test_the_engine_refuses_a_cost_that_it_cannot_differentiate(cost):
    with pytest.raises(eg.NotApplicable, match="function marginal_cost"):
        PAPER.with_changes(marginal_cost=cost).stationary("engine")
