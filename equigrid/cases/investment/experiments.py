"""The study's experiments. Each is a number of equilibria, all found and certified by the engine."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import equigrid as eg
from equigrid.framework.routes import choice
from equigrid.reports.tables import solution as tables

log = logging.getLogger("equigrid")

ROUTES = {"qp": "planner", "milp": "mixed-integer", "mcp": "complementarity"}
_DOUBLINGS = 8


def candidates(model: eg.Equilibrium) -> dict[str, eg.Generator]:
    """The generators that can be built."""
    plants = (plant for firm in model.agents if isinstance(firm, eg.Firm) for plant in firm.plants)
    return {p.name: p for p in plants if isinstance(p, eg.Generator) and p.investment_cost is not None}


def carbon_tax(model: eg.Equilibrium) -> float:
    return float(np.max(next(agent.price for agent in model.agents if isinstance(agent, eg.CarbonMarket))))


def entry_curve(
    model: eg.Equilibrium, solution: eg.Solution, plant: eg.Generator, points: int
) -> pd.DataFrame:
    """Profit per MW and year, and surplus less that of the equilibrium, against a plant's new capacity.

    The capacity is handed over free, so that the shadow price of its limit is its rent, and is then charged
    at cost. Other plant adjusts. A capacity at which there is no equilibrium is left out.
    """
    built, years = solution.figures["new_capacity"][plant.name], model.periods.years
    cost = float(np.max(np.subtract(plant.investment_cost or 0, plant.investment_subsidy)))
    peak = tables.by_period(solution, "consumption").sum(axis=1).max()
    reach = 2 * built if built > 1e-6 * peak else peak / 4
    best, rows = _planners_surplus(model, solution), {}
    for capacity in reach * np.arange(1, points + 1) / points:
        log.info("Trying %s MW of %s", f"{capacity:,.0f}", plant.name)
        terms = {"investment_cost": 0.0, "investment_subsidy": 0.0, "max_new_capacity": capacity}
        try:
            trial = model.with_changes({f"generators.{plant.name}.{k}": v for k, v in terms.items()}).solve()
        except eg.NoEquilibrium:
            continue
        surplus = _planners_surplus(model, trial) - years * cost * capacity - best
        rows[capacity] = {"profit": _rent(trial, plant) / years - cost, "surplus": surplus}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["profit", "surplus"]).rename_axis("capacity")


def by_each_route(
    model: eg.Equilibrium, solution: eg.Solution, seconds: float
) -> dict[str, eg.Solution | Exception]:
    """The answer of each route, or why it has none. `solution` is that of the complementarity route."""
    answers: dict[str, eg.Solution | Exception] = {}
    for method, name in ROUTES.items():
        if solution.size > (most := choice.ROUTES[method].most_conditions):
            reason = f"It is tried on up to {most:,} conditions, and this model has {solution.size:,}."
            answers[method] = eg.NotApplicable(reason)
            continue
        log.info("Solving by the %s route", name)
        try:
            known = method == solution.method
            answers[method] = solution if known else model.solve(method, time_limit=seconds)
        except (eg.NoEquilibrium, eg.NotApplicable) as error:
            answers[method] = error
    return answers


def subsidy_for(
    model: eg.Equilibrium, keys: Sequence[str], emissions: float, guess: float
) -> tuple[float, eg.Solution]:
    """The subsidy, the same at each key, that brings emissions down to a target.

    The range is doubled from `guess` until it holds the answer. `NotApplicable` says that none does.
    """
    low, high = 0.0, guess
    for _ in range(_DOUBLINGS):
        log.info("Trying a subsidy of %s", f"{high:,.2f}")
        least = model.with_changes(dict.fromkeys(keys, high)).solve().figures["emissions"]
        if least <= emissions * (1 + 1e-9) + 1e-6:
            try:
                return model.find(keys, "emissions", emissions, between=(low, high))
            except eg.InputError as error:
                raise eg.NotApplicable(error.mistakes[0].cause) from None
        low, high = high, 2 * high
    raise eg.NotApplicable(f"even {low:,.0f} leaves {least:,.0f} t, against the target of {emissions:,.0f} t")


def policy_table(solutions: Mapping[str, eg.Solution]) -> pd.DataFrame:
    """A column for each policy. Its cost is the surplus lost from the first, at home and abroad."""
    rows: dict[str, dict[str, Any]] = {}
    for name, solution in solutions.items():
        rows[name] = {
            "mean_price": tables.figure(solution, "prices").mean(),
            "emissions": solution.figures.get("emissions", 0.0),
            "imports": tables.total(solution, tables.by_period(solution, "imports")).sum(),
            **tables.welfare(solution).to_dict(),
            "abroad": tables.surplus_abroad(solution),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    surplus, abated = table["total"] + table["abroad"], table["emissions"].iloc[0] - table["emissions"]
    table["cost"] = surplus.iloc[0] - surplus
    table["cost_per_tonne"] = table["cost"] / abated.where(abated > 1e-6 * table["emissions"].max())
    return table.T.rename_axis("figure")


def _planners_surplus(model: eg.Equilibrium, solution: eg.Solution) -> float:
    """What competition maximises: all private surplus, at home and abroad, and the value of any cap."""
    figures = solution.figures
    cap = (figures.get("carbon_price", 0) - carbon_tax(model)) * figures.get("emissions", 0)
    at_home = figures["welfare"]["total"] - figures["welfare"]["government"]
    return at_home + tables.surplus_abroad(solution) + cap


def _rent(solution: eg.Solution, plant: eg.Generator) -> float:
    """What one more MW would earn over the horizon, for its investor or for a strategic firm's own build."""
    if (investor := f"investor {plant.name}") in solution.values:
        return float(solution.shadow_price(investor, "built.upper"))
    firm = solution.records["plants"].loc[plant.name, "firm"]
    return float(solution.shadow_price(f"firm {firm}", f"generator[{plant.name}].new_capacity.upper"))
