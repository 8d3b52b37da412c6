"""Reservoirs, pumped hydro and batteries."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from equigrid.agents.plant import Plant
from equigrid.errors import Mistake
from equigrid.framework.checks import Amount, Efficiency, Number, OneAmount, OneNumber, Share
from equigrid.framework.outcome import Outcome
from equigrid.framework.world import World


@dataclass(frozen=True)
class Storage(Plant):
    """A store of `volume` MWh that delivers up to `capacity` MW and draws up to `charge_capacity` MW.

    level_t = (1 − standing_loss)^duration · level_t−1
              + duration · (inflow + charge_efficiency·charge − discharge/discharge_efficiency − spill)

    Power is measured at the grid; levels and `inflow` are measured inside. With no `initial_level` it ends
    where it starts. `final_level` is a minimum, by default the initial level. `min_net_output`, in MWh over
    the horizon, is summed over one firm's stores at one node. The shadow price of `balance` is the water
    value.
    """

    name: str
    node: Any = None
    capacity: Amount = 0.0
    volume: Amount = 0.0
    _: KW_ONLY
    technology: str = ""
    inflow: Number = 0.0
    min_level: Amount = 0.0
    initial_level: OneAmount | None = None
    final_level: OneAmount | None = None
    charge_capacity: Amount = 0.0
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    standing_loss: Share = 0.0
    min_net_output: OneNumber | None = None

    plural = "storage"

    def mistakes(self) -> Iterator[Mistake]:
        volume = np.atleast_1d(self.volume)
        levels = {"min_level": self.volume, "initial_level": volume.max(), "final_level": volume[-1]}
        for field, most in levels.items():
            if (level := getattr(self, field)) is not None:
                fix = "Lower it, or raise the volume. Both are in MWh."
                yield from self.mistake(field, f"{field} is above the volume", fix, np.greater(level, most))

    def operate(self, b: Any, world: World, conduct: float) -> Any:
        data, last = world.data(self), len(world.periods) - 1
        lowest, volume, capacity = data.min_level.tolist(), data.volume.tolist(), data.capacity.tolist()
        final = self.initial_level if self.final_level is None else self.final_level
        if final is not None and final > np.atleast_1d(self.min_level)[-1]:
            lowest[last] = min(final, np.atleast_1d(self.volume)[-1])
        b.discharge = pyo.Var(world.periods, bounds=lambda _, t: (0, capacity[t]))
        b.spill = pyo.Var(world.periods, bounds=(0, None))
        b.level = pyo.Var(world.periods, bounds=lambda _, t: (lowest[t], volume[t]))
        world.energy.sell(b.discharge, at=self.node, conduct=conduct)
        if np.any(self.charge_capacity):
            charge_capacity = data.charge_capacity.tolist()
            b.charge = pyo.Var(world.periods, bounds=lambda _, t: (0, charge_capacity[t]))
            world.energy.buy(b.charge, at=self.node, conduct=conduct)
        self._balance(b, world)
        return 0.0

    def _balance(self, b: Any, world: World) -> None:
        """In MW, so that the shadow price is per MWh whatever the duration."""
        data, level = world.data(self), list(b.level.values())
        before = [level[-1] if self.initial_level is None else data.initial_level[0], *level[:-1]]
        rate, inflow = (1 / world.duration).tolist(), data.inflow.tolist()
        kept = ((1 - data.standing_loss) ** world.duration / world.duration).tolist()
        drawn, stored = (1 / data.discharge_efficiency).tolist(), data.charge_efficiency.tolist()
        charges = np.any(self.charge_capacity)

        @b.Constraint(world.periods)
        def balance(b: Any, t: int) -> Any:
            use = rate[t] * level[t] - kept[t] * before[t] + drawn[t] * b.discharge[t] + b.spill[t]
            return (use - stored[t] * b.charge[t] if charges else use) == inflow[t]

    def net_output(self, b: Any, world: World) -> Any:
        """MWh delivered less MWh drawn, over the horizon."""
        return world.total(b.discharge) - (world.total(b.charge) if np.any(self.charge_capacity) else 0)

    def report(self, b: Any, outcome: Outcome, firm: str) -> None:
        charge = outcome.value(b.charge) if np.any(self.charge_capacity) else 0
        sizes = {"capacity": float(np.mean(self.capacity)), "volume": float(np.mean(self.volume))}
        self.report_output(outcome, outcome.value(b.discharge) - charge, firm, **sizes)
        outcome.tabulate("levels", self.name, outcome.value(b.level))
        outcome.tabulate("spill", self.name, outcome.value(b.spill))
        outcome.tabulate("water_values", self.name, outcome.shadow_price(b.balance))
