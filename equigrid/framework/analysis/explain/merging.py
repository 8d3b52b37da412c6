"""When one line can stand for two."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from equigrid.framework.analysis.explain.algebra import Factor, Polynomial, Symbol, symbols, total
from equigrid.framework.analysis.explain.values import Instance, Values, sums_items


@dataclass(frozen=True)
class ConditionLine:
    """`parts` holds the condition's `body`, and any of the unknown's `lower` and `upper` or `fixed` value.

    It holds in its `cases`. A line for the periods `when` takes the place of the general line in those.
    """

    unknown: Polynomial
    parts: dict[str, Polynomial]
    cases: list[Instance]
    when: str = ""
    decided: bool = False

    @property
    def members(self) -> list[int]:
        return list(dict.fromkeys(case.member for case in self.cases))


class _Vagueness(IntEnum):
    """What may be printed as κ."""

    NOTHING = 0
    NUMBERS = 1
    TERMS = 2


def merged(lines: Sequence[ConditionLine], values: Values, most: int) -> list[ConditionLine]:
    """As few lines as say the same. If that is more than `most`, numbers that differ are shown as varying."""
    limits = zip(_Vagueness, (most, 2 * most, math.inf), strict=True)
    return next(filter(None, (_merged(lines, values, vagueness, limit) for vagueness, limit in limits)), [])


def union(one: Polynomial, other: Polynomial) -> Polynomial:
    """The terms of both, once each. A number on which they differ is marked as varying."""
    numbers = dict(one.terms)
    for product, number in other.terms:
        if numbers.setdefault(product, number) != number:
            numbers[product] = -math.inf if max(numbers[product], number) < 0 else math.inf
    return Polynomial(tuple(sorted(numbers.items())))


def _merged(
    lines: Iterable[ConditionLine], values: Values, vagueness: _Vagueness, most: float
) -> list[ConditionLine]:
    variants: list[ConditionLine] = []
    for line in lines:
        parts = {name: _blurred(part, vagueness) for name, part in line.parts.items()}
        line = replace(line, parts=parts, cases=list(line.cases))
        for i, variant in sorted(enumerate(variants), key=lambda pair: pair[1].parts != parts):
            if (joined := _joined(variant, line, values, vagueness)) is not None:
                variant.cases.extend(line.cases)
                variants[i] = replace(variant, parts=joined)
                break
        else:
            variants.append(line)
            if len(variants) > most:
                return []
    return variants


def _joined(
    one: ConditionLine, other: ConditionLine, values: Values, vagueness: _Vagueness
) -> dict[str, Polynomial] | None:
    """Parts that are true of both lines, if there are any."""
    if (one.decided, one.parts.keys()) != (other.decided, other.parts.keys()):
        return None
    parts = {}
    for name, first in one.parts.items():
        sides = (first, one.cases), (other.parts[name], other.cases)
        if (part := first if first == sides[1][0] else _common(sides, values, vagueness)) is None:
            return None
        parts[name] = part
    return parts


def _common(
    sides: Sequence[tuple[Polynomial, list[Instance]]], values: Values, vagueness: _Vagueness
) -> Polynomial | None:
    """The union, if what it adds to each side comes to nothing there; or else one side, on the same test."""
    (first, _), (second, _) = sides
    both = union(first, second)
    numbers = dict(both.terms)
    for own, cases in sides if vagueness else ():
        present = dict(own.terms)
        for product, number in both.terms:
            may_vary = math.isfinite(number) and (vagueness is _Vagueness.TERMS or not product)
            if (
                may_vary
                and product not in present
                and not values.vanishes(Polynomial(((product, 1),)), cases)
            ):
                numbers[product] = math.copysign(math.inf, number)
    both = Polynomial(tuple(numbers.items()))
    if vagueness is _Vagueness.TERMS:
        return both
    varied = {product for own, _ in sides for product, number in own.terms if number != numbers[product]}
    # One side may show a factor that is 1 on the other, but not a datum that merely equals the other's.
    names = [{s for product, _ in own.terms for s in symbols(product)} for own, _ in sides]
    fuller = [own for (own, _), its in zip(sides, names, strict=True) if its == names[0] | names[1]]
    for candidate in [both] * bool(vagueness or not varied) + fuller:
        if all(values.vanishes(_excess(candidate, own), cases) for own, cases in reversed(sides)):
            return candidate
    return None


def _excess(general: Polynomial, own: Polynomial) -> Polynomial:
    """general − own, but for what `general` shows as varying: constants, sums, and terms that `own` has."""
    mine = dict(own.terms)
    varying = {
        product
        for product, n in general.terms
        if math.isinf(n) and (product in mine or not product or sums_items(product))
    }
    return total(side.where(lambda product: product not in varying) for side in (general, -own))


def _blurred(polynomial: Polynomial, vagueness: _Vagueness, inside: bool = False) -> Polynomial:
    """The same formula, with numbers inside its functions and brackets marked as varying."""

    def blur(factor: Factor) -> Factor:
        if isinstance(factor, Symbol):
            return factor
        return factor._replace(operands=tuple(_blurred(each, vagueness, True) for each in factor.operands))

    def varies(number: float) -> bool:
        return inside and bool(abs(number) != 1 if vagueness is _Vagueness.TERMS else number % 1)

    if not vagueness:
        return polynomial
    terms = (
        Polynomial(
            ((tuple((blur(f), n) for f, n in product), math.copysign(math.inf, x) if varies(x) else x),)
        )
        for product, x in polynomial.terms
    )
    return total(terms)
