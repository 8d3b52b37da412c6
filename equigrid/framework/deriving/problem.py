"""A compiled model: the complementarity problem, with what each part of it means."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from equigrid.arrays import Indices, Mask, Vector
from equigrid.framework.algebra.functions import Functions
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.deriving.family import Family
from equigrid.framework.deriving.kkt import Game
from equigrid.framework.deriving.reading import Entry, Role, with_roles
from equigrid.framework.deriving.risk import Uncertainty
from equigrid.framework.schedules.variable import ids_of
from equigrid.framework.statements.statement import Statement
from equigrid.framework.statements.trade_sets import one_by_one
from equigrid.solvers.mcp.problem import MCP

Spans = dict[tuple[str, str, int], slice]
"""Where each family of unknowns stands in a point, by its owner, name and length."""


class ColumnLookup:
    """Finds Pyomo variables among the unknowns, by their ids. One that is not among them gets −1."""

    def __init__(self, *parts: Indices | range) -> None:
        # The elements of a variable by period have consecutive ids, so only each run of them is looked up.
        runs = np.array([run for ids in parts for run in _runs(ids)], np.intp).reshape(-1, 2)
        order, (first_id, length) = np.argsort(runs[:, 0]), runs.T
        self._first_id, self._length = first_id[order], length[order]
        self._first = (np.cumsum(length) - length)[order]

    def __call__(self, ids: Indices) -> Indices:
        if not len(self._first) or not len(ids):
            return np.full(len(ids), -1)
        one = np.searchsorted(self._first_id, ids.min(), side="right") - 1
        if one >= 0 and ids.max() < self._first_id[one] + self._length[one]:
            return ids + (self._first[one] - self._first_id[one])
        run = np.searchsorted(self._first_id, ids, side="right") - 1
        within = ids - self._first_id[run]
        return np.where((run >= 0) & (within < self._length[run]), self._first[run] + within, -1)

    def of(self, variables: Sequence[Any]) -> Indices:
        return self(ids_of(variables))


def _runs(ids: Indices | range) -> list[Any]:
    """The first id and the length of each run of consecutive ones."""
    if isinstance(ids, range):
        return [(ids.start, len(ids))]
    first = np.flatnonzero(np.diff(ids, prepend=ids[:1]) != 1)
    return np.column_stack([ids[first], np.diff(first, append=len(ids))]).tolist()


@dataclass(frozen=True, eq=False)
class Problem:
    """lower ≤ z ≤ upper ⟂ F(z), as `mcp`, derived from the functions and players of `game`.

    `families` names the unknowns: variables and prices first, then multipliers. `entries` names the game's
    functions; `entries_in_sets` does so with one entry for the trades of like items.
    A variable that an equation determines is free in `mcp`, and keeps its bounds in `limits`.
    A horizon with states gives it an `uncertainty`.
    """

    mcp: MCP
    game: Game
    start: Vector
    limits: tuple[Vector, Vector]
    families: Sequence[Family]
    entries_in_sets: Sequence[Entry]
    players: Sequence[str]
    statements: Sequence[Statement]
    columns: ColumnLookup
    uncertainty: Uncertainty | None = None
    memo: dict[str, Any] = field(default_factory=dict, init=False)
    """What was worked out from this problem alone, such as its form without huge limits."""

    @property
    def size(self) -> int:
        return self.mcp.size

    def __repr__(self) -> str:
        return f"<Problem of {self.size:,} conditions and {len(self.players):,} players>"

    def family_at(self, position: int) -> Family:
        return self.families[bisect_right(self.families, position, key=lambda family: family.span.start) - 1]

    def family_of(self, component: Any) -> Family | None:
        """The unknowns of a variable, or the multipliers of a constraint (or of its upper side)."""
        found = self._families.get(id(component))
        return found if found is not None else self._families.get(getattr(component, "known_as", None))

    def label(self, position: int) -> str:
        """An unknown, and so its condition, in words."""
        family = self.family_at(position)
        return family.label(position - family.span.start)

    def among(self, kind: str) -> Mask:
        """Marks the unknowns of one kind: `variable`, `price` or `multiplier`."""
        kinds, sizes = self._kinds
        return np.repeat(kinds == kind, sizes)

    @cached_property
    def _kinds(self) -> tuple[np.ndarray, Indices]:
        """The kind of each family, and its size."""
        return np.array([f.kind for f in self.families], object), np.array([len(f) for f in self.families])

    def faced_by(self, player: int, z: Vector) -> tuple[Game, Vector]:
        """The game by a player's risk weights at z; and for each unknown, the factor on its state's money."""
        if self.uncertainty is None:
            return self.game, np.ones(self.size)
        game, ratios = self.uncertainty.faced_by(self.game, player, z)
        return game, np.append(ratios, 1.0)[self.uncertainty.unknown]

    @cached_property
    def entries(self) -> list[Entry]:
        return one_by_one(self.entries_in_sets)

    def entries_of(self, *roles: Role) -> list[Entry]:
        return one_by_one(with_roles(self.entries_in_sets, *roles))

    @cached_property
    def constraints(self) -> tuple[Mask, Mask]:
        """Among the game's functions: the constraints, and those of them that are equalities."""
        constraint, equal = np.zeros((2, len(self.game.partner)), dtype=bool)
        for entry in self.entries_of(Role.CONSTRAINT):
            constraint[entry.span], equal[entry.span] = True, entry.equal
        return constraint, equal

    @property
    def hours(self) -> Vector:
        """The hours that each unknown stands for: 1 if it does not belong to a period."""
        return np.concatenate([family.weight for family in self.families])

    @property
    def layout(self) -> Spans:
        return {(family.owner, family.name, len(family)): family.span for family in self.families}

    def violation(self, z: Vector) -> Vector:
        """How far each condition is from holding, relative to 1 + its largest term."""
        outside = np.abs(z - np.clip(z, *self.limits)) / (1 + np.abs(z))
        return np.fmax(self.mcp.violation(z), outside)

    def carried(self, z: Vector, layout: Spans, otherwise: Vector | None = None) -> Vector:
        """A point in this problem's layout, from z in another.

        Families that z lacks take their values from `otherwise`, or else from the start.
        """
        point = (self.start if otherwise is None else otherwise).copy()
        for family in self.families:
            if (key := (family.owner, family.name, len(family))) in layout:
                point[family.span] = z[layout[key]]
        return point

    def functions_of(self, expressions: Sequence[Any]) -> Functions:
        """Pyomo expressions of the model's variables, as functions of the unknowns."""
        reader = Reader()
        reader.append_each(expressions, 1.0)
        return reader.functions(self.columns, self.size)

    def evaluate(self, expressions: Sequence[Any], z: Vector) -> Vector:
        """The values of such expressions at z."""
        return self.functions_of(expressions)(z)

    @cached_property
    def _families(self) -> dict[Any, Family]:
        return {family.identity: family for family in reversed(self.families)}
