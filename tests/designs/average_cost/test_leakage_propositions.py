"""Oggioni and Smeers's propositions, on seeded markets with a cap, congestion and unequal periods."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

import equigrid as eg
from equigrid.framework.proof.certificate import certify
from tests.helpers.contracts import random_economy
from tests.helpers.paper import Paper

SEEDS = (9, 12, 19)
AVERAGE = ("regional", "zonal")
pytestmark = pytest.mark.parametrize("seed", SEEDS)


@cache
def solved(seed, pricing):
    return random_economy(seed).model(pricing, hub="z0").solve()


def greenfield(seed):
    """Nothing exists and anything may be built, so that the equilibrium is an optimally adjusted system."""
    economy = random_economy(seed)
    return replace(economy, plants=[replace(p, capacity=0, max_new_capacity=None) for p in economy.plants])


def mean(solution, values):
    return np.average(values, weights=solution.periods.weight, axis=0)


def rent(solution, plant):
    """Σ τ_t·ν_t, per MWh."""
    return mean(
        solution, solution.shadow_price(f"firm {plant.name}", f"generator[{plant.name}].capacity_limit")
    )


def social_cost(solution, economy):
    """Appendix 5's objective: running and building costs less the other consumers' benefit, per hour."""
    load = solution.consumption
    benefit = sum((t.intercept - t.slope * load[t.name] / 2) * load[t.name] for t in economy.consumers)
    building = sum(p.investment_cost * solution.new_capacity[p.name] for p in economy.plants)
    return (solution.generation_cost + building) / 8760 - mean(solution, benefit)


def test_the_markets_have_a_binding_cap_and_congestion(seed):
    solution = solved(seed, "regional")
    assert solution.carbon_price > 1 and solution.flowgate_prices.abs().max(axis=None) > 1


def test_proposition_1_the_reference_model_is_a_convex_programme(seed):
    """It assumes no free allowances."""
    economy = random_economy(seed)
    economy = replace(economy, industries=[replace(mill, free_allowances=0) for mill in economy.industries])
    model = economy.model(hub="z0")
    solution, optimum = model.solve(), Paper(economy, "marginal").solve()
    assert solution.welfare["total"] / 8760 == approx(-optimum.value)
    assert solution.prices.to_numpy() == approx(optimum.prices, abs=1e-4)
    assert solution.carbon_price == approx(optimum.carbon, abs=1e-4)
    assert certify(model.compile(), (solution.point + model.solve("qp").point) / 2).status == "solved"


@pytest.mark.parametrize("capped", [False, True])
def test_proposition_2_investors_earn_nothing_in_an_adjusted_system(seed, capped):
    economy = greenfield(seed)
    solution = replace(economy, cap=economy.cap if capped else None).model().solve()
    assert solution.new_capacity.sum() > 100
    assert solution.profit.to_numpy() == approx(0, abs=1e-8 * solution.generation_cost)


@pytest.mark.parametrize("pricing", ["marginal", *AVERAGE])
def test_propositions_3_and_7_a_windfall_is_the_new_rent_less_the_investment_cost(seed, pricing):
    economy = greenfield(seed)
    old = replace(economy, cap=None).model()
    result = eg.windfalls(old, replace(economy, cap=0.6 * old.solve().figures["emissions"]).model(pricing))
    assert result.adjusted.carbon_price > 0 and not result.frozen.new_capacity.any()
    for column, solution in (("before_adjustment", result.frozen), ("after_adjustment", result.adjusted)):
        expected = [
            result.old.new_capacity[p.name] * (8760 * rent(solution, p) - p.investment_cost)
            for p in economy.plants
        ]
        assert result.plants[column].tolist() == approx(expected, abs=1)
    assert result.plants.before_adjustment.abs().max() > 1e5


@pytest.mark.parametrize("pricing", AVERAGE)
def test_proposition_4_given_industrial_demand_the_rest_solves_a_convex_programme(seed, pricing):
    economy, solution = random_economy(seed), solved(seed, pricing)
    optimum = Paper(economy, pricing).solve(solution.industries.demand)
    assert social_cost(solution, economy) == approx(optimum.value)
    assert solution.prices.to_numpy() == approx(optimum.prices, abs=1e-3)


@pytest.mark.parametrize("pricing", AVERAGE)
def test_proposition_5_with_a_capped_price_there_is_an_equilibrium_however_dear_capacity_is(seed, pricing):
    economy = random_economy(seed, industries=1)
    dear = replace(economy, plants=[replace(p, investment_cost=8760 * 500) for p in economy.plants])
    solution = dear.model(pricing).solve()
    assert solution.status == "solved" and solution.industries.demand.tolist() == [0]
    assert solution.industries.price.iloc[0] > economy.industries[0].intercept


@pytest.mark.parametrize("pricing", AVERAGE)
def test_proposition_6_investors_earn_nothing_under_average_cost(seed, pricing):
    solution = greenfield(seed).model(pricing).solve()
    assert solution.industries.demand.sum() > 10
    assert solution.profit.to_numpy() == approx(0, abs=1e-7 * solution.generation_cost)


def test_lemma_1_capacity_has_one_value_in_both_uses(seed):
    """ν¹ follows from (26) for a dedicated plant, and ν² from the paper's own programme."""
    economy, solution = random_economy(seed), solved(seed, "regional")
    paper = Paper(economy, "regional")
    optimum, contract = paper.solve(solution.industries.demand), solution.records["contracts"].loc["region"]
    dedicated = solution.records["dedications"].output
    shared = [
        (k, p)
        for k, p in enumerate(economy.plants)
        if dedicated.get(p.name, 0) > 0
        and paper.v["y2"][k :: len(economy.plants)] @ optimum.x @ paper.tau > 1
    ]
    assert shared
    for k, plant in shared:
        theta = solution.figures["prices"][plant.node] + contract.premium
        rent_1 = theta - plant.marginal_cost - plant.emission_rate * solution.carbon_price
        assert rent_1 == approx(rent(solution, plant), abs=1e-6)
        assert rent_1 == approx(paper.tau @ optimum.rent_2[:, k], abs=1e-3)


def test_corollary_1_the_transfer_price_is_the_mean_hub_price(seed):
    """It assumes that some dedicated plant also serves the others in every period."""
    economy, solution = random_economy(seed), solved(seed, "regional")
    dedicated = solution.records["dedications"].output
    assert ((dedicated > 0) & (solution.dispatch.min()[dedicated.index] > dedicated + 1e-6)).any()
    assert solution.records["contracts"].premium.tolist() == approx([0], abs=1e-8)
    theta = Paper(economy, "regional").solve(solution.industries.demand).theta
    assert theta == approx(mean(solution, solution.hub_prices), abs=1e-3)


def test_corollary_2_it_is_the_mean_zonal_price_unless_the_zones_own_supply_binds(seed):
    economy, solution = random_economy(seed), solved(seed, "zonal")
    paper = Paper(economy, "zonal")
    theta = dict(zip(paper.nodes, paper.solve(solution.industries.demand).theta, strict=True))
    contracts, baseload = solution.records["contracts"].query("demand > 0"), solution.dispatch.min()
    spare = baseload.groupby(solution.records["plants"].node).sum()[contracts.index] - contracts.demand
    assert (spare > 1e-6).any()
    assert contracts.premium[spare > 1e-6].to_numpy() == approx(0, abs=1e-8)
    for zone, premium in contracts.premium.items():
        assert theta[zone] == approx(solution.figures["prices"][zone] + premium, abs=1e-3)
