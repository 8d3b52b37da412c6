"""What the average-cost contracts come to: the parts of each price, and the plant behind it."""

from collections import defaultdict
from typing import Any

import numpy as np

from equigrid.designs.average_cost.pools import BaseloadOffer, Pool, mean
from equigrid.framework.proof.ties import best_among_ties
from equigrid.framework.results.outcome import Outcome
from equigrid.solvers.mcp.problem import TOLERANCE

PARTS = ("fuel", "carbon", "capacity", "transmission")


def report_contracts(outcome: Outcome, label: str, dedication: str, consortium: Any) -> None:
    """Add the parts of its price to each industry, and the records `contracts` and `dedications`."""
    world, problem, z = outcome.world, outcome.problem, outcome.answer.z
    b = world[label]
    dearest = best_among_ties(problem, z, label, weights=-1.0) if dedication == "cheapest" else z
    premiums: Any = outcome.shadow_price(consortium.enough_baseload)
    for pool in b.pools:
        demand, price = outcome.value(pool.demand(world)), outcome.value(b.contract_price[pool.name])
        closed = demand <= TOLERANCE
        costs = _costs(outcome, b, pool)
        parts = {part: np.nan if closed else cost / demand + 0.0 for part, cost in costs.items()}
        parts["highest_price"] = np.nan
        if not closed and dearest is not None:
            top_ups = sum(b.dedicated[offer.key] * b.top_up[offer.key] for offer in pool.offers)
            dearer = problem.evaluate([top_ups], dearest)[0] - outcome.value(top_ups)
            parts["highest_price"] = price + float(dearer) / demand
        premium = 0.0 if closed else float(premiums[pool.name])
        outcome.record("contracts", pool.name, price=price, demand=demand, **parts, premium=premium)
        for member in pool.members:
            outcome.section("industries", member.name).update(parts)
        for offer in pool.offers:
            _report_dedication(outcome, b, pool, offer, premium)
        # The shortfall only guides the dedication: the consortium's own accounts already bear it.
        shortfall = outcome.total(sum(costs.values()) - price * demand)
        outcome.add("welfare", "consumers", amount=shortfall if dedication == "cheapest" else -shortfall)
        if not closed and shortfall > 1e-6 * abs(outcome.total(price * demand)):
            outcome.note(f"The contract price for {pool.name} is at its cap, and does not cover the cost.")


def _costs(outcome: Outcome, b: Any, pool: Pool) -> dict[str, float]:
    """Each part of a pool's cost per hour, (39) and (40)."""
    world, costs = outcome.world, dict.fromkeys(PARTS, 0.0)
    withdrawals: defaultdict[Any, float] = defaultdict(float)
    for member in pool.members:
        withdrawals[member.node] += outcome.value(world[member.label].demand)
    for offer in pool.offers:
        dedicated, charges = outcome.value(b.dedicated[offer.key]), offer.costs(world)
        for part, charge in zip(charges, outcome.value(list(charges.values())).tolist(), strict=True):
            costs[part] += dedicated * charge / world.hours
        withdrawals[offer.plant.node] -= dedicated
    prices = np.array([mean(world, outcome.value(world.energy.price(node))) for node in withdrawals])
    costs["transmission"] = float((prices - prices[0]) @ list(withdrawals.values()))
    return costs


def _report_dedication(outcome: Outcome, b: Any, pool: Pool, offer: BaseloadOffer, premium: float) -> None:
    """Old and new capacity are charged alike, so the old is counted as dedicated first."""
    output = outcome.value(b.dedicated[offer.key])
    capacity = output / offer.firmness
    existing = min(capacity, float(np.min(offer.plant.capacity)))
    outcome.record(
        "dedications",
        offer.key,
        pool=pool.name,
        firm=outcome.world.agents[offer.firm].name,
        output=output,
        existing_capacity=existing,
        new_capacity=capacity - existing,
        top_up=outcome.total(output * outcome.value(b.top_up[offer.key])),
        premium=outcome.total(output * premium),
    )
