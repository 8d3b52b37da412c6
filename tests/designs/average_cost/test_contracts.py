"""Average-cost contracts, against answers worked by hand and the paper's own programme."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import equigrid as eg
from equigrid.framework.proof.certificate import certify
from equigrid.framework.routes.proposals import proposed_starts
from tests.helpers.contracts import random_economy
from tests.helpers.paper import Paper

MILL = eg.Industry("mill", intercept=100, slope=0.2)
TOWN = eg.Consumer("town", intercept=120, slope=0.1)


def plant(name, capacity, running, capital, node=None, **more):
    return eg.Generator(
        name, node, capacity, running, investment_cost=8760 * capital, max_new_capacity=0, **more
    )


def one_node(*parts, pricing="regional", periods=None, **terms):
    return eg.Equilibrium([eg.EnergyMarket(industry_pricing=pricing, **terms), *parts], periods)


def two_nodes(pricing, **terms):
    grid = nx.Graph([("A", "B", {"capacity": 600, "reactance": 1})])
    towns = [eg.Consumer("A", "A", intercept=80, slope=0.1), eg.Consumer("B", "B", intercept=120, slope=0.2)]
    market = eg.EnergyMarket(grid, industry_pricing=pricing, **terms)
    return eg.Equilibrium([market, plant("base", 1000, 10, 20, "A"), replace(MILL, node="B"), *towns])


def deal(solution, *columns):
    return solution.industries.loc["mill", ["price", "demand", *columns]].tolist()


@pytest.mark.parametrize("pricing", ["regional", "zonal"])
def test_industry_pays_average_cost_and_the_rest_pay_the_margin(pricing):
    solution = one_node(plant("base", 1000, 10, 20), MILL, TOWN, pricing=pricing).solve()
    assert deal(solution, "fuel", "capacity") == approx([30, 350, 10, 20])
    assert solution.figures["prices"] == approx({"node": 55})
    assert solution.profit["base"] == approx(650 * 45 + 350 * 20)
    assert solution.welfare["consumers"] == approx(0.2 * 350**2 / 2 + 0.1 * 650**2 / 2)


def test_the_cheapest_dedication_sets_the_price_and_the_dearest_is_reported():
    model = one_node(plant("cheap", 500, 10, 20), plant("dear", 500, 20, 30), MILL, TOWN)
    cheapest = model.solve()
    assert deal(cheapest, "highest_price") == approx([30, 350, 50])
    assert cheapest.records["dedications"].existing_capacity.tolist() == approx([350, 0])
    assert deal(model.with_changes({"market.dedication": "dearest"}).solve()) == approx([50, 250])


@pytest.mark.parametrize("hub", [None, "B"])
def test_a_regional_price_includes_transmission(hub):
    marginal, regional = (two_nodes(pricing, hub=hub).solve() for pricing in ("marginal", "regional"))
    assert [*marginal.prices.iloc[0], *deal(marginal)] == approx([40, 50, 50, 250])
    assert [*regional.prices.iloc[0], *deal(regional, "transmission")] == approx([40, 55, 45, 275, 15])


@pytest.mark.parametrize(
    "model",
    [
        two_nodes("zonal"),
        one_node(plant("dear", 1000, 10, 95), MILL, TOWN),
        one_node(plant("small", 200, 10, 20), MILL, TOWN),
        one_node(plant("sun", 900, 0, 5, availability=[1, 0]), MILL, TOWN, periods=2),
    ],
    ids=["no local plant", "too dear", "capacity runs out", "nothing runs all the time"],
)
def test_an_industry_that_cannot_be_served_closes_and_the_result_says_so(model):
    solution = model.solve()
    price, demand = deal(solution)
    assert demand == 0 and price > MILL.intercept
    assert any("mill closes" in note for note in solution.notes)


def test_ties_in_the_dispatch_go_to_the_cheapest_dedication_and_the_certificate_checks_it():
    """Both plants run at 10, so any split of 1,400 MW is optimal. Industry wants 425 MW from `old` at 15."""
    model = one_node(plant("new", 2000, 10, 40), plant("old", 2000, 10, 5), MILL, replace(TOWN, intercept=20))
    assert deal(model.solve(), "highest_price") == approx([15, 425, 50])

    forced = model.with_changes({"old.capacity": 100})
    z = np.array(next(proposed_starts(forced.compile())))
    assert certify(forced.compile(), z).status == "solved"
    problem = model.compile()
    (limit,) = (f for f in problem.families if f.owner == "contracts" and f.name == "within_output")
    assert z[limit.span].any()
    certificate = certify(problem, z)
    assert certificate.residual < 1e-8 and certificate.regret > 0.01 and certificate.status == "not_found"


def test_a_dear_dedication_of_the_same_dispatch_breaks_the_conditions():
    model = one_node(plant("cheap", 500, 10, 20), plant("dear", 500, 20, 30), MILL, TOWN)
    dearest = model.with_changes({"market.dedication": "dearest"}).solve()
    assert certify(model.compile(), dearest.point).residual > 0.01


def test_new_capacity_is_dedicated_and_unavailable_capacity_is_paid_for():
    """A MWh needs 1.25 MW at 16 an hour, so it costs 30, as does the margin."""
    growing = eg.Generator("base", None, 100, 10, investment_cost=8760 * 16, availability=0.8)
    solution = one_node(growing, MILL, TOWN).solve()
    assert deal(solution, "capacity") == approx([30, 350, 20])
    dedicated = solution.records["dedications"].loc["base", ["existing_capacity", "new_capacity"]]
    assert dedicated.tolist() == approx([100, 337.5])


def test_a_rising_cost_is_charged_at_its_average():
    """With g = d + town, 120 − 0.1·town = 10 + 0.1·g and 100 − 0.2·d = 10 + 0.05·g."""
    solution = one_node(eg.Generator("base", None, 2000, 10, cost_slope=0.1), MILL, TOWN).solve()
    demand = (90 - 0.05 * 550) / (0.2 + 0.025)
    assert deal(solution) == approx([100 - 0.2 * demand, demand])


def test_each_island_has_a_regional_price_of_its_own():
    parts = [eg.EnergyMarket(nx.empty_graph("ab"), industry_pricing="regional")]
    for node, capital in (("a", 20), ("b", 40)):
        parts += [plant(node, 1000, 10, capital, node), replace(MILL, name=node, node=node)]
    assert eg.Equilibrium(parts).solve().industries.price.tolist() == approx([30, 50])


@pytest.mark.parametrize(("conduct", "curve"), [("cournot", "linear"), ("competitive", "isoelastic")])
def test_contracts_go_with_storage_market_power_and_curved_demand(conduct, curve):
    firm = eg.Firm("big", [plant("base", 1000, 10, 20), eg.Storage("dam", None, 50, 200, inflow=20)], conduct)
    town = eg.Consumer("town", load=[300, 500], reference_price=50, elasticity=1.5, curve=curve)
    assert deal(one_node(firm, MILL, town, periods=2).solve()) == approx([30, 350])


def test_other_units_give_the_same_answer():
    base = eg.Generator("base", None, 1e6, 0.01, investment_cost=8760 * 0.02, max_new_capacity=0)
    kilowatts = replace(MILL, intercept=0.1, slope=2e-7), replace(TOWN, intercept=0.12, slope=1e-7)
    assert deal(one_node(base, *kilowatts).solve()) == approx([0.03, 350e3])


def test_there_is_no_qp_and_the_conditions_are_printed():
    model = two_nodes("regional")
    with pytest.raises(eg.NotApplicable, match="average_cost"):
        model.solve("qp")
    conditions = [line for line in model.explain().splitlines() if "⟂" in line]
    for unknown in ("contract_price", "dedicated[g]", "top_up[g] free", "reserved[g]"):
        assert any(f"{unknown} ⟂" in line for line in conditions)


def test_a_market_with_no_industry_ignores_the_pricing():
    assert one_node(plant("base", 1000, 10, 20), TOWN).solve().figures["prices"] == approx({"node": 20})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: one_node(pricing="regionl"), 'Did you mean "regional"'),
        (lambda: one_node(power="bilateral"), "bilateral sales have none"),
        (lambda: one_node(replace(MILL, slope=0), TOWN).solve(), "industry mill: its slope is 0"),
        (lambda: two_nodes("zonal").with_changes({"mill.node": "C"}).solve(), '"C" is not a node'),
    ],
)
def test_bad_terms_are_refused(make, message):
    with pytest.raises(eg.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("seed", "pricing"), [(2, "regional"), (22, "regional"), (5, "zonal"), (13, "zonal")]
)
def test_seeded_markets_pay_the_least_cost_over_all_optimal_dispatches(seed, pricing):
    economy = random_economy(seed)
    solution, paper = economy.model(pricing).solve(), Paper(economy, pricing)
    table = solution.industries[solution.industries.demand > 0]
    assert table.price @ table.demand == approx(paper.cost_at(solution), rel=1e-5)
    assert table.highest_price @ table.demand == approx(paper.cost_at(solution, -1), rel=1e-4)
    assert table[["fuel", "carbon", "capacity", "transmission"]].sum(axis=1).tolist() == approx(
        table.price.tolist()
    )


@pytest.mark.parametrize(("seed", "pricing"), [(0, "regional"), (30, "zonal")])
def test_an_industry_stays_open_where_an_independent_scan_finds_that_it_can(seed, pricing):
    economy = random_economy(seed, industries=1)
    demand = economy.model(pricing).solve().industries.demand.iloc[0]
    assert any(low <= demand <= high for low, high in Paper(economy, pricing).open_demands(12))
