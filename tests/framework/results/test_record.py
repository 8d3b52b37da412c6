"""Items that are recorded all at once give the table that they give one by one."""

import numpy as np
import pandas as pd
import pytest

from equigrid.framework.results.record import Record

COLUMNS = {
    "x": [None, None, None],
    "y": [1.0, None, np.inf],
    "source": [("a", 1), ("a", 2), ("b", 1)],
    "target": [1, 2, 3],
    "kind": ["ac", "dc", None],
}


@pytest.mark.parametrize("items", [["a", "b", "c"], [("a", 1), 2, "c"], ["a", "b", "a"]], ids=str)
@pytest.mark.parametrize("more", ["", "before", "after"])
def test_all_at_once_is_one_by_one(items, more):
    together, apart = Record(), Record()
    for record in (together, apart) if more == "before" else ():
        record.add("b", {"zone": "north", "y": 7.0})
    together.add_each(items, COLUMNS)
    for at, item in enumerate(items):
        apart.add(item, {name: column[at] for name, column in COLUMNS.items()})
    for record in (together, apart) if more == "after" else ():
        record.add("b", {"zone": "north", "y": 7.0})
    pd.testing.assert_frame_equal(together.frame(), apart.frame())
