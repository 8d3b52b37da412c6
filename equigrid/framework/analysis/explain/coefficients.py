"""The compiler's affine rows and nonlinear terms, with the agents' own numbers as coefficients."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from equigrid.framework.algebra.formula import Formula
from equigrid.framework.algebra.rows import ONE, AffineRows
from equigrid.framework.deriving.problem import ColumnLookup


class NamedCoefficients:
    """Affine rows whose coefficients are still the agents' own numbers, by row and by column."""

    def __init__(
        self, rows: AffineRows, columns: ColumnLookup, moved: Callable[[Any, Any], Any] | None = None
    ) -> None:
        row, ids, coefficients = rows.entries()
        self.constants: defaultdict[int, list[float]] = defaultdict(list)
        for number, value in zip(row[ids == ONE].tolist(), coefficients[ids == ONE].tolist(), strict=True):
            self.constants[number] += [value] if value else []
        row, column = row[ids != ONE], columns(ids[ids != ONE])
        order = np.argsort(row := moved(row, column) if moved else row, kind="stable")
        self.row, self.column = row[order], column[order]
        self.coefficients = coefficients[ids != ONE][order].tolist()
        self.ends = np.searchsorted(self.row, np.arange(rows.count + 1)).tolist()
        self._order = np.argsort(self.column, kind="stable")
        self._sorted = self.column[self._order]

    def in_row(self, row: int) -> range:
        return range(self.ends[row], self.ends[row + 1])

    def in_column(self, column: int) -> list[int]:
        first, last = np.searchsorted(self._sorted, [column, column + 1])
        return list(self._order[first:last].tolist())


class ShapedTerm(NamedTuple):
    """coefficient × shape(inputs) in a row; and at the random point, the shape's value and its slopes."""

    shape: Formula
    row: int
    coefficient: float
    inputs: list[int]
    value: float
    slopes: dict[int, float]
