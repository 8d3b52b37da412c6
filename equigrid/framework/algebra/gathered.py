"""Many short stretches of a few long schedules, each of which is read once."""

from collections import defaultdict

import numpy as np

from equigrid.framework.algebra.reader import Reader
from equigrid.framework.schedules.schedule import Schedule


class Gathered:
    """Notes which stretch of which schedule belongs in which of a reader's rows, until they are `read`."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self._stretches: defaultdict[tuple[Schedule, float, bool], list[int]] = defaultdict(list)

    def append_each(self, whole: Schedule, start: int, count: int, factor: float = 1.0) -> range:
        """New rows: one for each of `count` periods from `start`."""
        first = self.reader.rows.new(count)
        self._stretches[whole, factor, False] += first, start, count
        return range(first, first + count)

    def add_sum(self, row: int, whole: Schedule, start: int, count: int, factor: float = 1.0) -> None:
        """Add the sum over `count` periods from `start` to a row."""
        self._stretches[whole, factor, True] += row, start, count

    def read(self) -> None:
        for (whole, factor, summed), listed in self._stretches.items():
            first, start, count = np.array(listed).reshape(-1, 3).T
            within = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
            rows = np.repeat(first, count) + (0 if summed else within)
            self.reader.add_schedule(rows, whole.take(np.repeat(start, count) + within), factor)
        self._stretches.clear()
