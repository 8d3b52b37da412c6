"""The unknowns of a problem as panel data: which series each belongs to, and which period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from equigrid.arrays import Indices

TIMELESS = -1
"""The period of an unknown that has none, such as an investment. It is a series of its own."""


@dataclass(frozen=True, eq=False)
class PanelIndex:
    """A series is one thing in period after period, such as a plant's output. It may have gaps.

    The periods fall into runs that have little to do with each other, such as representative days, and the
    length of each is a multiple of `block`. All this only tells the factorisation where to look for
    repetition. A misleading panel costs time, and not accuracy.
    """

    series: NDArray[np.int32]
    period: NDArray[np.int32]
    block: int

    @classmethod
    def of(cls, period: NDArray[np.int32], block: int) -> "PanelIndex":
        """For unknowns that are listed series by series: a new one begins wherever time does not advance."""
        begins = np.ones(len(period), bool)
        begins[1:] = (period[1:] <= period[:-1]) | (period[:-1] == TIMELESS)
        return cls(np.cumsum(begins, dtype=np.int32), period, block)

    def among(self, unknowns: Indices) -> "PanelIndex":
        return PanelIndex(self.series[unknowns], self.period[unknowns], self.block)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PanelIndex) or self.block != other.block:
            return False
        return np.array_equal(self.series, other.series) and np.array_equal(self.period, other.period)
