"""What the readers of other tools' files share."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

_ALWAYS = {"name", "node", "capacity", "volume", "technology", "marginal_cost"}


def ample(*amounts: Any) -> float:
    """A round number far above the sum of all finite amounts, to stand for an infinite capacity."""
    total = sum(np.abs(amount)[np.isfinite(amount)].sum() for amount in map(np.asarray, amounts))
    return 10.0 ** math.ceil(math.log10(100 * (1 + total)))


def output_shares(least: Any, most: Any) -> dict[str, Any]:
    """The columns of a generator whose output lies between these shares of its capacity, from −1 to 1."""
    available = np.maximum(most, 0)
    return {
        "availability": available,
        "min_output": np.maximum(least, 0) / np.where(available > 0, available, 1),
        "max_intake": np.maximum(-least, 0) + 0.0,
        "min_intake": np.maximum(-most, 0) + 0.0,
    }


def without_defaults(table: pd.DataFrame, kind: type) -> pd.DataFrame:
    """A table of this kind of thing, without the columns that say nothing."""
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    silent = [
        column
        for column in table
        if column not in _ALWAYS and (table[column].isna() | (table[column] == defaults.get(column))).all()
    ]
    return table.drop(columns=silent).reset_index(drop=True)
