"""From named items to indices: the plant `dam` becomes g, its node becomes node(g), and others are summed.

A sum that would take in more items than it should is limited to a set. Failing that, its items are named,
or if they are many, it takes them all with a κ that is 0 for the rest.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import islice

from equigrid.framework.analysis.explain.algebra import (
    Call,
    Factor,
    Kind,
    Polynomial,
    Product,
    Symbol,
    multiply,
    split_sums,
    symbols,
    total,
    varies,
)
from equigrid.framework.analysis.explain.items import MARKET, PLACE, Items, names_of
from equigrid.framework.analysis.explain.merging import ConditionLine, union
from equigrid.framework.analysis.explain.values import Instance, Values, sums_items

_NONE, _MOST_NAMED = Polynomial(), 10

Groups = dict[Product, Polynomial]
"""Each product with indices, and the terms with named items that it stands for."""


def with_indices(
    lines: Sequence[ConditionLine], owners: Sequence[str | None], values: Values
) -> list[ConditionLine]:
    """The lines of a family. In the line of an agent, its `owner`, another's lone variable keeps its name."""
    items, summed = values.items, defaultdict[tuple[Product, str], set[int]](set)
    rows = [
        (_grouped(part, items, line.cases[0].letters, owner, summed), line.cases[0], name)
        for line, owner in zip(lines, owners, strict=True)
        for name, part in line.parts.items()
    ]

    limited: dict[Product, Product] = {}
    named, vague = set[tuple[int, Product]](), set[Product]()
    for name, pattern in {(name, p) for groups, _, name in rows for p in groups if sums_items(p)}:
        those = {
            i: (groups.get(pattern, _NONE), case)
            for i, (groups, case, part) in enumerate(rows)
            if part == name
        }
        if all(_is_true(pattern, *row, values) for row in those.values()):
            continue
        general = _limited(pattern, items, summed)
        failing = (i for i, row in those.items() if row[0].terms and not _is_true(general, *row, values))
        failed = list(islice(failing, _MOST_NAMED + 1))
        if len(failed) > _MOST_NAMED or any(len(those[i][0].terms) > _MOST_NAMED for i in failed):
            vague.add(pattern)
        else:
            limited[pattern] = general
            named |= {(i, pattern) for i in failed}

    def indexed(row: int) -> Polynomial:
        groups, case, _ = rows[row]
        return total(
            Polynomial(((pattern, math.inf),))
            if pattern in vague
            else _by_name(terms, items, case.letters)
            if (row, pattern) in named
            else _as_one(limited.get(pattern, pattern), terms)
            for pattern, terms in groups.items()
        )

    parts = map(indexed, range(len(rows)))
    return [replace(line, parts={name: next(parts) for name in line.parts}) for line in lines]


def _is_true(pattern: Product, terms: Polynomial, case: Instance, values: Values) -> bool:
    """Whether the pattern, read as printed, comes to the terms. That cannot be asked of terms with a κ."""
    formula = _as_one(pattern, terms)
    return varies(terms) or (not varies(formula) and values.vanishes(formula + -terms, [case]))


def _as_one(pattern: Product, terms: Polynomial) -> Polynomial:
    """The pattern with the terms' number, which is marked as varying if they differ in it."""
    numbers = {number for _, number in terms.terms} or {1.0}
    return reduce(union, (Polynomial(((pattern, number),)) for number in numbers))


def _limited(pattern: Product, items: Items, summed: dict[tuple[Product, str], set[int]]) -> Product:
    """The pattern with its sums limited to the items that it stands for: to parts, rather than owners."""
    markers, factors = split_sums(pattern)
    sets = {marker: sorted(summed[pattern, marker.name]) for marker in markers}
    partial = [m for m, own in sets.items() if 0 < len(own) < len(items.of_letter(m.name))]

    def limit(marker: Symbol) -> Symbol:
        if marker not in ([m for m in partial if not items.is_agent(sets[m][0])] or partial):
            return marker
        names = names_of([f"‘{items.all[item].key}’" for item in sets[marker]])
        return marker._replace(index=(*marker.index, f"{marker.name}∈{{{names}}}"), items=tuple(sets[marker]))

    return multiply([*factors, *((limit(marker), 1) for marker in markers)])


def _by_name(terms: Polynomial, items: Items, letters: dict[str, int]) -> Polynomial:
    known = {item: letter for letter, item in letters.items()}
    return total(Polynomial(((_Scope(items, known).spell(p), n),)) for p, n in terms.terms)


def _grouped(
    polynomial: Polynomial,
    items: Items,
    letters: dict[str, int],
    owner: str | None,
    summed: dict[tuple[Product, str], set[int]],
) -> Groups:
    """`summed` gathers the items that each sum of each pattern has stood for."""
    known = {item: letter for letter, item in reversed(letters.items())}
    others: defaultdict[str, set[tuple[int, ...]]] = defaultdict(set)
    for symbol in (s for product, _ in polynomial.terms for s in symbols(product)):
        if not known.keys() >= set(symbol.items):
            others[symbol.name].add(symbol.items)
    places = [items.all[item].key for item in known if items.all[item].kind == PLACE]

    def keeps_name(item: int, symbol: Symbol) -> bool:
        if owner is None or any(items.all[item].fields_naming(place) for place in places):
            return False
        lone = len(others[symbol.name]) == 1 and items.is_foreign(items.all[item], owner)
        return symbol.kind == Kind.PRICE or lone

    groups: defaultdict[Product, list[tuple[Product, float]]] = defaultdict(list)
    for term in polynomial.terms:
        scope = _Scope(items, known, keeps_name)
        groups[pattern := scope.spell(term[0])].append(term)
        for marker, item in scope.sums.items():
            summed[pattern, marker.name].add(item)
    return {pattern: Polynomial(tuple(terms)) for pattern, terms in groups.items()}


class _Scope:
    """The indices of one product, beyond those that are `known` around it. By default all are named."""

    def __init__(
        self, items: Items, known: dict[int, str], keeps_name: Callable[[int, Symbol], bool] | None = None
    ) -> None:
        self.items, self.known, self.keeps_name = items, dict(known), keeps_name
        self.sums: dict[Symbol, int] = {}

    def spell(self, product: Product) -> Product:
        """A sum stands before the product, unless it adds up several items within a bracket."""
        outer = {item for factor, _ in product if isinstance(factor, Symbol) for item in factor.items}
        inner = {item for symbol in symbols(product) for item in symbol.items} - outer - self.known.keys()
        kinds = [self.items.all[item].kind for item in inner]
        outer |= inner if len(set(kinds)) == len(kinds) else set()
        # Variables come first, because they settle the indices that prices and data then refer to.
        for symbol in sorted(symbols(product), key=lambda s: (s.kind < Kind.VARIABLE, s.kind == Kind.PRICE)):
            for item in symbol.items:
                if item in outer and item not in self.known:
                    self.known[item] = self._related(item) or self._named(item, symbol) or self._summed(item)
        return multiply([*((self._factor(f), n) for f, n in product), *((marker, 1) for marker in self.sums)])

    def _factor(self, factor: Factor) -> Factor:
        if isinstance(factor, Call):
            return factor._replace(operands=tuple(map(self._operand, factor.operands)))
        return factor._replace(items=(), index=factor.index + tuple(self.known[i] for i in factor.items))

    def _operand(self, operand: Polynomial) -> Polynomial:
        spelt = ((_Scope(self.items, self.known, self.keeps_name).spell(p), n) for p, n in operand.terms)
        return reduce(union, (Polynomial((term,)) for term in dict.fromkeys(spelt)), Polynomial())

    def _related(self, number: int) -> str | None:
        item = self.items.all[number]
        for known, index in sorted(self.known.items(), key=lambda pair: self.items.is_agent(pair[0])):
            other = self.items.all[known]
            if MARKET in (item.kind, other.kind) and other.key == item.key:
                return index
            if item.kind == PLACE and (fields := other.fields_naming(item.key)):
                return f"{fields[0]}({index})"
        return None

    def _named(self, number: int, symbol: Symbol) -> str | None:
        if self.keeps_name and (not self.keeps_name(number, symbol) or self._links(number, "plant")):
            return None
        return f"‘{self.items.all[number].key}’"

    def _links(self, number: int, *fields: str) -> list[tuple[str, str]]:
        """For a design that names a known item, as a contract does its plant: the field and that index."""
        return [
            (field, index)
            for field in (fields if self.items.is_design(number) else ())
            for known, index in self.known.items()
            if field in self.items.all[number].fields_naming(self.items.all[known].key)
            and self.items.can_be(known, field)
        ]

    def _summed(self, number: int) -> str:
        item, letter = self.items.all[number], self.items.letter(number)
        while letter in self.known.values():
            letter += "′"
        places = (
            (self.items.all[known].key, index) for known, index in self.known.items() if self._is_place(known)
        )
        limits = [
            f"{field}({letter})={index}" for key, index in places for field in item.fields_naming(key)[:1]
        ]
        if self._links(number, "plant"):
            links = [f"{field}({letter})={index}" for field, index in self._links(number, "plant", "market")]
        else:
            links = limits[:1]
        self.sums[Symbol(Kind.SUM, letter, tuple(links))] = number
        return letter

    def _is_place(self, number: int) -> bool:
        return self.items.all[number].kind == PLACE
