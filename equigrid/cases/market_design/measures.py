"""The tables of the market-design study. Each has the design and the conduct as its index."""

from collections.abc import Mapping
from itertools import product

import pandas as pd

import equigrid as eg
from equigrid.cases.market_design.scenarios import (
    CONDUCTS,
    DESIGNS,
    ENERGY_ONLY,
    MARKET,
    Regulation,
    Run,
    contract_name,
)
from equigrid.reports.tables import solution as views


def tables(solutions: Mapping[Run, eg.Solution], terms: Regulation) -> dict[str, pd.DataFrame]:
    """A run that has no solution has blank rows. Gains are over energy only, under the same conduct."""
    runs = pd.MultiIndex.from_tuples(list(product(DESIGNS, CONDUCTS)), names=["design", "conduct"])
    measures = {
        "overview": lambda solution: overview(solution, terms),
        "new_capacity": new_capacity,
        "prices": _prices,
        "welfare": views.welfare,
        "profit": lambda solution: views.figure(solution, "profit"),
    }
    found = {
        name: pd.DataFrame({run: measure(solution) for run, solution in solutions.items()}).T.reindex(runs)
        for name, measure in measures.items()
    }
    for name, levels in {"sector_gains": found["welfare"], "firm_gains": found["profit"]}.items():
        others = levels.drop(index=ENERGY_ONLY, level="design")
        found[name] = others.sub(levels.xs(ENERGY_ONLY), level="conduct")
    return found


def new_capacity(solution: eg.Solution) -> pd.Series:
    """MW by technology. A plant that has none, or a line, goes by its name."""
    technology = solution.records["plants"]["technology"]
    return solution.new_capacity.groupby(lambda name: technology.get(name) or name, sort=False).sum()


def _prices(solution: eg.Solution) -> pd.Series:
    """The mean over the nodes. A period's name includes any block or state."""
    prices, periods = solution.prices.mean(axis=1), solution.periods
    return prices.set_axis([periods.name(t) for t in range(len(periods))]) if periods.structure else prices


def overview(solution: eg.Solution, terms: Regulation) -> pd.Series:
    headline, market = views.headline(solution), solution.figures.get("markets", {}).get(MARKET, {})
    contracts = solution.figures.get("contracts", {})
    values = {
        "mean_price": headline["mean_price"],
        "highest_price": solution.prices.max().max(),
        "new_capacity": solution.new_capacity.sum(),
        "unserved": headline.get("unserved", 0.0),
        "capacity_price": market.get("price"),
        "capacity_payments": market.get("payments", 0.0),
        "payback": market.get("payback", 0.0),
        "contract_payments": sum(
            contracts.get(contract_name(firm), {}).get("payments", 0.0) for firm in terms.contracted
        ),
        "welfare": headline["welfare"],
    }
    return pd.Series(values, dtype=float)
