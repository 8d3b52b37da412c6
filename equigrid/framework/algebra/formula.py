"""The shape of a nonlinear term, such as u₀·u₁^c₂, with its exact derivatives.

A year of isoelastic demand has 100,000 terms and one shape. So a shape is differentiated once, and then
evaluated on arrays that hold an argument of every term.
"""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Formula:
    """An operation on formulas, or a leaf: `argument` k, `constant` k (an argument that never varies), or
    a `number`. Made by `formula`, so that equal formulas are one object."""

    operation: str
    operands: tuple[Any, ...]


@cache
def formula(operation: str, *operands: Any) -> Formula:
    return Formula(operation, operands)


def number(value: float) -> Formula:
    return formula("number", float(value))


ZERO, ONE = number(0), number(1)
LEAVES = ("argument", "constant", "number")


def plus(*terms: Formula) -> Formula:
    kept = [term for term in terms if term is not ZERO]
    return formula("+", *kept) if len(kept) > 1 else kept[0] if kept else ZERO


def times(*factors: Formula) -> Formula:
    kept = [factor for factor in factors if factor is not ONE]
    return ZERO if ZERO in kept else formula("*", *kept) if len(kept) > 1 else kept[0] if kept else ONE


def power(base: Formula, exponent: float) -> Formula:
    return ONE if exponent == 0 else base if exponent == 1 else formula("**", base, number(exponent))


def _one_plus_square(u: Formula, sign: float = 1) -> Formula:
    return plus(ONE, times(number(sign), u, u))


SLOPES: dict[str, Callable[[Formula], Formula]] = {
    "exp": lambda u: formula("exp", u),
    "log": lambda u: power(u, -1),
    "log10": lambda u: times(number(1 / math.log(10)), power(u, -1)),
    "sqrt": lambda u: times(number(0.5), power(u, -0.5)),
    "sin": lambda u: formula("cos", u),
    "cos": lambda u: times(number(-1), formula("sin", u)),
    "tan": lambda u: power(formula("cos", u), -2),
    "sinh": lambda u: formula("cosh", u),
    "cosh": lambda u: formula("sinh", u),
    "tanh": lambda u: _one_plus_square(formula("tanh", u), -1),
    "asin": lambda u: power(_one_plus_square(u, -1), -0.5),
    "acos": lambda u: times(number(-1), power(_one_plus_square(u, -1), -0.5)),
    "atan": lambda u: power(_one_plus_square(u), -1),
    "asinh": lambda u: power(_one_plus_square(u), -0.5),
    "acosh": lambda u: power(plus(times(u, u), number(-1)), -0.5),
    "atanh": lambda u: power(_one_plus_square(u, -1), -1),
}
"""The smooth functions of one variable, each with its derivative."""


@cache
def arguments(f: Formula) -> tuple[int, ...]:
    """The arguments that f varies with."""
    if f.operation in LEAVES:
        return f.operands if f.operation == "argument" else ()
    return tuple(sorted({k for operand in f.operands for k in arguments(operand)}))


@cache
def derivative(f: Formula, k: int) -> Formula:
    """∂f/∂u_k."""
    if k not in arguments(f):
        return ZERO
    match f.operation, f.operands:
        case "argument", _:
            return ONE
        case "+", terms:
            return plus(*(derivative(term, k) for term in terms))
        case "*", parts:
            return plus(*(times(*parts[:i], derivative(u, k), *parts[i + 1 :]) for i, u in enumerate(parts)))
        case "**", (base, exponent):
            if exponent.operation == "number":
                lowered = power(base, exponent.operands[0] - 1)
            else:
                lowered = formula("**", base, plus(exponent, number(-1)))
            through_base = times(exponent, lowered, derivative(base, k))
            return plus(through_base, times(f, formula("log", base), derivative(exponent, k)))
        case name, operands:
            return times(SLOPES[name](operands[0]), derivative(operands[0], k))


class Evaluator:
    """Evaluates formulas on one set of arguments, computing each shared part once.

    The arguments are arrays. With `library=pyomo.environ` they are arrays of Pyomo expressions, or schedules.
    """

    def __init__(self, values: Sequence[Any], library: Any = np) -> None:
        self.values = values
        self.library = library
        self.known: dict[Formula, Any] = {}

    def __call__(self, f: Formula) -> Any:
        if f.operation in LEAVES:
            return f.operands[0] if f.operation == "number" else self.values[f.operands[0]]
        if f not in self.known:
            self.known[f] = self._apply(f.operation, [self(operand) for operand in f.operands])
        return self.known[f]

    def _apply(self, operation: str, operands: list[Any]) -> Any:
        if operation in _ARITHMETIC:
            return reduce(_ARITHMETIC[operation], operands)
        function, (operand,) = getattr(self.library, operation), operands
        one_by_one = self.library is not np and isinstance(operand, np.ndarray)
        return (np.frompyfunc(function, 1, 1) if one_by_one else function)(operand)


_ARITHMETIC = {"+": operator.add, "*": operator.mul, "**": operator.pow}
