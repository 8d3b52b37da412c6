"""A stationary transport equation whose speed depends on its own solution, on a rectangle:

    rate·u = source + b(u)·∂u/∂x + drift·∂u/∂y,        b(u) = max(gain·(u − threshold), least) − decay.

Each derivative is taken on the side that the motion leads to, so no boundary values are needed: motion out
of the rectangle is dropped. The scheme is monotone where u falls in x, and first-order accurate.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import splu

from equigrid.arrays import Vector
from equigrid.solvers.mcp.problem import Answer

_COARSEST = 24
_NEWTON_STEPS = 12
_TIME_STEPS = 60
_CONVERGED = 1e-12


@dataclass(frozen=True, eq=False)
class Transport:
    """The equation on the grid `x` × `y`, where `y` may be one point. The other arrays have that shape.

    If x[0] is a `wall`, u there rises to whatever keeps b(u) from being negative.
    """

    x: Vector
    y: Vector
    rate: float
    source: Vector
    gain: float
    threshold: Vector
    decay: Vector
    drift: Vector
    least: float = -np.inf
    wall: bool = False

    def speed(self, u: Vector) -> Vector:
        """b(u)."""
        return np.maximum(self.gain * (u - self.threshold), self.least) - self.decay


def solve_transport(equation: Transport) -> Answer:
    """u on the grid, by sparse Newton steps from the solution on a grid half as fine."""
    if max(len(equation.x), len(equation.y)) <= _COARSEST:
        return _pseudo_transient(equation, equation.source / equation.rate)
    coarse = _coarser(equation)
    u = make_interp_spline(coarse.x, solve_transport(coarse).z, k=1)(equation.x)
    if len(equation.y) > 1:
        u = make_interp_spline(coarse.y, u, k=1, axis=1)(equation.y)
    return _pseudo_transient(equation, u)


def _coarser(equation: Transport) -> Transport:
    rows, columns = (np.union1d(np.arange(0, n, 2), [n - 1]) for n in equation.source.shape)
    kept = np.ix_(rows, columns)
    arrays = {name: getattr(equation, name)[kept] for name in ("source", "threshold", "decay", "drift")}
    return replace(equation, x=equation.x[rows], y=equation.y[columns], **arrays)


def _pseudo_transient(equation: Transport, u: Vector) -> Answer:
    """Newton's method, with pseudo-transient continuation where it fails.

    Newton can cycle among the kinks of the scheme. An implicit step of 1/`damping` back in time is the same
    equation with a higher rate, which is easier, and leads towards the stationary solution.
    """
    best, damping = _newton(equation, u), equation.rate
    for _ in range(_TIME_STEPS):
        if best.residual <= _CONVERGED:
            break
        step = _newton(
            replace(equation, rate=equation.rate + damping, source=equation.source + damping * u), u
        )
        if step.residual > _CONVERGED:
            damping *= 4
            continue
        u, damping = step.z, damping / 2
        if damping < equation.rate:
            best = min(best, _newton(equation, u), key=lambda answer: answer.residual)
    return best


def _newton(equation: Transport, u: Vector) -> Answer:
    best = Answer(u, np.inf)
    for _ in range(_NEWTON_STEPS):
        excess, size, jacobian = _linearise(equation, u)
        residual = float(np.max(np.abs(excess) / (1 + size)))
        best = Answer(u, residual) if residual < best.residual else best
        if not _CONVERGED < residual < np.inf:
            break
        u = u - splu(jacobian).solve(excess.ravel()).reshape(u.shape)
    return best


def _linearise(equation: Transport, u: Vector) -> tuple[Vector, Vector, sp.csc_array]:
    """Left side − right side, the size of its terms, and its Jacobian."""
    speed, index = equation.speed(u), np.arange(u.size).reshape(u.shape)
    excess, diagonal = equation.rate * u - equation.source, np.full(u.shape, equation.rate)
    slope = np.zeros(u.shape)
    entries = []
    for axis, grid, motion in ((0, equation.x, speed), (1, equation.y, equation.drift)):
        for side in (1, -1):
            gap = np.expand_dims(side * (np.roll(grid, -side) - grid), 1 - axis)
            moves = (side * motion > 0) & (gap > 0)
            per_gap = np.divide(1, gap, out=np.zeros(u.shape), where=moves)
            rise, weight = np.roll(u, -side, axis) - u, np.abs(motion) * per_gap
            excess -= weight * rise
            diagonal += weight
            slope += side * rise * per_gap * (axis == 0)
            entries.append((-weight[moves], index[moves], np.roll(index, -side, axis)[moves]))
    size = np.abs(equation.source) + diagonal * np.abs(u)
    responds = equation.gain * (u - equation.threshold) > equation.least
    # Where u rises in x the exact Jacobian may be singular: keep it diagonally dominant.
    diagonal -= np.minimum(responds * equation.gain * slope, 0.9 * equation.rate)
    held = np.zeros(u.shape, dtype=bool)
    if equation.wall:
        margin = diagonal[0] * (u[0] - equation.threshold[0] - equation.decay[0] / equation.gain)
        held[0] = margin < excess[0]
        excess[held] = margin[held[0]]
    values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    neighbours = sp.csc_array((values * ~held.ravel()[rows], (rows, columns)), shape=(u.size, u.size))
    return excess, size, sp.csc_array(neighbours + sp.diags_array(diagonal.ravel()))
