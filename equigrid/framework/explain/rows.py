"""The compiler's rows as algebra, by the rule of `kkt`, for any one unknown."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import pairwise
from operator import add, mul
from typing import Any

import numpy as np

from equigrid.framework.algebra.formula import Formula, arguments, derivative
from equigrid.framework.algebra.rows import ONE, AffineRows
from equigrid.framework.deriving.compile import Assembly
from equigrid.framework.deriving.kkt import EVERYBODY, NOBODY
from equigrid.framework.deriving.problem import Columns
from equigrid.framework.explain.algebra import Kind, Polynomial, Symbol, call, constant, of, total
from equigrid.framework.explain.data import SymbolicWorld, formula_of, period_of
from equigrid.framework.explain.time import Piece, Timeline

_KINDS = {"variable": Kind.VARIABLE, "price": Kind.PRICE, "multiplier": Kind.MULTIPLIER}


class _Matrix:
    """Affine rows whose coefficients are still the agents' own numbers, by row and by column."""

    def __init__(self, rows: AffineRows, columns: Columns) -> None:
        row, ids, coefficients = rows.entries()
        self.constants = [0.0] * rows.count
        for number, value in zip(row[ids == ONE].tolist(), coefficients[ids == ONE].tolist(), strict=True):
            self.constants[number] = value
        self.row, self.column = row[ids != ONE], columns(ids[ids != ONE])
        self.coefficients = coefficients[ids != ONE].tolist()
        self.ends = np.searchsorted(self.row, np.arange(rows.count + 1)).tolist()
        self._order = np.argsort(self.column, kind="stable")
        self._sorted = self.column[self._order]

    def in_row(self, row: int) -> range:
        return range(self.ends[row], self.ends[row + 1])

    def in_column(self, column: int) -> list[int]:
        first, last = np.searchsorted(self._sorted, [column, column + 1])
        return list(self._order[first:last].tolist())


class Rows:
    """`members` lists each unknown, periods aside, as its symbol and its position in each period."""

    def __init__(self, world: SymbolicWorld) -> None:
        assembly = Assembly(world.statements, world.horizon, literal=True)
        self.problem, self.timeline = assembly.problem(), Timeline(world.horizon, world.series_names)
        self._weight = world.symbols["weight"]
        self._affine = _Matrix(assembly.reader.rows, self.problem.columns)
        self._inputs = _Matrix(assembly.reader.inputs, self.problem.columns)
        self._terms_in_row: defaultdict[int, list[tuple[Formula, Any]]] = defaultdict(list)
        self._term_of_input: dict[int, tuple[Formula, Any]] = {}
        for terms in assembly.reader.terms():
            shape = terms.formula
            for term in zip(terms.row.tolist(), terms.coefficient, *terms.inputs.T.tolist(), strict=True):
                self._terms_in_row[int(term[0])].append((shape, term))
                self._term_of_input |= dict.fromkeys(map(int, term[2:]), (shape, term))
        self._by_partner = np.argsort(self.problem.game.partner, kind="stable")
        self._partners = self.problem.game.partner[self._by_partner]
        self.period = np.full(self.problem.size + 1, -1)
        self.member = np.zeros(self.problem.size, dtype=np.intp)
        self.members: list[tuple[Symbol, Any]] = []
        for family in self.problem.families:
            self._enrol(family, world)

    def _enrol(self, family: Any, world: SymbolicWorld) -> None:
        keys = [() if key is None else key if isinstance(key, tuple) else (key,) for key in family.keys]
        heads: dict[tuple[Any, ...], int] = {}
        which = np.array([heads.setdefault(key[:-1] if family.periods else key, len(heads)) for key in keys])
        self.period[family.span] = family.period if family.periods else -1
        self.member[family.span] = len(self.members) + which
        name, items = world.items.of_family(family, list(heads))
        order, ends = np.argsort(which, kind="stable"), np.cumsum([0, *np.bincount(which)])
        for own, (first, last) in zip(items, pairwise(ends), strict=True):
            self.members.append(
                (Symbol(_KINDS[family.kind], name, items=own), family.span.start + order[first:last])
            )

    def symbol(self, unknown: int) -> Symbol:
        return self.members[self.member[unknown]][0]._replace(period=int(self.period[unknown]))

    def hours(self, period: int) -> Polynomial:
        """The weight of a period, or 1 for none."""
        return constant(1) if period < 0 else formula_of(self._weight[period])

    def condition(self, unknown: int) -> Polynomial:
        """F, per hour if the unknown belongs to a period and not to a stated condition."""
        game, period = self.problem.game, int(self.period[unknown])
        first, last = np.searchsorted(self._partners, [unknown, unknown + 1])
        pieces = [piece for row in self._by_partner[first:last].tolist() for piece in self._function(row)]
        if game.decider[unknown] != NOBODY:
            hourly = self.hours(period) ** constant(-1)
            pieces += _times(self._pulls(unknown), lambda: -hourly)
        many = len(self.problem.family_at(unknown)) > self.timeline.count
        return self.timeline.fold(pieces, period, many)

    def payoff(self, rows: list[int]) -> Polynomial:
        """Σ y·g over some functions."""
        pieces = (
            (max(period, int(self.period[self.problem.game.partner[row]])), piece)
            for row in rows
            for period, piece in _times(self._function(row), partial(self._worth, row))
        )
        return self.timeline.fold(list(pieces), -1)

    def _worth(self, row: int) -> Polynomial:
        partner = int(self.problem.game.partner[row])
        if partner == self.problem.size:
            return constant(1)
        return of(self.symbol(partner)) * self.hours(self.period[partner])

    def _function(self, row: int) -> Iterator[Piece]:
        yield -1, partial(formula_of, self._affine.constants[row])
        yield from self._entries(self._affine, row)
        for shape, term in self._terms_in_row.get(row, ()):
            inputs = ({period for period, _ in self._entries(self._inputs, int(i))} for i in term[2:])
            periods = [max(periods, default=-1) for periods in inputs if not self._spans_time(periods)]
            yield max(*periods, period_of(term[1]), -1), partial(self._term, shape, term)

    def _pulls(self, unknown: int) -> Iterator[Piece]:
        """y·∂g/∂z for each function of the unknown's player that mentions it."""
        game, slopes = self.problem.game, list[tuple[int, float, Callable[[], Polynomial]]]()
        for k in self._affine.in_column(unknown):
            coefficient = self._affine.coefficients[k]
            slopes.append((int(self._affine.row[k]), coefficient, partial(formula_of, coefficient)))
        for k in self._inputs.in_column(unknown):
            shape, term = self._term_of_input[int(self._inputs.row[k])]
            if (argument := term[2:].index(self._inputs.row[k])) in arguments(shape):
                inner = partial(self._term, derivative(shape, argument), term, self._inputs.coefficients[k])
                slopes.append((int(term[0]), term[1], inner))
        for row, coefficient, slope in slopes:
            if game.player[row] in (game.decider[unknown], EVERYBODY):
                period = max(int(self.period[game.partner[row]]), period_of(coefficient))
                yield from _times([(period, slope)], partial(self._worth, row))

    def _entries(self, matrix: _Matrix, row: int) -> Iterator[Piece]:
        def entry(k: int) -> Polynomial:
            return formula_of(matrix.coefficients[k]) * of(self.symbol(matrix.column[k]))

        for k in matrix.in_row(row):
            period = max(int(self.period[matrix.column[k]]), period_of(matrix.coefficients[k]))
            yield period, partial(entry, k)

    def _spans_time(self, periods: set[int]) -> bool:
        return len(periods - {-1}) > min(8, max(2, self.timeline.count - 1))

    def _input(self, row: int) -> Polynomial:
        pieces: list[Piece] = [(-1, partial(formula_of, self._inputs.constants[row]))]
        pieces += self._entries(self._inputs, row)
        if self._spans_time({period for period, _ in pieces}):
            return call("()", self.timeline.fold(pieces, -1))
        return total(piece() for _, piece in pieces)

    def _term(self, shape: Formula, term: Any, factor: float = 1) -> Polynomial:
        def spell(f: Formula) -> Polynomial:
            if f.operation in ("argument", "constant"):
                return self._input(int(term[2 + f.operands[0]]))
            if f.operation == "number":
                return constant(f.operands[0])
            operands = [spell(operand) for operand in f.operands]
            if f.operation == "*":  # a constant keeps its bracket, so that it can cancel
                pairs = zip(f.operands, operands, strict=True)
                operands = [
                    spelt.bracketed() if part.operation == "constant" else spelt for part, spelt in pairs
                ]
            arithmetic: Any = {"+": add, "*": mul, "**": pow}.get(f.operation)
            return reduce(arithmetic, operands) if arithmetic else call(f.operation, *operands)

        return formula_of(term[1]) * formula_of(factor) * spell(shape)


def _times(pieces: Any, factor: Callable[[], Polynomial]) -> Iterator[Piece]:
    def product(piece: Callable[[], Polynomial]) -> Polynomial:
        scale = factor()
        return total(scale * Polynomial((term,)) for term in piece().terms)

    return ((period, partial(product, piece)) for period, piece in pieces)
