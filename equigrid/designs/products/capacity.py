"""A payment for capacity, which may come with a reliability option."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.designs.products.offer import Offer, Procurement
from equigrid.designs.supply_functions.design import refuse_bidders
from equigrid.errors import InputError, Mistake
from equigrid.fields import Number, OneAmount
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome


@dataclass(frozen=True)
class CapacityMarket(Procurement):
    """A market for capacity, existing and new, with one price per MW and year. Consumers pay.

    Give a `requirement`, or the demand curve price = intercept − slope × MW. A firm's conduct applies on a
    curve, and all sellers take the price of a requirement as given. An `Offer` says which plants may sell,
    and derates them. What is traded is MW times the years of the horizon, which need not be one.

    Args:
        name: The name of the market.
        requirement: MW to be bought.
        intercept: The price at which none is bought, per MW and year.
        slope: The fall in that price for each MW.
        nodes: Names or patterns of the nodes whose plants may sell.
        strike: A price per MWh, which makes it a reliability option: for each MW sold, a plant pays consumers
            Σ weight × max(price − strike, 0), at the energy price of its node.
    """

    name: str
    requirement: OneAmount | None = None
    _: KW_ONLY
    intercept: OneAmount | None = None
    slope: OneAmount | None = None
    nodes: Any = "*"
    strike: Number | None = None

    def mistakes(self) -> Iterator[Mistake]:
        given = [field for field in ("requirement", "intercept", "slope") if getattr(self, field) is not None]
        if given not in (["requirement"], ["intercept", "slope"]):
            field = {"intercept": "slope", "slope": "intercept"}.get("".join(given), "requirement")
            cause = f"it has {' and '.join(given) or 'no demand'}"
            yield from self.mistake(field, cause, "Give either requirement, or intercept and slope.")

    def market(self) -> Market:
        """A surplus over a requirement goes free, but nobody can write an option that is not bought."""
        free_surplus = self.requirement is not None and self.strike is None
        return Market(self.name, hourly=False, floor=0 if free_surplus else None)

    def declare(self, b: Any, world: World) -> None:
        sellers, data, market = self.sellers(world), world.data(self), world.market(self.name)
        if self.requirement is not None:
            market.buy(world.years * data.requirement[0])
        else:
            b.bought = pyo.Var(bounds=(0, None))
            benefit = data.intercept[0] * b.bought - data.slope[0] / (2 * world.years) * b.bought**2
            b.benefit = pyo.Objective(expr=benefit, sense=pyo.maximize)
            market.buy(b.bought, responsive=True)
        b.sold_by = {}
        for plant, offer in sellers.items():
            _refuse_terms_of_a_reserve(offer)
            with world.acting_for(plant) as own:
                b.sold_by[plant] = sold = plant.portion(own, "sold", world.data(offer).share[0], hourly=False)
                market.sell(world.years * sold, conduct=plant.conduct if self.requirement is None else 0)

        if self.strike is not None:
            refuse_bidders(world, self.label, sellers)
            self._pay_back(b, world)

    def report(self, b: Any, outcome: Outcome) -> None:
        super().report(b, outcome)
        bought = (
            self.requirement
            if self.requirement is not None
            else outcome.value(b.bought) / outcome.world.years
        )
        outcome.add("markets", self.name, "quantity", amount=bought)
        for plant, sold in b.sold_by.items():
            outcome.add("markets", self.name, "sold", plant.name, amount=outcome.value(sold))
            if np.all(np.isinf(plant.capacity.constant)) and sold.ub is None:
                outcome.note(
                    "These have no limit on their MW, so they could sell any capacity: {}.", plant.name
                )
        if self.strike is not None:
            outcome.add("markets", self.name, "payback", amount=outcome.value(sum(b.paid_by.values())))

    def _pay_back(self, b: Any, world: World) -> None:
        """A plant that is run as a price taker takes the payback per MW as given, whoever owns it."""
        strike, nodes = world.data(self).strike, dict.fromkeys(plant.node for plant in b.sold_by)
        per_mw = {node: world.total(world.energy.excess(strike, at=node)) for node in nodes}
        given = list(dict.fromkeys(plant.node for plant in b.sold_by if not plant.conduct))
        b.payback = pyo.Var(range(len(given)))
        b.settlement = pyo.Constraint(range(len(given)), rule=lambda _, k: b.payback[k] == per_mw[given[k]])
        b.paid_by = {}
        for plant, sold in b.sold_by.items():
            if plant.conduct:
                b.paid_by[plant] = world.total(sold * world.energy.excess(strike, at=plant.node))
            else:
                b.paid_by[plant] = sold * b.payback[given.index(plant.node)]
            with world.acting_for(plant):
                world.receive(-b.paid_by[plant], payer="consumers")


def _refuse_terms_of_a_reserve(offer: Offer) -> None:
    cause = "it has a cost, which is per MW and hour of reserve, but this is a capacity market"
    mistakes = [*offer.mistake("cost", cause, "Leave it out.", bool(np.any(offer.cost)))]
    cause, varies = "share is a series, but capacity is sold for the whole horizon", np.ndim(offer.share) > 0
    mistakes += offer.mistake("share", cause, "Give one number.", varies and bool(np.ptp(offer.share)))
    if mistakes:
        raise InputError(*mistakes)
