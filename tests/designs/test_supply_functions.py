import networkx as nx
import numpy as np
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.supply_functions import best_responses, crossing, oligopoly


def firm(name, a, c, node=None, conduct="cournot", capacity=1e4, **plant):
    return eg.Firm(name, [eg.Generator(name, node, capacity, a, cost_slope=c, **plant)], conduct=conduct)


def solve(*agents, periods=1, grid="node", node=None):
    demand = eg.Consumer("demand", node, intercept=100, slope=0.1)
    market = eg.EnergyMarket(grid, competition="supply_function")
    return eg.Equilibrium([market, *agents, demand], periods).solve()


def price(solution):
    return solution.prices.iloc[0, 0]


@pytest.mark.parametrize(
    ("c", "a", "load", "slopes", "expected"),
    [
        ([0.5, 0.2], [0, 0], 1, [1.107676, 1.482676], 0.278524),
        ([0.1, 0.3], [0, 0.2], 1, [2.060725, 1.595609], 0.283296),
        ([0.1, 0.3], [0, 0.2], 0.5, [0.3 / 0.2, 0], 0.2),
        ([0.1, 0.3], [0, 0.2], 0.3, [0.909091, 0], 0.157143),
    ],
)
def test_the_duopolies_of_the_thesis(c, a, load, slopes, expected):
    solution = oligopoly(c, a, load).solve()
    assert solution.status == "solved" and not solution.notes
    assert price(solution) == approx(expected, abs=1e-6)
    assert solution.supply_slopes.iloc[0].tolist() == approx(slopes, abs=1e-6)
    assert solution.dispatch.iloc[0].tolist() == approx(np.multiply(slopes, expected - np.array(a)), abs=1e-5)


def test_curves_cover_all_prices_whatever_the_demand():
    curves = oligopoly([0.1, 0.3], [0, 0.2], 0.3).solve().records["supply_curves"]
    assert curves["firm"].tolist() == ["f0", "f0", "f1"]
    expected = [[0, 0.2, 0, 0.909091], [0.2, np.inf, 0, 2.060725], [0.2, np.inf, 0.2, 1.595609]]
    assert curves[["from_price", "to_price", "intercept", "slope"]].to_numpy() == approx(
        np.array(expected), abs=1e-6
    )


@pytest.mark.parametrize(("seed", "count"), list(enumerate([2, 3, 5, 8, 20, 60, 200])))
def test_seeded_markets_agree_with_best_responses(seed, count):
    rng = np.random.default_rng(seed)
    c, a, gamma = 10 ** rng.uniform(-2, 0, count), rng.uniform(5, 80, count).round(), 10 ** rng.uniform(0, 2)
    levels = rng.uniform(a.min(), 110, 6 if count <= 20 else 1)
    loads = gamma * levels + 0.7 * np.maximum(levels[:, None] - a, 0) @ (1 / c)
    solution = oligopoly(c, a, loads, gamma, curves=count <= 60).solve()
    for t, load in enumerate(loads):
        expected, quantities = crossing(c, a, load, gamma)
        assert solution.prices.iloc[t, 0] == approx(expected, rel=1e-7)
        assert quantities is None or solution.dispatch.iloc[t].tolist() == approx(quantities, abs=1e-4)
    assert not solution.off_curve.any(axis=None)
    for start, piece in solution.records["supply_curves"].groupby("from_price") if count <= 60 else ():
        assert piece["slope"].tolist() == approx(best_responses(c[a <= start + 1e-9], gamma), rel=1e-7)


def test_each_period_has_its_own_slopes_and_weights_do_not_matter():
    c, a, gammas = [0.1, 0.3, 0.2], [0, 0.2, 0.1], np.array([1.0, 4, 1])
    solution = oligopoly(c, a, [1, 3, 2], gammas, weight=[1, 5000, 2]).solve()
    expected = [crossing(c, a, load, gamma)[0] for load, gamma in zip([1, 3, 2], gammas, strict=True)]
    assert solution.prices["node"].tolist() == approx(expected)
    assert solution.curve_numbers["market"].tolist() == [1, 2, 1]


def test_a_plant_that_is_out_has_no_slope():
    solution = solve(firm("a", 10, 0.1), firm("b", 20, 0.2, availability=[1, 0]), periods=2)
    expected = [crossing([0.1, 0.2], [10, 20], 1000, 10)[0], crossing([0.1], [10], 1000, 10)[0]]
    assert solution.prices["node"].tolist() == approx(expected) and not solution.notes


def test_every_firm_bids_if_none_is_marked_strategic():
    solution = oligopoly([0.5, 0.2], [0, 0], 1, conduct="competitive").solve()
    assert price(solution) == approx(0.278524, abs=1e-6)
    assert "No firm is marked as strategic" in solution.notes[0]
    assert solution.markup["f0"] == approx(0.278524 * (1 - 0.5 * 1.107676), abs=1e-5)


def test_a_price_taker_bids_its_marginal_cost_and_rivals_see_it():
    wind = eg.Generator("wind", capacity=100)
    solution = solve(firm("a", 10, 0.1), firm("fringe", 10, 0.2, conduct=0), wind)
    assert solution.supply_slopes.iloc[0].tolist() == approx([15 / 2.5, 5])
    assert price(solution) == approx((900 + 110) / 21)


def test_conduct_scales_the_markup():
    solution = oligopoly([0.5, 0.2], [0, 0], 1, conduct=0.4).solve()
    assert price(solution) == approx(1 / (1 + best_responses([0.5, 0.2], 1, 0.4).sum()))


def test_plants_that_start_at_one_cost_make_one_curve():
    plants = [eg.Generator(f"g{c}", None, 1e4, 10, cost_slope=c) for c in (0.3, 0.15)]
    solution = solve(eg.Firm("a", plants, "cournot"), firm("b", 20, 0.2))
    assert price(solution) == approx(crossing([0.1, 0.2], [10, 20], 1000, 10)[0]) and not solution.notes


def test_one_firm_may_have_constant_marginal_cost():
    assert price(solve(firm("a", 10, 0), firm("b", 20, 0.2))) == approx(
        crossing([0, 0.2], [10, 20], 1000, 10)[0]
    )


def test_carbon_and_subsidies_move_the_intercepts_and_the_order_of_entry():
    firms = firm("coal", 10, 0.1, emission_rate=1), firm("gas", 25, 0.2, emission_rate=0.4, subsidy=5)
    expected, quantities = crossing([0.1, 0.2], [40, 32], 1000, 10)
    taxed = solve(*firms, eg.CarbonMarket(price=30))
    capped = solve(*firms, eg.CarbonMarket(cap=quantities @ [1, 0.4]))
    assert [price(taxed), price(capped), capped.carbon_price] == approx([expected, expected, 30])
    assert capped.records["supply_curves"]["firm"].tolist() == ["gas", "coal", "gas"]


def test_a_binding_capacity_is_named():
    solution = solve(firm("a", 10, 0.1, capacity=50), firm("b", 20, 0.2))
    assert "does not apply in period 1: a capacity or another limit binds for a," in solution.notes[0]
    assert solution.off_curve.loc[1, "a"] < 0 == solution.off_curve.loc[1, "b"]


def test_a_grid_is_one_market_until_a_line_is_congested():
    grid = nx.Graph([("north", "south", {"capacity": [1e4, 10]})])
    firms = firm("a", 10, 0.1, "north"), firm("b", 20, 0.2, "south")
    solution = solve(*firms, grid=grid, node="south", periods=2)
    assert solution.prices.loc[1].tolist() == approx([crossing([0.1, 0.2], [10, 20], 1000, 10)[0]] * 2)
    assert any("does not apply in period 2: a line is congested" in note for note in solution.notes)


def test_islands_compete_apart():
    grid = nx.empty_graph(["x", "y"])
    firms = firm("a", 10, 0.1, "x"), firm("b", 20, 0.2, "y"), firm("c", 5, 0.3, "y")
    solution = solve(*firms, eg.Consumer("other", "y", intercept=80, slope=0.5), grid=grid, node="x")
    expected = crossing([0.1], [10], 1000, 10)[0], crossing([0.2, 0.3], [20, 5], 160, 2)[0]
    assert solution.prices.loc[1].tolist() == approx(expected)


TWO_COSTS = [eg.Generator(f"g{a}", None, 100, a, cost_slope=0.1) for a in (10, 30)]
CURVED = eg.Consumer("town", load=10, reference_price=50, elasticity=0.5, curve="isoelastic")
DAM = eg.Storage("dam", capacity=10, volume=100, inflow=5)


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        ([firm("a", 10, 0), firm("b", 20, 0)], "firm a: its marginal cost is constant, as is that of firm b"),
        ([firm("a", 10, 0, conduct=0)], "no plant has one"),
        ([firm("a", 10, -0.1)], "a \\+ c·q with c ≥ 0"),
        ([eg.Firm("a", TWO_COSTS, "cournot")], r"firm a, generator\[g30\].*one straight cost line"),
        ([eg.Firm("a", [DAM], "cournot"), firm("b", 20, 0.2)], r"firm a, storage\[dam\].*ties its periods"),
        ([firm("a", 10, 0.1), CURVED], "straight, falling line"),
    ],
)
def test_what_the_theory_does_not_cover_is_refused(agents, message):
    with pytest.raises(eg.InputError, match=message):
        solve(*agents)


def test_bad_settings_are_refused():
    with pytest.raises(eg.InputError, match='Did you mean "supply_function"'):
        eg.EnergyMarket(competition="supply function")
    with pytest.raises(eg.InputError, match="bilateral"):
        eg.EnergyMarket(power="bilateral", competition="supply_function")


def test_a_case_chooses_supply_functions_and_saves_its_curves(tmp_path):
    (case := tmp_path / "case").mkdir()
    (case / "case.toml").write_text('[market]\ncompetition = "supply_function"\n')
    (case / "generators.csv").write_text(
        "name,node,capacity,marginal_cost,cost_slope\na,x,10,0,0.1\nb,x,10,0.2,0.3\n"
    )
    (case / "consumers.csv").write_text("name,node,intercept,slope\nd,x,1,1\n")
    eg.write_solution(eg.read_case(case).model().solve(), tmp_path / "out")
    saved = eg.read_solution(tmp_path / "out")
    assert price(saved) == approx(0.283296, abs=1e-6)
    assert saved.records["supply_curves"]["slope"].tolist() == approx(
        [0.909091, 2.060725, 1.595609], abs=1e-6
    )
    assert (tmp_path / "out" / "supply_curves.csv").read_text().startswith("curve,firm,from_price")
