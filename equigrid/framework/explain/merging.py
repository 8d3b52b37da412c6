"""When one formula can stand for two."""

import math
from collections import defaultdict

from equigrid.framework.explain.algebra import Kind, Polynomial, Product, symbols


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


def _coefficients(polynomial: Polynomial) -> dict[Product, set[tuple[Product, float]]]:
    """The terms that each product of unknowns appears in."""
    coefficients = defaultdict(set)
    for product, number in polynomial.terms:
        unknowns = tuple(
            f for f in product if any(s.kind not in (Kind.HOURS, Kind.DATUM) for s in symbols((f,)))
        )
        coefficients[unknowns].add((product, number))
    return coefficients
