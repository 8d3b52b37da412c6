"""A case: a market as plain data, before any economics."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Case:
    """Settings and tables, as a case folder holds them.

    `settings` is the content of case.toml. `tables` holds a DataFrame for each kind of thing, with `name`
    (or `period`) as an ordinary column; a cell is a number, text or missing. `notes` says what a reader
    had to interpret, and is shown with the results.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
