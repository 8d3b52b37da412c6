import networkx as nx
import numpy as np
import pytest

from equigrid.networks.loops import independent_loops


@pytest.mark.parametrize("seed", range(10))
def test_the_loops_are_closed_and_span_all_others(seed):
    rng = np.random.default_rng(seed)
    edges = [tuple(rng.choice(12, 2, replace=False) + 12 * rng.integers(2)) for _ in range(40)]
    incidence = np.zeros((24, len(edges)))
    for position, ends in enumerate(edges):
        incidence[ends, position] = -1, 1
    loops = np.zeros((len(edges), len(found := independent_loops(edges))))
    for column, loop in enumerate(found):
        for position, way in loop:
            loops[position, column] = way
    assert not (incidence @ loops).any()
    assert np.linalg.matrix_rank(loops) == len(found) == len(edges) - np.linalg.matrix_rank(incidence)


def test_the_loops_of_a_lattice_are_its_meshes():
    assert [len(loop) for loop in independent_loops(list(nx.grid_2d_graph(9, 9).edges))] == [4] * 64
