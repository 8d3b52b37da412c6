"""Average-cost contracts for industry (Oggioni and Smeers, 2008, sections 5 and 6.2).

The paper splits each plant's output in two: a constant part y for industry, and the rest. Here a plant sells
all of it at the spot price, the consortium buys industry's load there, and y ≤ output is settled on top, as a
contract for differences. The dispatch, the prices and everyone's payments are those of the paper.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements

from equigrid.designs.average_cost.pools import BaseloadOffer, Pool, mean, pools
from equigrid.designs.average_cost.report import report_contracts
from equigrid.designs.average_cost.surcharge import propose_equilibria
from equigrid.errors import InputError, Mistake
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.baseload import BaseloadBuyer, BaseloadSupplier

PRICE_CAP = 2.0
"""The contract price is capped at this multiple of the largest intercept."""


@dataclass(frozen=True)
class Contracts(BaseloadSupplier):
    """Dedicates plant to each pool of industries, and sets the price that covers its cost.

        top_up = fuel + carbon + capacity − mean spot price at the plant           for each plant
        cost   = Σ dedicated·top_up + Σ demand·mean spot price at the industry     for each pool
        price ≤ cap ⟂ price·demand ≤ cost

    The spot prices in the cost net out to the charge for transmission. The `dedication` is the cheapest or
    the dearest of all that the dispatch allows, and it breaks ties in the dispatch too.
    """

    pricing: str
    dedication: str = "cheapest"
    name: str = "contracts"

    sector = "consumers"

    def companions(self) -> Iterator[Agent]:
        yield Consortium()

    def price_for(self, world: World, buyer: BaseloadBuyer) -> Any:
        b = world[self.label]
        return next(b.contract_price[pool.name] for pool in b.pools if any(m is buyer for m in pool.members))

    def declare(self, b: Any, world: World) -> None:
        b.pools = pools(world, self.pricing)
        if not b.pools:
            return
        for column in world.horizon.grouped("year", "state").columns:
            cause = f"average-cost pricing has one price and one dedication, but the periods have {column}s"
            fix = f'Solve each {column} apart, or set industry_pricing to "marginal".'
            raise InputError(Mistake("energy market", cause, fix, "industry_pricing"))
        by_name = {pool.name: pool for pool in b.pools}
        offers = {offer.key: offer for pool in b.pools for offer in pool.offers}
        cap = PRICE_CAP * max(abs(mean(world, m.intercept)) for pool in b.pools for m in pool.members) or 1.0
        b.contract_price = pyo.Var(list(by_name), initialize=cap)
        b.dedicated = pyo.Var(list(offers), bounds=(0, None))
        b.top_up = pyo.Var(list(offers))
        b.within_output = _within_output(world, b.dedicated, offers)
        b.serves_demand = pyo.Constraint(
            list(by_name), rule=lambda b, name: _spare(world, b.dedicated, by_name[name]) == 0
        )

        def cost_recovery(b: Any, key: str) -> Any:
            income = world.hours * b.top_up[key] + world.total(world.energy.price(offers[key].plant.node))
            return complements(income == sum(offers[key].costs(world).values()), b.top_up[key])

        def average_cost(b: Any, name: str) -> Any:
            covered = _revenue(world, b, by_name[name]) <= _cost(world, b, by_name[name])
            return complements(b.contract_price[name] <= cap, covered)

        b.cost_recovery = Complementarity(list(offers), rule=cost_recovery)
        b.average_cost = Complementarity(list(by_name), rule=average_cost)
        # At given prices and demands, the least shortfall is the least cost.
        shortfall = sum(_cost(world, b, pool) - _revenue(world, b, pool) for pool in b.pools)
        sense = pyo.minimize if self.dedication == "cheapest" else pyo.maximize
        b.shortfall = pyo.Objective(expr=shortfall, sense=sense)
        world.break_ties()
        world.propose(partial(propose_equilibria, world=world, contracts=b, consortium=Consortium.name))

    def report(self, b: Any, outcome: Outcome) -> None:
        if b.pools:
            report_contracts(outcome, self.label, self.dedication, outcome.world[Consortium.name])
        else:
            outcome.note(f'industry_pricing is "{self.pricing}", but the model has no industry.')


@dataclass(frozen=True)
class Consortium(Design):
    """Buys industry's load at the spot price, tops up the dedicated plants, and is paid the contract price.

    It also reserves enough output that runs in every period. That limit binds the plants too, and its
    multiplier `enough_baseload` is the paper's θ¹ less the mean spot price.
    """

    name: str = "consortium"

    sector = "consumers"

    def declare(self, b: Any, world: World) -> None:
        contracts = world[Contracts.name]
        if not contracts.pools:
            return
        by_name = {pool.name: pool for pool in contracts.pools}
        offers = {offer.key: offer for pool in contracts.pools for offer in pool.offers}
        b.reserved = pyo.Var(list(offers), bounds=(0, None))
        b.runs_throughout = _within_output(world, b.reserved, offers)
        world.share(b.runs_throughout)
        b.enough_baseload = pyo.Constraint(
            list(by_name), rule=lambda b, name: _spare(world, b.reserved, by_name[name]) >= 0
        )
        for member in (member for pool in contracts.pools for member in pool.members):
            world.energy.buy(world[member.label].demand, at=member.node)
        revenue = sum(_revenue(world, contracts, pool) for pool in contracts.pools)
        income = revenue - _top_ups(world, contracts, list(offers.values()))
        b.income = pyo.Objective(expr=income, sense=pyo.maximize)
        for firm in dict.fromkeys(offer.firm for offer in offers.values()):
            with world.acting_for(firm) as own:
                top_ups = _top_ups(world, contracts, [o for o in offers.values() if o.firm == firm])
                own.top_ups = pyo.Objective(expr=top_ups, sense=pyo.maximize)

    def report(self, b: Any, outcome: Outcome) -> None:
        """Its purchases are reported as the industries' consumption."""


def _within_output(world: World, constant: Any, offers: dict[str, BaseloadOffer]) -> Any:
    output = {key: offer.output(world) for key, offer in offers.items()}
    return pyo.Constraint(list(offers), world.periods, rule=lambda _, key, t: constant[key] <= output[key][t])


def _spare(world: World, constant: Any, pool: Pool) -> Any:
    """MWh over the horizon beyond a pool's demand, so that a multiplier is per MWh."""
    return world.hours * (sum(constant[offer.key] for offer in pool.offers) - pool.demand(world))


def _top_ups(world: World, contracts: Any, offers: list[BaseloadOffer]) -> Any:
    return world.hours * sum(contracts.dedicated[o.key] * contracts.top_up[o.key] for o in offers)


def _revenue(world: World, contracts: Any, pool: Pool) -> Any:
    return world.hours * contracts.contract_price[pool.name] * pool.demand(world)


def _cost(world: World, contracts: Any, pool: Pool) -> Any:
    """The cost of serving a pool over the horizon."""
    bills = (world.energy.price(m.node) * world[m.label].demand for m in pool.members)
    return _top_ups(world, contracts, pool.offers) + sum(map(world.total, bills))
