"""A case from clustered hours and a table of technologies, whose quantities are in GW and costs per kW."""

from typing import Any, Literal

import pandas as pd
from pydantic import Field

from equigrid import Case, InputError, annuity
from equigrid.cases.parameters import StudyParameters
from equigrid.errors import Mistake
from equigrid.files.formats.sheets.clustered import DEMANDS, Clustered
from equigrid.files.text.encoding import fold

_MW_IN_A_GW = _KW_IN_A_MW = 1000


class Calibration(StudyParameters):
    demand_elasticity: float = Field(0.1, gt=0, description="Raw files: the size of demand's elasticity.")
    import_elasticity: float = Field(0.3, ge=0, description="Raw files: the elasticity of imports.")
    gas_price: float = Field(3.5, ge=0, description="Raw files: the fuel price that heat rates multiply.")
    rate: float = Field(0.05, ge=0, le=1, description="Raw files: the discount rate, as a share.")
    life: float = Field(20, gt=0, description="Raw files: the years over which new plant is paid for.")
    max_new_capacity: float = Field(50_000, ge=0, description="Raw files: the most MW of each technology.")
    low_prices: Literal["refuse", "drop"] = Field(
        "refuse", description="Raw files: whether to refuse or drop a row whose price is not above 0."
    )


def calibrated(raw: Clustered, terms: Calibration) -> Case:
    """Straight curves through each row's price and quantities, with weights that sum to a year.

    Demand has one slope, the plain mean over the rows of elasticity · demand / price. Imports have each
    row's own.
    """
    hours, notes = _usable(raw, terms)
    demand = hours[list(DEMANDS)].sum(axis=1) * _MW_IN_A_GW
    if not (response := (terms.demand_elasticity * demand / hours["price"]).mean()) > 0:
        raise InputError.at(raw.hours_file, "no row has a price, a weight and demand above 0", "Give one.")
    periods = {
        "period": raw.hours.index.get_indexer(hours.index) + 1,
        "weight": 8760 * hours["weights"] / hours["weights"].sum(),
        "intercept": hours["price"] + demand / response,
        "imports": hours["imports"] * _MW_IN_A_GW,
        "hydronuc": hours["hydronuc"] * _MW_IN_A_GW,
        **{column: hours[column] for column in ("price", "wind_cap", "solar_cap")},
    }
    plants = [_generator(technology, terms) for technology in raw.technologies.itertuples()]
    abroad = {"quantity": "imports", "reference_price": "price", "elasticity": terms.import_elasticity}
    tables = {
        "periods": pd.DataFrame(periods),
        "nodes": pd.DataFrame({"name": ["CA"]}),
        "generators": pd.DataFrame(plants, raw.technologies.index),
        "consumers": pd.DataFrame(
            [{"name": "demand", "node": "CA", "intercept": "intercept", "slope": 1 / response}]
        ),
        "imports": pd.DataFrame([{"name": "imports", "node": "CA", **abroad}]),
    }
    settings = {"name": f"{len(hours):,} representative hours from {raw.hours_file}", "currency": "USD"}
    return Case(settings, tables, notes, {"periods": raw.hours_file, "generators": raw.technologies_file})


def _usable(raw: Clustered, terms: Calibration) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The rows that have a weight, and through which curves can be drawn."""
    hours = raw.hours[raw.hours["weights"] > 0]
    low = hours["price"][hours["price"] <= 0]
    places = [f"{raw.hours_file}, row {row} (period {raw.hours.index.get_loc(row) + 1})" for row in low.index]
    if places and terms.low_prices == "refuse":
        cause = "the price is {:g}, so the import curve through it would slope the wrong way, as would demand"
        fix = "Correct the price, or leave such rows out with --set low_prices=drop."
        mistakes = (
            Mistake(f"{at}, column price", cause.format(p), fix) for at, p in zip(places, low, strict=True)
        )
        raise InputError(*mistakes)
    notes = (
        f"{at} is left out, since its price is {price:g}." for at, price in zip(places, low, strict=True)
    )
    return hours.drop(low.index), tuple(notes)


def _generator(row: Any, terms: Calibration) -> dict[str, Any]:
    """Existing plant that is neither thermal nor renewable has the column `hydronuc` as its capacity."""
    plant = {
        "name": fold(row.techname),
        "node": "CA",
        "capacity": row.capUB * _MW_IN_A_GW if row.thermal or row.renewable else "hydronuc",
        "marginal_cost": row.heatrate * terms.gas_price if row.thermal else row.c,
        "emission_rate": row.e,
        "availability": "solar_cap" if row.solar else "wind_cap" if row.renewable else None,
    }
    if row.new:
        plant["capacity"] = 0.0
        plant["investment_cost"] = annuity(row.F * _KW_IN_A_MW, terms.rate, terms.life)
        plant["max_new_capacity"] = min(row.capUB * _MW_IN_A_GW, terms.max_new_capacity)
    return plant
