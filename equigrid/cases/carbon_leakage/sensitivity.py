"""Section 8 of the paper: how industry's elasticity matters, and the free allowances that keep it open."""

from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np
import pandas as pd

import equigrid as eg
from equigrid.cases.carbon_leakage.scenarios import (
    AUCTIONING,
    FREE,
    PRICINGS,
    industries,
    scenario,
    with_free_share,
)
from equigrid.cases.journal import stage

_SCAN, _HALVINGS = (0.25, 0.5, 0.75, 1.0), 6
ACCURACY = _SCAN[0] / 2**_HALVINGS


def by_elasticity(
    model: eg.Equilibrium,
    cap: float,
    reference: eg.Solution,
    auctioned: dict[str, eg.Solution],
    factors: Iterable[float],
) -> pd.DataFrame:
    """Industry under auctioning, with its elasticity multiplied by each factor.

    Each demand curve turns about its point in the `reference`, so that remains the equilibrium with no cap.
    `auctioned` has the solutions for a factor of 1. A row is blank where no equilibrium is found.
    """
    before, rows = reference.industries["demand"], {}
    for factor in sorted(set(factors)):
        changes = {}
        for mill in industries(model):
            slope = np.divide(mill.slope, factor)
            changes[f"industries.{mill.name}.slope"] = slope
            changes[f"industries.{mill.name}.intercept"] = (
                mill.intercept + (slope - mill.slope) * before[mill.name]
            )
        for pricing in PRICINGS:
            stage("%g times industry's elasticity, with %s pricing", factor, pricing)
            turned = scenario(model.with_changes(changes), AUCTIONING, pricing, cap)
            solution = auctioned[pricing] if factor == 1 else _solved(turned)
            rows[pricing, factor] = {} if solution is None else _response(solution, before.sum())
    index = pd.MultiIndex.from_tuples(list(rows), names=["pricing", "elasticity_factor"])
    columns = [
        "industrial_demand",
        "demand_lost",
        "closed",
        "carbon_price",
        "dedicated_existing",
        "dedicated_new",
    ]
    return pd.DataFrame(list(rows.values()), index, columns, dtype=float).sort_index()


def _response(solution: eg.Solution, before: float) -> dict[str, float]:
    demand, dedicated = solution.industries["demand"], solution.records.get("dedications", pd.DataFrame())
    capacities = dedicated.reindex(columns=["existing_capacity", "new_capacity"]).sum()
    return {
        "industrial_demand": demand.sum(),
        "demand_lost": before - demand.sum(),
        "closed": (~is_open(solution)).sum(),
        "carbon_price": solution.carbon_price,
        "dedicated_existing": capacities["existing_capacity"],
        "dedicated_new": capacities["new_capacity"],
    }


def shares_to_stay_open(model: eg.Equilibrium, cap: float, auctioned: dict[str, eg.Solution]) -> pd.DataFrame:
    """For each pricing and industry, the `free_share` at which it opens, when all industries get that share.

    It is 0 for one that is open under auctioning, and blank for one that is closed at each share in `_SCAN`.
    Otherwise it is open at that share, and closed at one that is less by `ACCURACY`.
    """

    @cache
    def open_at(pricing: str, share: float) -> set[str]:
        stage("Free allowances of %.1f%%, with %s pricing", 100 * share, pricing)
        solution = _solved(scenario(with_free_share(model, share), FREE, pricing, cap))
        return set() if solution is None else set(solution.industries.index[is_open(solution)])

    shares = {
        (pricing, name): 0.0 if runs else _least_share(name, partial(open_at, pricing))
        for pricing, solution in auctioned.items()
        for name, runs in is_open(solution).items()
    }
    return pd.Series(shares, name="free_share").rename_axis(["pricing", "industry"]).to_frame()


def _least_share(name: str, open_at: Callable[[float], set[str]]) -> float:
    high = next((share for share in _SCAN if name in open_at(share)), None)
    if high is None:
        return np.nan
    low = high - _SCAN[0]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if name in open_at(middle) else (middle, high)
    return high


def is_open(solution: eg.Solution) -> pd.Series:
    """Whether each industry buys anything, beyond the accuracy of a solution."""
    return solution.industries["demand"] > 1e-8


def _solved(model: eg.Equilibrium) -> eg.Solution | None:
    try:
        solution = model.solve()
    except eg.NoEquilibrium:
        return None
    return solution if solution.status == "solved" else None
