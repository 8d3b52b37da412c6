"""The scenarios of the carbon-leakage study, and their tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

import equigrid as eg
from equigrid.sweeps.windfall import Windfalls

PRICINGS = ("marginal", "regional", "zonal")
NO_CAP, AUCTIONING, FREE, BORDER = POLICIES = ("no cap", "auctioning", "free allowances", "border adjustment")
GOODS_BUYERS = "buyers of goods"
REFERENCE, UNAIDED = (NO_CAP, "marginal"), (AUCTIONING, "marginal")

Scenario = tuple[str, str]
Results = Mapping[Scenario, Windfalls]


def industries(model: eg.Equilibrium) -> list[eg.Industry]:
    return [agent for agent in model.agents if isinstance(agent, eg.Industry)]


def with_free_share(model: eg.Equilibrium, share: float) -> eg.Equilibrium:
    """The model in which each industry gets free allowances for this share of its own emissions."""
    rates = {mill.name: share * np.maximum(mill.emission_rate, 0) for mill in industries(model)}
    return model.with_changes({f"industries.{name}.free_allowances": rate for name, rate in rates.items()})


def scenario(model: eg.Equilibrium, policy: str, pricing: str, cap: float | None) -> eg.Equilibrium:
    """The model under a policy. Its own free allowances count only in the policies that have them."""
    changes = {"energy.industry_pricing": pricing, "carbon.cap": None if policy == NO_CAP else cap}
    if policy not in (FREE, BORDER):
        changes |= {f"industries.{industry.name}.free_allowances": 0 for industry in industries(model)}
    return model.with_changes(changes)


def tables(results: Results) -> dict[str, pd.DataFrame]:
    """Each table has the policy and the pricing as the first two levels of its index."""
    solutions = {key: result.adjusted for key, result in results.items()}
    overview = _by_scenario({key: _overview(solution) for key, solution in solutions.items()})
    demand = overview["industrial_demand"]
    overview.insert(1, "demand_lost", demand[REFERENCE] - demand)
    lost = demand[REFERENCE] - demand[UNAIDED]
    won_back = (demand - demand[UNAIDED]) / (lost if lost > 1e-6 * demand[REFERENCE] else float("nan"))
    overview.insert(2, "share_won_back", won_back.where(demand.index.get_level_values(0) != NO_CAP))
    return {
        "overview": overview,
        "industries": _stacked({key: s.industries for key, s in solutions.items()}, "industry"),
        "prices": _by_scenario({key: s.figures["prices"] for key, s in solutions.items()}),
        "emissions": _by_scenario({key: _emissions(s) for key, s in solutions.items()}),
        "new_capacity": _by_scenario({key: _new_capacity(s) for key, s in solutions.items()}),
        "welfare": _by_scenario({key: _welfare(s) for key, s in solutions.items()}),
        "plant_windfalls": _stacked({key: result.plants for key, result in results.items()}, "plant"),
        "firm_windfalls": _stacked({key: result.firms for key, result in results.items()}, "firm"),
    }


def _by_scenario(rows: Mapping[Scenario, Mapping[str, float]]) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(list(rows), names=["policy", "pricing"])
    return pd.DataFrame(list(rows.values()), index=index)


def _stacked(frames: Mapping[Scenario, pd.DataFrame], item: str) -> pd.DataFrame:
    return pd.concat(frames, names=["policy", "pricing", item])


def _overview(solution: eg.Solution) -> dict[str, float]:
    demand, price = solution.industries["demand"], solution.industries["price"]
    return {
        "industrial_demand": demand.sum(),
        "industry_price": price @ demand / demand.sum() if demand.any() else float("nan"),
        "other_price": _price_for_others(solution),
        "closed": int((demand <= 0).sum()),
        "carbon_price": solution.carbon_price,
        "emissions": solution.figures["emissions"],
        "welfare": solution.welfare["total"],
    }


def _price_for_others(solution: eg.Solution) -> float:
    """The mean spot price, weighted by the other consumers' MWh."""
    load, prices, weight = solution.consumption, solution.prices, solution.periods.weight
    paid = used = 0.0
    for name, node in solution.records.get("consumers", pd.DataFrame({"node": []}))["node"].items():
        own = load.get(f"{name} (consumer)", load[name])
        paid, used = paid + (own * prices[node]) @ weight, used + own @ weight
    return paid / used if used else float("nan")


def _emissions(solution: eg.Solution) -> dict[str, float]:
    tonnes = solution.periods.weight @ solution.emissions
    industry = sum(tonnes.get(f"{name} (industry)", tonnes[name]) for name in solution.industries.index)
    return {"power": solution.figures["emissions"] - industry, "industry": industry}


def _new_capacity(solution: eg.Solution) -> dict[str, float]:
    """By technology. A plant that has none, or a line, goes by its name."""
    technology = solution.records["plants"]["technology"]
    return dict(solution.new_capacity.groupby(lambda name: technology.get(name) or name).sum())


def _welfare(solution: eg.Solution) -> dict[str, float]:
    agents, welfare = solution.records["agents"], solution.welfare
    industry, goods = (agents["surplus"][agents["kind"] == kind].sum() for kind in ("industry", GOODS_BUYERS))
    split = {"industry": industry, "other consumers": welfare["consumers"] - industry - goods}
    split |= welfare[["producers", "congestion", "government"]].to_dict()
    return split | {GOODS_BUYERS: goods, "total": welfare["total"]}
