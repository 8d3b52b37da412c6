"""Open QP solvers at their default tolerances, for `peers.py`: python qp_solvers.py NAME PROGRAMME ANSWER

Each prepares its own form of the programme, and returns the solve to be timed. That gives the rows' duals, as
the rise in the least objective for each unit by which a row's limits rise.
"""

import pickle
import sys
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp


def hipo(qp):
    from equigrid.solvers.backends.highs import solve_programme

    return lambda: solve_programme(qp, 1e9, {"solver": "hipo"}).duals


def piqp(qp, staged=False):
    import piqp

    solver, equal = piqp.SparseSolver(), qp.row_lower == qp.row_upper
    solver.settings.max_iter = 1000
    if staged:
        solver.settings.kkt_solver = piqp.KKTSolver.sparse_multistage
    hessian, a, g = (sp.csc_matrix(m) for m in (sp.triu(qp.hessian), qp.matrix[equal], qp.matrix[~equal]))
    limits = qp.row_lower[~equal], qp.row_upper[~equal], qp.lower, qp.upper

    def solve():
        solver.setup(hessian, qp.cost, a, qp.row_lower[equal], g, *limits)
        if solver.solve() != piqp.PIQP_SOLVED:
            return None
        duals = np.zeros(len(equal))
        duals[equal], duals[~equal] = -solver.result.y, solver.result.z_l - solver.result.z_u
        return duals

    return solve


def clarabel(qp):
    import clarabel

    rows = sp.vstack([qp.matrix, sp.eye_array(len(qp.cost))], format="csr")
    lower, upper = np.r_[qp.row_lower, qp.lower], np.r_[qp.row_upper, qp.upper]
    equal = np.flatnonzero(lower == upper)
    above, below = (np.flatnonzero(np.isfinite(end) & (lower < upper)) for end in (upper, lower))
    matrix = sp.csc_matrix(sp.vstack([rows[equal], rows[above], -rows[below]]))
    limits = np.r_[upper[equal], upper[above], -lower[below]]
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))]
    hessian, settings = sp.csc_matrix(sp.triu(qp.hessian)), clarabel.DefaultSettings()
    settings.verbose, settings.max_iter = False, 1000

    def solve():
        found = clarabel.DefaultSolver(hessian, qp.cost, matrix, limits, cones, settings).solve()
        signs = np.r_[-np.ones(len(equal) + len(above)), np.ones(len(below))]
        duals = np.bincount(np.r_[equal, above, below], signs * found.z, len(lower))
        return duals[: len(qp.row_lower)] if "Solved" in str(found.status) else None

    return solve


def ipopt(qp):
    import cyipopt

    slopes, bends = sp.coo_array(qp.matrix), sp.coo_array(sp.tril(qp.hessian))
    callbacks = SimpleNamespace(
        objective=qp.objective,
        gradient=lambda x: qp.cost + qp.hessian @ x,
        constraints=lambda x: qp.matrix @ x,
        jacobianstructure=lambda: slopes.coords,
        jacobian=lambda x: slopes.data,
        hessianstructure=lambda: bends.coords,
        hessian=lambda x, multipliers, factor: factor * bends.data,
    )
    shape = qp.matrix.shape[::-1]
    problem = cyipopt.Problem(*shape, callbacks, qp.lower, qp.upper, qp.row_lower, qp.row_upper)
    constant = dict.fromkeys(("hessian_constant", "jac_c_constant", "jac_d_constant"), "yes")
    for option in (constant | {"print_level": 0, "sb": "yes", "mu_strategy": "adaptive"}).items():
        problem.add_option(*option)

    def solve():
        details = problem.solve(np.clip(0, qp.lower, qp.upper))[1]
        return -details["mult_g"] if details["status"] in (0, 1) else None

    return solve


SOLVERS = {
    "PIQP": piqp,
    "HiPO": hipo,
    "Clarabel": clarabel,
    "PIQP staged": partial(piqp, staged=True),
    "Ipopt": ipopt,
}

if __name__ == "__main__":
    name, source, target = sys.argv[1:]
    solve = SOLVERS[name](pickle.loads(Path(source).read_bytes()))
    print("ready", flush=True)
    began = time.perf_counter()
    duals = solve()
    Path(target).write_bytes(pickle.dumps((time.perf_counter() - began, duals)))
