"""The compiler's rows as algebra, by the rule of `kkt`, for any one unknown."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from operator import add, mul
from typing import Any

import numpy as np

from equigrid.arrays import Vector
from equigrid.framework.algebra.formula import Evaluator, Formula, arguments, derivative
from equigrid.framework.algebra.functions import NonlinearTerms
from equigrid.framework.analysis.explain.algebra import Kind, Polynomial, Symbol, call, constant, of, total
from equigrid.framework.analysis.explain.coefficients import NamedCoefficients, ShapedTerm
from equigrid.framework.analysis.explain.data import SymbolicWorld
from equigrid.framework.analysis.explain.datum import formula_of, period_of
from equigrid.framework.analysis.explain.risk import Averse
from equigrid.framework.analysis.explain.time import PeriodNotation, Piece, times
from equigrid.framework.deriving.compile import Assembly
from equigrid.framework.deriving.kkt import EVERYBODY, NOBODY
from equigrid.framework.deriving.states import rows_by_state

_KINDS = {"variable": Kind.VARIABLE, "price": Kind.PRICE, "multiplier": Kind.MULTIPLIER}
_MANY = 10


class SymbolicRows:
    """`members` lists each unknown, periods aside, as its symbol and its position in each period.

    `hourly` holds the compiled conditions at a random point, in the units in which they are printed.
    """

    def __init__(self, world: SymbolicWorld) -> None:
        assembly = Assembly(world.statements, world.horizon, literal=True)
        self.problem, self.timeline = assembly.problem(), PeriodNotation(world.values, world.series_names)
        self._weight, z = world.symbols["weight"], np.random.default_rng(0).uniform(0.5, 1, self.problem.size)
        self._finest, self._uncertainty = world.values.moments.finest, self.problem.uncertainty
        self._game = (self._uncertainty or self.problem).game
        """That of neutral players."""
        risk = self._uncertainty
        moved = partial(rows_by_state, self.problem.entries, risk.unknown) if risk else None
        self._affine = NamedCoefficients(assembly.reader.rows, self.problem.columns, moved)
        self._inputs = NamedCoefficients(assembly.reader.inputs, self.problem.columns)
        self._terms_in_row: defaultdict[int, list[ShapedTerm]] = defaultdict(list)
        self._term_of_input: dict[int, ShapedTerm] = {}
        self._by_partner = np.argsort(self._game.partner, kind="stable")
        self._partners = self._game.partner[self._by_partner]
        self.period, self._weighing = np.full((2, self.problem.size + 1), -1)
        self.member = np.zeros(self.problem.size, dtype=np.intp)
        self.members: list[tuple[Symbol, Any]] = []
        for family in self.problem.families:
            self._add_family(family, world, z)
        hours = self.problem.hours
        stated = self.problem.among("variable") & (self._game.decider == NOBODY)
        self._z, self._multipliers = z.tolist(), np.append(z * hours, 1)[self._game.partner].tolist()
        stated[self._game.exposures[2]] = False
        averse = self._uncertainty.averse if self._uncertainty else ()
        self._tails = {unknown: each.player for each in averse for unknown in (*each.shares, each.threshold)}
        stated[list(self._tails)] = False
        with np.errstate(all="ignore"):
            self.hourly = self.problem.mcp.function(z) / np.where(stated, 1, hours)
            inputs = self._game.functions.inputs(z)
            for terms, compiled in zip(assembly.reader.terms(), self._game.functions.terms, strict=True):
                self._add_terms(replace(terms, row=compiled.row), Evaluator(list(inputs[terms.inputs.T])))
        self.averse = {each.player: Averse(each, self.problem, world, z, self.hourly) for each in averse}

    def _add_terms(self, terms: NonlinearTerms, evaluate: Evaluator) -> None:
        shape, moving = terms.formula, sorted(arguments(terms.formula))
        formulas = (shape, *(derivative(shape, argument) for argument in moving))
        numbers = (np.broadcast_to(evaluate(formula), len(terms.row)).tolist() for formula in formulas)
        columns = terms.row.tolist(), terms.coefficient, terms.inputs.tolist(), *numbers
        for row, coefficient, inputs, value, *slopes in zip(*columns, strict=True):
            term = ShapedTerm(shape, row, coefficient, inputs, value, dict(zip(moving, slopes, strict=True)))
            self._terms_in_row[row].append(term)
            self._term_of_input |= dict.fromkeys(inputs, term)

    def _add_family(self, family: Any, world: SymbolicWorld, z: Vector) -> None:
        keys = [() if key is None else key if isinstance(key, tuple) else (key,) for key in family.keys]
        heads: dict[tuple[Any, ...], int] = {}
        groups, moments, states = family.grouping, world.values.moments, world.horizon.probability
        if not (groups or family.periods) and all(key and key[-1] in states for key in keys):
            groups = world.horizon.grouped("state")  # it names states, but is chosen before them
        width = len(groups.columns) if groups else int(family.periods is not None)
        which = np.array([heads.setdefault(key[: len(key) - width], len(heads)) for key in keys])
        domain = moments.domain(groups) if groups else moments.periods
        if width:
            self.period[family.span] = domain.moments[
                groups.positions(family.keys) if groups else family.period
            ]
        self._weighing[family.span] = self.period[family.span] if family.grouping or family.periods else -1
        self.member[family.span] = len(self.members) + which
        name, items = world.items.of_family(family, list(heads))
        order, ends = np.argsort(which, kind="stable"), np.cumsum([0, *np.bincount(which)])
        for own, (first, last) in zip(items, pairwise(ends), strict=True):
            positions, series = family.span.start + order[first:last], np.full(len(domain.moments), np.nan)
            series[self.period[positions] - domain.moments[0]] = z[positions]
            values = moments.series(groups, series) if groups else series if width else float(series[-1])
            symbol = Symbol(_KINDS[family.kind], name, items=own)
            self.members.append((world.values.enter(symbol, values), positions))

    def symbol(self, unknown: int) -> Symbol:
        return self.members[self.member[unknown]][0]._replace(period=int(self.period[unknown]))

    def hours(self, unknown: int) -> Polynomial:
        """The weight of an unknown's period or group, or 1 for none."""
        return self._hours(self._weighing[unknown])

    def _hours(self, moment: int) -> Polynomial:
        if (domain := self.timeline.moments.domain_at(moment)).groups:
            return formula_of(domain.groups.weights[moment - domain.moments[0]])
        return constant(1) if moment < 0 else formula_of(self._weight[moment])

    def condition(self, unknown: int) -> Polynomial:
        """F, over its weight if the unknown belongs to a period or a group, and not to a stated condition."""
        (levels, slopes), period, time = self._pieces(unknown), int(self.period[unknown]), self.timeline
        if period < 0 and (own := self.own_period(unknown)) >= 0:
            whole = total(piece.formula() for piece in levels) + -total(piece.formula() for piece in slopes)
            return time.spell(whole, own, "t′")
        return time.fold(levels, period) + -time.fold(slopes, period) * self._per_weight(
            int(self._weighing[unknown])
        )

    def _per_weight(self, moment: int) -> Polynomial:
        return self.timeline.spell(self._hours(moment) ** constant(-1), moment)

    def own_period(self, unknown: int) -> int:
        """For one of many timeless unknowns that each concern a period or two, the last of those; or −1."""
        if len(self.problem.family_at(unknown)) < max(self.timeline.count - 1, _MANY):
            return -1
        periods = {piece.period for pieces in self._pieces(unknown) for piece in pieces} - {-1}
        few = 0 < len(periods) < min(3, self.timeline.count)
        return max(periods) if few and max(periods) < self.timeline.count else -1

    def payoff(self, rows: Iterable[int], averse: Averse | None = None) -> Polynomial:
        """Σ y·g over some functions, by the risk weights of an `averse` player."""
        pieces = (self._weighed(self.money([row]), row, averse) for row in rows)
        return self.timeline.fold([piece for each in pieces for piece in each], -1)

    def payoff_in(self, state: int, rows: Iterable[int]) -> Polynomial:
        """The same for the functions of one state, at that moment, given that it comes about."""
        return self.timeline.fold(self.money(rows), state) * self._per_weight(state)

    def money(self, rows: Iterable[int]) -> list[Piece]:
        """The pieces of Σ y·g."""
        return [
            Piece(self._finest(period, int(self.period[self._game.partner[row]])), value, formula)
            for row in rows
            for period, value, formula in times(
                self._function(row), self._multipliers[row], partial(self._multiplier, row)
            )
        ]

    def _weighed(self, pieces: Iterable[Piece], row: int, averse: Averse | None) -> Iterable[Piece]:
        state = int(self._uncertainty.function[row]) if self._uncertainty else -1
        return averse.weighed(pieces, state) if averse and state >= 0 else pieces

    def _pieces(self, unknown: int) -> tuple[list[Piece], list[Piece]]:
        """The functions that are paired with an unknown, and the slopes in it of its player's."""
        if unknown in self._tails:
            return self.averse[self._tails[unknown]].tail_pieces(unknown, self.symbol), []
        first, last = np.searchsorted(self._partners, [unknown, unknown + 1])
        pieces = [piece for row in self._by_partner[first:last].tolist() for piece in self._function(row)]
        game = self._game
        # An exposure's condition holds its player's slopes in the prices, as a decision's does in itself.
        causes = game.exposures[:2, game.exposures[2] == unknown].T.tolist()
        causes = causes if game.decider[unknown] == NOBODY else [(game.decider[unknown], unknown)]
        return pieces, [piece for player, variable in causes for piece in self._slopes(variable, player)]

    def _multiplier(self, row: int) -> Polynomial:
        partner = int(self._game.partner[row])
        if partner == self.problem.size:
            return constant(1)
        return of(self.symbol(partner)) * self.hours(partner)

    def _function(self, row: int) -> Iterator[Piece]:
        yield from self._entries(self._affine, row)
        for term in self._terms_in_row.get(row, ()):
            value = float(term.coefficient) * term.value
            yield Piece(self._period_of(term), value, partial(self._term, term.shape, term))

    def _period_of(self, term: ShapedTerm) -> int:
        inputs = (list(self._entries(self._inputs, row)) for row in term.inputs)
        periods = (piece.period for pieces in inputs if not self._spans_time(pieces) for piece in pieces)
        return self._finest(*periods, period_of(term.coefficient))

    def _slopes(self, unknown: int, player: int) -> Iterator[Piece]:
        """y·∂g/∂z for each function of the player that mentions the unknown."""
        game, slopes = self._game, list[tuple[int, Piece]]()
        for k in self._affine.in_column(unknown):
            slopes.append((int(self._affine.row[k]), _constant(self._affine.coefficients[k])))
        for k in self._inputs.in_column(unknown):
            term, number = self._term_of_input[int(self._inputs.row[k])], self._inputs.coefficients[k]
            if (argument := term.inputs.index(self._inputs.row[k])) in term.slopes:
                value = float(term.coefficient) * float(number) * term.slopes[argument]
                formula = partial(self._term, derivative(term.shape, argument), term, number)
                slopes.append(
                    (term.row, Piece(self._finest(self._period_of(term), period_of(number)), value, formula))
                )
        averse = (
            self.averse.get(player) if self._uncertainty and self._uncertainty.first_stage[unknown] else None
        )
        for row, slope in slopes:
            if game.player[row] in (player, EVERYBODY if game.decider[unknown] == player else player):
                slope = slope._replace(period=self._finest(int(self.period[game.partner[row]]), slope.period))
                pieces = times([slope], self._multipliers[row], partial(self._multiplier, row))
                yield from self._weighed(pieces, row, averse)

    def _entries(self, matrix: NamedCoefficients, row: int) -> Iterator[Piece]:
        def entry(k: int) -> Polynomial:
            return formula_of(matrix.coefficients[k]) * of(self.symbol(matrix.column[k]))

        yield from map(_constant, matrix.constants.get(row, ()))
        for k in matrix.in_row(row):
            number, column = matrix.coefficients[k], matrix.column[k]
            period = self._finest(int(self.period[column]), period_of(number))
            yield Piece(period, float(number) * self._z[column], partial(entry, k))

    def _spans_time(self, pieces: list[Piece]) -> bool:
        """Whether the pieces add up many periods. With only two, a difference between them does not."""
        periods = {piece.period for piece in pieces} - {-1}
        if len(periods) == self.timeline.count == 2:
            return len({piece.value > 0 for piece in pieces if piece.period >= 0}) == 1
        return len(periods) > min(8, max(2, self.timeline.count - 1))

    def _input(self, row: int) -> Polynomial:
        if self._spans_time(pieces := list(self._entries(self._inputs, row))):
            return call("()", self.timeline.fold(pieces, -1, "τ"))
        return total(piece.formula() for piece in pieces)

    def _term(self, shape: Formula, term: ShapedTerm, factor: float = 1) -> Polynomial:
        def spell(f: Formula) -> Polynomial:
            if f.operation in ("argument", "constant"):
                return self._input(term.inputs[f.operands[0]])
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

        return formula_of(term.coefficient) * formula_of(factor) * spell(shape)


def _constant(number: float) -> Piece:
    return Piece(max(period_of(number), -1), float(number), partial(formula_of, number))
