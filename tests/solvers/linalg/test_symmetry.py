import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

from equigrid.solvers.linalg.symmetry import symmetrise


def scaled_symmetric(seed, size=60):
    rng = np.random.default_rng(seed)
    half = sp.random_array((size, size), density=0.05, rng=rng) + sp.eye_array(size, k=1)
    weight = rng.choice([-1, 1], size) * 10 ** rng.uniform(-4, 4, size)
    return sp.csr_array(sp.diags_array(1 / weight) @ (half + half.T)), weight


@pytest.mark.parametrize("seed", range(5))
def test_hidden_weights_are_recovered(seed):
    matrix, weight = scaled_symmetric(seed)
    assert symmetrise(matrix, np.arange(60.0)).weight == approx(weight / weight[-1])


@pytest.mark.parametrize("seed", range(5))
def test_the_cycle_passes_through_the_guilty_pair(seed):
    matrix, _ = scaled_symmetric(seed)
    matrix[30, 31] *= 1.001
    assert {30, 31} <= set(symmetrise(matrix, np.zeros(60)).unknowns)


def test_a_chain_of_a_million_unknowns():
    weight = np.resize([1.0, -3.0, 7.0], 1_000_000)
    chain = sp.eye_array(len(weight), k=1)
    matrix = sp.csr_array(sp.diags_array(1 / weight) @ (chain + chain.T))
    assert np.allclose(symmetrise(matrix, np.zeros(len(weight))).weight, weight, rtol=1e-9, atol=0)
