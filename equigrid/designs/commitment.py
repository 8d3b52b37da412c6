"""The linear relaxation of unit commitment, in which any share of a unit may be on."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.agents.converter import Converter
from equigrid.agents.generator import Generator
from equigrid.assets.costs import nonzero
from equigrid.designs.zonal.design import ZonalPricing
from equigrid.errors import InputError, Mistake, suggest
from equigrid.fields import Amount, Number, OneAmount, OneNumber
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome


@dataclass(frozen=True)
class RelaxedCommitment(Design):
    """A share u, from 0 to 1, of a generator or a converter is on, and its owner pays to change that share.

    With K its capacity, its output lies between min_loading·K·u and its usual most times u. Each start and
    stop counts weight / duration times. Times are in periods, and ramps are shares of K per period. Each
    block, year and state begins as `up_before`, `down_before` and `output_before` say. The constraints are
    those of PyPSA's linearised unit commitment. Reserves count a unit's room as if it were wholly on.
    The table `commitment` of the results holds u.

    Args:
        name: The name of the plant. Where a generator and a converter share it, write `converter chp`.
        min_loading: The least output of what is on, as a share of its capacity.
        start_cost: Money to start the whole unit.
        stop_cost: Money to stop the whole unit.
        standby_cost: Money per hour while the whole unit is on.
        min_up: The periods for which what starts must stay on.
        min_down: The periods for which what stops must stay off.
        up_before: The periods for which it has been on at the start.
        down_before: The periods for which it has been off. Above 0, it overrules `up_before`.
        output_before: Its MW in the period before the first, if it was on. None is not known.
        ramp_up: The largest rise in the output of what is on. None is 1.
        ramp_down: The largest fall in the output of what is on. None is 1.
        start_ramp: The most output in the period in which it starts. None is 1.
        stop_ramp: The most output in the period before it stops. None is 1.
        tight: Whether to add four inequalities on ramps that bring the relaxation closer to whole units.
    """

    name: str
    _: KW_ONLY
    min_loading: Number = 0.0
    start_cost: Amount = 0.0
    stop_cost: Amount = 0.0
    standby_cost: Number = 0.0
    min_up: OneAmount = 0
    min_down: OneAmount = 0
    up_before: OneAmount = 1
    down_before: OneAmount = 0
    output_before: OneNumber | None = None
    ramp_up: Amount | None = None
    ramp_down: Amount | None = None
    start_ramp: Amount | None = None
    stop_ramp: Amount | None = None
    tight: bool = False

    def mistakes(self) -> Iterator[Mistake]:
        for field in ("min_up", "min_down", "up_before", "down_before"):
            fraction = getattr(self, field) % 1 != 0
            yield from self.mistake(field, f"{field} is not whole", "Give a number of periods.", fraction)

    @property
    def _was_on(self) -> float:
        return float(self.up_before > 0 and not self.down_before)

    def declare(self, b: Any, world: World) -> None:
        plant, data = self._plant(world), world.data(self)
        own, runs = world.data(plant.data), plant.block
        if isinstance(plant.data, Converter):
            output, most = runs.flow, own.max_loading
        else:
            output, most = runs.output, own.availability - own.min_intake
        with world.acting_for(plant) as unit:
            unit.status, unit.start, unit.stop = (pyo.Var(world.periods, bounds=(0, 1)) for _ in range(3))
            on, size = unit.status, own.capacity
            change = on - on.previous(self._was_on)
            rules = {
                "least_output": output >= data.min_loading * size * on,
                "most_output": output <= most * size * on,
                "starting": unit.start >= change,
                "stopping": unit.stop >= -change,
                **dict(self._least_times(unit, world)),
                **dict(self._ramps(unit, world, output, size, most * size)),
            }
            for name, rule in rules.items():
                unit.add_component(name, pyo.Constraint(world.periods, expr=rule))
            switching = (data.start_cost * unit.start + data.stop_cost * unit.stop) / world.duration
            b.hourly = [switching + data.standby_cost * on, on]
            if any(map(nonzero, (self.start_cost, self.stop_cost, self.standby_cost))):
                unit.commitment_cost = pyo.Objective(expr=world.total(b.hourly[0]))

    def _plant(self, world: World) -> Any:
        able = [plant for plant in world.plants() if isinstance(plant.data, Generator | Converter)]
        found = [p for p in able if p.data.label == self.name] or [p for p in able if p.name == self.name]
        if len(found) != 1:
            cause = f'{len(found) or "no"} generators or converters are called "{self.name}"'
            raise InputError.at(self.label, cause, suggest(self.name, [p.data.label for p in found or able]))
        plant = found[0].data
        dated = (plant.first_year, plant.last_year) != (None, None)
        if plant.investment_cost is not None or dated or np.any(np.isinf(world.series(plant.capacity))):
            fix = "Give the plant a finite capacity, with no investment_cost, first_year or last_year."
            raise InputError.at(self.label, "the size of its plant is not fixed", fix)
        if any(isinstance(agent, ZonalPricing) for agent in world.agents.values()):
            cause = "under zonal pricing a plant has two schedules, and only one would be committed"
            raise InputError.at(self.label, cause, "Use nodal prices, or leave out the commitment.")
        return found[0]

    def _least_times(self, unit: Any, world: World) -> Iterator[tuple[str, Any]]:
        """What has started within the last `min_up` periods is on, and likewise for what has stopped."""
        elapsed = np.zeros(len(world.periods))
        for cycle in world.horizon.cycles:
            elapsed[cycle.periods] = np.arange(len(cycle.periods))
        for name, switch, share, least, before in (
            ("min_up", unit.start, unit.status, self.min_up, self.up_before * self._was_on),
            ("min_down", unit.stop, 1 - unit.status, self.min_down, self.down_before),
        ):
            if least:
                recent = earlier = world.by_period(switch)
                for _ in range(int(min(least - 1, elapsed.max()))):
                    recent = recent + (earlier := earlier.previous(0.0))
                yield name, recent + 1.0 * ((before > 0) & (before + elapsed < least)) <= share

    def _ramps(self, unit: Any, world: World, now: Any, size: Any, most: Any) -> Iterator[tuple[str, Any]]:
        data, on, start = world.data(self), unit.status, unit.start
        rates = (data.ramp_up, data.ramp_down, data.start_ramp, data.stop_ramp)
        up, down, first, last = (size if rate is None else rate * size for rate in rates)
        initial = self.output_before if self._was_on else 0.0
        known = ~world.horizon.starts | (initial is not None)
        before, was_on = now.previous(initial or 0.0), on.previous(self._was_on)
        if self.ramp_up is not None or self.start_ramp is not None:
            yield "ramp_up", (now - before <= up * was_on + first * (on - was_on)).where(known)
        if self.ramp_down is not None or self.stop_ramp is not None:
            yield "ramp_down", (before - now <= down * on + last * (was_on - on)).where(known)
        if self.tight:
            least = data.min_loading * size
            rise = (least + up) * on - least * was_on - (least + up - first) * start
            fall = last * was_on - (last - down) * on + (least + down - last) * start
            yield "after_start", now <= most * on - (most - first) * start
            yield "before_stop", (before <= last * was_on + (most - last) * (on - start)).where(known)
            yield "partial_start", (now - before <= rise).where(known)
            yield "partial_stop", (before - now <= fall).where(known)

    def report(self, b: Any, outcome: Outcome) -> None:
        cost, on = map(outcome.value, b.hourly)
        outcome.add("generation_cost", amount=outcome.total(cost))
        outcome.tabulate("commitment", self.name, on)
