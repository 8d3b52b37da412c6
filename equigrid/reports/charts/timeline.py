"""The horizontal axis of plots over time. A long horizon is drawn in blocks of periods."""

from typing import Any

import numpy as np
import pandas as pd

from equigrid.arrays import Vector
from equigrid.framework.statements.periods import Periods
from equigrid.reports.charts.drawing import Axis, shortened
from equigrid.reports.tables.numbers import round_step

_MOST_STEPS = 700
_SPANS = {"a day": 24, "a week": 168}
_CLOCK = (1, 2, 3, 6, 12, 24, 48, 96, 168, 336)
_LABEL_WIDTH = 19


class Timeline:
    """Periods side by side, each one unit wide, in at most a few hundred blocks.

    A block is a day or a week where the periods are of one length that divides it.
    """

    def __init__(self, periods: Periods) -> None:
        self.periods, count = periods, len(periods)
        least = -(-count // _MOST_STEPS)
        self.size, self.span = least, f"{least} periods"
        if least > 1 and np.ptp(periods.duration) == 0:
            fitting = ((hours / periods.duration[0], name) for name, hours in _SPANS.items())
            spans = ((int(size), name) for size, name in fitting if size % 1 == 0 and size >= least)
            self.size, self.span = next(spans, (self.size, self.span))
        self.starts = np.arange(0, count, self.size)
        self.x = np.repeat(np.append(self.starts, count), 2)[1:-1] + 0.5
        """Where `steps` are drawn. Period t, from 1, is centred on t."""

    def steps(self, values: Any) -> Vector:
        """The weighted mean of each block, at both of its ends."""
        weight = self.periods.weight
        sums = np.add.reduceat(np.asarray(values, dtype=float) * weight, self.starts)
        return np.repeat(sums / np.add.reduceat(weight, self.starts), 2)

    def axis(self) -> Axis:
        """An axis marked with the periods' own names."""
        labels, count = self.periods.labels, len(self.periods)
        if isinstance(labels, pd.DatetimeIndex):
            days = abs(labels[-1] - labels[0]).days
            labels = labels.strftime("%Y-%m-%d" if days > 6 else "%d %b %H:%M")
        width = min(max(len(str(label)) for label in labels[:: self.size]), _LABEL_WIDTH)
        most = min(80 // (width + 3), 12)
        step = next((step for step in _CLOCK if step * most >= count), 0) if width > 5 else 0
        step = step or max(int(round_step(count / most)), 1)
        numbered = labels.dtype.kind in "iu" and labels[0] == 1
        places = [1, *range(step, count + 1, step)] if numbered else range(1, count + 1, step)
        ticks = {float(place): shortened(labels[place - 1], _LABEL_WIDTH) for place in places}
        label = "Period" if self.size == 1 else f"Period (each step is the mean over {self.span})"
        return Axis(0.5, count + 0.5, label, ticks)
