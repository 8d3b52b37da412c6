"""The entry model as a market of agents, solved by the engine."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements
from scipy.interpolate import make_interp_spline

import equigrid as eg
from equigrid.cases.mean_field.costs import COSTS, CapacityCosts, stated
from equigrid.cases.mean_field.results import CapacityPath, State, make_path
from equigrid.cases.mean_field.terms import Terms
from equigrid.framework.statements.periods import HOURS_IN_A_YEAR

log = logging.getLogger("equigrid")


@dataclass(frozen=True)
class ReserveSupply(eg.Agent):
    """The rest of the supply. It optimises nothing: level ≥ 0 ⟂ growth − f(capacity, level) ≥ 0."""

    name: str
    terms: Terms
    stationary: bool

    kind = "reserve"

    def declare(self, b: Any, world: Any) -> None:
        terms, years = self.terms, world.horizon
        b.level = pyo.Var(world.periods, bounds=(0, None), initialize=terms.reserve)
        level, growth = years.mean(b.level), years.growth(b.level)
        capacity = years.mean(world["renewables"].capacity)
        world.energy.sell([terms.hours / HOURS_IN_A_YEAR * (mw + terms.offset) for mw in level])
        if terms.reserve_drift is None:
            gaps = (
                terms.firm_capacity - terms.capacity_credit * k - y
                for k, y in zip(capacity, level, strict=True)
            )
            drift = [terms.reserve_speed * gap for gap in gaps]
        else:
            drift = stated(terms, "reserve_drift", capacity, level)

        def adaptation(b: Any, t: int) -> Any:
            if t == 0 and self.stationary and terms.adapting:
                return complements(b.level[0] == b.level[1], b.level[0])
            if t == 0:
                return complements(b.level[0] == terms.reserve, b.level[0])
            return complements(b.level[t] >= 0, growth[t - 1] - drift[t - 1] >= 0)

        b.adaptation = Complementarity(world.periods, rule=adaptation)


def build(terms: Terms, horizon: eg.Years, *, stationary: bool = False) -> eg.Equilibrium:
    """Consumers who spend a fixed sum, the reserve, and the entrants.

    The market trades mean MW, which is capacity times the share of the year that it runs.
    """
    if terms.price is not None:
        cause = "The engine's price comes from consumers, and here price is a function"
        raise eg.NotApplicable(f'{cause}. Use method="master", or declare agents of your own.')
    availability, supply = terms.hours / HOURS_IN_A_YEAR, terms.capacity + terms.reserve + terms.offset
    consumers = eg.Consumer(
        "consumers",
        load=availability * supply,
        reference_price=terms.spending / supply,
        elasticity=1,
        curve="isoelastic",
    )
    shared = ("installation_cost", "responsiveness", "depreciation", "marginal_cost", "conduct", "reversible")
    subsidies = ("subsidy", "installation_subsidy", "production_subsidy")
    numbers: dict[str, Any] = {field: getattr(terms, field) for field in shared + subsidies}
    numbers |= dict.fromkeys(set(COSTS) & set(terms.rules), 0.0)  # `CapacityCosts` states these
    renewables = eg.Entrant(
        "renewables",
        capacity=None if stationary else terms.capacity,
        availability=availability,
        must_run=terms.conduct > 0,
        premium=terms.price_subsidy / terms.spending,
        **numbers,
    )
    parts: list[Any] = [eg.EnergyMarket(), consumers, ReserveSupply("reserve", terms, stationary), renewables]
    if set(COSTS) & set(terms.rules):
        parts.append(CapacityCosts(terms))
    return eg.Equilibrium(parts, horizon, name="Renewable entry", currency="EUR")


def stationary(terms: Terms) -> State:
    """The state that the agents would keep. Any two periods give it exactly."""
    horizon = eg.Years([0, 1 / terms.discount_rate], terms.discount_rate)
    solution = _solved(build(terms, horizon, stationary=True))
    capacity = float(solution.capacity["renewables"].iloc[-1])
    reserve = float(np.asarray(solution["reserve"]["level"])[-1])
    value = float(solution.unit_value["renewables"].iloc[-1])
    return State(capacity, reserve, float(terms.spot_price(capacity, reserve)), value, "engine")


def path(terms: Terms, horizon: eg.Years, until: float) -> CapacityPath:
    """The equilibrium over the horizon. A unit's value is the shadow price of accumulating it."""
    solution = _solved(build(terms, horizon))
    value = make_interp_spline(horizon.centres, solution.unit_value["renewables"], k=1)(horizon.times)
    states = solution.capacity["renewables"].to_numpy(), np.asarray(solution["reserve"]["level"]), value
    proof = {"residual": solution.certificate.residual, "solution": solution}
    return make_path(terms, horizon, until, states, method="engine", **proof)


def _solved(model: eg.Equilibrium) -> eg.Solution:
    if (solution := model.solve()).status != "solved":
        log.warning("This may be no equilibrium of the entry model (%s).", solution.certificate)
    return solution
