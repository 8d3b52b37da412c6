"""From named items to indices: the plant `dam` becomes g, its node becomes node(g), and others are summed."""

from collections import defaultdict
from collections.abc import Callable
from functools import reduce

from equigrid.framework.explain.algebra import Kind, Polynomial, Product, Symbol, multiply, respell, symbols
from equigrid.framework.explain.items import MARKET, PLACE, Items
from equigrid.framework.explain.merging import union


def with_indices(
    polynomial: Polynomial, items: Items, bound: tuple[int, ...], owner: str | None
) -> Polynomial:
    """A row of the `bound` items. In an agent's row, another's lone variable or price keeps its name."""
    mentions: defaultdict[str, set[tuple[int, ...]]] = defaultdict(set)
    for symbol in (s for product, _ in polynomial.terms for s in symbols(product)):
        mentions[symbol.name].add(symbol.items)

    places = [items.all[item].key for item in bound if items.all[item].kind == PLACE]

    def keeps_name(item: int, symbol: Symbol) -> bool:
        if any(items.all[item].fields_naming(place) for place in places):
            return False
        lone = len(mentions[symbol.name] - {bound}) == 1 and items.is_foreign(items.all[item], owner or "")
        return owner is not None and (symbol.kind == Kind.PRICE or lone)

    spelt = [
        (_Scope(items, bound, keeps_name).spell(product), number) for product, number in polynomial.terms
    ]
    numbers: dict[Product, list[Polynomial]] = {}
    for product, number in dict.fromkeys(spelt):
        numbers.setdefault(product, []).append(Polynomial(((product, number),)))
    return Polynomial(tuple(sorted(reduce(union, alike).terms[0] for alike in numbers.values())))


class _Scope:
    """The indices of one product."""

    def __init__(
        self, items: Items, bound: tuple[int, ...], keeps_name: Callable[[int, Symbol], bool]
    ) -> None:
        self.items, self.keeps_name = items, keeps_name
        self.known = {item: items.letter(item) for item in bound}
        self.sums: list[Symbol] = []

    def spell(self, product: Product) -> Product:
        # Variables come first, because they settle the indices that prices and data then refer to.
        for symbol in sorted(symbols(product), key=lambda s: (s.kind < Kind.VARIABLE, s.kind == Kind.PRICE)):
            for item in symbol.items:
                if item not in self.known:
                    self.known[item] = self._related(item) or self._named(item, symbol) or self._summed(item)
        spelt = respell(
            product, lambda s: s._replace(items=(), index=s.index + tuple(self.known[i] for i in s.items))
        )
        return multiply([*spelt, *((marker, 1) for marker in self.sums)])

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
        return f"‘{self.items.all[number].key}’" if self.keeps_name(number, symbol) else None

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
        self.sums.append(Symbol(Kind.SUM, letter, tuple(limits[:1])))
        return letter

    def _is_place(self, number: int) -> bool:
        return self.items.all[number].kind == PLACE
