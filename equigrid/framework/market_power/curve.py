"""An inverse demand curve in each period, as seen from a point on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from equigrid.arrays import Indices, Mask, Vector

NEAR = 1e-7
"""A share of a market's price or volume that counts as no distance."""

FAR = 1e6
"""A multiple of a market's price or volume at which an endless piece of the curve is cut off."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Straight pieces between vertices, with a row for each period.

    If all sellers together sold `quantity` more, the price would rise by `price`. Along a row, quantities
    rise and prices fall, through (0, 0). A row with fewer vertices than others repeats its last one.
    """

    quantity: Vector
    price: Vector

    @staticmethod
    def through(quantity: Vector, price: Vector, kept: Mask) -> "Curve":
        """The curve through the vertices that are `kept`."""
        count = kept.sum(axis=1, keepdims=True)
        places = np.minimum(np.arange(max(count.max(), 2)), count - 1)
        order = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), places, axis=1)
        return Curve(*(np.take_along_axis(each, order, axis=1) for each in (quantity, price)))

    @staticmethod
    def stacked(curves: Sequence["Curve"]) -> "Curve":
        """The rows of several curves, in turn."""
        most = max(curve.price.shape[1] for curve in curves)

        def padded(vertices: Vector) -> Vector:
            return np.pad(vertices, ((0, 0), (0, most - vertices.shape[1])), "edge")

        return Curve(
            np.vstack([padded(c.quantity) for c in curves]), np.vstack([padded(c.price) for c in curves])
        )

    @cached_property
    def slopes(self) -> Vector:
        """−dp/dq on each piece: infinite where nobody responds, and NaN past the last piece."""
        with np.errstate(all="ignore"):
            return np.abs(np.diff(self.price)) / np.abs(np.diff(self.quantity))

    @cached_property
    def pieces(self) -> Indices:
        """How many pieces each row has."""
        return (~np.isnan(self.slopes)).sum(axis=1)

    def here(self, volume: Vector) -> tuple[Indices, Indices]:
        """The first and the last piece that hold (0, 0). They differ at a kink."""
        near = NEAR * volume[:, None]
        above = (self.price[:, 1:] > 0) | (self.quantity[:, 1:] < -near)
        below = (self.price[:, :-1] < 0) | (self.quantity[:, :-1] > near)
        last = np.minimum((~below).sum(axis=1), self.pieces) - 1
        return np.minimum(above.sum(axis=1), last), last
