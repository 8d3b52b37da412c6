"""The models of the study: three kinds of conduct, in three worlds, at two elasticities."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from equigrid import Consumer, Equilibrium, Firm, Generator, Solution, Storage

Changes = dict[str, Any]


def firms(model: Equilibrium) -> dict[str, Firm]:
    return {agent.name: agent for agent in model.agents if isinstance(agent, Firm)}


def stores(firm: Firm) -> list[Storage]:
    return [plant for plant in firm.plants if isinstance(plant, Storage)]


def generators(firm: Firm) -> list[Generator]:
    return [plant for plant in firm.plants if isinstance(plant, Generator)]


def competitive(model: Equilibrium, firm: Firm) -> Changes:
    """Every firm takes prices. The firm's stores get a technology that none of its generators has."""
    changes: Changes = {
        f"firms.{name}.conduct": "competitive"
        for name, other in firms(model).items()
        if other.conduct not in ("competitive", 0)
    }
    taken = {plant.technology for plant in generators(firm)}
    for store in stores(firm):
        if store.technology in taken:
            changes[_key(store, "technology")] = f"{store.technology} reservoir".strip()
    return changes


def cournot_in_reservoirs(firm: Firm, benchmark: Solution) -> Changes:
    """COR: the firm may move water in time, but owes each node its net output under competition."""
    owed = [(store, benchmark.figures["output"][_column(store, benchmark)]) for store in stores(firm)]
    obligations = {_key(store, "min_net_output"): mwh for store, mwh in owed}
    return cournot(firm, stores(firm)) | obligations


def more_renewables(model: Equilibrium, words: Sequence[str], factor: float) -> Changes:
    """More of each generator whose technology, or else whose name, holds one of the words."""
    pattern = re.compile("|".join(map(re.escape, words)) or "(?!)", re.IGNORECASE)
    plants = (plant for firm in firms(model).values() for plant in generators(firm))
    return {
        _key(plant, "capacity"): np.multiply(plant.capacity, factor)
        for plant in plants
        if pattern.search(plant.technology or plant.name)
    }


def other_elasticity(model: Equilibrium, elasticity: float, benchmark: Solution) -> Changes:
    """Each demand curve turns about its reference point. Fixed loads stay fixed.

    A curve given by intercept and slope turns about its point in `benchmark`, wherever price and demand are
    above 0 there.
    """
    changes: Changes = {}
    for consumer in (agent for agent in model.agents if isinstance(agent, Consumer)):
        if consumer.elasticity is not None:
            changes[_key(consumer, "elasticity")] = elasticity * np.not_equal(consumer.elasticity, 0)
        elif consumer.intercept is not None and consumer.slope is not None:
            demand = np.asarray(benchmark.values[consumer.label]["demand"], dtype=float)
            price = consumer.intercept - np.multiply(consumer.slope, demand)
            turns = (price > 1e-6) & (demand > 1e-6)
            slope = np.where(turns, price / (abs(elasticity) * np.maximum(demand, 1e-6)), consumer.slope)
            changes |= {_key(consumer, "slope"): slope, _key(consumer, "intercept"): price + slope * demand}
    return changes


def cournot(firm: Firm, plants: Sequence[Generator | Storage]) -> Changes:
    """The firm plays Cournot with the technologies of these plants, and takes prices with the rest."""
    technologies = tuple(dict.fromkeys(plant.technology for plant in plants))
    return {_key(firm, "conduct"): "cournot", _key(firm, "strategic"): technologies}


def _column(store: Storage, solution: Solution) -> str:
    """A store that shares its name with a generator is told apart by its kind."""
    return apart if (apart := f"{store.name} ({store.kind})") in solution.figures["output"] else store.name


def _key(item: Any, field: str) -> str:
    return f"{item.plural}.{item.name}.{field}"
