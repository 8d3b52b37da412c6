"""The walk over one Pyomo expression."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as ex
from pyomo.core.base.var import VarData

from equigrid.errors import InputError
from equigrid.framework.algebra.formula import SLOPES
from equigrid.framework.schedules.schedule import Arithmetic, Total
from equigrid.framework.schedules.variable import id_of


class NotSmooth(Exception):
    """An expression has no derivative somewhere. The argument names the operation."""


class NotOneValue(Exception):
    """A schedule stands in an expression that should have one value."""


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Refuse, at this place, an expression that cannot be read."""
    try:
        yield
    except NotSmooth as error:
        fix = "Use a smooth function, or a variable with a constraint for each piece."
        raise InputError.at(place, f"{error} has no derivative", fix) from None
    except NotOneValue:
        fix = "Take one period, as in b.x[t], or sum over them with world.total(b.x)."
        raise InputError.at(place, "a series stands where one value belongs", fix) from None


class Sum:
    """An expression as constant + Σ coefficient·variable + Σ coefficient·operation(Sum, ...).

    A variable is known by its id, so that what was read stays valid whatever else the model holds.
    Fixed variables and parameters count at their present values. Sums over periods wait in `totals`, each
    with its factor, to be read as arrays.
    """

    __slots__ = ("coefficients", "constant", "ids", "nonlinear", "totals")

    def __init__(self, expression: Any = 0.0, factor: float = 1.0) -> None:
        self.ids: list[int] = []
        self.coefficients: list[float] = []
        self.nonlinear: list[tuple[float, str, tuple[Sum, ...]]] = []
        self.totals: tuple[tuple[float, Total], ...] = ()
        self.constant = 0.0
        self.add((expression,), factor)

    @staticmethod
    def of(constant: Any = 0.0, ids: Any = (), nonlinear: Any = ()) -> "Sum":
        """constant + the variables with these ids + these terms. Each number may be an array by period."""
        made = Sum()
        made.constant, made.nonlinear = constant, list(nonlinear)
        made.ids, made.coefficients = list(ids), [1.0] * len(ids)
        return made

    @property
    def varies(self) -> bool:
        return bool(self.ids or self.nonlinear or self.totals)

    def spelt_out(self) -> "Sum":
        """The same sum, with its totals read period by period."""
        while self.totals:
            totals, self.totals = self.totals, ()
            for factor, total in totals:
                self.add(total.args, factor)
        return self

    def add(self, expressions: Sequence[Any], factor: float) -> "Sum":
        """Add factor × each expression. The commonest nodes come first: this runs millions of times."""
        for node in expressions:
            kind, scale = node.__class__, factor
            if kind is ex.MonomialTermExpression:
                coefficient, node = node.args
                scale *= (
                    coefficient if coefficient.__class__ in native_numeric_types else pyo.value(coefficient)
                )
            elif kind is ex.LinearExpression or kind is ex.SumExpression:
                self.add(node.args, factor)
                continue
            elif kind in native_numeric_types:
                self.constant += factor * node
                continue
            elif kind is ex.ProductExpression:
                self._add_product(factor, *node.args)
                continue
            elif kind is not VarData and not isinstance(node, VarData):
                self._add_operation(node, factor)
                continue
            if node.fixed:
                self.constant += scale * pyo.value(node)
            elif scale:
                self.ids.append(id_of(node))
                self.coefficients.append(scale)
        return self

    def _add_operation(self, node: Any, factor: float) -> None:
        if node.__class__ is ex.PowExpression:
            self._add_power(factor, *node.args)
        elif node.__class__ is Total:
            self.totals += ((factor, node),)
        elif isinstance(node, Arithmetic | list) or (isinstance(node, np.ndarray) and node.ndim):
            raise NotOneValue
        elif not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            self.constant += factor * pyo.value(node)
        elif isinstance(node, ex.ProductExpression):
            self._add_product(factor, *node.args)
        elif isinstance(node, ex.NegationExpression):
            self.add(node.args, -factor)
        elif isinstance(node, ex.DivisionExpression):
            self._add_product(factor, node.arg(0), ex.PowExpression((node.arg(1), -1)))
        elif node.is_named_expression_type() or isinstance(node, ex.SumExpression):
            self.add(node.args, factor)
        elif node.is_fixed():
            self.constant += factor * pyo.value(node)
        elif isinstance(node, ex.UnaryFunctionExpression) and node.getname() in SLOPES:
            self._add_term(factor, node.getname(), Sum(node.arg(0)).spelt_out())
        elif isinstance(node, ex.Expr_ifExpression) and ex.is_fixed(node.arg(0)):
            self.add((node.arg(1 if pyo.value(node.arg(0)) else 2),), factor)
        else:
            raise NotSmooth(node.getname())

    def _add_product(self, factor: float, left: Any, right: Any) -> None:
        if left.__class__ in native_numeric_types:
            self.add((right,), factor * left)
        elif not (first := Sum(left)).varies:
            self.add((right,), factor * first.constant)
        elif not (second := Sum(right)).varies:
            self.add((left,), factor * second.constant)
        elif bool(first.totals) != bool(second.totals) and _are_placed(first.totals + second.totals):
            self._distribute(factor, *((first, right) if first.totals else (second, left)))
        elif first.spelt_out().varies and second.spelt_out().varies:
            self._add_term(factor, "*", first, second)
        else:  # one was a total of parameters
            self.add(
                (left if first.varies else right,), factor * (second if first.varies else first).constant
            )

    def _distribute(self, factor: float, terms: "Sum", other: Any) -> None:
        """Add factor × terms × other, with the product inside each total, which so keeps its periods."""
        self.totals += tuple(
            (factor * f, Total(total.schedule * other, total.part)) for f, total in terms.totals
        )
        terms.totals = ()
        if terms.varies:
            self._add_term(factor, "*", terms, Sum(other))
        else:
            self.add((other,), factor * terms.constant)

    def _add_power(self, factor: float, base: Any, exponent: Any) -> None:
        first = Sum(base).spelt_out()
        if exponent.__class__ is int and exponent == 2 and first.ids:
            self._add_term(factor, "square", first)
            return
        second = Sum(exponent).spelt_out()
        if second.varies or (first.varies and second.constant not in (0, 1, 2, -1)):
            self._add_term(factor, "**", first, second)
        elif not first.varies and first.constant and second.constant == -1:
            self.constant += factor / first.constant
        elif not first.varies or second.constant == 0:
            with np.errstate(all="ignore"):
                self.constant += factor * np.power(first.constant, second.constant)
        elif second.constant == 1:
            self.add((base,), factor)
        else:
            self._add_term(factor, "square" if second.constant == 2 else "reciprocal", first)

    def _add_term(self, factor: float, operation: str, *operands: "Sum") -> None:
        if factor:
            self.nonlinear.append((factor, operation, operands))


def _are_placed(totals: Sequence[tuple[float, Total]]) -> bool:
    """Whether it matters in which periods these totals fall, as it does over years and states."""
    return all(total.part is not None for _, total in totals)
