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
    OVER_TIME,
    Call,
    Kind,
    Polynomial,
    Product,
    Symbol,
    split_sums,
    symbols,
)
from equigrid.framework.analysis.explain.items import MARKET, Items
from equigrid.framework.analysis.explain.limits import Limits
from equigrid.framework.analysis.explain.moments import AXES, Moments
from equigrid.framework.statements.periods import Periods

_ANY = 0.7183
"""Stands for a number that is not known, and so cannot be counted on to be 0."""
_LIMIT = re.compile(r"(\w+)\(.′*\)=(.*)", re.DOTALL)
_CLOSE = 1e-10

Scope = dict[str, Any]
"""The item of each letter. Each of the `AXES` has moments, along an axis of its own."""


@dataclass(frozen=True, eq=False)
class Instance:
    """One `member` of a family, at some moments, its `periods`. `letters` gives the item of each index."""

    member: int
    periods: Indices
    letters: dict[str, int]


def sums_items(product: Product) -> bool:
    """Whether it holds a sum over items, and not only over periods."""
    return any(s.kind == Kind.SUM and s.period != OVER_TIME for s in symbols(product))


class Values:
    """The number or series of each symbol. A series is NaN in the periods in which it does not exist."""

    def __init__(self, items: Items, horizon: Periods) -> None:
        self.items, self.count, self.moments = items, len(horizon), Moments(horizon)
        self.limits = Limits(self.moments)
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
        in_time = [marker for marker in markers if marker.period == OVER_TIME]
        over_items = sorted(set(markers) - set(in_time), key=self._turn)
        counted: Any = True
        axes = []
        for marker in in_time:
            axis, domain = self.limits.sums[marker.name]
            axes.append(AXES.index(axis))
            moments = domain.moments.reshape(np.roll([-1, 1, 1], axes[-1]))
            counted = counted & np.full(moments.shape, True)
            for limit in marker.index:
                counted = counted & self.limits.tests[limit](moments, scope["t"])
            scope = scope | {axis: moments}
        value = sum((self._product(factors, each) for each in self._scopes(over_items, factors, scope)), 0.0)
        for position in axes:
            value = np.where(counted, value, 0.0).sum(position, keepdims=True)
        return number * value

    def _turn(self, marker: Symbol) -> tuple[Any, ...]:
        """Owners come before their parts, and a sum with a limit after those that it may refer to."""
        sample = self.items.of_letter(marker.name)[:1]
        linked = any(limit.partition("(")[0] == "plant" for limit in marker.index)
        is_part = not any(map(self.items.is_agent, sample))
        return linked, bool(marker.index), is_part, len(marker.name), marker.name

    def _scopes(self, markers: list[Symbol], factors: Product, scope: Scope) -> Iterator[Scope]:
        if not markers:
            yield scope
            return
        for item in self._range(markers[0], factors, scope):
            yield from self._scopes(markers[1:], factors, scope | {markers[0].name: item})

    def _range(self, marker: Symbol, factors: Product, scope: Scope) -> Iterable[int]:
        items, letter = self.items, marker.name
        owners = (item for name, item in scope.items() if name not in AXES and items.is_agent(item))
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
        time = self.moments.times[symbol.time]
        periods = time.move(time.axis and self.moments.period[scope[time.axis]])
        return np.where((periods >= 0) & (periods < self.count), values.take(periods, mode="clip"), np.nan)


def _equal(one: Any, other: Any) -> bool:
    comparable = not (np.ndim(one) and np.ndim(other)) or len(one) == len(other)
    return comparable and bool(np.all(one == other))
