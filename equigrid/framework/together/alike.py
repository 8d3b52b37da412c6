"""Which items are alike, and the one item that stands for them all.

That one is their *twin*: a copy of the first, whose numeric fields hold the values of all, end to end.

A class says that it can be declared together by having, in its own body, `_labels` and `_form`. It so
promises that its declaration:

- only passes on the fields in `_labels`, such as a name and a node, as keys and places;
- uses each numeric field period by period, or asks whether it is None, or ever differs from 0 or its default;
- depends on the rest only through `_form()`, which is None for an item that must be declared on its own.

A subclass inherits no such promise, and a class that holds any code of a user's has none.
"""

import copy
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from equigrid.framework.declaring.cache import cells_of, is_ours
from equigrid.framework.schedules.component import Several
from equigrid.framework.statements.fields import numeric_fields

FEWEST = 8
"""With fewer items of a class than this, declaring them together saves nothing."""

LONGEST = 1000
"""Nor does it with more periods than this."""


def alike(items: Sequence[Any], count: int, smallest: int) -> Iterator[tuple[list[int], Any]]:
    """The positions of each set of like items, with a twin whose fields hold theirs, `count` periods each.

    A set has no fewer than `smallest` items.
    """
    by_class = defaultdict(list)
    for position, item in enumerate(items if count <= LONGEST else ()):
        by_class[item.__class__].append(position)
    for kind, positions in by_class.items():
        if len(positions) >= FEWEST and "_form" in vars(kind) and is_ours(kind):
            own = items if len(by_class) == 1 else [items[position] for position in positions]
            for numbers, twin in _sets_of(kind, own, count, smallest):
                yield [positions[number] for number in numbers], twin


def typical(item: Any) -> Any:
    """An item itself, or the first of those for which it is the twin, to read what its `_form` holds."""
    return vars(item).get("_first", item)


def _sets_of(kind: Any, items: Sequence[Any], count: int, smallest: int) -> Iterator[tuple[list[int], Any]]:
    """The same for items of one class. They are alike if `_form` and the marks of all their fields agree."""
    defaults, numeric = {field.name: field.default for field in fields(kind)}, numeric_fields(kind)
    cells, names = cells_of(items), list(kind.__dataclass_fields__)
    columns = {name: cells[names.index(name) :: len(names)] for name in defaults}
    varying = [name for name in columns if name not in kind._labels and not _is_constant(columns[name])]
    marks = [_marks(columns[name], defaults[name] if name in numeric else ..., count) for name in varying]
    sets = defaultdict(list)
    for number, key in enumerate(zip(map(kind._form, items), *marks, strict=True)):
        sets[key].append(number)
    for (form, *_), numbers in sets.items():
        if form is not None and len(numbers) >= smallest:
            twin = copy.copy(first := items[numbers[0]])
            own = {name: [columns[name][number] for number in numbers] for name in (*kind._labels, *varying)}
            vars(twin).update({name: Several(own[name]) for name in kind._labels}, _first=first)
            vars(twin).update({name: _end_to_end(own[name], count) for name in varying if name in numeric})
            yield numbers, twin


def _is_constant(column: Sequence[Any]) -> bool:
    """Whether a field holds the same number, text or None for every item."""
    kinds = set(map(type, column))
    return len(kinds) == 1 and kinds <= {float, str, type(None)} and column.count(column[0]) == len(column)


def _marks(column: Sequence[Any], default: Any, count: int) -> list[Hashable]:
    """For each item's value of one field, a mark that is equal for values that can be declared together.

    Numbers must agree on whether they are 0 and whether they are the default, and so must series, which go
    only with series. Text and None must be the same. Anything else is like no other value.
    A `default` of ... is for a field that is not numeric.
    """

    def mark(value: Any) -> Hashable:
        if value is None or (default is ... and value.__class__ is str):
            return value
        if default is not ... and value.__class__ is np.ndarray and value.shape == (count,):
            return "series", bool(value.any()), default is None or bool((value != default).any())
        return object()

    if default is ...:
        return list(map(mark, column))
    return [2 * (x != 0) + (x != default) if x.__class__ is float else mark(x) for x in column]


def _end_to_end(values: Sequence[Any], count: int) -> Any:
    """One series with `count` periods for each value in turn, or one number if that is what all are."""
    if isinstance(values[0], np.ndarray):
        return np.concatenate(values)
    return values[0] if values.count(values[0]) == len(values) else np.repeat(values, count)
