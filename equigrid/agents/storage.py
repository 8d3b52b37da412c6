"""Reservoirs, pumped hydro and batteries."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import numpy as np
import pyomo.core as pyo

from equigrid.agents.between_years import level_mistakes
from equigrid.agents.levels import (
    ends,
    filling,
    hourly_operating_cost,
    levels,
    must_return,
    operating_cost,
    pay_for_depletion,
    report_level,
)
from equigrid.agents.plant import Envelope, Plant
from equigrid.assets.capacity import Capacity, Limit, share_of
from equigrid.assets.costs import nonzero
from equigrid.assets.investment import (
    Life,
    Year,
    YearlyAmount,
    YearlyLimit,
    build,
    expansion_mistakes,
    in_service,
)
from equigrid.errors import InputError, Mistake
from equigrid.fields import Amount, Number, OneAmount, OneNumber, Range, Series, Share
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome

Efficiency = Annotated[Series, Range(0, 1, above=True)]


@dataclass(frozen=True)
class Storage(Plant):
    """A store of `volume` MWh that delivers up to `capacity` MW and draws up to `charge_capacity` MW.

    level_t = (1 − standing_loss)^duration · level_t−1
              + duration · (inflow + charge_efficiency·charge − discharge/discharge_efficiency − spill)

    Power is measured at the grid; levels and `inflow` are measured inside. With no `initial_level` it ends
    where it starts. `final_level` is a minimum, by default the initial level. `min_net_output`, in MWh over
    the horizon, is summed over one firm's stores at one node. The shadow price of `balance` is the water
    value. The level stays between `min_level` and `max_level`, as well as within the volume.

    Discharge d costs marginal_cost·d + ½·cost_slope·d² an hour, each MWh held costs `holding_cost` an hour,
    and each MWh spilt costs `spill_cost`, up to `max_spill` MW. Each MWh by which it ends below its
    `initial_level` emits `emission_rate` tonnes. With an `investment_cost` per MW and year it can be built: a
    new MW adds to both capacities, and brings `volume_per_new_mw` MWh. `availability` and
    `charge_availability` are shares of the two capacities, existing and new.

    With blocks, it ends each where it began it, at its `initial_level` if it has one. If it is `seasonal`, it
    carries its level from block to block instead, and each block's net change counts weight / duration times.
    With years, it ends each year where it began it, and `min_net_output` holds in each year and state.

    Args:
        name: Its name, by which results and changes refer to it.
        node: The node at which it trades.
        capacity: The most that it delivers, in MW.
        volume: The most that it holds, in MWh.
        technology: A label, by which plants are selected and results are grouped.
        inflow: Natural inflow, in MW.
        min_level: The lowest level, in MWh.
        initial_level: MWh at the start. Without one, it ends where it starts.
        final_level: The lowest level at the end, in MWh. By default the initial level.
        charge_capacity: The most that it draws, in MW.
        charge_efficiency: The share of the energy drawn that is stored.
        discharge_efficiency: The share of the energy released that is delivered.
        standing_loss: The share of the level that is lost each hour.
        min_net_output: The least that it delivers, net of charging, in MWh over the horizon.
        availability: The share of `capacity` that can be used.
        charge_availability: The share of `charge_capacity` that can be used.
        marginal_cost: Money per MWh delivered.
        cost_slope: The rise in marginal cost per MW delivered, in money per MWh and MW.
        holding_cost: Money per MWh held for an hour.
        spill_cost: Money per MWh spilt.
        max_spill: The most that it spills, in MW. None is no limit.
        emission_rate: Tonnes per MWh by which it ends below `initial_level`.
        investment_cost: Money per new MW and year. Without it, nothing can be built.
        min_new_capacity: The least new capacity, in MW.
        max_new_capacity: The most new capacity, in MW. None is no limit.
        volume_per_new_mw: The volume that comes with new capacity, in MWh per MW.
        max_level: The highest level, in MWh, where that is less than the volume.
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
    capacity: Capacity = 0.0
    volume: Capacity = 0.0
    _: KW_ONLY
    technology: str = ""
    inflow: Number = 0.0
    min_level: Amount = 0.0
    initial_level: OneAmount | None = None
    final_level: OneAmount | None = None
    charge_capacity: Capacity = 0.0
    charge_efficiency: Share = 1.0
    discharge_efficiency: Efficiency = 1.0
    standing_loss: Share = 0.0
    min_net_output: OneNumber | None = None
    availability: Amount = 1.0
    charge_availability: Amount = 1.0
    marginal_cost: Number = 0.0
    cost_slope: Number = 0.0
    holding_cost: Number = 0.0
    spill_cost: Number = 0.0
    max_spill: Limit | None = None
    emission_rate: OneNumber = 0.0
    investment_cost: YearlyAmount | None = None
    min_new_capacity: OneAmount = 0.0
    max_new_capacity: YearlyLimit | None = None
    volume_per_new_mw: OneAmount = 0.0
    max_level: Limit | None = None
    seasonal: bool = False
    life: Life | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    new_capacity_year: Year | None = None
    between_years: str = "cycle"

    plural = "storage"

    @property
    def _charges(self) -> bool:
        return nonzero(self.charge_capacity) or self.investment_cost is not None

    @property
    def _grows(self) -> bool:
        return self.investment_cost is not None and self.volume_per_new_mw > 0

    def mistakes(self) -> Iterator[Mistake]:
        yield from expansion_mistakes(self)
        yield from level_mistakes(self)
        if self.max_level is not None:
            least, most = np.broadcast_arrays(np.atleast_1d(self.min_level), self.max_level)
            cause = "max_level is below min_level, or below the level at which the store must end"
            yield from self.mistake(
                "max_level", cause, "Raise it, or lower the other.", self._lowest(least, [-1]) > most
            )
        if self._grows:
            return
        volume = np.atleast_1d(self.volume)
        levels = {"min_level": self.volume, "initial_level": volume.max(), "final_level": volume[-1]}
        for field, most in levels.items():
            if (level := getattr(self, field)) is not None:
                fix = "Lower it, or raise the volume. Both are in MWh."
                yield from self.mistake(field, f"{field} is above the volume", fix, np.greater(level, most))

    def operate(self, b: Any, world: World, conduct: float) -> Any:
        self._refuse_gaining(world)
        data = world.data(self := self.in_service(world))
        cost = 0.0 if self.investment_cost is None else build(b, world, self)
        self._add_power(b, world, "discharge", "availability", data.capacity)
        b.spill = pyo.Var(world.periods, bounds=world.between(0, data.max_spill))
        self._add_level(b, world)
        world.energy.sell(b.discharge, at=self.node, conduct=conduct)
        if self._charges:
            self._add_power(b, world, "charge", "charge_availability", data.charge_capacity)
            world.energy.buy(b.charge, at=self.node, conduct=conduct)
        self._balance(b, world)
        pay_for_depletion(b, world, self)
        if nonzero(self.spill_cost):
            cost = cost + world.total(b.spill, data.spill_cost)
        return cost + operating_cost(b, world, self, b.discharge)

    def in_service(self, world: World) -> "Storage":
        """The store with nothing to run or to hold in the years in which it does not stand."""
        with_it = "inflow min_level initial_level final_level min_net_output"
        return in_service(self, world, "capacity volume charge_capacity", with_it)

    def _refuse_gaining(self, world: World) -> None:
        initial, final = self.initial_level, self.final_level
        if initial is not None and final is not None and final > initial and must_return(world, self):
            cause = "final_level is above initial_level, but it ends each block or year where it began it"
            fix = "Leave out final_level" + ", or make it seasonal" * (world.horizon.year is None) + "."
            raise InputError(Mistake(self.label, cause, fix, "final_level"))

    def _add_power(self, b: Any, world: World, name: str, availability: str, capacity: Any) -> None:
        derated = nonzero(getattr(self, availability) - 1)
        share = getattr(world.data(self), availability) if derated else 1.0
        if self.investment_cost is None:
            b.add_component(name, pyo.Var(world.periods, bounds=world.between(0, share_of(share, capacity))))
            return
        b.add_component(name, power := pyo.Var(world.periods, bounds=(0, None)))
        most = share_of(share, capacity) + share * world.by_period(b.new_capacity)
        b.add_component(f"{name}_limit", pyo.Constraint(world.periods, expr=power <= most))

    @property
    def _final(self) -> str:
        """The field that gives the least level at the end."""
        return "initial_level" if self.final_level is None else "final_level"

    def _lowest(self, min_level: Any, last: list[int]) -> Any:
        """The least level by period: `min_level`, and in the `last` periods the final level too."""
        lowest = min_level.copy()
        for t in last if getattr(self, self._final) is not None else ():
            final, least, volume = (_at(getattr(self, f), t) for f in (self._final, "min_level", "volume"))
            if final > least:
                lowest[t] = final if self._grows else min(final, volume)
        return lowest

    def _add_level(self, b: Any, world: World) -> None:
        data = world.data(self)
        volume, highest = data.volume, data.max_level
        if not self._grows:
            highest = volume if highest is None else np.minimum(volume, highest)
        lowest = self._lowest(data.min_level, ends(world, self))
        b.level = pyo.Var(world.periods, bounds=world.between(lowest, highest))
        if self._grows:
            b.volume_limit = pyo.Constraint(world.periods, expr=b.level <= self._ceilings(b, world)[0])

    def _ceilings(self, b: Any, world: World) -> list[Any]:
        """The limits on the level from above: the volume, existing and new, and any `max_level`."""
        data = world.data(self)
        new = data.volume_per_new_mw[0] * world.by_period(b.new_capacity) if self._grows else 0.0
        return [world.by_period(data.volume) + new] + ([] if self.max_level is None else [data.max_level])

    def _balance(self, b: Any, world: World) -> None:
        """In MW, so that the shadow price is per MWh whatever the duration."""
        data = world.data(self)
        use = filling(b, world, self, data.min_level, self._ceilings(b, world), getattr(data, self._final))
        use = use + 1 / data.discharge_efficiency * b.discharge + b.spill
        if self._charges:
            use -= data.charge_efficiency * b.charge
        b.balance = pyo.Constraint(world.periods, expr=use == data.inflow)

    def net_output(self, b: Any, world: World, per: Any = None) -> Any:
        """MWh delivered less MWh drawn, over the horizon or `per` year and state."""
        return world.total(b.discharge - (b.charge if self._charges else 0), per=per)

    def envelope(self, b: Any, world: World) -> Envelope:
        data, series = world.data(self := self.in_service(world)), world.by_period
        new = None if self.investment_cost is None else series(b.new_capacity)
        most = series(share_of(data.availability, data.capacity, new))
        energy = [(level - data.min_level) * data.discharge_efficiency for level in levels(b)]
        empty = [ceiling - level for ceiling in self._ceilings(b, world) for level in levels(b)]
        if self._charges:
            output = b.discharge - b.charge
            least = -series(share_of(data.charge_availability, data.charge_capacity, new))
            space = [each / np.maximum(data.charge_efficiency, 1e-9) for each in empty]
        else:  # it lowers its output by holding water back, which needs no space if it can spill at will
            output, least = series(b.discharge), series(0.0)
            space = [] if self.max_spill is None else [each * data.discharge_efficiency for each in empty]
        return Envelope(
            output, data.capacity, getattr(b, "new_capacity", None), [least], [most], energy, space
        )

    def report(self, b: Any, outcome: Outcome, firm: str) -> None:
        discharge, spill = outcome.value(b.discharge), outcome.value(b.spill)
        built = report_level(b, outcome, self := self.in_service(outcome.world))
        if (
            self.final_level is not None
            and self.initial_level is not None
            and must_return(outcome.world, self)
        ):
            text = (
                "These stores end each block or year at their initial_level, whatever their final_level: {}."
            )
            outcome.note(text, self.name)
        hourly = hourly_operating_cost(self, discharge, outcome.value(b.level)) + self.spill_cost * spill
        outcome.add("generation_cost", amount=(cost := outcome.total(hourly)))
        self.report_output(
            outcome,
            discharge - (outcome.value(b.charge) if self._charges else 0),
            firm,
            capacity=float(np.mean(self.capacity)) + built,
            volume=float(np.mean(self.volume)) + self.volume_per_new_mw * built,
            running_cost=cost,
        )
        outcome.tabulate("spill", self.name, spill)


def _at(values: Any, period: int) -> Any:
    return values[period] if np.ndim(values) else values
