"""Markets over days, years and states: published answers, a planner's, and the energy in stores.

EQUIGRID_SEEDS=100 tries that many markets.
"""

import os
from itertools import cycle

import numpy as np
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.long_markets import NODES, SPAN, Planner, at, lives, model, seeded

CARBON = ("cap", "cap, bank", "cap, bank, tax", "cap, tax", "tax")
COMMON = (None, 9, None, 6, 7, 0, None)
CASES = list(zip(range(int(os.environ.get("EQUIGRID_SEEDS", 7))), cycle(COMMON), cycle(CARBON)))
TWO_YEARS = eg.Periods([1, 1], 8760, year=[2030, 2035], end=2040, discount_rate=0.05)


def yearly(solution, figure):
    return [year[figure] for year in solution.figures["years"].values()]


def test_a_battery_trades_within_each_of_two_days():
    days = eg.Periods([1, 2, 1, 2], 1, [300, 300, 65, 65], block=list("aabb"))
    parts = eg.Generator("g", None, 1000, [50, 60, 10, 20]), eg.Consumer("c", load=100)
    battery = eg.Storage("battery", None, 10, 20, charge_capacity=10)
    solution = eg.Equilibrium([eg.EnergyMarket(), *parts, battery], days).solve()
    assert solution.profit["battery"] == approx(36_500)
    assert solution.figures["output"]["battery"] == approx(0, abs=1e-6)


@pytest.mark.parametrize(("life", "built"), [(None, [86.821, 0]), (5, [100, 70])])
def test_vintages(life, built):
    plant = eg.Generator("g", marginal_cost=10, investment_cost=20 * 8760, life=life)
    parts = eg.EnergyMarket(), plant, eg.Consumer("c", intercept=[130, 100], slope=1)
    solution = eg.Equilibrium(parts, TWO_YEARS).solve()
    assert [new["g"] for new in yearly(solution, "new_capacity")] == approx(built, abs=5e-4)


@pytest.mark.parametrize(("banking", "prices"), [(False, [10, 50]), (True, [26.359, 33.641])])
def test_banking(banking, prices):
    carbon = eg.CarbonMarket(cap=[80 * 8760, 40 * 8760], banking=banking)
    parts = eg.Generator("coal", None, 1000, 10, emission_rate=1), eg.Consumer("c", intercept=100, slope=1)
    solution = eg.Equilibrium([eg.EnergyMarket(), carbon, *parts], TWO_YEARS).solve()
    assert yearly(solution, "carbon_price") == approx(prices, abs=5e-4)


def check_that_stores_conserve_energy(market, solution):
    """All that comes in is accounted for: over each year of each state, and for a daily store each day."""
    hours, duration = solution.periods.given_weight, solution.periods.duration
    for store in market.stores:
        own = solution.values[f"firm {store['node']}"]
        charge, discharge, spill, level = (
            own[f"storage[{store['name']}].{name}"].to_numpy()
            for name in ("charge", "discharge", "spill", "level")
        )
        leak = 1 - (1 - store.get("standing_loss", 0)) ** duration
        gain = at(store, "inflow", slice(None)) + store["charge_efficiency"] * charge - spill
        gain -= discharge / store.get("discharge_efficiency", 1)
        for *_, days in lives(market):
            kept = [
                hours[day] @ (gain[day] - leak[day] / duration[day] * np.roll(level[day], 1)) for day in days
            ]
            assert (sum(kept) if store.get("seasonal") else np.abs(kept).max()) == approx(0, abs=1e-5)


@pytest.mark.parametrize(("seed", "common", "carbon"), CASES)
def test_a_competitive_market_does_what_a_planner_would(seed, common, carbon):
    market = seeded(seed, common=common, carbon=carbon)
    solution, best = model(market).solve(), Planner(market)
    assert solution.status == "solved"
    assert solution.welfare["total"] == approx(best.welfare, rel=1e-7)
    for node in NODES:
        assert solution.prices[node].to_numpy() == approx(best.prices[node], abs=1e-3)
    for (name, year), built in best.new_capacity.items():
        assert solution.figures["years"][year]["new_capacity"][name] == approx(built, abs=1e-3)
    assert yearly(solution, "carbon_price") == approx(list(best.carbon_price.values()), abs=1e-3)
    assert yearly(solution, "emissions") == approx(list(best.emissions.values()), rel=1e-5)
    tonnes = sum(len(SPAN[year]) * each for year, each in best.emissions.items())
    assert solution.figures["emissions"] == approx(tonnes, rel=1e-5)
    check_that_stores_conserve_energy(market, solution)


@pytest.mark.parametrize(("seed", "common", "carbon"), CASES[1::2] if len(CASES) <= 7 else CASES)
def test_cournot_firms_pass_validation(seed, common, carbon):
    market = seeded(seed, common=common, carbon=carbon)
    validation = model(market, "cournot").validate(methods=["mcp", "qp"])
    assert validation.agree, validation.verdict()
    check_that_stores_conserve_energy(market, validation.solution)


def test_sunshine_that_is_only_rounding_is_none():
    """After noon the cosine is 6e-17. At noon a MW saves 50, and it costs 10 in each of 4 hours."""
    sun = eg.Generator(
        "sun", None, 20, availability=np.cos(np.pi * np.array([0, 0.5, 0.5, 0.5])), investment_cost=87_600
    )
    parts = eg.EnergyMarket(), sun, eg.Generator("gas", None, 500, 50), eg.Consumer("c", load=100)
    solution = eg.Equilibrium(parts, eg.Periods(4, 1, 2190)).solve()
    assert solution.new_capacity["sun"] == approx(80)
    assert solution.dispatch["sun"].to_numpy()[1:].tolist() == [0, 0, 0]
