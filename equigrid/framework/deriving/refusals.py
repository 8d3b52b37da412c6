"""Faults that show only once all the statements have been read."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.core.expr import identify_variables

from equigrid.arrays import Mask
from equigrid.errors import InputError
from equigrid.framework.algebra.functions import Affine, Functions
from equigrid.framework.deriving.problem import ColumnLookup
from equigrid.framework.deriving.reading import Entry, Role


def refuse_unowned(entries: Sequence[Entry], columns: ColumnLookup) -> None:
    """Refuse a variable that stands on no block of the model."""
    for entry in entries:
        for row, expression in enumerate(_expressions(entry), entry.rows.start):
            for variable in identify_variables(expression, include_fixed=False):
                if columns.of([variable])[0] < 0:
                    cause = f"it mentions the variable {variable.name}, which nobody owns"
                    fix = "Declare the variable on an agent's block, or fix it."
                    raise InputError.at(entry.label(row), cause, fix)


def refuse_undefined(functions: Functions, entries: Sequence[Entry]) -> None:
    """Refuse a coefficient that is infinite or not a number."""
    bad, bad_inputs = _undefined(functions.affine), _undefined(functions.inputs)
    for terms in functions.terms:
        bad[terms.row[~np.isfinite(terms.coefficient) | bad_inputs[terms.inputs].any(axis=1)]] = True
    if bad.any():
        row = int(bad.argmax())
        entry = next(entry for entry in entries if row in entry.rows)
        fix = "Look for a gap in the data, or a division by zero."
        raise InputError.at(entry.label(row), "it holds a number that is infinite or undefined", fix)


def _undefined(affine: Affine) -> Mask:
    with np.errstate(invalid="ignore"):
        return ~np.isfinite(affine(np.ones(affine.matrix.shape[1])))


def _expressions(entry: Entry) -> Iterator[Any]:
    match entry.role:
        case Role.TRADE:
            yield from entry.source.quantities
        case Role.TRANSFER:
            yield entry.source.amount
        case Role.CONSTRAINT:
            yield from (entry.source[key].expr for key in entry.keys)
        case Role.CONDITION:
            yield from (pair.function for pair in entry.pairs)
        case _:
            yield entry.source
