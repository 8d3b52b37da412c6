"""What the readers of other tools' files share."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from equigrid.files.case.schema import tables_of
from equigrid.files.text.encoding import as_text, fold

_ALWAYS = {"name", "node", "capacity", "volume", "technology", "marginal_cost"}


def label_columns(
    table: str, labels: Mapping[str, Sequence[Any]], notes: list[str], version: int = 1
) -> dict[str, list[Any]]:
    """Columns of text for a table of a case, by which its rows can be selected.

    A heading that the table would take for one of its own, or for a misspelling, is lengthened, so that no
    label changes the answer. Only a plant's `firm` and a node's `zone` keep their meaning.
    """
    schema, columns = tables_of({"format": version})[table], dict[str, list[Any]]()
    for given, cells in labels.items():
        texts = [
            None if cell is None or cell is pd.NA or cell != cell else as_text(cell) or None for cell in cells
        ]
        heading = given = " ".join(given.split())
        if not any(texts):
            continue
        while (
            not fold(heading)
            or heading in columns
            or (heading not in ("firm", "zone") and schema.misspelling(heading, {"name", "node"}))
        ):
            heading = f"{heading} in the original".strip()
        if heading != given:
            notes.append(f'In {table}, the column "{given}" has no effect, and is kept as "{heading}".')
        columns[heading] = texts
    return columns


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
    fields = dataclasses.fields(kind)
    defaults = {field.name: field.default for field in fields if field.default is not dataclasses.MISSING}
    silent = [
        column
        for column in table
        if column not in _ALWAYS and (table[column].isna() | (table[column] == defaults.get(column))).all()
    ]
    return table.drop(columns=silent).reset_index(drop=True)


def lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The corners of the highest convex curve that lies under points, which are in order of x."""
    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
