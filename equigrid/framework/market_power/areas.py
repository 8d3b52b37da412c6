"""Where the strategic traders, and the demand that they face, stand in a compiled problem."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from equigrid.arrays import Indices, Vector
from equigrid.framework.declaring.flexibility import traded_variables
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.markups import TradeKey, demand_slope, responsive_trades
from equigrid.framework.declaring.quantities import when
from equigrid.framework.declaring.world import World
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Entry, Role
from equigrid.framework.statements.statement import Position


@dataclass(frozen=True, eq=False)
class Area:
    """The places of a market whose prices move as one, where some trader has a strategic position.

    Its arrays have a last axis with an item for each of the market's prices at a place.
    """

    world: World
    problem: Problem
    market: Market
    name: Hashable
    positions: Sequence[Position]
    trades: Sequence[Entry]

    @property
    def key(self) -> tuple[str, Hashable]:
        return self.market.name, self.name

    @cached_property
    def hours(self) -> Vector:
        return self.world.registry.prices[self.market.name].weight

    @cached_property
    def prices(self) -> Indices:
        """The unknowns that are its prices, with a row for each place at which anyone trades."""
        by_place = {entry.source.place: self.problem.game.partner[entry.span] for entry in self.trades}
        for position in self.positions:
            for place in set(position.exposure.places) - by_place.keys():
                by_place[place] = self.problem.columns.of(self.world.registry.prices[self.key[0]].at(place))
        return np.array(list(by_place.values()))

    @cached_property
    def all_prices(self) -> Indices:
        """The same for the whole market."""
        prices = self.world.registry.prices[self.market.name]
        return np.array([self.problem.columns.of(prices.at(place)) for place in self.market.places])

    @cached_property
    def responsive(self) -> tuple[list[TradeKey], Vector, Indices, Indices]:
        """For each responsive trade: its key; its sign; the unknowns that it trades, or −1; and
        their prices."""
        trades = dict(responsive_trades(self.world, self.market, self.name))
        paid = {id(entry.source): self.problem.game.partner[entry.span] for entry in self.trades}
        quantities, prices = np.full((2, len(trades), len(self.hours)), -1)
        for row, trade in enumerate(trades.values()):
            variables, periods = traded_variables(trade)
            quantities[row, periods], prices[row] = self.problem.columns.of(variables), paid[id(trade)]
        return list(trades), np.array([trade.sign for trade in trades.values()], float), quantities, prices

    def slope(self, z: Vector) -> Vector:
        """The slope of demand that the problem was declared with."""
        return evaluated(self.problem, demand_slope(self.world, self.market, "", self.name), z)

    def exposure(self, position: Position, z: Vector) -> Vector:
        """What a position gains per hour if the price rises by one."""
        at = self.problem.columns.of
        varying = 0 if position.varying is None else z[at(position.varying)]
        return position.sign * z[at(position.sales)] + position.exposure.fixed + varying

    def label(self, period: int) -> str:
        """The market, area and period, as the end of a sentence."""
        where = "" if self.name is None or len(self.market.places) == 1 else f" at {self.name}"
        return f"in the {self.market.label}{where}{when(self.world, self.market.name, period)}"


def strategic_areas(world: World, problem: Problem) -> list[Area]:
    """Every area in which some trader is strategic."""
    positions: defaultdict[tuple[str, Hashable], list[Position]] = defaultdict(list)
    for statement in problem.statements:
        for position in statement.positions:
            positions[position.market, position.area].append(position)
    markets = world.registry.markets
    area_of = {name: markets[name].areas() for name in {name for name, _ in positions}}
    trades: defaultdict[tuple[str, Hashable], list[Entry]] = defaultdict(list)
    for entry in problem.entries_of(Role.TRADE) if positions else ():
        if (market := entry.source.market) in area_of:
            trades[market, area_of[market][entry.source.place]].append(entry)
    return [
        Area(world, problem, markets[key[0]], key[1], held, trades[key]) for key, held in positions.items()
    ]


def evaluated(problem: Problem, series: Any, z: Vector) -> Vector:
    """The values at z of a series of numbers or expressions."""
    if isinstance(series, np.ndarray) and series.dtype == float:
        return series
    return problem.evaluate(series, z)
