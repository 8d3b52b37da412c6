"""What a schedule is made of. A part can be cut down to some periods, or spelt out as Pyomo expressions."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from pyomo.core import expr as ex

from equigrid.arrays import Indices

if TYPE_CHECKING:
    from equigrid.framework.schedules.schedule import Schedule
    from equigrid.framework.schedules.variable import HourlyVar

_OPERATORS = {"*": operator.mul, "/": operator.truediv, "**": operator.pow}


@dataclass(eq=False, slots=True)
class Elements:
    """In each period, the element of a variable at that period's position."""

    variable: "HourlyVar"
    positions: Indices

    def take(self, periods: Indices) -> "Elements":
        return Elements(self.variable, self.positions[periods])

    def spelt_out(self, count: int) -> list[Any]:
        return self.variable.elements_at(self.positions)


@dataclass(eq=False, slots=True)
class Listed:
    """A Pyomo expression for each period."""

    expressions: list[Any]

    def take(self, periods: Indices) -> "Listed":
        return Listed([self.expressions[t] for t in periods.tolist()])

    def spelt_out(self, count: int) -> list[Any]:
        return self.expressions


@dataclass(eq=False, slots=True)
class Repeated:
    """One Pyomo expression in every period."""

    expression: Any

    def take(self, periods: Indices) -> "Repeated":
        return self

    def spelt_out(self, count: int) -> list[Any]:
        return [self.expression] * count


@dataclass(eq=False, slots=True)
class Operation:
    """A product, quotient or power of two schedules, or a function of one, by its name in Pyomo."""

    name: str
    operands: Sequence["Schedule"]

    def take(self, periods: Indices) -> "Operation":
        return Operation(self.name, [operand.take(periods) for operand in self.operands])

    def spelt_out(self, count: int) -> list[Any]:
        with np.errstate(all="ignore"):
            return list(map(_OPERATORS.get(self.name) or getattr(ex, self.name), *self.operands))


Part: TypeAlias = Elements | Listed | Repeated | Operation
