"""The sum of a schedule over its periods."""

from typing import Any

import numpy as np
from pyomo.core.expr import SumExpression
from pyomo.core.expr.numeric_expr import NumericExpression

from equigrid.framework.schedules.schedule import Schedule, each


def total(schedule: Schedule) -> Any:
    """Σ_t, as an expression; a number if that is all it is."""
    if any(np.count_nonzero(coefficient) for coefficient, _ in schedule.terms):
        return Total(schedule)
    return float(each(schedule.constant, len(schedule)).sum())


class Total(NumericExpression):
    """A node in a Pyomo expression. Its one child, the sum written out, is made only if Pyomo looks."""

    __slots__ = ("_written", "schedule")
    PRECEDENCE = SumExpression.PRECEDENCE

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self._written = schedule, None

    @property
    def args(self) -> tuple[Any]:
        if self._written is None:
            self._written = SumExpression(list(self.schedule))
        return (self._written,)

    @args.setter
    def args(self, args: tuple[Any]) -> None:
        (self._written,) = args

    _args_ = args

    def is_named_expression_type(self) -> bool:
        """So Pyomo's tools, which know no such node, look through it to its `expr`."""
        return True

    @property
    def expr(self) -> Any:
        return self.args[0]

    def nargs(self) -> int:
        return 1

    def getname(self, *_: Any, **__: Any) -> str:
        return "total"

    def create_node_with_local_data(self, args: Any, classtype: Any = None) -> Any:
        return args[0]

    def _apply_operation(self, values: Any) -> Any:
        return values[0]

    _compute_polynomial_degree = _apply_operation

    def _to_string(self, values: Any, *_: Any) -> Any:
        return values[0]
