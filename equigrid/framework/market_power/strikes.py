"""The strikes at which a strategic trader's payoff has a kink in the price.

They cut the prices of each slot into bands, numbered from the lowest. Within a band, each excess over a
strike is a straight line in the price.
"""

from collections.abc import Sequence

import numpy as np

from equigrid.arrays import Indices, Mask, Vector
from equigrid.framework.market_power.curve import NEAR
from equigrid.framework.market_power.demand import AreaDemand
from equigrid.framework.statements.statement import Position

EXPECTED = -1
"""In place of a band: each excess follows the price with the slope that it has at the point."""


class Strikes:
    """Each is one period of one excess: its `slot`, and the unknowns of the `excess` and of its `share`.

    `gap` is the price less the strike. Band b of a slot holds the rises in its price from `edges[b]` to
    `edges[b + 1]`, and there are at most `bands` of them.
    """

    def __init__(self, positions: Sequence[tuple[Position, AreaDemand]]) -> None:
        problem, z = positions[0][1].area.problem, positions[0][1].z
        first = np.cumsum([0, *(len(demand.price) for _, demand in positions)])
        self.bands = 1 + max(len(position.options) for position, _ in positions)
        thresholds = np.full((self.bands - 1, first[-1]), np.inf)
        columns = [np.zeros((4, 0), np.intp)]
        for start, (position, demand) in zip(first, positions, strict=False):
            slots = start + np.arange(len(demand.price))
            for number, excess in enumerate(option.excess for option in position.options):
                rise = excess.strike - z[problem.columns.of(excess.price)]
                thresholds[number, slots] = np.where(np.abs(rise) > NEAR * demand.price, rise, 0)
                unknowns = map(problem.columns.of, (excess.variable, excess.share))
                columns.append(np.array([0 * slots + number, slots, *unknowns]))
        option, self.slot, self.excess, self.share = np.hstack(columns)
        self.gap, self._slope = -thresholds[option, self.slot], z[self.share]
        self._rank = thresholds.argsort(axis=0).argsort(axis=0)[option, self.slot]
        self.edges = np.pad(np.sort(thresholds, axis=0), ((1, 1), (0, 0)), constant_values=np.inf)
        self.edges[0] = -np.inf

    def __len__(self) -> int:
        return len(self.slot)

    def any(self, marked: Mask | bool = True) -> Mask:
        """By slot: whether it has a strike that is marked."""
        return np.bincount(self.slot, np.ones(len(self)) * marked, self.edges.shape[1]) > 0

    def rises(self, price: Vector) -> Vector:
        """How far each excess really rises, if the price at each slot rises by this much."""
        return np.maximum(price[self.slot] + self.gap, 0) - np.maximum(self.gap, 0)

    def band_of(self, price: Vector) -> Indices:
        """The band that holds such a rise at each slot."""
        return (self.edges[1:] < price).sum(axis=0)

    def line(self, band: Indices | int) -> tuple[Vector, Vector]:
        """In this band of each slot, each excess rises by offset + slope × the rise in the price."""
        own = band[self.slot] if isinstance(band, np.ndarray) else band
        above, expected = self._rank < own, own == EXPECTED
        offset = above * self.gap - np.maximum(self.gap, 0)
        return np.where(expected, 0.0, offset), np.where(expected, self._slope, above)

    def as_expected(self, band: int) -> Mask:
        """By slot: whether every excess follows the price in this band as it does at the point."""
        return ~self.any(np.abs(self.line(band)[1] - self._slope) > NEAR)
