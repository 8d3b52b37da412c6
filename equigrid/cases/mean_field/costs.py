"""Costs and subsidies that depend on total capacity, as terms of the producers' own problem."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements

import equigrid as eg
from equigrid.cases.mean_field.terms import Terms, arguments_of
from equigrid.framework.statements.periods import HOURS_IN_A_YEAR

COSTS = ("marginal_cost", "installation_cost", "production_subsidy")
_OPERATIONS: dict[Any, Any] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.exp: pyo.exp,
    np.log: pyo.log,
    np.sqrt: pyo.sqrt,
    np.tanh: pyo.tanh,
    np.square: lambda x: x**2,
    np.exp2: lambda x: 2**x,
    np.expm1: lambda x: pyo.exp(x) - 1,
    np.log1p: lambda x: pyo.log(1 + x),
    np.log2: lambda x: pyo.log(x) / np.log(2),
    np.log10: lambda x: pyo.log(x) / np.log(10),
}


class _Unknown(np.lib.mixins.NDArrayOperatorsMixin):
    """A Pyomo expression that takes arithmetic and numpy's smooth functions. All else is a TypeError."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc not in _OPERATIONS or method != "__call__":
            return NotImplemented
        return _Unknown(_OPERATIONS[ufunc](*map(_expression, inputs)))

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("an unknown has no value")

    def __bool__(self) -> bool:
        raise TypeError("an unknown has no value")


def _expression(value: Any) -> Any:
    return value.expression if isinstance(value, _Unknown) else float(value)


def stated(terms: Terms, field: str, capacity: Any, reserve: Any) -> list[Any]:
    """A field that is a function, as an expression in each period's capacity and reserve."""
    rule = getattr(terms, field)
    try:
        states = zip(map(_Unknown, capacity), map(_Unknown, reserve), strict=True)
        return [_expression(rule(*arguments_of(rule, state))) for state in states]
    except (TypeError, AttributeError, ValueError):
        cause = f"The engine cannot differentiate the function {field}"
        fix = 'Write it with arithmetic and np.exp, np.log, np.sqrt or np.tanh, or use method="master".'
        raise eg.NotApplicable(f"{cause}. {fix}") from None


@dataclass(frozen=True)
class CapacityCosts(eg.Design):
    """Charges and pays the entrants by the functions among `COSTS`.

    A crowd takes total capacity as given, so the functions are of `total`, which equals its capacity but is
    not its choice. Firms with conduct θ see θ of their own capacity in it.
    """

    terms: Terms
    name: str = "costs of capacity"

    def declare(self, b: Any, world: Any) -> None:
        terms, years, entrants = self.terms, world.horizon, world["renewables"]
        b.total = pyo.Var(world.periods, bounds=(0, None), initialize=terms.capacity)
        b.adds_up = Complementarity(
            world.periods, rule=lambda b, t: complements(b.total[t] == entrants.capacity[t], b.total[t])
        )
        own, share = years.mean(entrants.capacity), terms.conduct
        seen = [share * k + (1 - share) * total for k, total in zip(own, years.mean(b.total), strict=True)]
        reserve = years.mean(world["reserve"].level)
        # Strategic firms always run, and their costs are then a function of their capacity alone.
        output = [terms.hours / HOURS_IN_A_YEAR * k for k in own] if share else list(entrants.output.values())
        installed = [y / HOURS_IN_A_YEAR for y in entrants.investment.values()]

        def amount(field: str, quantities: list[Any]) -> Any:
            if field not in terms.rules:
                return 0.0
            prices = stated(terms, field, seen, reserve)
            return world.total([price * quantity for price, quantity in zip(prices, quantities, strict=True)])

        with world.acting_for("renewables") as extra:
            cost = amount("marginal_cost", output) + amount("installation_cost", installed)
            extra.cost_of_capacity = pyo.Objective(expr=cost)
            world.receive(amount("production_subsidy", output))
