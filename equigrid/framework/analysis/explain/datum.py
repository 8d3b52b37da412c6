"""Numbers that remember their names, so that ordinary declarations yield formulas."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.common.numeric_types import RegisterNumericType

from equigrid.framework.algebra.functions import objects
from equigrid.framework.analysis.explain.algebra import Polynomial, Symbol, constant, of

_MANY = -2
_ALGEBRA: dict[Any, Callable[[Polynomial, Polynomial], Polynomial]] = {
    operator.sub: lambda a, b: a + -b,
    operator.truediv: lambda a, b: a * b ** constant(-1),
}


def _tracked(operation: Any, reflected: bool = False) -> Any:
    def method(self: "Datum", other: Any) -> Any:
        if isinstance(other, np.ndarray) and other.ndim == 1:
            return objects([operation(x, self) if reflected else operation(self, x) for x in other.tolist()])
        if not isinstance(other, float | int):
            return NotImplemented
        left, right = (other, self) if reflected else (self, other)
        value, periods = operation(float(left), float(right)), (period_of(left), period_of(right))
        across_time = _MANY in periods or (min(periods) >= 0 and periods[0] != periods[1])
        if operation is operator.add and across_time:
            return Datum(value, None, _MANY)
        return Datum(value, (operation, left, right), max(*periods, -1))

    return method


class Datum(float):
    """A number with its `origin`: a symbol, an operation and its operands, or None for a sum over time."""

    __slots__ = ("origin", "period")
    __array_priority__ = 1000  # or numpy would take it for a plain float
    origin: Any
    period: int

    def __new__(cls, value: float, origin: Any, period: int = -1) -> "Datum":
        datum = super().__new__(cls, value)
        datum.origin, datum.period = origin, period
        return datum

    def __hash__(self) -> int:
        """Unlike that of 1, or Pyomo would drop a factor such as an efficiency of 1."""
        return 7 if self == 1 else float.__hash__(self)

    def __neg__(self) -> "Datum":
        return Datum(-float(self), (operator.mul, -1, self), self.period)

    __add__, __radd__ = _tracked(operator.add), _tracked(operator.add, reflected=True)
    __sub__, __rsub__ = _tracked(operator.sub), _tracked(operator.sub, reflected=True)
    __mul__, __rmul__ = _tracked(operator.mul), _tracked(operator.mul, reflected=True)
    __pow__, __rpow__ = _tracked(operator.pow), _tracked(operator.pow, reflected=True)
    __truediv__, __rtruediv__ = _tracked(operator.truediv), _tracked(operator.truediv, reflected=True)


RegisterNumericType(Datum)


def period_of(number: float) -> int:
    """The period that a number belongs to; negative for none."""
    return getattr(number, "period", -1)


def formula_of(number: float) -> Polynomial:
    """A number in terms of the symbols that it was computed from."""
    if not isinstance(number, Datum) or number.origin is None:
        return constant(number)
    if isinstance(number.origin, Symbol):
        return of(number.origin)
    operation, left, right = number.origin
    try:
        return _ALGEBRA.get(operation, operation)(formula_of(left), formula_of(right))
    except RecursionError:  # the sum of a long series
        return constant(number)
