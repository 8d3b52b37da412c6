"""What a re-solve takes over from the solve before it: unchanged statements, and the point to start from.

A statement is taken over if its agent's fields are equal, and it looked at nothing else while it declared.
"""

import dataclasses
import threading
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from equigrid.framework.declaring.periods import Periods
from equigrid.framework.declaring.statement import Statement
from equigrid.solvers.mcp import Vector

if TYPE_CHECKING:
    from equigrid.framework.deriving.problem import Problem
    from equigrid.framework.results.solution import Solution


@dataclass(frozen=True, eq=False)
class Shelf:
    """Statements over one horizon, each under a key that holds all that it depends on."""

    horizon: Periods
    statements: dict[Hashable, Statement] = field(default_factory=dict)


# Only the latest shelf is kept, for as long as a solution that led to it or came from it is.
_shelves: "WeakKeyDictionary[Solution, Shelf]" = WeakKeyDictionary()
_layouts: "WeakKeyDictionary[Solution, dict[tuple[str, str], slice]]" = WeakKeyDictionary()
_lock = threading.Lock()
_PLAIN = {type(None), str, int, float, bool}


def take_shelf(horizon: Periods, start: "Solution | None") -> Shelf:
    """The latest shelf, if this is a re-solve over an equal horizon. No other thread can then take it."""
    with _lock:
        shelf = next(iter(_shelves.values()), None)
        _shelves.clear()
    if start is None or shelf is None or not _same(shelf.horizon, horizon):
        return Shelf(horizon)
    return shelf


def keep(shelf: Shelf, problem: "Problem", solution: "Solution", start: "Solution | None") -> None:
    """Leave a solve's statements, and the order of its unknowns, for the next."""
    with _lock:
        _shelves.clear()
        _shelves.update((holder, shelf) for holder in (solution, start) if holder is not None)
        _layouts[solution] = {(family.owner, family.name): family.span for family in problem.families}


def starting_point(problem: "Problem", start: "Solution | None") -> Vector | None:
    """An earlier answer, as far as this problem has the same families of unknowns."""
    if start is None or start.point is None:
        return None
    if (layout := _layouts.get(start)) is None:
        return start.point if start.size == problem.size else None
    point = problem.start.copy()
    for family in problem.families:
        if len(earlier := start.point[layout.get((family.owner, family.name), slice(0))]) == len(family):
            point[family.span] = earlier
    return point


def fingerprint(value: Any) -> Hashable:
    """A snapshot that is equal for equal plain data. Whatever else it holds makes it equal to no other."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, list | tuple):
        return tuple(map(fingerprint, value))
    if isinstance(value, dict):
        return dict, fingerprint(list(value.items()))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [getattr(value, name) for name in _field_names(type(value))]
        return type(value), *[each if each.__class__ in _PLAIN else fingerprint(each) for each in fields]
    return object()


@cache
def _field_names(kind: type) -> list[str]:
    return [each.name for each in dataclasses.fields(kind)]


def _same(one: Periods, other: Periods) -> bool:
    hours = np.array_equal(one.duration, other.duration) and np.array_equal(one.weight, other.weight)
    return hours and one.labels.equals(other.labels)
