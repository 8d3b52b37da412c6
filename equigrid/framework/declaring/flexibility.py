"""How far a trader's quantity moves with the price, read from the curvature of its payoff."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import identify_variables

from equigrid.arrays import Indices
from equigrid.errors import InputError
from equigrid.framework.algebra.formula import Evaluator
from equigrid.framework.algebra.functions import Functions, objects
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.algebra.sums import Sum, reading
from equigrid.framework.deriving.problem import ColumnLookup
from equigrid.framework.deriving.variables import bounds
from equigrid.framework.schedules.schedule import Schedule
from equigrid.framework.schedules.variable import are_variables, id_of, ids_of
from equigrid.framework.statements.statement import Statement, Trade
from equigrid.framework.statements.traced import summing_coefficients


def flexibility(statements: Sequence[Statement], trade: Trade) -> Any:
    """1 / −U″ for each quantity of a trade, where U is the trader's objective and transfers; 0 where it
    cannot move.

    It is an array of numbers if U is quadratic, and otherwise a schedule or an array of expressions.
    """
    quantities, moving = traded_variables(trade)
    result = np.zeros(len(trade.quantities))
    if not len(moving):
        return result
    with reading(trade.trader):
        free, bends = np.less(*bounds(quantities)), _second_derivatives(statements, quantities)
    if isinstance(bends, Schedule):
        return free * (-1 / bends)
    result = result.astype(bends.dtype)
    with np.errstate(divide="ignore"):
        result[moving[free]] = 1 / (0.0 - bends[free])
    return result


def traded_variables(trade: Trade) -> tuple[Sequence[Any], Indices]:
    """The quantities that are variables, and where they stand. The others must be fixed."""
    quantities = trade.quantities
    if isinstance(quantities, Schedule) and not quantities.terms:
        return [], np.arange(0)
    if are_variables(quantities):
        return quantities, np.arange(len(quantities))
    if any(Sum(q).spelt_out().varies for q in quantities if not isinstance(q, VarData | float)):
        cause = "the quantity of a responsive trade is an expression"
        raise InputError.at(trade.trader, cause, "Trade a variable, on which the objective depends directly.")
    moving = np.flatnonzero([isinstance(q, VarData) for q in quantities])
    return [quantities[t] for t in moving], moving


def _second_derivatives(statements: Sequence[Statement], quantities: Sequence[Any]) -> Any:
    reader, objectives = Reader(), [each for statement in statements for each in statement.objectives()]
    payoff = [(each.expr, 1 if each.sense == pyo.maximize else -1) for each in objectives]
    payoff += [(t.amount, 1) for statement in statements for t in statement.transfers if _bends(t.amount)]
    for expression, sign in payoff:
        reader.append(Sum(expression, sign))
    ids = np.union1d(ids_of(quantities), reader.ids())
    columns = ColumnLookup(ids)
    bends, own = reader.functions(columns, len(ids)).curvature(), columns.of(quantities)
    if not any(np.isin(terms.row, own).any() for terms in bends.terms):
        return bends.affine.constant[own]
    in_order = isinstance(quantities, Schedule) and np.array_equal(own, np.arange(len(ids)))
    if in_order and (schedule := _as_schedule(bends, quantities)) is not None:
        return schedule
    met = (variable for expression, _ in payoff for variable in identify_variables(expression))
    variables = {id_of(variable): variable for variable in chain(quantities, met)}
    return objects(bends.expressions([variables[each] for each in ids.tolist()]))[own]


@summing_coefficients()
def _bends(amount: Any) -> bool:
    """Whether a transfer is not linear. One that is, such as a forward, has no bearing on the slope."""
    reader = Reader()
    reader.append(Sum(amount))
    ids = np.unique(reader.ids())
    return bool(reader.functions(ColumnLookup(ids), len(ids)).terms)


def _as_schedule(functions: Functions, quantities: Any) -> Schedule | None:
    """Functions of a quantity in each period as a schedule, if each depends on its own period alone."""
    count = len(quantities)
    schedule = Schedule(count, functions.affine.constant)
    for terms in functions.terms:
        if len(np.unique(terms.row)) < len(terms.row):
            return None
        term, present = np.zeros(count, np.intp), np.zeros(count)
        term[terms.row], present[terms.row] = np.arange(len(terms.row)), terms.coefficient
        arguments = []
        for inputs in terms.inputs.T:
            entries = functions.inputs.matrix[inputs].tocoo()
            if not np.array_equal(entries.col, terms.row[entries.row]):
                return None
            slope = np.bincount(entries.col, entries.data, count)
            constant = functions.inputs.constant[inputs[term]]
            arguments.append(slope * quantities + constant if entries.nnz else Schedule(count, constant))
        schedule += present * Evaluator(arguments, pyo)(terms.formula)
    return schedule
