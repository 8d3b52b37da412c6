"""What a re-solve reuses from the solve before it: unchanged statements, and the point to start from.

A statement is reused only if declaring it again would provably give the same: its agent runs none but
Equigrid's own code, holds equal plain data, and looked at nothing else while it declared. A user's code may
read a global, a file or the clock, so it always runs again.
"""

import threading
from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import chain
from operator import attrgetter
from types import FunctionType
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from equigrid.arrays import Vector
from equigrid.framework.statements.changes import walk
from equigrid.framework.statements.periods import Periods
from equigrid.framework.statements.statement import Statement

if TYPE_CHECKING:
    from equigrid.framework.deriving.problem import Problem, Spans
    from equigrid.framework.results.solution import Solution


@dataclass(frozen=True, eq=False)
class DeclarationCache:
    """Statements over one horizon, each under a key that holds all that it depends on.

    `setting` is a fingerprint of what they all depend on: the horizon, and where each market trades.
    `alone` holds the labels of the agents that had to declare on their own, and so had best do so at once.
    """

    horizon: Periods
    statements: dict[Hashable, Statement] = field(default_factory=dict)
    setting: Hashable = None
    alone: set[str] = field(default_factory=set)


# Only the latest cache is kept, and only while the solution that it came from, or that one's start, is alive.
_caches: "WeakKeyDictionary[Solution, DeclarationCache]" = WeakKeyDictionary()
_layouts: "WeakKeyDictionary[Solution, Spans]" = WeakKeyDictionary()
_lock = threading.Lock()
_PLAIN = {type(None), str, int, float, bool, bytes}
_MANY = 50
# The cells that were last read in this solve. A market and its operator hold the same nodes and lines.
_recent: deque[tuple[Any, Any]] = deque(maxlen=2)
_versions: dict[Hashable, int] = {}


def take_cache(horizon: Periods, start: "Solution | None") -> DeclarationCache:
    """The latest cache, if this is a re-solve over an equal horizon. No other thread can then take it."""
    with _lock:
        cached = next(iter(_caches.values()), None)
        _caches.clear()
    _version.cache_clear()
    _recent.clear()
    if start is None or cached is None or fingerprint(cached.horizon) != fingerprint(horizon):
        return DeclarationCache(horizon)
    return cached


def keep(
    cached: DeclarationCache, problem: "Problem", solution: "Solution", start: "Solution | None"
) -> None:
    """Leave a solve's statements, and the order of its unknowns, for the next."""
    with _lock:
        _caches.clear()
        _caches.update((holder, cached) for holder in (solution, start) if holder is not None)
        _layouts[solution] = problem.layout
    _recent.clear()


def starting_point(problem: "Problem", start: "Solution | None") -> Vector | None:
    """An earlier answer, as far as this problem has the same families of unknowns."""
    if start is None or start.point is None:
        return None
    if (layout := _layouts.get(start)) is None:
        return start.point if start.size == problem.size else None
    return problem.carried(start.point, layout)


def fingerprint(value: Any) -> Hashable:
    """A hashable copy of plain data or a built-in agent. Two are equal if their types and values are.

    A value that holds anything else, such as an object of a user's class, gets one that equals no other.
    """
    kind: Any = type(value)
    if kind in _PLAIN:
        return kind, value
    if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
        return kind, value.dtype.str, value.shape, value.tobytes()
    if kind is list or kind is tuple:
        if (cells := _cells(value)) is not None and (version := _version(value[0].__class__)) is not None:
            return kind, version, _PlainValues(cells)
        return kind, *_contents(value)
    if kind is dict:
        return kind, *_contents(value), *_contents(value.values())
    if isinstance(value, pd.Index):
        return _IndexLabels(value)
    if (hasattr(kind, "__dataclass_fields__") or isinstance(value, Periods)) and (
        version := _version(kind)
    ) is not None:
        held, derived = vars(value), _derived(kind)
        held = {name: each for name, each in held.items() if name not in derived} if derived else held
        return version, tuple(held), *_contents(held.values())
    return object()


def is_built_in(agent: Any) -> bool:
    """Whether an agent, with its plants and the like, runs none but Equigrid's own code."""
    return all(is_ours(type(part)) for part in walk(agent, lambda items: 1 if _cells(items) else None))


def is_ours(kind: type) -> bool:
    """Whether a class holds none but Equigrid's own code."""
    return _version(kind) is not None


def cells_of(items: Sequence[Any]) -> tuple[Any, ...]:
    """The fields of each item in turn. All are of one dataclass, which has several fields."""
    for known, cells in tuple(_recent):
        if known is items and cells is not None:
            return cells
    return tuple(chain.from_iterable(map(attrgetter(*items[0].__dataclass_fields__), items)))


def _cells(items: Any) -> tuple[Any, ...] | None:
    """All the fields of many items of one class, such as a grid's lines, if those are plain values."""
    if len(items) < _MANY or len(set(map(type, items))) > 1:
        return None
    if len(getattr(items[0], "__dataclass_fields__", ())) < 2:
        return None
    for known, cells in tuple(_recent):
        if known is items:
            return cells
    cells = cells_of(items)
    plain = cells if _PLAIN.issuperset(map(type, cells)) else None
    if isinstance(items, tuple):  # a list may change
        _recent.append((items, plain))
    return plain


@dataclass(frozen=True, eq=False)
class _PlainValues:
    """The fingerprint of many plain values. It is quick to make, and is gone through only to compare it."""

    values: tuple[Any, ...]

    def __hash__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _PlainValues) and _contents(self.values) == _contents(other.values)


def _contents(values: Any) -> tuple[Hashable, Hashable]:
    """The types and fingerprints of some values. Without the types, 1, 1.0 and True would be equal."""
    return tuple(map(type, values)), tuple([v if type(v) in _PLAIN else fingerprint(v) for v in values])


@dataclass(frozen=True, eq=False)
class _IndexLabels:
    """The fingerprint of a pandas index. It holds the index itself, which is immutable and slow to copy."""

    index: pd.Index

    def __hash__(self) -> int:
        return len(self.index)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _IndexLabels):
            return False
        ours, theirs = self.index, other.index
        if ours is theirs:
            return True
        alike = ours.dtype == theirs.dtype and ours.identical(theirs)
        return alike and (ours.dtype != object or list(map(type, ours)) == list(map(type, theirs)))


@cache
def _version(kind: type) -> int | None:
    """A number for a built-in class as it stands in this solve. None if it holds any code of a user's."""
    members: list[Hashable] = [kind]
    for base in kind.__mro__[:-1]:
        if not _is_our_module(base.__module__):
            return None
        for name, member in vars(base).items():
            if name.startswith("__"):
                continue
            if (function := _function_in(member)) is None:
                members.append((name, snapshot := fingerprint(member)))
                if type(snapshot) is object:
                    return None
            elif isinstance(function, FunctionType) and _is_our_module(
                function.__globals__.get("__name__", "")
            ):
                members.append((name, function.__code__))
            else:
                return None
    return _versions.setdefault(tuple(members), len(_versions))


def _function_in(member: Any) -> Any:
    if isinstance(member, property):
        return member.fget
    if isinstance(member, cached_property):
        return member.func
    if isinstance(member, staticmethod | classmethod):
        return member.__func__
    return member if callable(member) else None


def _is_our_module(module: str) -> bool:
    return module.startswith("equigrid.")


@cache
def _derived(kind: type) -> set[str]:
    """The attributes that a class works out from its others when they are first asked for."""
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return {name for name, member in members if isinstance(member, cached_property)}
