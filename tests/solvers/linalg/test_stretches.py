"""The elimination of what repeats from period to period, judged by multiplying back and by other solvers."""

import numpy as np
import pytest
import scipy.sparse as sp

from equigrid.solvers.linalg import systems
from equigrid.solvers.linalg.panel import TIMELESS, PanelIndex
from equigrid.solvers.mcp.solve import solve
from equigrid.solvers.settings import solving
from tests.solvers.linalg.test_systems import checked, tidy
from tests.solvers.programmes import chained_market, highs, merit_order

pytest.importorskip("numba")
from equigrid.solvers.linalg.compiled.factors import Factors


def repeating(seed, periods, block, skew):
    """A monotone matrix of 30 series and 3 timeless unknowns, with gaps in both its entries and its series.

    Two of its ties go to the period before, or at the start of a block to that block's end.
    """
    rng, t = np.random.default_rng(seed), np.arange(periods)
    before, size = np.where(t % block, t - 1, np.minimum(t + block, periods) - 1), 30 * periods + 3
    pairs = [(rng.integers(15) * periods + t, rng.integers(15, 30) * periods + t) for _ in range(40)]
    pairs += [(rng.integers(15) * periods + t, rng.integers(15, 30) * periods + before) for _ in range(2)]
    pairs += [(rng.integers(15) * periods + t, np.full(periods, size - 1 - k)) for k in range(3)]
    rows, columns = np.hstack(pairs)
    half = sp.csr_array(
        (rng.normal(size=len(rows)) * (rng.random(len(rows)) < 0.8), (rows, columns)), (size, size)
    )
    half.eliminate_zeros()
    matrix = half - (1 - skew) * half.T + sp.diags_array(skew * (abs(half) + abs(half).T).sum(axis=0))
    panel = PanelIndex.of(np.r_[np.tile(t, 30), [TIMELESS] * 3].astype(np.int32), np.gcd(block, periods))
    kept = rng.permutation(np.flatnonzero(rng.random(size) < 0.9))
    return tidy(matrix[kept][:, kept]), panel.among(kept)


@pytest.mark.parametrize("skew", [0, 0.4])
@pytest.mark.parametrize(
    ("periods", "block"), [(16, 16), (37, 37), (96, 24), (333, 333), (480, 12), (250, 24)]
)
def test_any_repeating_pattern(periods, block, skew):
    matrix, panel = repeating(periods, periods, block, skew)
    ours = Factors(matrix, panel)
    assert len(ours.plan.stretches.core) < matrix.shape[0] / 4
    assert (ours.sides is None) == bool(skew)
    checked(ours, matrix)


def test_entries_in_new_places_are_not_lost():
    matrix, panel = repeating(0, 100, 100, 0)
    ours, rng = Factors(matrix, panel), np.random.default_rng(0)
    for count in (3, 0, 40, 4000):
        ends = rng.integers(matrix.shape[0], size=(2, count))
        more = sp.csr_array((np.ones(count), ends), matrix.shape)
        ours.update(changed := tidy(2 * matrix + more - more.T))
        checked(ours, changed)


def test_new_numbers_may_change_the_symmetry():
    matrix, panel = repeating(0, 100, 100, 0)
    ours, rng = Factors(tidy(matrix + sp.eye_array(matrix.shape[0])), panel), np.random.default_rng(0)
    for spread, mirrored in [(0, 1), (0.01, 1), (0, 1), (0, -1), (0, 1)]:
        changed = tidy((matrix if mirrored > 0 else abs(matrix)) + 40 * sp.eye_array(matrix.shape[0]))
        changed.data *= rng.uniform(1, 2) + spread * rng.random(changed.nnz)
        ours.update(changed)
        assert (ours.sides is None) == bool(spread)
        checked(ours, changed)


@pytest.mark.parametrize("seed", range(4))
def test_a_misleading_panel_costs_no_accuracy(seed):
    matrix, panel = repeating(seed, 120, 120, 0.4 * (seed % 2))
    swapped, rng = np.arange(matrix.shape[0]), np.random.default_rng(seed)
    some = rng.choice(swapped, 4**seed * 2, replace=False)
    swapped[some] = np.roll(some, 1)
    checked(Factors(matrix, panel.among(swapped)), matrix)


def test_blocks_that_nothing_ties_leave_no_core():
    mcp = merit_order([10, 20, 30], [5, 5, 5], np.linspace(1, 14, 50))
    ours = Factors(matrix := tidy(mcp.matrix), mcp.panel)
    assert ours.core is None
    checked(ours, matrix)


def test_the_bits_depend_on_neither_the_threads_nor_the_last_plan():
    matrix, panel = repeating(0, 700, 700, 0)
    right_side, answers = np.arange(float(matrix.shape[0])), set()
    for threads, before in [(1, panel), (2, None), (5, PanelIndex(panel.series, panel.period, 7))]:
        with solving(threads=threads):
            Factors(matrix, before)
            answers.add(Factors(matrix, panel).factorise(np.ones_like(right_side))(right_side).tobytes())
    assert len(answers) == 1


@pytest.mark.parametrize("cap", [None, 150])
def test_a_chained_market_costs_what_highs_says(cap, monkeypatch):
    monkeypatch.setattr(systems, "COMPILED", 1000)
    mcp, dual = chained_market(300, cap=cap)
    assert Factors(tidy(mcp.matrix), mcp.panel).first is not None
    answer = solve(mcp)
    assert answer.residual < 1e-12
    assert mcp.offset[~dual] @ answer.z[~dual] == pytest.approx(highs(mcp, dual).fun, rel=1e-9)
