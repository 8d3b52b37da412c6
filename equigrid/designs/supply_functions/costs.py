"""A firm's convex cost, from its marginal cost as the user gives it."""

from numbers import Real
from typing import Any

import numpy as np

from equigrid.arrays import Vector
from equigrid.errors import InputError

_CELL = 1e-8
"""The most that a cell's width times its rise in marginal cost may be, as a share of the whole range's."""


class ConvexCost:
    """A marginal cost from 0 to `most` MW: a number or a function. It is refused where it is seen to fall.

    It is tabulated on cells that are halved where it rises fast, so that a step is found and its total is
    accurate.
    """

    def __init__(self, marginal: Any, most: float, place: str) -> None:
        self._marginal, self.most, self._place = marginal, most, place
        quantities = np.linspace(0, most, 2001)
        values = np.array([self(q) for q in quantities.tolist()])
        while True:
            if (falls := np.diff(values) < -1e-12 * np.abs(values).max()).any():
                cause = f"marginal_cost falls at {quantities[falls.argmax()]:g} MW, so the cost is not convex"
                raise InputError.at(place, cause, "Give a function that never falls.")
            areas = np.diff(quantities) * np.diff(values)
            wide = np.flatnonzero(areas > _CELL * most * (np.ptp(values) + 1e-6 * np.abs(values).max()))
            if not len(wide):
                break
            middles = (quantities[wide] + quantities[wide + 1]) / 2
            quantities = np.insert(quantities, wide + 1, middles)
            values = np.insert(values, wide + 1, [self(q) for q in middles.tolist()])
        self._quantities, self._values = quantities, values
        self._totals = np.append(0, np.cumsum(np.diff(quantities) * (values[1:] + values[:-1]) / 2))

    def __call__(self, quantity: float) -> float:
        """The marginal cost, in money per MWh."""
        return self.checked(self._marginal, min(quantity, self.most), self._place)

    @staticmethod
    def checked(marginal: Any, quantity: float, place: str) -> float:
        """A marginal cost at a quantity, or an `InputError` if that is no finite number."""
        try:
            value = marginal(quantity) if callable(marginal) else marginal
        except (ArithmeticError, TypeError, ValueError) as error:
            value = error
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if not (isinstance(value, Real) and abs(float(value)) < np.inf):
            fix = "Give a number, or a function of one firm's MW that is finite from 0 up to its capacity."
            raise InputError.at(place, f"marginal_cost gives {value!r:.60} at {quantity:g} MW", fix)
        return float(value)

    def total(self, quantities: Any) -> Vector:
        """The cost of each quantity, in money per hour."""
        cell = (np.searchsorted(self._quantities, quantities, "right") - 1).clip(0)
        mean = (self._values[cell] + np.interp(quantities, self._quantities, self._values)) / 2
        return self._totals[cell] + mean * (quantities - self._quantities[cell])

    def monopoly(self, loads: Vector, slope: float) -> Vector:
        """The sales that earn the most against each demand load − slope·price."""
        return np.interp(loads, 2 * self._quantities + slope * self._values, self._quantities)
