"""Items that are checked by column are those that their class makes one by one."""

import math

import numpy as np
import pytest

from equigrid.agents.firm import Firm
from equigrid.framework.statements.columns import sound_items
from equigrid.networks.grid import Line

ENDS = {"name": "ab", "source": "a", "target": "b"}


def by_column(cls, rows):
    names = dict.fromkeys(name for row in rows for name in row)
    return sound_items(cls, {name: [row.get(name) for row in rows] for name in names}, len(rows))


def test_sound_rows_give_what_the_class_gives():
    rows = [ENDS, ENDS | {"reactance": 0.1, "capacity": 0.0}, ENDS | {"shift": -0.5, "capacity": None}]
    made = list(by_column(Line, rows))
    assert made == [Line(**row) for row in rows]
    assert list(vars(made[1]).items()) == list(vars(Line(**rows[1])).items())


@pytest.mark.parametrize(
    "fields",
    [
        {"capacity": -1.0},
        {"capacity": math.nan},
        {"capacity": math.inf},
        {"capacity": 5},
        {"capacity": np.ones(2)},
        {"life": 0.0},
        {"target": "a"},
    ],
    ids=str,
)
def test_a_row_to_convert_or_refuse_is_left_to_the_class(fields):
    assert list(by_column(Line, [ENDS | fields, ENDS])) == [None, Line(**ENDS)]


def test_so_are_missing_fields_unknown_ones_and_a_class_with_its_own_start():
    assert list(by_column(Line, [{"name": "ab"}])) == [None]
    assert list(by_column(Line, [ENDS | {"colour": "red"}])) == [None]
    assert list(by_column(Firm, [{"name": "fjord"}])) == [None]
