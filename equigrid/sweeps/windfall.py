"""Windfall profits: what a change of policy does to the value of plant that is already there.

Oggioni and Smeers (2008), propositions 3 and 7. A plant is worth its scarcity rent, Σ_t weight_t·ν_t per MW,
which is what it earns at its node's price less its running and carbon costs. Where it was built freely, that
equalled its investment cost I, so the windfall per MW is Σ_t weight_t·ν_t − I under the new policy.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from equigrid.agents.firm import Firm
from equigrid.agents.generator import Generator
from equigrid.errors import InputError, NoEquilibrium
from equigrid.framework.equilibrium import Equilibrium
from equigrid.framework.results.solution import Solution
from equigrid.framework.statements.changes import walk
from equigrid.networks.flowgates import Flowgate
from equigrid.networks.grid import Line

AMOUNTS = ["value", "before_adjustment", "after_adjustment", "contracts"]


@dataclass(frozen=True, eq=False)
class Windfalls:
    """The change in value of each of the `plants` and `firms`, in money over the horizon.

    `value` is what the inherited `capacity` earned under the old policy. `before_adjustment` is the change
    with nothing new built, and `after_adjustment` the change once investors have responded. `contracts` is
    the change in what average-cost contracts pay the plant beyond that value, after adjustment.

    `old`, `frozen` and `adjusted` are the three equilibria. If the new policy has none without investment,
    `frozen` is None and `before_adjustment` is NaN.
    """

    plants: pd.DataFrame
    firms: pd.DataFrame
    old: Solution
    frozen: Solution | None
    adjusted: Solution


def windfalls(old: Equilibrium, new: Equilibrium) -> Windfalls:
    """The windfalls from replacing one model by another, which inherits all that was built in the first.

    Over states of the world they are expected values. Models with years are refused.
    """
    if not (isinstance(old, Equilibrium) and isinstance(new, Equilibrium)):
        fix = "Give the two models, not their solutions: the second is solved with the first's capacity."
        raise InputError.at("windfalls", "it needs two models", fix)
    for agent in (*old.agents, *new.agents):
        if agent.kind in ("zonal pricing", "regional carbon"):
            cause = f"it values output at nodal prices and one carbon price, which {agent.kind} does not pay"
            raise InputError.at("windfalls", cause, "Compare the `profit` of the two solutions.")
    if any(model.periods.year is not None for model in (old, new)):
        cause = "with years, capacity is built in vintages, so there is no one fleet to inherit"
        raise InputError.at(
            "windfalls", cause, "Compare the `profit` of the two solutions, or take one year."
        )
    before = old.solve()
    if "plants" not in before.records:
        raise InputError.at("windfalls", "the first model has no plants", "Give it generators or storage.")
    try:
        frozen = inheriting(new, before, can_build=False).solve()
    except NoEquilibrium:
        frozen = None
    adjusted = inheriting(new, before, can_build=True).solve()
    plants = before.records["plants"][["firm", "node", "technology", "capacity"]].copy()
    value, top_up = _earnings(old, before, plants)
    later_value, later_top_up = _earnings(new, adjusted, plants)
    plants["value"] = value
    plants["before_adjustment"] = np.nan if frozen is None else _earnings(new, frozen, plants)[0] - value
    plants["after_adjustment"], plants["contracts"] = later_value - value, later_top_up - top_up
    firms = plants.groupby("firm", sort=False)[AMOUNTS].sum(min_count=1)
    return Windfalls(plants, firms, before, frozen, adjusted)


def inheriting(model: Equilibrium, earlier: Solution, can_build: bool) -> Equilibrium:
    """The model with the earlier investment as existing capacity."""
    changes: dict[str, Any] = {}
    new_capacity = earlier.figures["new_capacity"]
    for item in walk(model.parts):
        if getattr(item, "investment_cost", None) is None or not hasattr(item, "capacity"):
            continue
        kind = "line" if isinstance(item, Line | Flowgate) else item.kind
        built = new_capacity.get(f"{item.name} ({kind})", new_capacity.get(item.name, 0.0))
        key = f"{item.plural}.{item.name}"
        per_mw = {"capacity": 1, "reverse_capacity": 1, "charge_capacity": 1}
        for field, growth in (per_mw | {"volume": getattr(item, "volume_per_new_mw", 0)}).items():
            if getattr(item, field, None) is not None:
                changes[f"{key}.{field}"] = getattr(item, field) + growth * built
        for field in ("min_new_capacity", "max_new_capacity"):
            if hasattr(item, field) and (getattr(item, field) is not None or not can_build):
                changes[f"{key}.{field}"] = max(getattr(item, field) - built, 0.0) if can_build else 0.0
    return model.with_changes(changes)


def _earnings(model: Equilibrium, solution: Solution, inherited: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The rent of each plant's inherited capacity, and what contracts add. A plant that is gone has none."""
    records, weight = solution.records.get("plants", inherited[:0]), solution.periods.weight
    dedications = solution.records.get("dedications", pd.DataFrame())
    rent, top_up = pd.Series(0.0, inherited.index), pd.Series(0.0, inherited.index)
    prices, dispatch = solution.tables["prices"], solution.tables["dispatch"]
    for plant in (plant for firm in model.agents if isinstance(firm, Firm) for plant in firm.plants):
        name = next((n for n in (f"{plant.name} ({plant.kind})", plant.name) if n in records.index), None)
        if name not in inherited.index:
            continue
        price = prices.iloc[:, 0] if plant.node is None else prices[plant.node]
        if isinstance(plant, Generator):
            price = price + plant.subsidy - _carbon_price(solution) * plant.emission_rate
        margin = (price * dispatch[name]).to_numpy()
        earned = margin @ weight - np.nan_to_num(records.loc[name].get("running_cost", 0.0))
        capacity = records.capacity[name]
        share = inherited.capacity[name] / capacity if inherited.capacity[name] < capacity else 1.0
        rent[name] = share * earned
        if isinstance(plant, Generator) and plant.name in dedications.index:
            contract = dedications.loc[plant.name]
            rent[name] += share * contract.premium
            top_up[name] = share * (contract.top_up - contract.premium)
    return rent, top_up


def _carbon_price(solution: Solution) -> Any:
    """The price of a tonne in each period's state, and its expectation before the state is known."""
    periods, expected = solution.periods, solution.carbon_price
    if periods.state is None or not expected:
        return expected
    return pd.Series(solution.price("carbon")).reindex(periods.state).fillna(expected).to_numpy()
