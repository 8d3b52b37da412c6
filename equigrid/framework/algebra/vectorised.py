"""A part of a schedule as one `Sum`, whose ids and numbers are arrays over the periods."""

from typing import Any

import numpy as np
from pyomo.core.base.var import VarData

from equigrid.framework.algebra.formula import SLOPES
from equigrid.framework.algebra.sums import Sum
from equigrid.framework.schedules.parts import Elements, Listed, Operation, Part, Repeated
from equigrid.framework.schedules.schedule import Numbers, Schedule
from equigrid.framework.schedules.variable import ids_of

_POWERS = {2.0: "square", -1.0: "reciprocal"}


class Irregular(Exception):
    """A part may not have one form in all periods, as when a variable is fixed in some. Spell it out."""


def vectorised(part: Part) -> Sum:
    """The part for all periods at once. Raises `Irregular` if it must be read period by period."""
    match part:
        case Elements(variable, positions) if not variable.fixed_among(positions):
            return Sum.of(ids=[variable.first_id + positions])
        case Listed(items) if all(item.__class__ is VarData and not item.fixed for item in items):
            return Sum.of(ids=[ids_of(items)])
        case Repeated(expression):
            return Sum(expression).spelt_out()
        case Operation("*", operands):
            return _term("*", *map(_operand, operands))
        case Operation("/", (above, below)):
            inverse = _term("reciprocal", _operand(below))
            return (
                _term("*", _operand(above), inverse) if above.terms else _add(Sum(), above.constant, inverse)
            )
        case Operation("**", (base, exponent)):
            return _power(base, exponent)
        case Operation(name, (operand,)) if name in SLOPES and operand.terms:
            return _term(name, _operand(operand))
    raise Irregular


def _power(base: Schedule, exponent: Schedule) -> Sum:
    """The powers 0, 1, 2 and −1 have forms of their own."""
    if not exponent.terms:
        exponents = np.atleast_1d(exponent.constant)
        if exponents[0] in _POWERS and (exponents == exponents[0]).all():
            return _term(_POWERS[exponents[0]], _operand(base))
        if np.isin(exponents, (0, 1, *_POWERS)).any():
            raise Irregular
    return _term("**", _operand(base), _operand(exponent))


def _operand(schedule: Schedule) -> Sum:
    operand = Sum.of(schedule.constant)
    for coefficient, part in schedule.terms:
        _add(operand, coefficient, vectorised(part))
    if schedule.terms and not operand.varies:
        raise Irregular
    if not all(np.all(coefficient) for coefficient, _, _ in operand.nonlinear):
        raise Irregular
    return operand


def _add(total: Any, factor: Numbers, part: Any) -> Sum:
    total.ids += part.ids
    total.coefficients += [factor * coefficient for coefficient in part.coefficients]
    total.nonlinear += [(factor * coefficient, *term) for coefficient, *term in part.nonlinear]
    total.constant = total.constant + factor * part.constant
    return total


def _term(operation: str, *operands: Sum) -> Sum:
    return Sum.of(nonlinear=[(1.0, operation, operands)])
