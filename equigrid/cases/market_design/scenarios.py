"""The eight runs of the market-design study, and the terms of its designs."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import equigrid as eg
from equigrid.cases.market_design.parameters import Parameters

log = logging.getLogger("equigrid")

ENERGY_ONLY, CAPACITY, OPTIONS, CONTRACTS = DESIGNS = (
    "energy only",
    "capacity market",
    "reliability options",
    "contracts for difference",
)
COMPETITIVE, MARKET_POWER = CONDUCTS = ("competitive", "market power")
MARKET = "capacity"

Run = tuple[str, str]


@dataclass(frozen=True)
class Regulation:
    """What the regulator sets, and the missing money from which it starts."""

    missing_money: float  # per MW and year
    requirement: float  # derated MW
    option_strike: float
    contract_strike: float
    derating: dict[str, float]  # by plant
    contracted: dict[str, list[str]]  # the plants of each firm that have a contract for difference

    def parts(self, design: str) -> list[eg.Design]:
        """What a design adds to the case."""
        if design == ENERGY_ONLY:
            return []
        if design == CONTRACTS:
            return [
                eg.Contract(contract_name(firm), firm, self.contract_strike, plant=plants)
                for firm, plants in self.contracted.items()
            ]
        strike = self.option_strike if design == OPTIONS else None
        offers = [eg.Offer(MARKET, [plant], share) for plant, share in self.derating.items()]
        return [eg.CapacityMarket(MARKET, self.requirement, strike=strike), *offers]


def contract_name(firm: str) -> str:
    return f"difference with {firm}"


def agents_of(model: eg.Equilibrium, kind: type) -> list[Any]:
    return [agent for agent in model.agents if isinstance(agent, kind)]


def plants_of(model: eg.Equilibrium) -> list[Any]:
    """The generators and stores of all firms."""
    plants = (plant for firm in agents_of(model, eg.Firm) for plant in firm.plants)
    return [plant for plant in plants if isinstance(plant, eg.Generator | eg.Storage)]


def solve_each(
    models: Mapping[Run, Callable[[], eg.Equilibrium]],
) -> tuple[dict[Run, eg.Solution], dict[Run, eg.NoEquilibrium]]:
    """The runs that have an answer, and why the others have none. The first must have one."""
    solutions, failures = {}, {}
    for key, model in models.items():
        log.info("Solving %s, %s", *key)
        try:
            solutions[key] = model().solve()
        except eg.NoEquilibrium as error:
            if not solutions:
                raise
            failures[key] = error
    return solutions, failures


def regulation(
    model: eg.Equilibrium, lifted: eg.Equilibrium, parameters: Parameters, contracted: dict[str, list[str]]
) -> tuple[eg.Solution, Regulation]:
    """The solution of a competitive model with its cap `lifted`, and the terms that are taken from it."""
    log.info("Solving with the cap lifted")
    try:
        uncapped = lifted.solve()
    except eg.NoEquilibrium as error:
        raise eg.NoEquilibrium(error.status, f"With the cap lifted: {error.reason}") from None
    cap = agents_of(model, eg.PriceCap)[0]
    missing = missing_money(uncapped, cap.price)
    plants = firm_capacity(model, uncapped, missing)
    defaults = {
        "requirement": float(plants["delivered"].sum()),
        "option_strike": 0.6 * float(np.min(cap.price)),
        "contract_strike": float(np.mean(list(uncapped.figures["prices"].values()))),
    }
    return uncapped, Regulation(
        missing_money=float(missing.sum()),
        derating={str(plant): share for plant, share in plants["derating"].items()},
        contracted=contracted,
        **defaults | parameters.model_dump(include=set(defaults), exclude_none=True),
    )


def cap_lifted(case: eg.Case, model: eg.Equilibrium) -> eg.Case:
    """The case with its cap at the value of lost load, or with none."""
    return case.with_changes({"market.price_cap": agents_of(model, eg.PriceCap)[0].value_of_lost_load})


def missing_money(uncapped: eg.Solution, cap: Any) -> pd.Series:
    """By period, what the cap takes from a MW a year: weight × max(price − cap, 0), averaged over nodes."""
    weight = uncapped.periods.weight
    excess = uncapped.prices.sub(cap, axis=0)
    return excess.where(excess > 1e-6, 0.0).mean(axis=1) * weight * 8760 / weight.sum()


def firm_capacity(model: eg.Equilibrium, uncapped: eg.Solution, missing: pd.Series) -> pd.DataFrame:
    """The MW that each plant has `delivered` when money is missing, and as a share, its `derating`.

    Periods count in proportion to their missing money, or only the dearest if there is none. A plant that is
    not built is derated by its availability, and so are all if no money is missing, since some are then idle.
    """
    dearness = uncapped.prices.mean(axis=1).to_numpy()
    scarcity = missing.to_numpy() if missing.any() else dearness == dearness.max()
    scarcity, rows = scarcity / scarcity.sum(), {}
    for plant in plants_of(model):
        capacity = np.min(plant.capacity) + uncapped.new_capacity.get(plant.name, 0.0)
        delivered = max(scarcity @ uncapped.dispatch[plant.name], 0.0)
        if missing.any() and capacity > 1e-6:
            share = delivered / capacity
        else:
            share = np.sum(scarcity * plant.availability)
        rows[plant.name] = (min(share, 1.0), delivered)
    return pd.DataFrame(list(rows.values()), list(rows), ["derating", "delivered"])
