"""The study: four models of an auction's prices, scored on the days of the estimate and on later ones."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import Field

from equigrid.cases.parameters import StudyParameters
from equigrid.cases.supply_functions import method, pages
from equigrid.cases.supply_functions.estimates import Observed, estimate, last_days
from equigrid.cases.supply_functions.models import Oligopoly
from equigrid.cases.supply_functions.synthetic import PREFIX, synthetic_market
from equigrid.errors import InputError
from equigrid.files.formats.gme.case import auction_case, in_periods, shortest_periods
from equigrid.files.formats.gme.tables import FOREIGN, GmeData, read_gme
from equigrid.reports.pages.study import Study


class Parameters(StudyParameters):
    threshold: float = Field(100, ge=0, description="The least MW that a strategic unit offers in a period.")
    price_cap: float = Field(3000, description="Bids at this price or above are left out of the regression.")
    held_out: float = Field(0.25, ge=0, lt=1, description="The share of days, from the end, to score unseen.")
    realised_entry: bool = Field(
        False,
        description="Leave out units whose intercept is above the realised price, as the thesis's code does.",
    )
    days: int = Field(21, ge=1, le=200, description="Of the synthetic market.")
    units: int = Field(24, ge=2, le=500, description="Thermal units of the synthetic market.")
    seed: int = Field(0, ge=0, description="Of the synthetic market.")


@dataclass(frozen=True, eq=False)
class Bids:
    """GME's tables and where they came from, with the true `costs` if they are known."""

    data: GmeData
    place: str
    costs: pd.DataFrame | None = None

    @property
    def synthetic(self) -> bool:
        offers = self.data.offers
        return "unit" in offers and offers["unit"].cat.categories.str.startswith(PREFIX).any()


def read(path: Path | None) -> Bids | None:
    """The user's files. The synthetic market depends on the parameters, so `run` makes it."""
    return (
        None if path is None else Bids(read_gme(path, ("curves", "offers", "imports", "transits")), str(path))
    )


def run(parameters: Parameters, given: Bids | None) -> Study:
    if given is not None:
        for key in parameters.model_fields_set & {"days", "units", "seed"}:
            raise InputError.at(
                f"parameter {key}", "it describes the synthetic market", "Leave it out with --data."
            )
    bids = given or _synthetic(parameters)
    study = _curves_only(parameters, bids) if bids.data.offers.empty else _four_models(parameters, bids)
    study.figures["synthetic"] = bool(bids.synthetic)
    for table in study.tables.values() if bids.synthetic else ():
        table["data"] = "synthetic"
    return study


def _synthetic(parameters: Parameters) -> Bids:
    """It goes through a file, and so through the same reader as the user's offers."""
    market = synthetic_market(parameters.days, parameters.units, parameters.seed)
    with tempfile.TemporaryDirectory() as folder:
        market.offers.to_csv(path := Path(folder, "synthetic_offers.csv"), index=False)
        return Bids(read_gme(path), "the synthetic market", market.costs)


def _demand(offers: pd.DataFrame, parameters: Parameters, place: str) -> pd.DataFrame:
    if (demand := method.regress_demand(offers, parameters.price_cap)).empty:
        cause = f"no period has bids at two prices below {parameters.price_cap:g}, so demand has no slope"
        raise InputError.at(place, cause, "Include the rows of purpose BID, or raise price_cap.")
    return demand


def _curves_only(parameters: Parameters, bids: Bids) -> Study:
    solution = auction_case(bids.data, bids.place).model().solve()
    demand = _demand(bids.data.curves, parameters, bids.place)
    prices = pd.concat([solution.national_price, solution.prices], axis=1)
    page = pages.curves_only(solution, demand)
    pages.prices_and_demand(
        page, prices, demand, method.demand_curves(bids.data.curves, parameters.price_cap), ""
    )
    figures = _headline(prices, demand) | {"mean_absolute_error": None, "needs": pages.NEEDS}
    return Study(figures, {"prices": prices, "demand": demand}, page, {"auction": solution})


def _four_models(parameters: Parameters, bids: Bids) -> Study:
    shortest, flows = shortest_periods(bids.data.offers), bids.data.imports
    offers = method.clean(in_periods(bids.data.offers, shortest))
    imports = pd.Series() if flows.empty else in_periods(flows, shortest).groupby("period")["quantity"].sum()
    demand = _demand(offers, parameters, bids.place)
    observed = Observed(offers, method.national_price(offers, FOREIGN), demand, imports.astype(float))
    if (periods := observed.periods).empty:
        raise InputError.at(bids.place, "no purchase was awarded in Italy", "Include the accepted bids.")
    choices = parameters.threshold, parameters.realised_entry
    whole = estimate(observed, periods, periods, *choices)
    if not whole.strategic.any(axis=None):
        cause = f"no unit with rising costs offers {parameters.threshold:g} MW among the realised prices"
        raise InputError.at(bids.place, cause, "Lower the parameter threshold, or give more days.")
    held = last_days(periods, parameters.held_out)
    unseen = estimate(observed, periods[~held], periods[held], *choices) if held.any() else None
    errors = pd.DataFrame({"all_days": whole.errors()} | ({"held_out": unseen.errors()} if unseen else {}))
    errors = errors.rename_axis("model").assign(published=pages.PUBLISHED)
    costs = whole.costs.assign(strategic_periods=whole.strategic.sum()).fillna({"strategic_periods": 0})
    prices = pd.concat([observed.realised, method.zonal_prices(offers)], axis=1)
    figures = _headline(prices, demand) | {"mean_absolute_error": errors.to_dict()}
    figures["strategic_units"] = float(whole.strategic.sum(axis=1).mean())
    solutions = dict(whole.solutions)
    if bids.costs is not None:
        costs = costs.join(bids.costs.add_prefix("true_"))
        figures["cost_estimate"] = _cost_errors(costs.dropna())
        exact, found = Oligopoly(bids.costs, whole.slope, "supply_function").prices(
            whole.residual_load, whole.strategic
        )
        figures["cost_estimate"]["price_error_with_true_costs"] = float(
            (exact - observed.realised).abs().mean()
        )
        solutions |= {f"true costs, solve {number}": solution for number, solution in enumerate(found, 1)}
    tables = {"errors": errors, "model_prices": whole.prices.copy(), "prices": prices, "costs": costs}
    tables["demand"] = demand.assign(fringe=demand["load"] - whole.residual_load)
    if unseen:
        tables["held_out_prices"] = unseen.prices.copy()
        solutions |= {f"held out, {name}": solution for name, solution in unseen.solutions.items()}
    tag = "Synthetic data. " if bids.synthetic else ""
    page = pages.scores(errors, figures, solutions, unseen, tag)
    page.warning(*bids.data.notes)
    if left_out := offers["period"].nunique() - len(periods):
        page.warning(f"{left_out:,} periods have no realised price or no slope of demand, and are left out.")
    pages.model_prices(page, whole, tag)
    pages.prices_and_demand(page, prices, demand, method.demand_curves(offers, parameters.price_cap), tag)
    pages.costs(page, costs, figures.get("cost_estimate"), tag)
    pages.theory(page)
    return Study(figures, tables, page, solutions)


def _headline(prices: pd.DataFrame, demand: pd.DataFrame) -> dict[str, Any]:
    fit = {"slope": float(demand["slope"].mean()), "r_squared": float(demand["r_squared"].mean())}
    return {"periods": len(prices), "prices": prices.mean().to_dict(), "demand": fit}


def _cost_errors(costs: pd.DataFrame) -> dict[str, float]:
    """How far equation (4.7) is from the true cost slopes, and how many of those lie within (4.5)."""
    error = costs["cost_slope"] / costs["true_cost_slope"] - 1
    within = costs["true_cost_slope"].between(costs["lower_bound"], costs["upper_bound"])
    return {
        "units": len(costs),
        "within_bounds": int(within.sum()),
        "mean_relative_error": float(error.mean()),
        "mean_absolute_relative_error": float(error.abs().mean()),
    }
