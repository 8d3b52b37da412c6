"""A horizon of discounted years that goes on for ever."""

from collections.abc import Iterable
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np

from equigrid.arrays import Vector
from equigrid.errors import InputError
from equigrid.framework.statements.periods import HOURS_IN_A_YEAR, Periods


class Years(Periods):
    """An endless horizon of discounted periods, measured in years. The last one never ends.

    A period's weight is its hours, discounted continuously to the first time, so that `world.total` is a
    present value. A stock, such as capacity, is a variable with its level at the start of each period. It
    moves in a straight line from one to the next, and stands still in the last.

    Args:
        times: The start of each period, in years and in rising order; or a whole number n, for 0, 1, ..., n.
        discount_rate: The continuous rate per year, above 0: 0.05 for 5%.
    """

    def __init__(self, times: int | Iterable[float], discount_rate: float) -> None:
        labels = list(range(int(times) + 1) if isinstance(times, Integral) else np.ravel(times).tolist())  # type: ignore[arg-type]
        starts = np.array(labels, dtype=float)
        if len(starts) < 2 or not (np.diff(starts) > 0).all():
            fix = "Give a whole number of years, or at least two times in rising order."
            raise InputError.at("years", "the times do not rise", fix)
        if not 0 < discount_rate < np.inf:
            raise InputError.at("years", f"discount_rate is {discount_rate:g}", "Give a number above 0.")
        self.times, self.steps = starts, np.diff(starts)
        lasting = HOURS_IN_A_YEAR * np.append(self.steps, 1 / discount_rate)
        super().__init__(labels, lasting, discount_rate=float(discount_rate))

    def _calendar_years(self) -> tuple[Vector, Vector]:
        """The mean discount factor over each period. With no end, physical totals are discounted too."""
        rate = self.discount_rate
        within = np.append(-np.expm1(-rate * self.steps) / (rate * self.steps), 1.0)
        discount = within * np.exp(-rate * (self.times - self.times[0]))
        return discount, discount

    def __repr__(self) -> str:
        return f"<{len(self)} periods from year {self.times[0]:g} on, discounted at {self.discount_rate:g}>"

    @property
    def centres(self) -> Any:
        """The time at which each period's discounted hours are centred; for the last, its start."""
        decay = self.discount_rate * self.steps
        share = np.where(decay < 1e-3, 0.5 - decay / 12, 1 / decay - 1 / np.expm1(decay))
        return self.times + np.append(share * self.steps, 0.0)

    def mean(self, stock: Any) -> list[Any]:
        """A stock's discounted mean in each period. With these weights a stationary state is exact."""
        levels = _levels(stock)
        shares = ((self.centres - self.times)[:-1] / self.steps).tolist()
        return [(1 - s) * a + s * b for s, (a, b) in zip(shares, pairwise(levels), strict=True)] + levels[-1:]

    def growth(self, stock: Any) -> list[Any]:
        """A stock's change per year in each period."""
        changes = zip(self.steps.tolist(), pairwise(_levels(stock)), strict=True)
        return [(end - start) / step for step, (start, end) in changes] + [0.0]


def _levels(stock: Any) -> list[Any]:
    return list(stock.values() if hasattr(stock, "is_indexed") else stock)
