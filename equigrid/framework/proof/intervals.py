"""Limits on a formula while its arguments range over intervals, for many terms at once.

Plain interval arithmetic cannot see that 2/x − x/x² is positive. So a formula is first multiplied out into
products of powers, and like products are collected. A limit that is NaN is not known.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.framework.algebra.formula import LEAVES, Evaluator, Formula, arguments

Interval = tuple[Any, Any]
"""The least and the greatest values, as numbers or arrays."""

Product = tuple[Any, dict[Formula, Any]]
"""A coefficient, and the exponent of each factor."""

_RISING = ("exp", "log", "log10", "sinh", "tanh", "asin", "atan", "asinh", "acosh", "atanh")
_DOMAINS = {"asin": (-1, 1), "acos": (-1, 1), "atanh": (-1, 1), "acosh": (1, np.inf)} | dict.fromkeys(
    ("log", "log10", "sqrt"), (0, np.inf)
)


class Ranges:
    """Argument k of each term lies between lower[k] and upper[k]."""

    def __init__(self, lower: Sequence[Vector], upper: Sequence[Vector]) -> None:
        self.lower, self.upper, self.fixed = lower, upper, Evaluator(lower)

    def __call__(self, f: Formula) -> Interval:
        """Limits on f wherever it is defined."""
        least = most = np.zeros(len(self.lower[0]))
        for coefficient, factors in self._products(f):
            powers = (_power(self._factor(base), exponent) for base, exponent in factors.items())
            low, high = reduce(multiply, powers, (coefficient, coefficient))
            least, most = least + low, most + high
        return least, most

    def unbroken(self, f: Formula) -> Mask:
        """Marks the terms in which f is sure to be smooth on one convex region, with no pole inside it."""
        sure = np.ones(len(self.lower[0]), dtype=bool)
        if f.operation in LEAVES or not arguments(f):
            return sure
        for operand in f.operands:
            sure &= self.unbroken(operand)
        inner = f.operands[0]
        if f.operation == "tan":
            low, high = self(inner)
            return sure & (low >= -np.pi / 2) & (high <= np.pi / 2)
        if f.operation in _DOMAINS and inner.operation not in LEAVES:
            (low, high), (least, most) = self(inner), _DOMAINS[f.operation]
            return sure & (low >= least) & (high <= most)
        if f.operation != "**":
            return sure
        low, high = self(inner)
        if arguments(f.operands[1]):
            return sure & (low >= 0)
        exponent = self.fixed(f.operands[1])
        whole = np.where(exponent < 0, high <= 0, True)
        return sure & ((low >= 0) | np.where(exponent % 1 == 0, whole, inner.operation in LEAVES))

    def _products(self, f: Formula) -> list[Product]:
        if not arguments(f):
            return [(self.fixed(f), {})]
        if f.operation == "+":
            return _collected([product for term in f.operands for product in self._products(term)])
        if f.operation == "*":
            return reduce(_multiplied_out, map(self._products, f.operands))
        if f.operation == "**" and not arguments(f.operands[1]):
            return [(1.0, {f.operands[0]: self.fixed(f.operands[1])})]
        return [(1.0, {f.operands[0]: 0.5} if f.operation == "sqrt" else {f: 1.0})]

    def _factor(self, f: Formula) -> Interval:
        if f.operation == "argument":
            return self.lower[f.operands[0]], self.upper[f.operands[0]]
        if f.operation == "**" and arguments(f.operands[1]):
            low, high = multiply(tuple(np.log(np.maximum(self(f.operands[0]), 0))), self(f.operands[1]))
            return np.exp(low), np.exp(high)
        if f.operation in ("+", "*", "**", "sqrt"):
            return self(f)
        ends = np.clip(self(f.operands[0]), *_DOMAINS.get(f.operation, (-np.inf, np.inf)))
        if f.operation in ("sin", "cos"):
            return _sine(*(ends + (f.operation == "cos") * np.pi / 2))
        if f.operation == "cosh":
            return np.cosh(np.clip(0, *ends)), np.cosh(ends).max(axis=0)
        low, high = getattr(np, f.operation)(ends)
        return (low, high) if f.operation in (*_RISING, "tan") else (high, low)


def multiply(a: Interval, b: Interval) -> Interval:
    """The limits of a product. An infinite limit is never reached, so zero times it is zero."""
    corners = [np.where((x == 0) | (y == 0), 0.0, np.multiply(x, y)) for x in a for y in b]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _power(base: Interval, exponent: Any) -> Interval:
    """On each side of zero a power is monotone, so its extremes are at the ends or beside zero."""
    low, high = np.maximum(base, np.where(exponent % 1 == 0, -np.inf, 0.0))
    low, high = np.where(low == 0, 0.0, low), np.where((high == 0) & (low < 0), -0.0, high + 0.0)
    across = (low < 0) & (high > 0)
    values = [x**exponent for x in (low, high, np.where(across, 0.0, low), np.where(across, -0.0, low))]
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _sine(low: Vector, high: Vector) -> Interval:
    def reaches(angle: float) -> Mask:
        return np.ceil((low - angle) / (2 * np.pi)) <= np.floor((high - angle) / (2 * np.pi))

    ends = np.sin([low, high])
    least = np.where(reaches(-np.pi / 2), -1.0, ends.min(axis=0))
    return least, np.where(reaches(np.pi / 2), 1.0, ends.max(axis=0))


def _multiplied_out(left: list[Product], right: list[Product]) -> list[Product]:
    return _collected(
        [
            (a * b, {base: ours.get(base, 0.0) + theirs.get(base, 0.0) for base in ours | theirs})
            for a, ours in left
            for b, theirs in right
        ]
    )


def _collected(products: list[Product]) -> list[Product]:
    distinct: list[Product] = []
    for coefficient, factors in products:
        for place, (total, known) in enumerate(distinct):
            if all(np.all(abs(known.get(f, 0) - factors.get(f, 0)) < 1e-14) for f in known | factors):
                distinct[place] = total + coefficient, known
                break
        else:
            distinct.append((coefficient, factors))
    return distinct
