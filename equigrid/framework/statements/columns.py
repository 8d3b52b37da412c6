"""Many items of one class, whose fields are checked a column at a time."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from equigrid.arrays import Mask
from equigrid.framework.statements.fields import Checked, field_checks


def sound_items(cls: Any, columns: Mapping[str, list[Any]], count: int) -> Iterator[Any]:
    """An item for each of `count` rows that has no mistakes, and whose numbers are floats within range.

    `columns` holds the values of some fields, with None for the default. Any other row gives None. The class
    itself must make that one, to convert it or to say what is wrong. It is a built-in one, whose defaults are
    plain values.
    """
    defaults = {field.name: field.default for field in dataclasses.fields(cls)}
    if cls.__post_init__ is not Checked.__post_init__ or not columns.keys() <= defaults.keys():
        yield from [None] * count
        return
    blank = object.__new__(cls)  # copies of its attributes share one table of names, which saves much memory
    for name, default in defaults.items():
        object.__setattr__(blank, name, default)
    rows, sound = list(map(dict.copy, [vars(blank)] * count)), _in_range(cls, columns, defaults, count)
    for name, column in columns.items():
        for row, value in zip(rows, column, strict=True):
            if value is not None:
                row[name] = value
    for name in (name for name, default in defaults.items() if default is dataclasses.MISSING):
        sound &= np.array([value is not None for value in columns.get(name, [None])], dtype=bool)
    new, assign = object.__new__, object.__setattr__
    for row, passed in zip(rows, sound.tolist(), strict=True):
        assign(item := new(cls), "__dict__", row)
        yield item if passed and not any(item.mistakes()) else None


def _in_range(cls: Any, columns: Mapping[str, list[Any]], defaults: dict[str, Any], count: int) -> Mask:
    """Which rows have nothing to convert or to refuse in any checked field."""
    passed = np.ones(count, dtype=bool)
    for field, allowed, sound in field_checks(cls):
        cells, default = columns.get(field, [None]), defaults[field]
        numbers = np.array([cell if cell.__class__ is float else math.nan for cell in cells])
        admitted = np.isfinite(numbers) & allowed.admits(numbers)
        if not admitted.all() and (default is sound or allowed.admits_as_it_is(default)):
            admitted |= np.array([cell is None for cell in cells])
        passed &= admitted
    return passed
