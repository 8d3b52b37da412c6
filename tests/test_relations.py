"""Ways of stating one market must give one answer, whatever features it mixes."""

from functools import cache

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import equigrid as eg
from equigrid.solvers.mcp.problem import MCP, TOLERANCE
from equigrid.solvers.mcp.solve import solve
from tests.helpers.mixed_markets import Mixed, Wording
from tests.helpers.scaled_markets import Units

WORDINGS = {
    "kW and kg": Wording(Units(power=1e3, mass=1e3)),
    "GW, Mt and millions": Wording(Units(power=1e-3, mass=1e-6, money=1e-6)),
    "GW and a small coin": Wording(Units(power=1e-3, money=1e3)),
    "idle consumer": Wording(idle="consumer"),
    "idle plant": Wording(idle="plant"),
    "idle store": Wording(idle="store"),
    "consumer split": Wording(split_consumer=True),
    "period split": Wording(split_period=True),
    "reordered": Wording(reordered=True),
    "limits of 1e9": Wording(huge=1e9),
    "limits of 1e12": Wording(huge=1e12),
    "limits of 1e15": Wording(huge=1e15),
}

KINDS = {
    "competitive": {"without": {"strategic"}},
    "smooth": {"having": {"strategic"}, "without": {"buyers", "importer", "ceiling"}},
    "kinked": {"having": {"strategic", "buyers"}, "without": {"isoelastic"}},
}


def market(kind, seed, wording):
    """A ramp limits each half of a period to half the change, so splitting one would be another market."""
    without = KINDS[kind]["without"] | ({"ramps"} if wording.split_period else set())
    return Mixed(seed, without, KINDS[kind].get("having", ()))


@cache
def answer(market, wording):
    """The status, and the results in the plain wording's units, periods and consumers."""
    solution, units = market.model(wording).solve(), wording.units
    consumption = solution.consumption.drop(columns="nobody", errors="ignore").sort_index(axis=1)
    if wording.split_consumer:
        consumption["town a"] += consumption.pop("rest of town a")
    prices = solution.prices[market.nodes].to_numpy() / units.price
    bought = consumption.to_numpy() / units.power
    if wording.split_period:
        prices, bought = (np.vstack([each[:2].mean(axis=0), each[2:]]) for each in (prices, bought))
    return solution.status, prices, bought, solution.welfare["total"] / units.money


def assert_same(market, wording):
    (status, *results), (expected_status, *expected) = answer(market, wording), answer(market, Wording())
    assert status == expected_status
    for result, value in zip(results, expected, strict=True):
        assert result == pytest.approx(value, abs=1e-6 * np.abs(value).max())


@pytest.mark.parametrize("name", WORDINGS)
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("kind", ["competitive", "smooth"])
def test_a_market_with_one_equilibrium_has_it_in_any_wording(kind, seed, name):
    assert_same(market(kind, seed, WORDINGS[name]), WORDINGS[name])


@pytest.mark.parametrize(("seed", "name"), list(enumerate(WORDINGS)))
def test_with_kinks_a_wording_gives_the_same_answer_on_these_seeds(seed, name):
    """This is no law: kinked demand can have several equilibria, and a wording may lead to another."""
    assert_same(market("kinked", seed, WORDINGS[name]), WORDINGS[name])


@pytest.mark.xfail(strict=True, raises=eg.NoEquilibrium, reason="the search over kinks misses its equilibria")
def test_a_mesh_with_firms_at_the_kink_of_a_ceiling_is_solved():
    """They can split their output in many ways, and not all leave a shortage that can be rationed."""
    assert Mixed(452, {"isoelastic"}, {"strategic"}).model(Wording()).solve().status == "solved"


def test_validate_judges_the_point_at_which_the_shortage_has_been_placed():
    assert Mixed(715, {"isoelastic"}, {"strategic"}).model(Wording()).validate(methods="mcp").agree


def test_validate_reports_a_shortage_that_cannot_be_rationed():
    parts = [
        eg.Generator("gas", None, 10, 20),
        eg.Importer("abroad", quantity=-30),
        eg.Consumer("town", load=5),
    ]
    validation = eg.Equilibrium([eg.EnergyMarket(ceiling=100), *parts]).validate()
    assert not validation.agree
    assert validation.routes.loc["mcp", "status"] == "not_found"
    assert "would still be lacking" in validation.routes.loc["mcp", "reason"]


def test_a_huge_cap_does_not_round_away_the_revenue_of_a_tax():
    parts = [eg.Generator("coal", None, 100, 10, emission_rate=0.9), eg.Consumer("town", load=33.3)]
    solution = eg.Equilibrium([eg.EnergyMarket(), eg.CarbonMarket(17.3, cap=1e15), *parts]).solve()
    assert solution.welfare["government"] == pytest.approx(17.3 * 0.9 * 33.3, rel=1e-9)


def test_a_shortage_is_placed_on_a_mesh_with_huge_limits():
    assert_same(Mixed(109, {"scarcity", "round"}), Wording(huge=1e12))


@pytest.mark.parametrize("noise", [1e-16, 1e-15, 1e-14])
def test_offsets_that_are_only_rounding_do_not_set_the_units(noise):
    """Minimise 30x + y²/4 + w²/2 such that x = y + w, with y, w ≥ 0: all are 0."""
    matrix = sp.csr_array([[0, 0, 0, -1], [0, 0.5, 0, 1], [0, 0, 1, 1], [1, -1, -1, 0]])
    offset = np.array([30, 0.4 * noise, -0.1 * noise, -9 * noise])
    found = solve(MCP(matrix, offset, np.array([-25, 0, 0, -np.inf]), np.array([25, 75, 20, np.inf])))
    assert found.residual <= TOLERANCE
    assert found.z[:3] == pytest.approx(0, abs=1e-9)


def test_a_ceiling_on_a_mesh_is_refused_only_where_a_price_must_exceed_it():
    """Without a ceiling, a plant of that cost and of the load's size does what rationing does.

    Loop flows can make power at a node worth more than that even when all its load is shed. Then no prices
    within the ceiling support any dispatch, as the system operator would carry in power that is not there.
    """
    refused = 0
    for seed in range(30):
        rng, grid = np.random.default_rng(seed), nx.Graph()
        for ends in ("ab", "bc", "ca", "cd", "db"):
            grid.add_edge(*ends, capacity=rng.uniform(3, 60), reactance=rng.uniform(0.3, 3))
        loads = dict(zip("abcd", rng.uniform(0, 100, 4) * rng.choice([0, 0.1, 1, 1], 4), strict=True))
        parts = [eg.Consumer(f"town {node}", node, load=load) for node, load in loads.items()]
        for node in loads:
            capacity = rng.uniform(0, 200) * (rng.random() < 0.6)
            parts.append(eg.Generator(f"plant {node}", node, capacity, rng.uniform(5, 60)))
        shedding = [eg.Generator(f"shed {node}", node, load, 100) for node, load in loads.items()]
        free = eg.Equilibrium([eg.EnergyMarket(grid), *parts, *shedding]).solve()
        capped = eg.Equilibrium([eg.EnergyMarket(grid, ceiling=100), *parts])
        if free.prices.to_numpy().max() > 100 + 1e-6:
            refused += 1
            with pytest.raises(eg.NoEquilibrium, match="would still be lacking"):
                capped.solve()
        else:
            assert capped.solve().welfare["total"] == pytest.approx(free.welfare["total"])
    assert refused
