"""What a modeller says the results are: numbers, or parts of their own Pyomo model."""

from collections.abc import Container, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from equigrid.errors import InputError, suggest
from equigrid.framework.algebra.functions import Affine
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.results.solution import label_of
from equigrid.framework.validation.cells import Results, Table
from equigrid.framework.validation.keys import Key, entries, match
from equigrid.solvers.mcp import Vector

_GUESSED = ("prices", "dispatch", "consumption", "imports", "flows", "levels", "new_capacity", "carbon_price")
_ALIKE, _SAME = 0.5, 1e-5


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

    table: Table
    keys: list[Key]
    cells: sp.csr_array
    values: Vector
    source: str
    theirs: Affine | None = None
    by_name: bool = False

    @property
    def ours(self) -> Affine:
        return Affine(
            sp.csr_array(self.cells @ self.table.cells.matrix), self.cells @ self.table.cells.constant
        )

    def label(self, row: int) -> str:
        cells = self.cells[[row]].indices
        return self.table.label(int(cells[0])) + f" and {len(cells) - 1} more, together" * (len(cells) > 1)

    def distance(self, z: Vector) -> float:
        """From the values at z: 0 if they are the same, and 1 or more if they are nothing alike."""
        ours = self.ours(z)
        return float(
            np.abs(ours - self.values).sum() / (1e-6 + np.maximum(abs(ours), abs(self.values)).sum())
        )


def stated(results: Results, z: Vector, own: Own | None, named: Mapping[str, Any]) -> Iterator[Claim]:
    """The claims of keywords such as `prices=`, and of `values=` and `shadow_prices=` by agent and name."""
    for name, data in named.items():
        if name in ("values", "shadow_prices"):
            tables = list(_by_agent(results, name, data))
        elif name in results.names():
            tables = [(results[name], data)]
        else:
            known = [*(name for name in results.names() if results[name].items), "values", "shadow_prices"]
            raise InputError.at("validate", f'a solution has no "{name}"', suggest(name, known))
        for table, part in tables:
            if not table.items:
                fix = "Give the prices and decisions that it follows from."
                raise InputError.at(table.name, "it holds no decision or price of this model", fix)
            yield _claim(table, part, z, own)


def guessed(results: Results, z: Vector, own: Own, named: Container[str], known: list[Claim]) -> list[Claim]:
    """Variables and multipliers whose indices fit a table that was not `named`.

    Where several fit, the likest values decide. A variable indexed by the plants' names is taken for their
    output however much it differs. A store's net output is often no one variable, so it must be the same.
    """
    candidates = []
    for table in (results[name] for name in _GUESSED if name in results.names() and name not in named):
        for family in own.problem.families if table.items else ():
            fits = family.kind == "variable" or "price" in table.name
            if fits and family.component.parent_block() is not None:
                with suppress(InputError):
                    candidates.append(_claim(table, family.component, z, own))
    chosen: list[Claim] = []
    taken: set[tuple[str, int]] = set()
    used = {j for claim in known if claim.theirs for j in claim.theirs.matrix.indices.tolist()}
    for claim in sorted(candidates, key=lambda claim: (round(claim.distance(z), 6), not claim.by_name)):
        assert claim.theirs is not None
        cells = {(claim.table.name, cell) for cell in claim.cells.indices.tolist()}
        unknowns, limit = claim.theirs.matrix.indices.tolist(), _ALIKE
        if claim.table.name == "dispatch":
            limit = _SAME if (claim.ours.matrix.data < 0).any() else np.inf if claim.by_name else _ALIKE
        telling = claim.by_name or claim.values.any()
        if claim.distance(z) <= limit and telling and used.isdisjoint(unknowns) and taken.isdisjoint(cells):
            chosen.append(claim)
            used.update(unknowns)
            taken |= cells
    return sorted(chosen, key=lambda claim: _GUESSED.index(claim.table.name))


def _by_agent(results: Results, kind: str, data: Any) -> Iterator[tuple[Table, Any]]:
    if not (isinstance(data, Mapping) and all(isinstance(part, Mapping) for part in data.values())):
        raise InputError.at(kind, "it is not by agent and then by name", 'Write {"agent": {"name": values}}.')
    for agent, parts in data.items():
        try:
            label = label_of(agent, results.sample)
        except KeyError as unknown:
            raise InputError.at(kind, unknown.args[0].rstrip(".?")) from None
        samples = getattr(results.sample, kind)[label]
        for name, part in parts.items():
            if name not in samples:
                raise InputError.at(f"{kind} of {label}", f'there is no "{name}"', suggest(name, samples))
            variable, _, side = name.rpartition(".")
            # The price of a variable's bound is no unknown: it follows from the rest.
            if not (side in ("lower", "upper") and variable in results.sample.values[label]):
                yield results.table(f"{label}, {name}", samples[name]), part


def _claim(table: Table, data: Any, z: Vector, own: Own | None) -> Claim:
    if not (found := list(entries(data))):
        raise InputError.at(table.name, "no values are given", "Leave it out.")
    keys, elements = [key for key, _ in found], [element for _, element in found]
    matched = match(keys, table)
    claim = Claim(table, keys, matched.cells, np.zeros(0), "the values given", by_name=matched.by_name)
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


def _number(table: Table, key: Key, element: Any) -> float:
    try:
        if np.isfinite(number := float(pyo.value(element, exception=False))):
            return number
    except (TypeError, ValueError):
        pass
    fix = "Give finite numbers, or pass the Pyomo model that it belongs to as the first argument."
    raise InputError.at(f"{table.name}{list(key) or ''}", f"{element!s:.60} has no finite value", fix)


def _expressions(table: Table, elements: list[Any], problem: Problem) -> Affine:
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
    hours = claim.table.hours[claim.cells.indices[claim.cells.indptr[:-1]] % claim.table.length]
    for divisor, how in ((np.ones(count), ""), (hours, ", over the periods' weights")):
        for sign in (1, -1):
            matrix = sp.csr_array((sign / divisor, (np.arange(count), columns)), shape=(count, problem.size))
            yield Affine(matrix, np.zeros(count)), how
