"""HiGHS, for linear, mixed-integer and convex quadratic programmes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.errors import NotApplicable
from equigrid.solvers.backends.programme import Optimum, Programme
from equigrid.solvers.linalg.equilibration import bound_sizes, natural_units
from equigrid.solvers.settings import Overdue, checkpoint, current, thread_count

_STATUS: dict[str, Any] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time_limit",
}

_PARALLEL = 10_000
"""With fewer columns than this, starting threads costs more than they save."""


class _Silent(highspy.Highs):
    def enableCallbacks(self) -> None:
        """Enabling them prints a banner on standard output, before any option can turn it off."""


def solve_programme(
    programme: Programme,
    seconds: float,
    options: Mapping[str, Any] | None = None,
    start: Vector | None = None,
) -> Optimum:
    """The best point that HiGHS reaches in the time. `options` are its own.

    A QP goes to the interior-point method HiPO: the default one stalls on markets, and shifts their prices.
    HiGHS does not reject every indefinite Hessian, so convexity is for the caller to check. `start` suggests
    values for integer columns, with NaN for no suggestion.
    """
    if not len(programme.cost):
        feasible = (programme.row_lower <= 0).all() and (programme.row_upper >= 0).all()
        duals = np.zeros(len(programme.row_lower))
        return Optimum("optimal", np.zeros(0), duals) if feasible else Optimum("infeasible")
    if programme.hessian is not None and not programme.matrix.count_nonzero():
        return _with_a_dummy_row(programme, seconds, options)
    highs, left = _Silent(), current().seconds_left
    threads = thread_count() if len(programme.cost) >= _PARALLEL else 1
    limits = {"time_limit": max(min(float(seconds), left), 1e-9), "threads": threads}
    settings = limits | {"output_flag": False, "small_matrix_value": 1e-12}
    for name, value in (settings | dict(options or {})).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS does not take the option {name} = {value!r}")
    model = _model(programme)
    if model.hessian_.dim_ and "solver" not in (options or {}):
        _select_hipo(highs)
    if highs.passModel(model) == highspy.HighsStatus.kError:
        return Optimum("unknown")
    if start is not None and len(known := np.flatnonzero(~np.isnan(start))):
        highs.setSolution(len(known), known.astype(np.int32), start[known])
    # HiGHS keeps its workers for the next run in this thread, and refuses a run that asks for another number.
    highs.resetGlobalScheduler(True)
    highs.run()
    highs.resetGlobalScheduler(True)
    status, solution = _STATUS.get(highs.getModelStatus().name, "unknown"), highs.getSolution()
    if status == "time_limit" and left < seconds:
        raise Overdue
    counts = (getattr(highs.getInfo(), f"{method}_iteration_count") for method in ("simplex", "ipm", "qp"))
    checkpoint(sum(max(count, 0) for count in counts))
    if status in ("infeasible", "unbounded") or not solution.value_valid:
        return Optimum(status)
    return Optimum(status, np.array(solution.col_value), np.array(solution.row_dual))


def solve_in_natural_units(
    programme: Programme, seconds: float, options: Mapping[str, Any] | None = None
) -> Optimum:
    """The same for a continuous programme, which HiGHS sees in units that bring its numbers near one."""
    size, matrix = len(programme.cost), programme.matrix
    if not size:
        return solve_programme(programme, seconds, options)
    hessian = sp.csr_array((size, size)) if programme.hessian is None else programme.hessian
    saddle = sp.csr_array(sp.block_array([[hessian, matrix.T], [matrix, None]]))
    units, money = natural_units(
        saddle,
        np.concatenate([programme.cost, bound_sizes(programme.row_lower, programme.row_upper)]),
        np.concatenate([bound_sizes(programme.lower, programme.upper), np.zeros(matrix.shape[0])]),
    )
    unit, weight = units[:size], units[size:] / money
    columns = sp.diags_array(unit)
    scaled = Programme(
        programme.cost * unit / money,
        programme.lower / unit,
        programme.upper / unit,
        sp.csr_array(sp.diags_array(weight) @ matrix @ columns),
        programme.row_lower * weight,
        programme.row_upper * weight,
        sp.csr_array(columns @ hessian @ columns / money),
    )
    found = solve_programme(scaled, seconds, options)
    if found.x is None or found.duals is None:
        return found
    return Optimum(found.status, found.x * unit, found.duals * units[size:])


def _with_a_dummy_row(programme: Programme, seconds: float, options: Mapping[str, Any] | None) -> Optimum:
    """HiPO crashes on a QP that has no constraint, so it gets one more variable, which a row sets to 0."""
    last = sp.eye_array(1, len(programme.cost) + 1, k=len(programme.cost))
    padded = programme.with_columns(1, -1.0, 1.0).with_rows(last, 0.0, 0.0)
    hessian = sp.csr_array(sp.block_diag([programme.hessian, sp.eye_array(1)]))
    found = solve_programme(replace(padded, hessian=hessian), seconds, options)
    if found.x is None or found.duals is None:
        return found
    return Optimum(found.status, found.x[:-1], found.duals[:-1])


def _select_hipo(highs: Any) -> None:
    """Without a matching highspy-extras, HiGHS only returns an error code, and would run its default."""
    if highs.setOptionValue("solver", "hipo") != highspy.HighsStatus.kOk:
        raise NotApplicable(
            "HiGHS cannot load its solver HiPO, which needs highspy and highspy-extras in one version. "
            'Install them with: pip install --upgrade "highspy[extras]"'
        )


def _model(programme: Programme) -> Any:
    model, matrix = highspy.HighsModel(), sp.csc_array(programme.matrix)
    lp = model.lp_
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = programme.cost, programme.lower, programme.upper
    lp.row_lower_, lp.row_upper_ = programme.row_lower, programme.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if programme.integer is not None and programme.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[whole] for whole in programme.integer.tolist()]
    if programme.hessian is not None and programme.hessian.count_nonzero():
        triangle, hessian = sp.csc_array(sp.tril(programme.hessian)), model.hessian_
        hessian.dim_, hessian.format_ = triangle.shape[0], highspy.HessianFormat.kTriangular
        hessian.start_, hessian.index_, hessian.value_ = triangle.indptr, triangle.indices, triangle.data
    return model
