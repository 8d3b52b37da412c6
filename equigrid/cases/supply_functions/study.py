"""The study: four models of an auction's prices, scored on the days of the estimate and on later ones."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equigrid.cases.supply_functions import fuel, method, pages
from equigrid.cases.supply_functions.estimates import Observed, estimate, last_days
from equigrid.cases.supply_functions.models import Oligopoly, prices_with_fuel
from equigrid.cases.supply_functions.parameters import Parameters
from equigrid.cases.supply_functions.synthetic import PREFIX, with_gas
from equigrid.errors import InputError, suggest
from equigrid.files.formats.gme.case import auction_case, in_periods, shortest_periods
from equigrid.files.formats.gme.companions import read_fuel_prices, read_technologies
from equigrid.files.formats.gme.flows import with_inferred_imports
from equigrid.files.formats.gme.tables import FOREIGN, GmeData, read_gme
from equigrid.reports.pages.study import Study

_WEEKEND = pd.Timedelta(days=3)


@dataclass(frozen=True, eq=False)
class Bids:
    """GME's tables and where they came from, with the true `costs` and `fuel_prices` if they are known."""

    data: GmeData
    place: str
    costs: pd.DataFrame | None = None
    fuel_prices: pd.DataFrame | None = None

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
        for key in parameters.model_fields_set & {"days", "units", "seed", "gas_swing"}:
            raise InputError.at(
                f"parameter {key}", "it describes the synthetic market", "Leave it out with --data."
            )
    if parameters.zone is not None and parameters.technologies is None:
        raise InputError.at("parameter zone", "it applies to table 4.1 only", "Give technologies too.")
    bids = given or _synthetic(parameters)
    study = _curves_only(parameters, bids) if bids.data.offers.empty else _four_models(parameters, bids)
    study.figures["synthetic"] = bool(bids.synthetic)
    for table in study.tables.values() if bids.synthetic else ():
        table["data"] = "synthetic"
    return study


def _synthetic(parameters: Parameters) -> Bids:
    """It goes through a file, and so through the same reader as the user's offers."""
    market = with_gas(parameters.days, parameters.units, parameters.seed, 0.5, parameters.gas_swing)
    with tempfile.TemporaryDirectory() as folder:
        market.offers.to_csv(path := Path(folder, "synthetic_offers.csv"), index=False)
        return Bids(read_gme(path), "the synthetic market", market.costs, market.fuel_prices)


def _demand(offers: pd.DataFrame, parameters: Parameters, place: str) -> pd.DataFrame:
    if (demand := method.regress_demand(offers, parameters.price_cap)).empty:
        cause = f"no period has bids at two prices below {parameters.price_cap:g}, so demand has no slope"
        raise InputError.at(place, cause, "Include the rows of purpose BID, or raise price_cap.")
    return demand


def _curves_only(parameters: Parameters, bids: Bids) -> Study:
    for key in parameters.model_fields_set & {"group_by", "technologies", "fuel_prices"}:
        raise InputError.at(
            f"parameter {key}", "the aggregate curves name no units", "Give the public offers."
        )
    solution = auction_case(bids.data, bids.place).model().solve()
    demand = _demand(bids.data.curves, parameters, bids.place)
    prices = pd.concat([solution.national_price, solution.prices], axis=1)
    page = pages.curves_only(solution, demand)
    pages.prices_and_demand(
        page, prices, demand, method.demand_curves(bids.data.curves, parameters.price_cap), ""
    )
    figures = _headline(prices, demand) | {"mean_absolute_error": None, "needs": pages.NEEDS}
    return Study(figures, {"prices": prices, "demand": demand}, page, {"auction": solution})


def _observe(
    parameters: Parameters, bids: Bids, technologies: pd.DataFrame | None, notes: list[str]
) -> Observed:
    shortest, flows = shortest_periods(bids.data.offers), bids.data.imports
    given = in_periods(bids.data.offers, shortest)
    flows = flows if flows.empty else in_periods(flows, shortest)
    if parameters.infer_imports:
        flows, inference = with_inferred_imports(given, flows)
        notes += inference
    imports = pd.Series() if flows.empty else flows.groupby("period")["quantity"].sum()
    offers = method.clean(given)
    demand = _demand(offers, parameters, bids.place)
    observed = Observed(offers, method.national_price(offers, FOREIGN), demand, imports.astype(float))
    if (periods := observed.periods).empty:
        raise InputError.at(bids.place, "no purchase was awarded in Italy", "Include the accepted bids.")
    if left_out := offers["period"].nunique() - len(periods):
        notes.append(f"{left_out:,} periods have no realised price or no slope of demand, and are left out.")
    path = parameters.fuel_prices
    if (quotes := read_fuel_prices(Path(path)) if path else bids.fuel_prices) is None:
        return observed
    if (age := periods[-1] - quotes.index[-1]) > max(np.diff(quotes.index).tolist(), default=age) + _WEEKEND:
        notes.append(f"The last fuel prices are of {quotes.index[-1]:%Y-%m-%d}, and are held from then on.")
    fuels = technologies["fuel"].to_dict() if technologies is not None and "fuel" in technologies else {}
    if fuels and parameters.group_by == "operator":
        notes.append("The units' fuels are not used: each operator follows the fuel that fits it best.")
    return replace(observed, fuel_prices=fuel.by_period(quotes, periods, path or "gas"), fuels=fuels)


def _by_technology(
    observed: Observed, technologies: pd.DataFrame, parameters: Parameters, notes: list[str]
) -> tuple[str, pd.DataFrame]:
    """The zone and its table 4.1, which is of units however they compete."""
    sales = observed.offers[observed.offers["side"] == "sell"]
    zones = list(map(str, sales["zone"].unique()))
    zone = (parameters.zone or ("NORD" if "NORD" in zones else "ALL")).upper()
    if zone not in (*zones, "ALL"):
        raise InputError.at("parameter zone", f'nobody sells in "{zone}"', suggest(zone, [*zones, "all"]))
    chosen = sales["period"].isin(observed.periods) & ((sales["zone"] == zone) | (zone == "ALL"))
    slope = float(observed.demand["slope"][observed.periods].mean())
    costs, zone = method.estimate_costs(sales[chosen], slope), zone.replace("ALL", "all zones")
    if (table := method.by_technology(costs, technologies["technology"])).empty:
        fix = f"Name units as the offers do, such as {sales['unit'].iloc[0]}, or choose another zone."
        raise InputError.at(str(parameters.technologies), f"none of its units sold anything in {zone}", fix)
    if unknown := len(costs) - table["units"].sum():
        notes.append(f"{unknown:,} of the {len(costs):,} units that sold in {zone} have no technology.")
    return zone, table


def _four_models(parameters: Parameters, bids: Bids) -> Study:
    notes = list(bids.data.notes)
    technologies = read_technologies(Path(parameters.technologies)) if parameters.technologies else None
    observed = _observe(parameters, bids, technologies, notes)
    if technologies is not None:
        zone, by_technology = _by_technology(observed, technologies, parameters, notes)
    if parameters.group_by == "operator":
        observed = replace(observed, offers=method.by_operator(observed.offers))
    offers, demand, periods = observed.offers, observed.demand, observed.periods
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
        costs = costs.join(bids.costs[["intercept", "cost_slope"]].add_prefix("true_"))
        figures["cost_estimate"] = _cost_errors(costs.dropna())
        truth = Oligopoly(bids.costs, whole.slope, "supply_function")
        if bids.fuel_prices is None:
            exact, found = truth.prices(whole.residual_load, whole.strategic)
        else:
            gas = fuel.by_period(bids.fuel_prices, periods, "gas")
            exact, found = prices_with_fuel(truth, whole.residual_load, whole.strategic, gas)
        figures["cost_estimate"]["price_error_with_true_costs"] = float(
            (exact - observed.realised).abs().mean()
        )
        solutions |= {f"true costs, solve {number}": solution for number, solution in enumerate(found, 1)}
    tables = {"errors": errors, "model_prices": whole.prices.copy(), "prices": prices, "costs": costs}
    tables["demand"] = demand.assign(fringe=demand["load"] - whole.residual_load)
    if unseen:
        tables["held_out_prices"] = unseen.prices.copy()
        solutions |= {f"held out, {name}": solution for name, solution in unseen.solutions.items()}
    if whole.fuel_costs is not None:
        tables["fuel_costs"] = whole.fuel_costs.assign(strategic_periods=costs["strategic_periods"])
    if technologies is not None:
        tables["technologies"], figures["technologies"] = by_technology, by_technology.to_dict("index")
    load = demand["load"][periods].sub(observed.imports.reindex(periods, fill_value=0))
    crossed = method.price_at_linear_demand(offers, load, whole.slope)
    tables["demand"] = tables["demand"].assign(imports=demand["load"] - load, price_with_real_offers=crossed)
    figures["notes"] = notes
    tag = "Synthetic data. " if bids.synthetic else ""
    page = pages.scores(errors, figures, solutions, unseen, tag, parameters.group_by)
    page.warning(*notes)
    pages.model_prices(page, whole, tag)
    pages.prices_and_demand(page, prices, demand, method.demand_curves(offers, parameters.price_cap), tag)
    pages.linear_demand(page, observed.realised[periods], crossed, tag)
    pages.costs(page, costs, figures.get("cost_estimate"), tag, parameters.group_by)
    if technologies is not None:
        pages.technologies(page, tables["technologies"], zone, tag)
    if observed.fuel_prices is not None:
        pages.fuel(page, tables["fuel_costs"], observed.fuel_prices, tag)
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
