"""Monotone linear problems, against hand solutions and HiGHS."""

import logging
from dataclasses import replace

import numpy as np
import pytest

from equigrid.solvers.mcp.polish import polish
from equigrid.solvers.mcp.solve import solve
from tests.solvers.problems import linear
from tests.solvers.programmes import Builder, chained_market, highs, in_units, merit_order, planted

MARKET = linear(
    [[0, 0, -1], [0, 0.001, 1], [1, -1, 0]], [20, -100, 0], [0, 0, -np.inf], [1e5, np.inf, np.inf]
)


def objective(mcp, z, dual):
    x = np.where(dual, 0, z)
    return x @ (mcp.matrix @ x / 2 + mcp.offset)


def steps(caplog, *arguments, **options):
    caplog.clear()
    with caplog.at_level(logging.DEBUG, "equigrid"):
        return solve(*arguments, **options), len(caplog.records)


def test_bounds_are_met_exactly():
    assert solve(linear(np.eye(3), [-1, 1, -9], 0.5, 5)).z.tolist() == [1, 0.5, 5]


def test_lone_upper_bounds_fixed_unknowns_and_stand_ins_for_infinity():
    mcp = linear(np.eye(4) + np.eye(4, k=1), [-9, 1, 0, -2], [-np.inf, -np.inf, 3, -1e30], [2, 7, 3, 1e12])
    assert solve(mcp).z == pytest.approx([2, -4, 3, 2], abs=1e-12)


@pytest.mark.parametrize("size", [0, 2])
def test_nothing_left_to_solve(size):
    mcp = linear(np.eye(size), np.ones(size), 4, 4)
    assert solve(mcp).z.tolist() == polish(mcp, np.zeros(size)).z.tolist() == [4] * size


@pytest.mark.parametrize("power", [1e-3, 1, 1e3])
@pytest.mark.parametrize("money", [1e-3, 1, 1e6])
def test_units_do_not_matter(power, money):
    unit = np.array([power, power, money / power])
    assert solve(in_units(MARKET, unit, money)).z * unit == pytest.approx([8e4, 8e4, 20], rel=1e-13)


def test_period_weights_do_not_matter():
    answer = solve(merit_order([20, 50], [100, 100], [60, 130], np.array([1, 8759])))
    assert answer.z == pytest.approx([20, 50, 60, 100, 0, 30], rel=1e-13)


def test_transport():
    """Dantzig's problem, with the prices published in the GAMS model library."""
    b = Builder()
    demand, supply = b.unknowns(3, 0, offset=[-325, -300, -275]), b.unknowns(2, 0, offset=[350, 600])
    shipped = b.unknowns(6, 0, offset=0.09 * np.array([2.5, 1.7, 1.8, 2.5, 1.8, 1.4]))
    b.pair(np.tile(demand, 2), shipped, 1)
    b.pair(np.repeat(supply, 3), shipped, -1)
    answer = solve(b.mcp())
    assert answer.z[demand] == pytest.approx([0.225, 0.153, 0.126], abs=1e-12)
    assert np.flatnonzero(answer.undetermined).tolist() == shipped[[0, 3]].tolist()


@pytest.mark.parametrize(("load", "open_price"), [(99.99, False), (100, True), (100.01, False), (150, True)])
def test_a_price_is_marked_only_if_it_is_not_unique(load, open_price):
    answer = solve(merit_order([20, 50], [100, 50], load))
    assert answer.residual < 1e-12
    assert answer.undetermined.tolist() == [open_price, False, False]


def test_identical_plants_share_in_any_way_at_one_price():
    assert solve(merit_order([20] * 10, [100] * 10, 450)).undetermined.tolist() == [False] + [True] * 10


def test_a_price_pinned_by_two_idle_traders_is_unique():
    answer = solve(linear([[1, 0, -1], [0, 1, 1], [1, -1, 0]], [20, -20, 0], [0, 0, -np.inf]))
    assert answer.z == pytest.approx([0, 0, 20], abs=1e-9)
    assert not answer.undetermined.any()


def test_an_unknown_in_no_condition_stays_where_it_starts():
    answer = solve(linear([[1, 0], [0, 0]], [-1, 0]), np.array([0.0, 7.0]))
    assert (answer.z.tolist(), answer.undetermined.tolist()) == ([1, 7], [False, True])


def test_a_corner_of_the_valid_prices_is_still_marked():
    mcp, corner = merit_order([20, 50], [100, 50], 100), np.array([20.0, 100, 0])
    assert polish(mcp, corner).undetermined[0]
    assert solve(mcp, corner, warm=True).undetermined[0]


@pytest.mark.parametrize(("decisions", "seeds"), [(8, 90), (50, 30), (300, 9)])
def test_degenerate_badly_scaled_programmes(decisions, seeds):
    for seed in range(seeds):
        mcp, z, dual = planted(seed, decisions, curved=seed % 3 / 2)
        unit = 10 ** np.random.default_rng(seed).uniform(-2, 2, mcp.size)
        answer = solve(in_units(mcp, unit, 10.0 ** (seed % 7 - 3)))
        assert answer.residual < 1e-9, seed
        found = answer.z * unit
        assert objective(mcp, found, dual) == pytest.approx(objective(mcp, z, dual), rel=1e-7, abs=1e-7), seed


def test_what_is_not_marked_is_the_same_in_every_solution():
    for seed in range(60):
        mcp, z, _ = planted(seed, 8)
        answer = solve(mcp)
        unique = ~answer.undetermined
        assert answer.z[unique] == pytest.approx(z[unique], rel=1e-7, abs=1e-7), seed


def test_solves_just_the_programmes_that_highs_solves():
    outcomes = set()
    for seed in range(80):
        mcp, _, dual = planted(seed, 8)
        rng = np.random.default_rng(seed)
        mcp = replace(mcp, offset=mcp.offset + rng.normal(size=mcp.size) * (rng.random(mcp.size) < 0.2))
        outcomes.add(solvable := highs(mcp, dual).success)
        assert (solve(mcp).residual <= 1e-8) == solvable, seed
    assert outcomes == {True, False}


@pytest.mark.parametrize(("hours", "cap"), [(6, None), (24, 150), (400, 150), (900, None), (900, 150)])
def test_chained_periods_cost_what_highs_finds(hours, cap, monkeypatch):
    """The sizes reach each factorisation in turn."""
    monkeypatch.setattr("equigrid.solvers.linalg.systems.COMPILED", 10_000)
    mcp, dual = chained_market(hours, cap=cap)
    answer = solve(mcp)
    assert answer.residual < 1e-10
    assert objective(mcp, answer.z, dual) == pytest.approx(highs(mcp, dual).fun, rel=1e-9)


def test_gives_up_quickly_with_no_solution(caplog):
    unbounded = linear([[0, -1], [1, 0]], [-1, 0])
    for mcp in (merit_order([20], [100], 101), chained_market(200, cap=10)[0], unbounded):
        answer, count = steps(caplog, mcp)
        assert answer.residual > 1e-4
        assert np.isfinite(answer.z).all()
        assert count < 25


def test_a_warm_start_saves_steps(caplog):
    start = solve(chained_market(400, tax=5)[0]).z
    mcp, dual = chained_market(400, tax=6)
    (warm, few), (_, many) = steps(caplog, mcp, start, warm=True), steps(caplog, mcp)
    assert objective(mcp, warm.z, dual) == pytest.approx(highs(mcp, dual).fun, rel=1e-9)
    assert few < 0.7 * many


@pytest.mark.parametrize("start", [1e9, -3.0, np.nan])
def test_a_useless_warm_start_does_no_harm(start):
    assert solve(MARKET, np.full(3, start), warm=True).z == pytest.approx([8e4, 8e4, 20], rel=1e-9)


@pytest.mark.parametrize("hours", [6, 400])
def test_polish_removes_another_solvers_noise(hours):
    mcp, dual = chained_market(hours, cap=150)
    rough = solve(mcp).z + np.random.default_rng(0).normal(0, 1e-5, mcp.size)
    answer = polish(mcp, rough)
    assert answer.residual < 1e-10
    assert objective(mcp, answer.z, dual) == pytest.approx(highs(mcp, dual).fun, rel=1e-9)
