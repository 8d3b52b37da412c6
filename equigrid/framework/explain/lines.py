"""One line for each family of conditions, however many periods and items it has."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from equigrid.framework.declaring.market import Market
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.explain.algebra import Polynomial, Symbol, constant, of
from equigrid.framework.explain.data import SymbolicWorld, formula_of
from equigrid.framework.explain.indices import with_indices
from equigrid.framework.explain.merging import blurred, compatible, nested, union, within
from equigrid.framework.explain.rows import Rows
from equigrid.framework.pyomo_compat import stated_bounds

_MOST_VARIANTS = 6


@dataclass(frozen=True)
class Line:
    """`parts` holds the condition's `body`, and any of the unknown's `lower` and `upper` or `fixed` value.

    It holds for the `members`, by their position in `Rows.members`, in the period `when` or in all.
    """

    unknown: Polynomial
    parts: dict[str, Polynomial]
    members: tuple[int, ...]
    when: str = ""
    decided: bool = False

    def agrees(self, other: "Line", test: Callable[[Polynomial, Polynomial], bool]) -> bool:
        same_unknown = self.unknown == other.unknown and self.decided == other.decided
        alike = same_unknown and self.parts.keys() == other.parts.keys()
        return alike and all(test(part, other.parts[name]) for name, part in self.parts.items())

    def joined(self, other: "Line") -> "Line":
        parts = {name: union(part, other.parts[name]) for name, part in self.parts.items()}
        return replace(self, parts=parts)


def merged(lines: Iterable[Line]) -> list[Line]:
    """As few lines as say the same. If plain numbers keep too many apart, those are shown as varying."""
    lines = list(lines)
    vague = (replace(line, parts={name: blurred(p) for name, p in line.parts.items()}) for line in lines)
    return _merged(lines, compatible, _MOST_VARIANTS) or _merged(vague, lambda *_: True, math.inf)


def _merged(lines: Iterable[Line], test: Callable[[Polynomial, Polynomial], bool], most: float) -> list[Line]:
    variants: list[Line] = []
    members: list[list[int]] = []
    for line in lines:
        i = next(
            (i for i, v in enumerate(variants) if v.when == line.when and v.agrees(line, test)), len(variants)
        )
        if i == len(variants):
            variants.append(line)
            members.append([])
        elif variants[i].parts != line.parts:
            variants[i] = variants[i].joined(line)
        members[i] += line.members
        if sum(not variant.when for variant in variants) > most:
            return []
    whole = [replace(line, members=tuple(its)) for line, its in zip(variants, members, strict=True)]
    return sorted(whole, key=lambda line: bool(line.when))


class Writer:
    """Writes the lines of single members."""

    def __init__(self, world: SymbolicWorld) -> None:
        self.world, self.rows = world, Rows(world)
        self.problem, self.timeline = self.rows.problem, self.rows.timeline

    def indexed(self, polynomial: Polynomial, owner: str, bound: tuple[int, ...] = ()) -> Polynomial:
        speaker = None if isinstance(self.world.agents.get(owner), Market) else owner
        return with_indices(polynomial, self.world.items, bound + self.world.items.of_agent(owner), speaker)

    def lines(self, member: int) -> Iterator[Line]:
        """The member's usual line, and then those of the periods that it does not cover."""
        positions = self.rows.members[member][1]
        at = dict(zip(self.rows.period[positions].tolist(), positions.tolist(), strict=True))
        fixed = bool((self.problem.mcp.lower[positions] == self.problem.mcp.upper[positions]).all())
        periods = sorted(at)
        first, *others = self.timeline.inner(periods)
        usual, unusual = self._line(at[first], fixed), []
        for t in others:
            if usual.agrees(line := self._line(at[t], fixed), nested):
                usual = usual.joined(line)
            else:
                unusual.append(replace(line, when=self.timeline.name(t)))
        yield usual
        yield from unusual
        for t in self.timeline.ends(periods):
            if not (line := self._line(at[t], fixed)).agrees(usual, within):
                yield replace(line, when=self.timeline.name(t))

    def _line(self, unknown: int, fixed: bool) -> Line:
        symbol, family = self.rows.symbol(unknown), self.problem.family_at(unknown)
        element = (
            None
            if family.kind == "multiplier"
            else family.component[family.keys[unknown - family.span.start]]
        )
        (lower,), (upper,) = ([None], [None]) if element is None else stated_bounds([element])
        limits = {"lower": (self.problem.mcp.lower, lower), "upper": (self.problem.mcp.upper, upper)}
        parts = {
            name: self.timeline.spell(_bound(values[unknown], stated), symbol.period)
            for name, (values, stated) in limits.items()
            if math.isfinite(values[unknown])
        }
        parts = {"fixed": parts["upper"]} if fixed else parts | {"body": self.rows.condition(unknown)}
        spelt = {name: self.indexed(part, family.owner, symbol.items) for name, part in parts.items()}
        name = self.indexed(self.timeline.spell(of(symbol), symbol.period), family.owner, symbol.items)
        decided = self.problem.game.decider[unknown] != NOBODY
        return Line(name, spelt, (int(self.rows.member[unknown]),), decided=bool(decided))


def _bound(value: float, stated: Any) -> Polynomial:
    return formula_of(stated) if isinstance(stated, float) and stated == value != 0 else constant(value)


def symbol_of(line: Line) -> Symbol:
    """The line's unknown."""
    ((((symbol, _),), _),) = line.unknown.terms
    assert isinstance(symbol, Symbol)
    return symbol
