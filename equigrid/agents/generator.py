"""Thermal, wind and solar plant."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from equigrid.agents.investor import Investor, construction_cost
from equigrid.agents.plant import Plant
from equigrid.framework.agent import Agent
from equigrid.framework.checks import Amount, Number, OneAmount, OneNumber, Share
from equigrid.framework.outcome import Outcome
from equigrid.framework.world import World


@dataclass(frozen=True)
class Generator(Plant):
    """Output g in MW costs marginal_cost·g + ½·cost_slope·g² an hour, and emits `emission_rate` t/MWh.

    With K the existing `capacity` plus any new, g is at most availability·K, and at least `min_output` times
    that. From one period to the next it changes by at most ramp·K·duration. Capacity can be built, up to
    `max_new_capacity`, if it has an `investment_cost` per MW and year: a competitive plant leases it from an
    investor, and a strategic one builds its own. The government pays `subsidy` per MWh, and
    `investment_subsidy` per new MW and year.
    """

    name: str
    node: Any = None
    capacity: Amount = 0.0
    marginal_cost: Number = 0.0
    _: KW_ONLY
    technology: str = ""
    cost_slope: Number = 0.0
    emission_rate: Number = 0.0
    availability: Share = 1.0
    min_output: Share = 0.0
    ramp_up: Amount | None = None
    ramp_down: Amount | None = None
    investment_cost: OneAmount | None = None
    max_new_capacity: OneAmount | None = None
    subsidy: Number = 0.0
    investment_subsidy: OneNumber = 0.0

    def companions(self, firm: str, conduct: float) -> Iterator[Agent]:
        if self.investment_cost is not None and not conduct:
            yield Investor(
                self.name, self.investment_cost, self.max_new_capacity, self.investment_subsidy, firm
            )

    def operate(self, b: Any, world: World, conduct: float) -> Any:
        data = world.data(self)
        if self.investment_cost is None:
            most = data.availability * data.capacity
            limits = list(zip((data.min_output * most).tolist(), most.tolist(), strict=True))
            b.output = pyo.Var(world.periods, bounds=lambda _, t: limits[t])
            capacity, cost = data.capacity, 0.0
        else:
            b.output = pyo.Var(world.periods, bounds=(0, None))
            cost = self._invest(b, world, conduct)
            capacity = np.array(
                [existing + b.new_capacity for existing in data.capacity.tolist()], dtype=object
            )
            self._limit_output(b, world, (data.availability * capacity).tolist())
        self._limit_ramps(b, world, capacity)
        world.energy.sell(b.output, at=self.node, conduct=conduct)
        if np.any(self.emission_rate):
            world.carbon.buy(world.total(b.output, data.emission_rate))
        if np.any(self.subsidy):
            world.receive(world.total(b.output, data.subsidy))
        if np.any(self.cost_slope):
            cost = cost + world.total([output**2 for output in b.output.values()], data.cost_slope / 2)
        return pyo.quicksum([cost, world.total(b.output, data.marginal_cost)])

    def _invest(self, b: Any, world: World, conduct: float) -> Any:
        if not conduct:
            b.new_capacity = pyo.Var(bounds=(0, None))
            world.market(Investor.lease(self.name)).buy(b.new_capacity)
            return 0.0
        b.new_capacity = pyo.Var(bounds=(0, self.max_new_capacity))
        return construction_cost(world, b.new_capacity, self)

    def _limit_output(self, b: Any, world: World, available: list[Any]) -> None:
        b.capacity_limit = pyo.Constraint(world.periods, rule=lambda b, t: b.output[t] <= available[t])
        if np.any(self.min_output):
            share = world.data(self).min_output.tolist()
            b.must_run = pyo.Constraint(
                world.periods, rule=lambda b, t: b.output[t] >= share[t] * available[t]
            )

    def _limit_ramps(self, b: Any, world: World, capacity: Any) -> None:
        output = list(b.output.values())
        for name, high, low in (("ramp_up", 0, -1), ("ramp_down", -1, 0)):
            if (rate := getattr(self, name)) is None:
                continue
            most = (getattr(world.data(self), name) * world.duration * capacity).tolist()
            can_bind = (world.series(rate) * world.duration < 1) | (np.ndim(self.capacity) > 0)
            later = [t for t in np.flatnonzero(can_bind).tolist() if t]
            ramps = {t: output[t + high] - output[t + low] <= most[t] for t in later}
            b.add_component(name, pyo.Constraint(world.periods, rule=ramps))

    def report(self, b: Any, outcome: Outcome, firm: str) -> None:
        output, data = outcome.value(b.output), outcome.world.data(self)
        built = 0.0 if self.investment_cost is None else outcome.value(b.new_capacity)
        cost = outcome.total((data.marginal_cost + data.cost_slope * output / 2) * output)
        self.report_output(
            outcome, output, firm, capacity=float(np.mean(self.capacity)) + built, running_cost=cost
        )
        outcome.add("generation_cost", amount=cost)
        outcome.tabulate("emissions", self.name, data.emission_rate * output, self.kind)
        if self.investment_cost is not None:
            outcome.add("new_capacity", self.name, amount=built)
