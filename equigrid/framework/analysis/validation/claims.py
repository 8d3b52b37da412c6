"""What a modeller says the results are: numbers, or parts of their own Pyomo model."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.errors import InputError, suggest
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.analysis.validation.cells import Results, ResultTable
from equigrid.framework.analysis.validation.keys import Key, entries, is_gap, match
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.results.solution import Solution, label_of


@dataclass(frozen=True, eq=False)
class Own:
    """The modeller's own model, compiled, and its solution."""

    problem: Problem
    z: Vector


@dataclass(frozen=True, eq=False)
class Claim:
    """That the sums of a table's `cells` have these `values`, one for each key.

    If they come from the modeller's own model, `theirs` gives them as functions of its unknowns.
    """

    table: ResultTable
    keys: list[Key]
    cells: sp.csr_array
    values: Vector
    source: str
    theirs: Affine | None = None
    by_name: bool = False

    @property
    def ours(self) -> Affine:
        return self.table.cells.combined(self.cells)

    def label(self, row: int) -> str:
        cells = self.cells[[row]].indices
        return self.table.label(int(cells[0])) + f" and {len(cells) - 1} more, together" * (len(cells) > 1)

    def distance(self, z: Vector) -> float:
        """From the values at z: 0 if they are the same, and 1 or more if they are nothing alike."""
        ours = self.ours(z)
        return float(
            np.abs(ours - self.values).sum() / (1e-6 + np.maximum(abs(ours), abs(self.values)).sum())
        )


def named_tables(results: Results, named: Mapping[str, Any]) -> Iterator[tuple[ResultTable, Any]]:
    """What is given for each table: by keywords such as `prices=`, or in `values=` and `shadow_prices=`."""
    for name, data in named.items():
        if name in ("values", "shadow_prices"):
            yield from () if data is None else _by_agent(results, name, data)
        elif name in results.names():
            yield results[name], data
        elif data is not None:
            known = [*(name for name in results.names() if results[name].items), "values", "shadow_prices"]
            raise InputError.at("validate", f'a solution has no "{name}"', suggest(name, known))


def contents_of(
    solution: Solution, results: Results, named: Container[str]
) -> tuple[dict[str, Any], list[str]]:
    """A solution's main tables and all its variables, as keywords; and a line for each that the model lacks.

    Where other keywords are `named`, they replace its tables, and the variables in those.
    """
    filled = [name for name in results.vocabulary.main if np.size(solution.tables.get(name, ()))]
    replaced = {j for name in results.names() if name in named for j in results[name].cells.matrix.indices}
    values: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    foreign = []
    for label, parts in solution.values.items():
        for name, part in parts.items():
            if (sample := results.sample.values.get(label, {}).get(name)) is None:
                foreign.append(f"{label}, {name}: this model has no such variable")
            elif not replaced or replaced.isdisjoint(results.table(name, sample).cells.matrix.indices):
                values[label][name] = part
    return {name: solution.tables[name] for name in filled} | {"values": values}, foreign


def _by_agent(results: Results, kind: str, data: Any) -> Iterator[tuple[ResultTable, Any]]:
    if not (isinstance(data, Mapping) and all(isinstance(part, Mapping) for part in data.values())):
        raise InputError.at(kind, "it is not by agent and then by name", 'Write {"agent": {"name": values}}.')
    for agent, parts in data.items():
        try:
            label = label_of(agent, results.sample)
        except KeyError as unknown:
            raise InputError.at(kind, unknown.args[0].rstrip(".?")) from None
        samples, variables = getattr(results.sample, kind)[label], results.sample.values[label]
        for name, part in parts.items():
            if name not in samples:
                raise InputError.at(f"{kind} of {label}", f'there is no "{name}"', suggest(name, samples))
            variable, _, side = name.rpartition(".")
            if side in ("lower", "upper") and variable in variables:
                yield replace(results.table(f"{label}, {name}", variables[variable]), bound=side), part
            else:
                of_prices = kind == "shadow_prices" or (label in results.markets and name == "price")
                yield results.table(f"{label}, {name}", samples[name], of_prices), part


def claim_of(table: ResultTable, data: Any, z: Vector, own: Own | None) -> Claim:
    """What numbers, or parts of the modeller's model, say of a table. A NaN says nothing."""
    if not table.items:
        fix = "Give the prices and decisions that it follows from."
        raise InputError.at(table.name, "it holds no decision or price of this model", fix)
    if not (found := [entry for entry in entries(data) if not is_gap(entry[1])]):
        raise InputError.at(table.name, "no values are given", "Leave it out.")
    keys, elements = [key for key, _ in found], [element for _, element in found]
    cells, by_name = match(keys, table)
    claim = Claim(table, keys, cells, np.zeros(0), "the values given", by_name=by_name)
    if own is None or all(isinstance(element, Real) for element in elements):
        return replace(claim, values=np.array([_number(table, *entry) for entry in found]))
    parts = dict.fromkeys(
        e.parent_component().name if hasattr(e, "parent_component") else "an expression" for e in elements
    )
    source = ", ".join(parts)
    if not all(getattr(element, "ctype", None) is pyo.Constraint for element in elements):
        theirs = _expressions(table, elements, own.problem)
        return replace(claim, values=theirs(own.z), theirs=theirs, source=source)
    readings = (
        replace(claim, values=theirs(own.z), theirs=theirs, source=f"the multipliers of {source}{how}")
        for theirs, how in _multipliers(claim, elements, own.problem)
    )
    return min(readings, key=lambda reading: round(reading.distance(z), 9))


def _number(table: ResultTable, key: Key, element: Any) -> float:
    try:
        if np.isfinite(number := float(pyo.value(element, exception=False))):
            return number
    except (TypeError, ValueError):
        pass
    fix = "Give finite numbers, or pass the Pyomo model that it belongs to as the first argument."
    raise InputError.at(f"{table.name}{list(key) or ''}", f"{element!s:.60} has no finite value", fix)


def _expressions(table: ResultTable, elements: list[Any], problem: Problem) -> Affine:
    reader = Reader()
    if all(isinstance(each, Real) or getattr(each, "is_numeric_type", bool)() for each in elements):
        reader.append_each(elements, 1.0)
        if (problem.columns(reader.ids()) >= 0).all():
            read = reader.functions(problem.columns, problem.size)
            if not read.terms:
                return read.affine
    fix = "Give variables, linear expressions or constraints of the model in the first argument."
    raise InputError.at(table.name, "it is not linear in the variables of your model", fix)


def _multipliers(claim: Claim, constraints: list[Any], problem: Problem) -> Iterator[tuple[Affine, str]]:
    """Each usual reading of multipliers as prices: with either sign, and per hour or for the period."""
    positions = {
        id(family.component[key]): family.span.start + i
        for family in reversed(problem.families)
        if family.kind == "multiplier"
        for i, key in enumerate(family.keys)
    }
    if any(id(constraint) not in positions for constraint in constraints):
        fix = "Give an active constraint of a model with an objective, or the variable of the price."
        raise InputError.at(claim.table.name, "the constraint has no multiplier in your model", fix)
    columns, count = [positions[id(constraint)] for constraint in constraints], len(constraints)
    hours = claim.table.hours[claim.cells.indices[claim.cells.indptr[:-1]]]
    whose = "their" if claim.table.periods is None else "the periods'"
    for divisor, how in ((np.ones(count), ""), (hours, f", over {whose} weights")):
        for sign in (1, -1):
            matrix = sp.csr_array((sign / divisor, (np.arange(count), columns)), shape=(count, problem.size))
            yield Affine.linear(matrix), how
