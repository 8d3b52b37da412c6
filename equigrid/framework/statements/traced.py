"""A number that stands for every value in a range at once, and records any use that is not linear.

It is no `float`, so nothing can read it without calling one of its methods. Sums and multiples stay exact. A
comparison is answered if the answer is the same over the whole range. Anything else, such as a product of two
parameters, a rounding, or a branch that goes both ways, is recorded as a doubt.

Equigrid and Pyomo compare a number with 0 or 1 only to leave out a term or factor that would change nothing.
So their tests need only hold almost everywhere in the range, while those of a user's code must hold at every
point, the ends included.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pyomo.common.numeric_types import RegisterNumericType

from equigrid.arrays import Vector


@dataclass(eq=False)
class Trace:
    """The parameters' `names` and `ranges`, a `point` within them, and the first `doubt` that arose.

    While `reporting`, the built-in agents may copy a number into their records. They get NaN.
    """

    names: Sequence[str]
    ranges: Vector
    point: Vector
    doubt: str = ""
    reporting: bool = False

    def parameters(self) -> dict[str, "Traced"]:
        units = zip(self.names, np.eye(len(self.names)), strict=True)
        return {name: Traced(self, 0.0, slopes) for name, slopes in units}


_SUMMING = ContextVar("summing", default=False)


@contextmanager
def summing_coefficients() -> Iterator[None]:
    """Code that reads statements as plain numbers only to add up their coefficients raises no doubt.

    Such sums are linear if the coefficients are, and the statements themselves are traced later.
    """
    token = _SUMMING.set(True)
    try:
        yield
    finally:
        _SUMMING.reset(token)


def _arithmetic(operation: Any, reflected: bool = False) -> Any:
    def method(self: "Traced", other: Any) -> Any:
        if not isinstance(other, Real | np.bool_):
            return NotImplemented
        left, right = (other, self) if reflected else (self, other)
        (a, a_slopes), (b, b_slopes) = self._parts(left), self._parts(right)
        if operation in (operator.add, operator.sub):
            return self._linear(operation(a, b), operation(a_slopes, b_slopes))
        if operation is operator.mul and not isinstance(other, Traced):
            return self._linear(a * b, a_slopes * b + b_slopes * a)
        if operation is operator.truediv and not isinstance(right, Traced):
            return self._linear(a / b, a_slopes / b)
        self._doubt("is not used linearly")
        return operation(plain(left), plain(right))

    return method


def _comparison(relation: Any) -> Any:
    def method(self: "Traced", other: Any) -> Any:
        if not isinstance(other, Real | np.bool_):
            return NotImplemented
        if not isinstance(gap := self - other, Traced):
            return relation(gap, 0)
        least, most = gap.extremes()
        if _asked_by("equigrid", "pyomo"):
            if relation in (operator.eq, operator.ne) or not least < 0 < most:
                return relation(most or least, 0)
        elif len({relation(value, 0) for value in (least, most, min(max(least, 0), most))}) == 1:
            return relation(least, 0)
        gap._doubt("meets a kink or a branch within its range")
        return relation(plain(gap), 0)

    return method


def _conversion(function: Callable[..., Any]) -> Any:
    def method(self: "Traced", *arguments: Any) -> Any:
        if self.trace.reporting and _asked_by("equigrid") and not _asked_by("equigrid.framework"):
            return function(math.nan, *arguments)
        if not _SUMMING.get():
            self._doubt("is used in a way that cannot be shown to be linear")
        return function(plain(self), *arguments)

    return method


class Traced:
    """constant + slopes · parameters."""

    __slots__ = ("constant", "slopes", "trace")

    def __init__(self, trace: Trace, constant: float, slopes: Vector) -> None:
        self.trace, self.constant, self.slopes = trace, constant, slopes

    def extremes(self) -> tuple[float, float]:
        """The least and the most that it is over the ranges."""
        ends = self.slopes[:, None] * self.trace.ranges
        return self.constant + float(ends.min(axis=1).sum()), self.constant + float(ends.max(axis=1).sum())

    def _parts(self, number: Any) -> tuple[float, Vector]:
        if isinstance(number, Traced):
            return number.constant, number.slopes
        return float(number), 0 * self.slopes

    def _linear(self, constant: float, slopes: Vector) -> Any:
        return Traced(self.trace, constant, slopes) if slopes.any() and math.isfinite(constant) else constant

    def _doubt(self, what: str) -> None:
        self.trace.doubt = self.trace.doubt or f"{self.trace.names[int(np.argmax(self.slopes != 0))]} {what}"

    def __pos__(self) -> "Traced":
        return self

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> int:
        if not _asked_by("equigrid", "pyomo"):
            self._doubt("is looked up by its value")
        return id(self)

    def __format__(self, style: str) -> str:
        if not _asked_by("equigrid", "pyomo"):
            self._doubt("is turned into text")
        return format(plain(self), style)

    def __repr__(self) -> str:
        return format(self)

    def __deepcopy__(self, memo: Any) -> "Traced":
        return self

    __add__, __radd__ = _arithmetic(operator.add), _arithmetic(operator.add, reflected=True)
    __sub__, __rsub__ = _arithmetic(operator.sub), _arithmetic(operator.sub, reflected=True)
    __mul__, __rmul__ = _arithmetic(operator.mul), _arithmetic(operator.mul, reflected=True)
    __pow__, __rpow__ = _arithmetic(operator.pow), _arithmetic(operator.pow, reflected=True)
    __mod__, __rmod__ = _arithmetic(operator.mod), _arithmetic(operator.mod, reflected=True)
    __truediv__, __rtruediv__ = _arithmetic(operator.truediv), _arithmetic(operator.truediv, reflected=True)
    __floordiv__ = _arithmetic(operator.floordiv)
    __lt__, __le__, __eq__ = _comparison(operator.lt), _comparison(operator.le), _comparison(operator.eq)
    __gt__, __ge__, __ne__ = _comparison(operator.gt), _comparison(operator.ge), _comparison(operator.ne)
    __float__, __int__, __round__ = _conversion(float), _conversion(int), _conversion(round)


Real.register(Traced)  # type: ignore[type-abstract]
RegisterNumericType(Traced)


def plain(number: Any) -> Any:
    """A traced number's value at the trace's point; anything else as it is."""
    return (
        number.constant + float(number.slopes @ number.trace.point) if isinstance(number, Traced) else number
    )


def _asked_by(*packages: str) -> bool:
    """Whether the code that is using the number, directly or through NumPy or pandas, is in one of these."""
    frame: Any = sys._getframe(1)
    while (module := str(frame.f_globals.get("__name__"))).startswith((__name__, "numpy.", "pandas.")):
        frame = frame.f_back
    return module.startswith(tuple(f"{package}." for package in packages))
