"""Gas in a cavern, heat in a tank: a store that is limited by its volume alone."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.agents.between_years import level_mistakes
from equigrid.agents.levels import (
    filling,
    hourly_operating_cost,
    levels,
    operating_cost,
    pay_for_depletion,
    report_level,
)
from equigrid.agents.plant import Envelope, Plant
from equigrid.assets.capacity import Capacity, endless_mistakes, share_of
from equigrid.assets.investment import (
    Life,
    Year,
    YearlyAmount,
    YearlyLimit,
    build,
    expansion_mistakes,
    in_service,
)
from equigrid.errors import Mistake
from equigrid.fields import Number, OneAmount, OneNumber, Share
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome


@dataclass(frozen=True)
class Stock(Plant):
    """A store of `volume` MWh that fills and empties at any rate, with no loss in conversion.

    level_t = (1 − standing_loss)^duration · level_t−1 − duration · output_t

    The level stays between `min_fill` and `max_fill` times the volume, existing and new. With no
    `initial_level` it ends where it starts; with one, it may end anywhere. New capacity is volume, in MWh.
    Costs and emissions are as for `Storage`, on output of either sign. So are blocks and years.

    Args:
        name: Its name, by which results and changes refer to it.
        node: The node at which it trades.
        volume: The most that it holds, in MWh.
        technology: A label, by which plants are selected and results are grouped.
        initial_level: MWh at the start. Without one, it ends where it starts.
        min_fill: The lowest level, as a share of the volume.
        max_fill: The highest level, as a share of the volume.
        standing_loss: The share of the level that is lost each hour.
        marginal_cost: Money per MWh of output, of either sign.
        cost_slope: The rise in marginal cost per MW of output, in money per MWh and MW.
        holding_cost: Money per MWh held for an hour.
        emission_rate: Tonnes per MWh by which it ends below `initial_level`.
        investment_cost: Money per new MWh and year. Without it, nothing can be built.
        min_new_capacity: The least new volume, in MWh.
        max_new_capacity: The most new volume, in MWh. None is no limit.
        seasonal: Whether it carries its level from block to block, rather than ending each as it began.
        life: The years for which new capacity stands. None is for ever.
        first_year: The first year in which the existing capacity stands.
        last_year: The last year in which it stands.
        new_capacity_year: The only year in which new capacity can be built. None is any.
        between_years: `cycle` ends each year where it began. `reset` begins each at `initial_level`, and may
            end elsewhere. `carry` begins each where the last listed year ended.
    """

    name: str
    node: Any = None
    volume: Capacity = 0.0
    _: KW_ONLY
    technology: str = ""
    initial_level: OneNumber | None = None
    min_fill: Number = 0.0
    max_fill: Number = 1.0
    standing_loss: Share = 0.0
    marginal_cost: Number = 0.0
    cost_slope: Number = 0.0
    holding_cost: Number = 0.0
    emission_rate: OneNumber = 0.0
    investment_cost: YearlyAmount | None = None
    min_new_capacity: OneAmount = 0.0
    max_new_capacity: YearlyLimit | None = None
    seasonal: bool = False
    life: Life | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    new_capacity_year: Year | None = None
    between_years: str = "cycle"

    def mistakes(self) -> Iterator[Mistake]:
        yield from expansion_mistakes(self)
        yield from level_mistakes(self)
        crossed = np.greater(self.min_fill, self.max_fill)
        yield from self.mistake("min_fill", "min_fill is above max_fill", "Correct one of them.", crossed)
        yield from endless_mistakes(self, "min_fill", np.greater(self.min_fill, 0), "volume")
        yield from endless_mistakes(self, "max_fill", np.less(self.max_fill, 0), "volume")

    def operate(self, b: Any, world: World, conduct: float) -> Any:
        data, cost, new = world.data(self := self._in_service(world)), 0.0, None
        least, most, volume = data.min_fill, data.max_fill, data.volume
        b.output = pyo.Var(world.periods)
        if self.investment_cost is None:
            b.level = pyo.Var(
                world.periods, bounds=world.between(share_of(least, volume), share_of(most, volume))
            )
        else:
            cost, b.level = build(b, world, self), pyo.Var(world.periods)
            new = world.by_period(b.new_capacity)
            b.min_fill = pyo.Constraint(world.periods, expr=b.level >= share_of(least, volume, new))
            b.max_fill = pyo.Constraint(world.periods, expr=b.level <= share_of(most, volume, new))
        use = filling(b, world, self, share_of(least, volume, new), [share_of(most, volume, new)])
        b.balance = pyo.Constraint(world.periods, expr=use + b.output == 0)
        world.energy.sell(b.output, at=self.node, conduct=conduct)
        pay_for_depletion(b, world, self)
        return cost + operating_cost(b, world, self, b.output)

    def _in_service(self, world: World) -> "Stock":
        return in_service(self, world, "volume", "initial_level")

    def envelope(self, b: Any, world: World) -> Envelope:
        """Its power has no limit, and what it builds is volume."""
        data, series = world.data(self := self._in_service(world)), world.by_period
        new = None if self.investment_cost is None else series(b.new_capacity)
        lowest, highest = (share_of(fill, data.volume, new) for fill in (data.min_fill, data.max_fill))
        energy, space = [level - lowest for level in levels(b)], [highest - level for level in levels(b)]
        endless = np.full(len(world.periods), np.inf)
        return Envelope(series(b.output), endless, None, [series(-endless)], [series(endless)], energy, space)

    def report(self, b: Any, outcome: Outcome, firm: str) -> None:
        output, built = (
            outcome.value(b.output),
            report_level(b, outcome, self := self._in_service(outcome.world)),
        )
        cost = outcome.total(hourly_operating_cost(self, output, outcome.value(b.level)))
        outcome.add("generation_cost", amount=cost)
        self.report_output(
            outcome, output, firm, volume=float(np.mean(self.volume)) + built, running_cost=cost
        )
