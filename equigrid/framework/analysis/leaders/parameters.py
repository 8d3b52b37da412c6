"""A model's parameters as variables of the leader's problem.

Agents compute with their parameters as plain numbers, so the model is compiled at several values of them.
Where `linearity` proves those numbers linear, as for a tax, a cap, a cost or a capacity, the rows are low
polynomials of the parameters. A few compilations then show whether they are straight, and give them exactly.
Otherwise the model is compiled again at each point, and differenced.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.solvers.bilevel.mpec import MPEC, NOISE, Rows

_STEP = 1e-5
_CHECKS = 3


def probes(ranges: Vector) -> Vector:
    """Values to compile at: a base, a step from it in each parameter, and a few more to test straightness.

    They avoid the ends and round shares of a range, where a term may vanish and change the model's shape.
    """
    count = len(ranges)
    tests = (np.arange(1, _CHECKS + 1)[:, None] * 0.6180339887 ** np.arange(1, count + 1)) % 1
    tests[0], tests[-1] = 0.0137 * (1 + tests[0]), 1 - 0.0137 * (1 + tests[-1])
    shares = np.vstack([np.full(count, 0.2873), 0.2873 + 0.4391 * np.eye(count), tests])
    return ranges[:, 0] + shares * np.ptp(ranges, axis=1)


def inside(ranges: Vector) -> Vector:
    """The lowest values and the highest, moved a hair's breadth inwards."""
    return ranges.T + NOISE * np.ptp(ranges, axis=1) * [[1], [-1]]


def straightened(problems: Sequence[MPEC], ranges: Vector, start: Vector) -> MPEC | None:
    """One problem from those at the `probes`, if their rows lie on straight lines."""
    values, count = probes(ranges), len(ranges)
    base, others = problems[0], problems[1 : count + 1]
    straight = _Straight(
        base.rows, [other.rows for other in others], values[0], np.diag(values[1:]) - values[0]
    )
    rng = np.random.default_rng(0)
    for problem, parameters in zip(problems[count + 1 :], values[count + 1 :], strict=True):
        x = np.clip(start + (1 + np.abs(start)) * rng.uniform(0.1, 1, len(start)), base.lower, base.upper)
        x[-count:] = parameters
        with np.errstate(all="ignore"):
            actual, size = problem.rows.values(x), abs(problem.rows.jacobian(x)) @ np.abs(x)
            if not (np.abs(straight.values(x) - actual) <= 100 * NOISE * (size + np.abs(actual))).all():
                return None
    single = np.logical_and.reduce(np.array([each.single for each in problems]))
    for point in (0 * start, 1 + 0 * start):
        with np.errstate(all="ignore"):
            single &= np.ptp([each.rows.values(point) for each in problems], axis=0) == 0
    return replace(base, rows=straight, hessian=_hessian(base, others, straight.steps), single=single)


def _hessian(base: MPEC, others: Sequence[MPEC], steps: Vector) -> sp.csr_array | None:
    """The objective's, if the parameters shift only the constants and the objective's linear terms."""
    if base.hessian is None:
        return None
    origin, crossed = np.zeros(base.size), []
    slopes = base.rows.jacobian(origin)
    for other, step in zip(others, steps, strict=True):
        if other.hessian is None or _change(base.hessian, other.hessian).nnz:
            return None
        change = _change(slopes, other.rows.jacobian(origin))
        if change[1:].nnz:
            return None
        crossed.append(change[:1] / step)
    cross = sp.vstack([sp.csr_array((base.size - len(steps), base.size)), *crossed])
    return sp.csr_array(base.hessian + cross + cross.T)


def _change(before: sp.csr_array, after: sp.csr_array) -> sp.csr_array:
    change = sp.csr_array((after - before).multiply(abs(after - before) > NOISE * abs(before)))
    change.eliminate_zeros()
    return change


def _with_parameters(slopes: sp.csr_array, through_data: list[Vector]) -> sp.csr_array:
    """The Jacobian, with what the parameters do through the model's data added to their columns."""
    rest = sp.csr_array((slopes.shape[0], slopes.shape[1] - len(through_data)))
    return sp.csr_array(slopes + sp.hstack([rest, sp.csr_array(np.transpose(through_data))], "csr"))


def _crossed(bends: sp.csr_array, through_data: list[Vector]) -> sp.csr_array:
    """The Hessian, with what each parameter does to the gradient through the model's data added."""
    cross = _with_parameters(sp.csr_array(bends.shape), through_data)
    return sp.csr_array(bends + cross + cross.T)


@dataclass(frozen=True, eq=False)
class _Straight:
    """The rows at `centre`, plus each parameter's share of the change that its step makes."""

    base: Rows
    others: Sequence[Rows]
    centre: Vector
    steps: Vector

    def values(self, x: Vector) -> Vector:
        base = self.base.values(x)
        return base + self._shares(x) @ np.array([other.values(x) - base for other in self.others])

    def jacobian(self, x: Vector) -> sp.csr_array:
        slopes, values = self.base.jacobian(x), self.base.values(x)
        changes = (
            s * (other.jacobian(x) - slopes) for s, other in zip(self._shares(x), self.others, strict=True)
        )
        effects = [(other.values(x) - values) / h for h, other in zip(self.steps, self.others, strict=True)]
        return _with_parameters(sum(changes, slopes), effects)

    def hessian(self, x: Vector, weights: Vector) -> sp.csr_array:
        bends, gradient = self.base.hessian(x, weights), weights @ self.base.jacobian(x)
        shares = zip(self._shares(x), self.steps, self.others, strict=True)
        changes = [
            (s * (other.hessian(x, weights) - bends), (weights @ other.jacobian(x) - gradient) / h)
            for s, h, other in shares
        ]
        return _crossed(sum((bend for bend, _ in changes), bends), [effect for _, effect in changes])

    def _shares(self, x: Vector) -> Vector:
        return (x[-len(self.centre) :] - self.centre) / self.steps


class RebuiltRows:
    """The rows of the model as it is compiled at the parameters in x, just inside their ranges."""

    def __init__(self, build: Callable[[Vector], Rows], ranges: Vector) -> None:
        self.count, self.width = len(ranges), np.ptp(ranges, axis=1)
        self.inside = inside(ranges)
        self._build = lru_cache(2 * self.count + 4)(lambda *parameters: build(np.array(parameters)))

    def values(self, x: Vector) -> Vector:
        return self._at(x[-self.count :]).values(x)

    def jacobian(self, x: Vector) -> sp.csr_array:
        effects = [(high.values(x) - low.values(x)) / step for low, high, step in self._around(x)]
        return _with_parameters(self._at(x[-self.count :]).jacobian(x), effects)

    def hessian(self, x: Vector, weights: Vector) -> sp.csr_array:
        """It leaves out what two parameters do together through the data, which only slows a search."""
        here, effects = self._at(x[-self.count :]), []
        for number, (low, high, step) in enumerate(self._around(x)):
            effects.append(weights @ (high.jacobian(x) - low.jacobian(x)) / step)
            if (np.abs(x[-self.count :] - self.inside)[:, number] > step).all():
                bend = weights @ (high.values(x) - 2 * here.values(x) + low.values(x)) / (step / 2) ** 2
                effects[-1][number - self.count] += bend / 2
        return _crossed(here.hessian(x, weights), effects)

    def _around(self, x: Vector) -> Iterator[tuple[Rows, Rows, float]]:
        """For each parameter, the rows a little below and above it, and the distance between those."""
        parameters = x[-self.count :]
        for step in np.diag(_STEP * np.clip(np.abs(parameters), self.width / 100, self.width)):
            low, high = (np.clip(parameters + sign * step, *self.inside) for sign in (-1, 1))
            yield self._at(low), self._at(high), (high - low).sum()

    def _at(self, parameters: Vector) -> Rows:
        return self._build(*np.clip(parameters, *self.inside).tolist())
