import numpy as np

from equigrid.solvers.upwind import Transport, solve_transport


def error(points):
    """Against u = exp(−x)·(2 − y²), with the source that makes it the solution."""
    axis = np.linspace(0, 1, points)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    u, drift = np.exp(-x) * (2 - y**2), 0.7 - 0.4 * x - y
    source = 0.3 * u + (2 * (u - 0.6) - 0.5 * x) * u + drift * 2 * y * np.exp(-x)
    answer = solve_transport(Transport(axis, axis, 0.3, source, 2.0, np.full(x.shape, 0.6), 0.5 * x, drift))
    assert answer.residual < 1e-11
    return np.abs(answer.z - u).max()


def test_the_scheme_converges_at_first_order_to_a_known_solution():
    coarse, fine = error(30), error(120)
    assert fine < coarse / 3.5 and fine < 0.01
