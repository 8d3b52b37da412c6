"""A modeller's own indices, matched with the items and periods of a table.

The parts of a key may come in any order. Periods go by their labels, or else in order. Where they have
blocks, years or states, a key may have a part for each of those, which is read in the same way. Parts that
could be read either way round are taken from the outermost: state, year, block, period. An item goes by its
name; a link also by its ends; and a group, such as an owner, stands for the sum of its items.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from equigrid.errors import InputError, suggest
from equigrid.framework.analysis.validation.cells import ResultTable
from equigrid.framework.statements.periods import COLUMNS, Periods
from equigrid.framework.statements.structure import COMMON

Key = tuple[Any, ...]


def entries(data: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    """Each number or Pyomo element, with its key, from any nesting of tables, mappings and components."""
    if isinstance(data, pd.DataFrame | pd.Series) and "period" in data.index.names[:-1]:
        names = list(data.index.names)
        order = sorted(
            range(len(names)), key=lambda at: -COLUMNS.index(names[at]) if names[at] in COLUMNS else -9
        )
        data = data.reorder_levels(order)
    if isinstance(data, pd.DataFrame | pd.Series | Mapping) or _is_indexed(data):
        parts = data.items()
    elif isinstance(data, list | tuple) or (isinstance(data, np.ndarray) and data.ndim):
        several = any(isinstance(part, pd.DataFrame | Mapping) or _is_indexed(part) for part in data)
        parts = ((() if several else ListIndex(i), part) for i, part in enumerate(data))
    else:
        if data is not None:
            yield key, data
        return
    for index, part in parts:
        yield from entries(part, key + (index if isinstance(index, tuple) else (index,)))


def is_gap(element: Any) -> bool:
    """Whether a value that was given is NaN, or pandas' mark for a missing one."""
    return element is pd.NA or (isinstance(element, Real) and bool(np.isnan(float(element))))


class ListIndex(int):
    """A position in a list, as opposed to a label that happens to be a number."""


def _is_indexed(data: Any) -> bool:
    return bool(getattr(type(data), "is_indexed", None) and data.is_indexed())


def match(keys: Sequence[Key], table: ResultTable) -> tuple[sp.csr_array, bool]:
    """For each key, the cells that it adds up; and whether every key names its one item.

    Raises `InputError` with the first key that fits no reading.
    """
    finder, failure = _Finder(table), None
    for axes, periods in _readings(keys, table):
        heads = [tuple(part for axis, part in enumerate(key) if axis not in axes) for key in keys]
        found = {head: finder.items(head) for head in dict.fromkeys(heads)}
        if (lost := next((head for head, items in found.items() if not items), None)) is not None:
            unknown = ", ".join(map(str, lost))
            cause = f'it has nothing called "{unknown}"' if lost else "its values have no names"
            if lost or not failure:
                failure = InputError.at(table.name, cause, suggest(lost[0] if lost else "", table.items))
            continue
        triples = [
            (row, item * table.length + (periods[row] if periods else 0), sign)
            for row, head in enumerate(heads)
            for item, sign in found[head]
        ]
        rows, columns, signs = zip(*triples, strict=True)
        cells = sp.csr_array((signs, (rows, columns)), shape=(len(keys), len(table.cells.constant)))
        return cells, all(len(head) == 1 and str(head[0]) in finder.named for head in found)
    fix = f"Index it by the model's {table.length} periods, with their labels or in their order."
    if table.periods is not None and table.periods.structure:
        fix = f"Index it by {', '.join(table.periods.rows.names)}, or by all {table.length} periods in order."
    raise failure or InputError.at(table.name, "none of its indices is a period", fix)


def _readings(keys: Sequence[Key], table: ResultTable) -> Iterator[tuple[Sequence[int], list[int] | None]]:
    """Each way to read some parts of the keys as periods, likeliest first: those parts, and the periods."""
    if (horizon := table.periods) is not None:
        parts = [[key[axis] for key in keys] for axis in range(min(map(len, keys)))]
        yield from _by_columns(parts, horizon) if horizon.structure else ()
        labels = horizon.labels if horizon.labels.is_unique else [None] * len(horizon)
        for axis in reversed(range(len(parts))):
            if found := _positions(parts[axis], labels):
                yield [axis], found[1]
    if table.length == 1:
        yield [], None


def _by_columns(parts: list[list[Any]], horizon: Periods) -> Iterator[tuple[Sequence[int], list[int]]]:
    """Readings with a part for each of some columns that tell all periods apart. Labels come before order."""
    columns, readings = ["period", *horizon.structure][::-1], []
    coded = {name: pd.factorize(horizon.rows.get_level_values(name)) for name in columns}
    options = {
        name: {axis: found for axis, each in enumerate(parts) if (found := _positions(each, coded[name][1]))}
        for name in columns
    }
    for axes in product(*([*options[name], None] for name in columns)):
        used = {name: axis for name, axis in zip(columns, axes, strict=True) if axis is not None}
        rows = {
            code: t for t, code in enumerate(zip(*(coded[name][0].tolist() for name in used), strict=True))
        }
        if len(set(used.values())) == len(used) and len(rows) == len(horizon):
            read = [options[name][axis] for name, axis in used.items()]
            # A common period may be given once for each state. Those periods come first, and so have code 0.
            is_common = "state" in used and horizon.state_number[0] < 0
            codes = zip(*(positions for _, positions in read), strict=True)
            periods = [rows.get(code, rows.get((0, *code[1:]), -1) if is_common else -1) for code in codes]
            if -1 not in periods:
                by_order = sum(not by_label for by_label, _ in read)
                readings.append((by_order, -len(used), [*used.values()], periods))
    return ((axes, periods) for *_, axes, periods in sorted(readings))


def _positions(parts: list[Any], labels: Any) -> tuple[bool, list[int]] | None:
    """Whether the parts are some of the labels, and their positions: by those, or else by their order."""
    parts = [COMMON if part is None or is_gap(part) else part for part in parts]
    distinct = list(dict.fromkeys(parts))
    position = {str(label): t for t, label in enumerate(labels)}
    if all(str(part) in position and not isinstance(part, ListIndex) for part in distinct):
        return True, [position[str(part)] for part in parts]
    if len(distinct) != len(labels):
        return None
    order = sorted(distinct) if all(isinstance(part, Real) for part in distinct) else distinct
    place = {part: t for t, part in enumerate(order)}
    return False, [place[part] for part in parts]


@dataclass(frozen=True, eq=False)
class _Finder:
    table: ResultTable

    @cached_property
    def named(self) -> dict[str, int]:
        return {str(item): i for i, item in enumerate(self.table.items)}

    @cached_property
    def _described(self) -> defaultdict[Any, dict[int, float]]:
        """The items that each attribute, or each pair of a link's ends, stands for, with their signs."""
        described: defaultdict[Any, dict[int, float]] = defaultdict(dict)
        for name, attributes in self.table.attributes.items():
            if "source" in attributes:
                ends = str(attributes["source"]), str(attributes["target"])
                described[ends][self.named[name]], described[ends[::-1]][self.named[name]] = 1.0, -1.0
            else:
                for value in (name, *attributes.values()):
                    described[str(value)][self.named[name]] = 1.0
        return described

    def items(self, head: Key) -> list[tuple[int, float]]:
        words = tuple(map(str, head))
        if not head or (len(head) == 1 and isinstance(head[0], ListIndex)):
            place = head[0] if head else 0
            fits = place < len(self.table.items) if head else len(self.table.items) == 1
            return [(place, 1.0)] if fits else []
        if (name := words[0] if len(head) == 1 else str(head)) in self.named:
            return [(self.named[name], 1.0)]
        if words in self._described:
            return list(self._described[words].items())
        common = set.intersection(*(set(self._described.get(word, ())) for word in words))
        return [(item, 1.0) for item in sorted(common)]
