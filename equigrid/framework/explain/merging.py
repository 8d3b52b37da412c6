"""When one formula can stand for two."""

import math
from collections import defaultdict

from equigrid.framework.explain.algebra import Factor, Kind, Polynomial, Product, Symbol, symbols


def union(one: Polynomial, other: Polynomial) -> Polynomial:
    """The terms of both, once each. A number on which they differ is marked as varying."""
    numbers = dict(one.terms)
    for product, number in other.terms:
        if numbers.setdefault(product, number) != number:
            numbers[product] = -math.inf if max(numbers[product], number) < 0 else math.inf
    if (() in dict(one.terms)) != (() in dict(other.terms)):
        numbers[()] = math.copysign(math.inf, numbers[()])
    return Polynomial(tuple(sorted(numbers.items())))


def within(one: Polynomial, other: Polynomial) -> bool:
    """Whether `other` has every term of `one`, with the same number or a varying one."""
    numbers = dict(other.terms)
    return all(numbers.get(product) in (number, math.inf, -math.inf) for product, number in one.terms)


def nested(one: Polynomial, other: Polynomial) -> bool:
    """Whether one has all the products of the other, whatever their numbers."""
    first, second = dict(one.terms).keys(), dict(other.terms).keys()
    return first <= second or second <= first


def compatible(one: Polynomial, other: Polynomial) -> bool:
    """Whether their union is true of both, once a term is read as absent where its symbols do not apply."""
    if dict(one.terms).get(()) != dict(other.terms).get(()):
        return False
    first, second = _coefficients(one), _coefficients(other)
    return all(first[key] <= second[key] or second[key] <= first[key] for key in first.keys() & second.keys())


def blurred(polynomial: Polynomial, inside: bool = False) -> Polynomial:
    """The same formula, with the fractions inside its functions and brackets marked as varying."""

    def blur(factor: Factor) -> Factor:
        if isinstance(factor, Symbol):
            return factor
        return factor._replace(operands=tuple(blurred(operand, inside=True) for operand in factor.operands))

    return Polynomial(
        tuple(
            (tuple((blur(f), n) for f, n in product), math.copysign(math.inf, x) if inside and x % 1 else x)
            for product, x in polynomial.terms
        )
    )


def _coefficients(polynomial: Polynomial) -> dict[frozenset[Symbol], set[tuple[Product, float]]]:
    """The terms that each set of unknowns appears in."""
    coefficients = defaultdict(set)
    for product, number in polynomial.terms:
        unknowns = frozenset(s for s in symbols(product) if s.kind not in (Kind.HOURS, Kind.DATUM))
        coefficients[unknowns].add((product, number))
    return coefficients
