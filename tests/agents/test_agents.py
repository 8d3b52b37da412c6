"""Firms, consumers and importers, against solutions by hand."""

import numpy as np
import pytest
from pytest import approx

import equigrid as eg


def solve(*parts, periods=None):
    return eg.Equilibrium([eg.EnergyMarket(), *parts], periods).solve()


def price(solution):
    return solution.prices["node"].item()


TOWN = eg.Consumer("town", intercept=100, slope=1)


@pytest.mark.parametrize(("conduct", "output"), [("competitive", 90), (0.5, 60), ("cournot", 45)])
def test_conduct_runs_from_price_taking_to_monopoly(conduct, output):
    solution = solve(eg.Firm("f", [eg.Generator("g", None, 200, 10)], conduct), TOWN)
    assert solution.output["g"] == approx(output)
    assert solution.profit["f"] == approx((90 - output) * output)
    assert solution.figures.get("markup", {"f": 0})["f"] == approx(90 - output)


def test_a_firm_marks_up_only_its_strategic_technologies_and_on_their_own_sales():
    plants = [
        eg.Generator("g", None, 200, 10, technology="gas"),
        eg.Generator("w", None, 30, technology="wind"),
    ]
    assert solve(eg.Firm("f", plants, "cournot", "gas"), TOWN).output.tolist() == approx([30, 30])
    assert solve(eg.Firm("f", plants, "cournot"), TOWN).output.tolist() == approx([15, 30])


def test_responsive_imports_flatten_the_slope_and_stay_outside_welfare():
    abroad = eg.Importer("abroad", quantity=20, reference_price=20, elasticity=1)  # it supplies q = p
    solution = solve(eg.Firm("f", [eg.Generator("g", None, 200, 10)], "cournot"), TOWN, abroad)
    assert (price(solution), solution.output["g"]) == approx((30, 40))
    expected = {"consumers": 2450, "producers": 800, "congestion": 0, "government": 0, "total": 3250}
    assert solution.welfare.to_dict() == approx(expected | {"import_cost": 900})


def test_isoelastic_cournot_with_unequal_costs():
    costs, elasticity = np.array([10, 12, 14]), 1.5
    firms = [eg.Firm(f"f{c}", [eg.Generator(f"g{c}", None, 1e4, c)], "cournot") for c in costs]
    demand = eg.Consumer("c", load=100, reference_price=20, elasticity=-elasticity, curve="isoelastic")
    solution, expected = solve(*firms, demand), costs.sum() / (3 - 1 / elasticity)
    total = 100 * (expected / 20) ** -elasticity
    assert price(solution) == approx(expected)
    assert solution.output.tolist() == approx(total * elasticity * (1 - costs / expected))
    assert solution.welfare["consumers"] == approx(expected * total / (elasticity - 1))


@pytest.mark.parametrize("elasticity", [0.065, 1])
def test_inelastic_isoelastic_demand_counts_its_surplus_from_the_reference_point(elasticity):
    demand = eg.Consumer("c", load=100, reference_price=20, elasticity=elasticity, curve="isoelastic")
    solution = solve(eg.Generator("g", None, 1e4, 40), demand)
    lost = np.log(2) if elasticity == 1 else (2 ** (1 - elasticity) - 1) / (1 - elasticity)
    assert solution.output["g"] == approx(100 * 2**-elasticity)
    assert solution.welfare["consumers"] == approx(-2000 * lost)


def test_a_calibrated_consumer_with_no_load_buys_nothing():
    demand = eg.Consumer("c", load=[0, 100], reference_price=20, elasticity=0.5)
    assert solve(eg.Generator("g", None, 500, 10), demand, periods=2).consumption["c"].tolist() == approx(
        [0, 125]
    )


def test_a_cap_adds_its_price_to_the_tax_and_subsidies_cost_the_government():
    coal = eg.Generator("coal", None, 200, 10, emission_rate=1, subsidy=4)
    taxed, capped = (solve(coal, TOWN, eg.CarbonMarket(price=14, cap=cap)) for cap in (1000, 60))
    assert (taxed.carbon_price, price(taxed), taxed.welfare["government"]) == approx((14, 20, 800))
    assert (capped.carbon_price, price(capped), capped.welfare["government"]) == approx((34, 40, 1800))


def test_an_investor_earns_only_the_rent_on_its_limit_and_a_monopolist_builds_less():
    def built(conduct, most):
        plant = eg.Generator("g", None, 0, 10, investment_cost=87_600, max_new_capacity=most)
        solution = solve(eg.Firm("f", [plant], conduct), TOWN)
        return solution.new_capacity["g"], solution.profit["f"]

    assert built(0, None) == approx((80, 0), abs=1e-8)
    assert built(0, 50) == approx((50, 1500))
    assert built(1, None) == approx((40, 1600))


def test_the_water_value_is_the_price_that_water_fetches():
    dam = eg.Storage("dam", None, 100, 500, inflow=[30, 0], initial_level=0)
    demand = eg.Consumer("town", intercept=[60, 100], slope=1)
    solution = solve(dam, demand, periods=eg.Periods(2, duration=2))
    assert solution.prices["node"].iloc[1] == approx(70)
    assert solution.water_values["dam"].tolist() == approx([70, 70])
    assert solution.levels["dam"].tolist() == approx([60, 0])


def test_annuity():
    assert eg.annuity(1000, 0.05, 20) == approx(80.2426, abs=1e-4)
    assert eg.annuity(1000, 0, 20) == 50
    with pytest.raises(eg.InputError, match=r"0\.05 for 5%"):
        eg.annuity(1000, 5, 20)


def test_all_of_an_agents_mistakes_come_at_once():
    with pytest.raises(eg.InputError) as failure:
        eg.Generator("g", None, -1, "cheap", availability=[0.5, 90])
    assert [(m.field, m.period) for m in failure.value.mistakes] == [
        ("capacity", None),
        ("marginal_cost", None),
        ("availability", 1),
    ]


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (eg.Generator("g", "nod", 1), 'Did you mean "node"'),
        (eg.Generator("g", None, [1, 2, 3]), "capacity has 3 values for 1 period"),
        (TOWN, "consumer town: it appears twice"),
        ("firm", "not an agent"),
    ],
)
def test_a_part_that_does_not_fit_is_named(part, words):
    with pytest.raises(eg.InputError, match=words):
        solve(TOWN, part)


def test_conduct_may_differ_between_periods():
    """At cost 10 and price 100 − d, a firm of conduct θ sells 90 / (1 + θ)."""
    firm = eg.Firm("f", [eg.Generator("g", capacity=500, marginal_cost=10)], conduct=[0, 0.5, 1])
    town = eg.Consumer("town", intercept=100, slope=1)
    model = eg.Equilibrium([eg.EnergyMarket(), firm, town], eg.Periods(3, weight=[1, 20, 300]))
    assert model.solve("qp").dispatch["g"].tolist() == approx([90, 60, 45])
    assert model.validate().agree
