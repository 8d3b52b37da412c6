"""The demand of all strategic areas at one point, and the traders who face it."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.framework.market_power.bound import MeritOrder
from equigrid.framework.market_power.clearing import Clearing
from equigrid.framework.market_power.curve import Curve
from equigrid.framework.market_power.demand import AreaDemand
from equigrid.framework.market_power.strategist import Strategist
from equigrid.framework.proof.deviation import natural_units


class DemandSide:
    """It can be cleared again for any trader. A cell is one period of one area."""

    def __init__(self, demands: Sequence[AreaDemand]) -> None:
        self.demands = demands
        first = np.cumsum([0, *(len(demand.price) for demand in demands)])
        self._cells = {
            id(demand): np.arange(a, b) for demand, a, b in zip(demands, first, first[1:], strict=False)
        }
        self.size = int(first[-1])

    def traders(self) -> Iterator[Strategist]:
        held = [(position, demand) for demand in self.demands for position in demand.area.positions]
        for name in dict.fromkeys(position.trader for position, _ in held):
            yield Strategist([each for each in held if each[0].trader == name])

    def cells(self, trader: Strategist) -> Indices:
        """Where each of a trader's stakes stands among the periods of all areas."""
        return np.concatenate([self._cells[id(demand)] for _, demand in trader.positions])

    @cached_property
    def clearing(self) -> Clearing:
        return Clearing(self.demands)

    @cached_property
    def units(self) -> tuple[Vector, Vector]:
        return natural_units(self.demands[0].area.problem, self.demands[0].z)

    def traced(self, orders: Sequence[MeritOrder]) -> Curve:
        """The curves as far as these traders could move along them, by clearing the market again
        and again."""
        least, most = np.zeros((2, self.size))
        for order in orders:
            trader = order.trader
            np.minimum.at(least, self.cells(trader), trader.conduct * order.least)
            np.maximum.at(most, self.cells(trader), trader.conduct * order.most)
        far = 30 * self.clearing.volume
        return self.clearing.trace(np.maximum(least, -far), np.minimum(most, far))
