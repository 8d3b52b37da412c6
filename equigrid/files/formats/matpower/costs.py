"""MATPOWER's cost rows, as the cost columns of a generator or a line."""

from typing import Any

import numpy as np

from equigrid.assets.costs import write_steps
from equigrid.errors import InputError
from equigrid.files.formats.imported import lower_hull
from equigrid.files.formats.matpower.matrix import Matrix

_PIECEWISE, _POLYNOMIAL = 1, 2
_ROUNDING = 1e-5  # how far a point may lie above a convex curve, as a share of the largest cost


def cost_columns(costs: Matrix, units: Matrix, total: int) -> list[dict[str, Any]]:
    """The cells of the `units` in service, of `total` in all. A second set of rows is for reactive power."""
    if len(costs) not in (total, 2 * total):
        cause = f"{costs.name} has {len(costs)} rows, and {units.name} has {total}"
        raise InputError.at(costs.file, cause, "Give one row of costs for each, or two sets of rows.")
    costs = costs.rows(units.numbers - 1)
    unknown = ~np.isin(costs["model"], (_PIECEWISE, _POLYNOMIAL))
    costs.refuse(unknown, "the cost model is unknown", "Give 1 for piecewise linear, or 2 for polynomial.")
    costs.refuse((costs["n"] < 0) | (costs["n"] % 1 != 0), "n is not a count", "Correct column 4.")
    cells = []
    for row, (model, _, _, count, *rest) in enumerate(costs.values.tolist()):
        needed = int(count) * (2 if model == _PIECEWISE else 1)
        if len(rest) < needed or not all(abs(value) < 1e30 for value in rest[:needed]):
            cause = f"n is {count:g}, which needs {needed} finite numbers after it"
            raise InputError.at(costs.place(row), cause, "Correct n, or complete the row.")
        cells.append((_piecewise if model == _PIECEWISE else _polynomial)(rest[:needed], costs.place(row)))
    return cells


def _polynomial(coefficients: list[float], place: str) -> dict[str, Any]:
    constant, linear, square, cube, *higher = [*reversed(coefficients), 0.0, 0.0, 0.0, 0.0]
    if any(higher):
        cause = "a cost polynomial of degree 4 or more is not supported"
        raise InputError.at(place, cause, "Give a cubic at most, or a piecewise-linear cost.")
    return {"marginal_cost": linear, "cost_slope": 2 * square, "cubic_cost": cube, "constant_cost": constant}


def _piecewise(numbers: list[float], place: str) -> dict[str, Any]:
    """The first and the last piece go on beyond their points, as they do in MATPOWER."""
    points = list(dict.fromkeys(zip(numbers[::2], numbers[1::2], strict=True)))
    if len(points) == 1:
        return {"marginal_cost": 0.0, "constant_cost": points[0][1]}
    if not points or np.diff([x for x, _ in points]).min() < 1e-12:
        cause = "the outputs of a piecewise-linear cost do not rise from point to point"
        raise InputError.at(place, cause, "Give two or more points, in order of output.")
    (x, y), (hull_x, hull_y) = np.array(points).T, np.array(lower_hull(points)).T
    if (excess := y - np.interp(x, hull_x, hull_y)).max() > _ROUNDING * np.abs(y).max():
        cause = f"the piecewise-linear cost is not convex: marginal cost falls at {x[excess.argmax()]:g} MW"
        raise InputError.at(place, cause, "Give points whose slopes rise.")
    slopes = np.diff(hull_y) / np.diff(hull_x)
    steps = {at: rise for at, rise in zip(hull_x[1:-1], np.diff(slopes), strict=True) if rise > 1e-12}
    constant = y[0] - slopes[0] * x[0]
    return {"marginal_cost": slopes[0], "constant_cost": constant, "cost_steps": write_steps(steps) or None}
