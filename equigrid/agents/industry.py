"""Electricity-intensive industry (Oggioni and Smeers, 2008, equations 60 to 62)."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.fields import Amount, Number
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.baseload import BaseloadBuyer, contract_price
from equigrid.markets.carbon import carbon_price, emit
from equigrid.markets.names import ELECTRICITY

_CLOSED = 1e-8
"""A demand of no more MW than this is none, within the accuracy of a solution."""


@dataclass(frozen=True)
class Industry(BaseloadBuyer):
    """Takes the same d MW in every period, and values the last of them at intercept − slope·d per MWh.

    It buys allowances for `emission_rate` tonnes per MWh used, and the government refunds `free_allowances`
    of them: the cap counts gross emissions. For power it pays the mean price at its node, or the contract
    price if the energy market's `industry_pricing` is `regional` or `zonal`.

    Args:
        name: Its name, by which results and changes refer to it.
        node: The node at which it trades.
        intercept: The value of its first MWh, in money per MWh.
        slope: The fall in that value per MW taken, in money per MWh and MW.
        emission_rate: Its own emissions, in tonnes per MWh used.
        free_allowances: The allowances that are refunded, in tonnes per MWh used.
    """

    name: str
    node: Any = None
    _: KW_ONLY
    intercept: Number
    slope: Amount
    emission_rate: Number = 0.0
    free_allowances: Amount = 0.0

    sector = "consumers"
    vocabulary = ELECTRICITY
    plural = "industries"

    def declare(self, b: Any, world: World) -> None:
        data = world.data(self)
        b.demand = pyo.Var(bounds=(0, None))
        benefit = world.total(b.demand, data.intercept) - world.total(b.demand**2, data.slope / 2)
        if (price := contract_price(world, self)) is None:
            world.energy.buy(b.demand, at=self.node)
        else:
            benefit -= world.total(price * b.demand)
        if np.any(self.emission_rate):
            emit(world, b.demand, data.emission_rate, self.node)
        if np.any(self.free_allowances):
            allowance = carbon_price(world, self.node)
            world.receive(world.total(allowance * b.demand, data.free_allowances))
        b.benefit = pyo.Objective(expr=benefit, sense=pyo.maximize)

    def report(self, b: Any, outcome: Outcome) -> None:
        world, demand = outcome.world, outcome.value(b.demand)
        price = contract_price(world, self)
        paid = outcome.value(world.energy.price(self.node) if price is None else price)
        outcome.add("industries", self.name, "price", amount=outcome.total(paid) / outcome.total(1))
        withheld = outcome.withheld.get(self.label, 0.0)
        outcome.add("industries", self.name, "demand", amount=demand - outcome.total(withheld) / world.hours)
        outcome.tabulate("consumption", self.name, demand - withheld, self.kind)
        outcome.tabulate("emissions", self.name, world.data(self).emission_rate * demand, self.kind)
        outcome.record("industries", self.name, node=self.node)
        if demand <= _CLOSED:
            outcome.note(f"Industry {self.name} closes: it buys nothing at the price that it would pay.")
