"""Allowances that are kept for later years."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.errors import InputError, Mistake
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World


@dataclass(frozen=True)
class AllowanceBank(Agent):
    """Buys allowances in the market of its `name` and sells them in later years, for the most present value.

    It cannot borrow, and pays no tax, as it emits nothing. It takes prices as given, and so earns nothing:
    while it holds any, the price above the tax is expected to rise at the discount rate. `released` is in
    tonnes per calendar year, and `held` is in tonnes, after the last calendar year that a year stands for.
    """

    name: str

    sector = "government"
    stands_in_for_issuer = True

    def declare(self, b: Any, world: World) -> None:
        market, horizon = world.markets[self.name], world.horizon
        if horizon.year is None:
            cause, fix = "it has banking, but the periods have no years", "Give them years, or leave it out."
            raise InputError(Mistake(market.label, cause, fix, "banking"))
        groups = horizon.grouped("year", "state")
        data = world.data(market, groups.index)
        b.released = pyo.Var(
            groups.index, bounds={k: (None, None) if data.cap[k] < np.inf else (0, 0) for k in groups.keys}
        )
        b.held = pyo.Var(groups.index, bounds=(0, None))
        spans = dict(zip(groups.keys, horizon.repeats[groups.last].tolist(), strict=True))
        spans, balances = world.named("calendar_years", spans, own=False), {}
        for key, before in zip(groups.keys, earlier_groups(groups), strict=True):
            carried = 0.0 if before is None else b.held[groups.keys[before]]
            balances[key] = (b.held[key] - carried) / spans[key] + b.released[key] == 0
        b.balance = pyo.Constraint(groups.index, expr=balances)
        world.market(self.name).sell(b.released)
        if np.any(market.floor):
            weights = zip(groups.keys, groups.weights, strict=True)
            tax = sum(weight * data.price[key] * b.released[key] for key, weight in weights)
            world.receive(-tax, payer=market.issuer)


def earlier_groups(groups: Any) -> list[int | None]:
    """For each year and state, the position of the listed year before it in that state, if there is one."""
    latest: dict[int, int] = {}
    before = []
    for position, state in enumerate(groups.state_number.tolist()):
        before.append(latest.get(state, latest.get(-1)))
        latest[state] = position
    return before
