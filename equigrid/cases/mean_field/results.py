"""What the entry model gives, by either method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from equigrid.arrays import Vector
from equigrid.cases.mean_field.terms import Terms
from equigrid.errors import InputError
from equigrid.framework.results.solution import Solution
from equigrid.framework.statements.periods import HOURS_IN_A_YEAR
from equigrid.framework.statements.years import Years


@dataclass(frozen=True)
class State:
    """A stationary state: MW of capacity and reserve, the price per MWh, and the value of a MW."""

    capacity: float
    reserve: float
    price: float
    value: float
    method: str


@dataclass(frozen=True, eq=False, repr=False)
class CapacityPath:
    """`table` has capacity, reserve, price, value, investment and support per MWh, by time in years.

    `subsidy_cost` is the present value, for ever, of all subsidies. Those to production and to capacity are
    paid on new capacity only. `residual` is the largest violation of the method's equations.
    The engine's path comes with its `solution`.
    """

    table: pd.DataFrame
    subsidy_cost: float
    method: str
    residual: float
    solution: Solution | None = None

    def capacity_after(self, years: Any) -> Any:
        """MW after a number of years, or after each of several."""
        end = self.table.index[-1]
        if not np.all((np.asarray(years) >= 0) & (np.asarray(years) <= end)):
            raise InputError.at(
                "path", f"it covers years 0 to {end:g}", "Ask for a longer one: path(years=...)."
            )
        capacity = PchipInterpolator(self.table.index, self.table["capacity"])(years)
        return capacity if np.ndim(years) else float(capacity)

    def __repr__(self) -> str:
        first, last = self.table["capacity"].iloc[[0, -1]]
        years = self.table.index[-1]
        return f"<Path from {first:,.0f} to {last:,.0f} MW in {years:g} years, by {self.method}>"


def make_path(
    terms: Terms, horizon: Years, until: float, states: tuple[Vector, Vector, Vector], **proof: Any
) -> CapacityPath:
    """The path up to year `until`, from the capacity, reserve and value at each time of the horizon."""
    capacity, reserve, value = states
    columns = {
        "capacity": capacity,
        "reserve": reserve,
        "price": terms.spot_price(capacity, reserve),
        "value": value,
        "investment": terms.investment(value, capacity, reserve),
        "support": terms.support(capacity, reserve),
    }
    table = pd.DataFrame(columns, index=pd.Index(horizon.times, name="year")).loc[:until]
    return CapacityPath(table, _subsidy_cost(terms, horizon, capacity, reserve), **proof)


def _subsidy_cost(terms: Terms, horizon: Years, capacity: Vector, reserve: Vector) -> float:
    """∫ e^(−rt)·(α_sub·investment + (subsidy + hours·support)·new capacity) dt."""
    surviving = terms.capacity * np.exp(-terms.depreciation * horizon.times)
    total, new, reserve = (
        np.array(horizon.mean(stock)) for stock in (capacity, capacity - surviving, reserve)
    )
    installed = np.array(horizon.growth(capacity)) + terms.depreciation * total
    running = (terms.margin(total, reserve) > 0) | (terms.conduct > 0)
    per_mw = terms.subsidy + running * terms.hours * terms.support(total, reserve)
    return float(horizon.weight @ (terms.installation_subsidy * installed + per_mw * new)) / HOURS_IN_A_YEAR
