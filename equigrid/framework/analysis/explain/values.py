"""What a printed formula comes to, read by the rules that its key gives, at a random point.

A formula is let stand for several periods or items only where that gives each one's own value. The rules: a
term is absent where one of its symbols does not exist, as past the ends of the horizon; and a sum runs over
all items of its kind that meet its limits, but only over an agent's own where that agent is in view.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, count
from itertools import product as combinations
from typing import Any

import numpy as np

from equigrid.arrays import Indices, Mask, Vector
from equigrid.framework.analysis.explain.algebra import (
    Call,
    Kind,
    Polynomial,
    Product,
    Symbol,
    split_sums,
    symbols,
)
from equigrid.framework.analysis.explain.items import MARKET, Items

TIME_LETTERS = ("t", "σ", "τ")
"""The period of a line, that of a sum within the line, and that of a sum within a bracket."""

_ANY = 0.7183
"""Stands for a number that is not known, and so cannot be counted on to be 0."""
_LIMIT = re.compile(r"(\w+)\(.′*\)=(.*)", re.DOTALL)
_CLOSE = 1e-10

Scope = dict[str, Any]
"""The item of each letter. A time letter has periods, along an axis of its own."""


@dataclass(frozen=True, eq=False)
class Instance:
    """One `member` of a family, in some `periods`. `letters` gives the item that each index stands for."""

    member: int
    periods: Indices
    letters: dict[str, int]


def position(time: str, count: int) -> tuple[str, int]:
    """A spelt period as its letter, if it has one, and a number to add to that."""
    if time == "T" or time.isdigit():
        return "", count - 1 if time == "T" else int(time) - 1
    return time[0], int(time[1:].lstrip("′").replace("−", "-") or 0)


def sums_items(product: Product) -> bool:
    """Whether it holds a sum over items, and not only over periods."""
    return any(s.kind == Kind.SUM and s.name not in TIME_LETTERS for s in symbols(product))


class Values:
    """The number or series of each symbol. A series is NaN in the periods in which it does not exist."""

    def __init__(self, items: Items, count: int) -> None:
        self.items, self.count = items, count
        self.shared: set[str] = set()
        """The names of data that have a meaning even where nobody stated them, such as a slope of demand."""
        self._table: dict[tuple[bool, str, tuple[int, ...]], tuple[Kind, Any]] = {}
        self._following: defaultdict[tuple[Any, ...], set[int]] = defaultdict(set)

    def enter(self, symbol: Symbol, values: Any, *other_names: str) -> Symbol:
        """The symbol with these values. It gets another name if its own already means something else."""
        primed = (f"{symbol.name}′{number if number > 1 else ''}" for number in count(1))
        for name in chain([symbol.name], other_names, primed):
            key = symbol.kind == Kind.MULTIPLIER, name, symbol.items
            kind, held = self._table.setdefault(key, (symbol.kind, values))
            if held is values or (kind == symbol.kind and _equal(held, values)):
                break
        for place, item in enumerate(symbol.items if symbol.kind >= Kind.VARIABLE else ()):
            self._following[symbol.kind, name, symbol.items[:place]].add(item)
        return symbol._replace(name=name)

    def matches(self, formula: Polynomial, case: Instance, target: Any = 0.0) -> Mask:
        """Marks the case's periods in which the formula comes to the target."""
        scope = {**case.letters, "t": case.periods.reshape(-1, 1, 1)}
        with np.errstate(all="ignore"):
            terms = [np.ravel(self._term(product, number, scope)) for product, number in formula.terms]
            size = sum(map(np.abs, terms), np.abs(target)) + np.zeros(len(case.periods))
            return (np.abs(sum(terms, -target)) <= _CLOSE * size) & np.isfinite(size)

    def vanishes(self, formula: Polynomial, cases: Iterable[Instance]) -> bool:
        return not formula.terms or all(self.matches(formula, case).all() for case in cases)

    def _term(self, product: Product, number: float, scope: Scope) -> Any:
        markers, factors = split_sums(product)
        number = number if math.isfinite(number) else _ANY
        in_time = [marker for marker in markers if marker.name in TIME_LETTERS]
        over_items = sorted(set(markers) - set(in_time), key=self._turn)
        counted: Any = True
        for marker in in_time:
            periods = np.arange(self.count).reshape(np.roll([-1, 1, 1], TIME_LETTERS.index(marker.name)))
            counted = counted & self._within(marker, periods, scope)
            scope = scope | {marker.name: periods}
        value = sum((self._product(factors, each) for each in self._scopes(over_items, factors, scope)), 0.0)
        for marker in in_time:
            value = np.where(counted, value, 0.0).sum(TIME_LETTERS.index(marker.name), keepdims=True)
        return number * value

    def _turn(self, marker: Symbol) -> tuple[Any, ...]:
        """Owners come before their parts, and a sum with a limit after those that it may refer to."""
        sample = self.items.of_letter(marker.name)[:1]
        linked = any(limit.partition("(")[0] == "plant" for limit in marker.index)
        is_part = not any(map(self.items.is_agent, sample))
        return linked, bool(marker.index), is_part, len(marker.name), marker.name

    def _within(self, marker: Symbol, periods: Indices, scope: Scope) -> Any:
        within: Any = np.full(periods.shape, not marker.index)
        for span in marker.index[0][3:-1].split(",") if marker.index else ():
            ends = [self._period(end, scope) for end in span.split("…")]
            within = within | ((periods >= ends[0]) & (periods <= ends[-1]))
        return within

    def _period(self, time: str, scope: Scope) -> Any:
        letter, offset = position(time, self.count)
        return scope[letter] + offset if letter else np.array(offset)

    def _scopes(self, markers: list[Symbol], factors: Product, scope: Scope) -> Iterator[Scope]:
        if not markers:
            yield scope
            return
        for item in self._range(markers[0], factors, scope):
            yield from self._scopes(markers[1:], factors, scope | {markers[0].name: item})

    def _range(self, marker: Symbol, factors: Product, scope: Scope) -> Iterable[int]:
        items, letter = self.items, marker.name
        owners = (item for name, item in scope.items() if name not in TIME_LETTERS and items.is_agent(item))
        limits: list[Any] = [own for owner in owners if (own := items.parts_of(owner, letter)) is not None]
        limits += [set(marker.items)] if marker.items else []
        for limit in filter(None, map(_LIMIT.fullmatch, marker.index)):
            places = self._resolve(limit[2], scope)
            limits.append({item for place in places for item in items.at(letter, limit[1], place)})
        # Most items of a large model lack the term's variable, so only those that have it are tried.
        for factor, _ in factors:
            if isinstance(factor, Symbol) and factor.kind >= Kind.VARIABLE and letter in factor.index:
                before = tuple(scope.get(index, -1) for index in factor.index[: factor.index.index(letter)])
                if -1 not in before and not any(items.all[item].kind == MARKET for item in before):
                    limits.append(self._following.get((factor.kind, factor.name, before), ()))
        limits = sorted(limits, key=len) or [items.of_letter(letter)]
        fitting = (item for item in limits[0] if all(item in limit for limit in limits[1:]))
        return [item for item in fitting if items.letter(item) == letter[0]]

    def _resolve(self, index: str, scope: Scope) -> list[int]:
        """The items that an index may mean."""
        if index in scope:
            item = self.items.all[scope[index]]
            twins = (i for i in self.items.named(item.key) if MARKET in (item.kind, self.items.all[i].kind))
            return [scope[index], *twins]
        if index.startswith("‘"):
            return self.items.named(index[1:-1])
        field, _, inner = index[:-1].partition("(")
        holders = (self.items.all[item].holder for item in (self._resolve(inner, scope) if inner else ()))
        keys = [getattr(holder, field) for holder in holders if hasattr(holder, field)]
        return [place for key in keys for place in self.items.of_place(key)]

    def _product(self, factors: Product, scope: Scope) -> Any:
        value: Any = 1.0
        absent: Any = False
        for factor, exponent in factors:
            if isinstance(factor, Call):
                base = self._call(factor, scope)
            elif (base := self._symbol(factor, scope)) is None:
                return 0.0
            else:
                absent = absent | np.isnan(base) | (exponent > 0) & (base == 0)
            value = value * np.power(base, exponent)
        return np.where(absent, 0.0, value)

    def _call(self, call: Call, scope: Scope) -> Any:
        operands = [sum((self._term(*term, scope) for term in each.terms), 0.0) for each in call.operands]
        if call.name in ("()", "**"):
            return operands[0] if call.name == "()" else np.power(operands[0], operands[1])
        return getattr(np, re.sub("^a(?=sin|cos|tan)", "arc", call.name))(*operands)

    def _symbol(self, symbol: Symbol, scope: Scope) -> Vector | float | None:
        meanings = combinations(*(self._resolve(index, scope) for index in symbol.index))
        for items in meanings if symbol.index else [symbol.items]:
            if held := self._table.get((symbol.kind == Kind.MULTIPLIER, symbol.name, items)):
                break
        else:
            return _ANY if symbol.name in self.shared else None
        if not isinstance(values := held[1], np.ndarray):
            return values
        if not symbol.time:
            return None
        periods = self._period(symbol.time, scope)
        return np.where((periods >= 0) & (periods < self.count), values.take(periods, mode="clip"), np.nan)


def _equal(one: Any, other: Any) -> bool:
    comparable = not (np.ndim(one) and np.ndim(other)) or len(one) == len(other)
    return comparable and bool(np.all(one == other))
