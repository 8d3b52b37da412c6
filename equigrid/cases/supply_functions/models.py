"""The thesis's four models, on the engine.

Where many periods have the same strategic units, they differ only in load, and the units bid the same curves
in all of them (remark 3.2.15). The engine then finds those curves once, and clears each period against them
as an auction. Other periods are solved as they stand, with every unit's conditions.
"""

from dataclasses import dataclass, replace
from math import isqrt

import numpy as np
import pandas as pd

import equigrid as eg
from equigrid.cases.supply_functions.fuel import fuel_shifts

MODELS = {
    "supply functions, affine": ("supply_function", True),
    "supply functions, linear": ("supply_function", False),
    "Cournot, affine": ("quantity", True),
    "Cournot, linear": ("quantity", False),
}
"""The competition of each model, and whether marginal costs have intercepts."""

FUEL_MODELS = {"supply functions, fuel": "supply_function", "Cournot, fuel": "quantity"}
"""The competition of each model whose affine costs follow the price of a fuel."""

_CONDITIONS_AT_ONCE = 1500


@dataclass(frozen=True, eq=False)
class Oligopoly:
    """Units with marginal cost `intercept` + `cost_slope`·q, that face the demand load − `slope`·price.

    Args:
        units: A row for each unit: its `intercept` in money per MWh, and `cost_slope` in money per MWh and
            MW.
        slope: The fall in demand, in MW for each unit of money per MWh.
        competition: What the units bid: `quantity` or `supply_function`.
    """

    units: pd.DataFrame
    slope: float
    competition: str

    @classmethod
    def of(cls, model: str, costs: pd.DataFrame, slope: float) -> "Oligopoly":
        """One of `MODELS`, from the table of `estimate_costs`."""
        competition, affine = MODELS[model]
        units = costs if affine else costs.assign(intercept=0.0, cost_slope=costs["linear_cost_slope"])
        return cls(units[["intercept", "cost_slope"]], slope, competition)

    def among(self, chosen: pd.Series) -> "Oligopoly":
        return Oligopoly(self.units.loc[chosen.index[chosen]], self.slope, self.competition)

    def solve(
        self, load: pd.Series, present: pd.DataFrame | None = None, curves: bool = False
    ) -> eg.Solution:
        """The equilibrium in each period. Capacities are more than demand could ever take."""
        capacity = 2 * (load.abs().max() + self.slope * self.units["intercept"].abs().max()) + 1
        firms = []
        for name, a, c in self.units[["intercept", "cost_slope"]].itertuples():
            share = 1.0 if present is None else present[name].to_numpy(float)
            plant = eg.Generator(name, None, capacity, a, cost_slope=c, availability=share)
            firms.append(eg.Firm(name, [plant], conduct="cournot"))
        demand = eg.Consumer("demand", intercept=load.to_numpy() / self.slope, slope=1 / self.slope)
        market = eg.EnergyMarket(competition=self.competition, curves=curves)
        return eg.Equilibrium([market, demand, *firms], load.index).solve()

    def total_supply(self) -> tuple[pd.DataFrame, eg.Solution]:
        """The `quantity` at which each piece of the total curve starts, and its `slope`, by starting price.

        They come from an equilibrium whose load is so high that every unit sells. A Cournot unit's sales lie
        on the line from its intercept through that point.
        """
        a, c = self.units["intercept"], self.units["cost_slope"]
        high = a.max() + a.abs().max() + 1
        solution = self.solve(pd.Series([self.slope * high + ((high - a) / c).sum()]), curves=True)
        if self.competition == "supply_function":
            pieces = solution.records["supply_curves"]
            sums = pieces.assign(offset=pieces["slope"] * pieces["intercept"]).groupby("from_price")
            totals = sums[["slope", "offset"]].sum()
        else:
            slope = solution.dispatch.iloc[0] / (solution.prices.iloc[0, 0] - a)
            totals = pd.DataFrame({"slope": slope, "offset": slope * a}).groupby(a).sum().cumsum()
        quantity = totals["slope"] * totals.index - totals["offset"]
        return pd.DataFrame({"quantity": quantity, "slope": totals["slope"]}), solution

    def prices(
        self, load: pd.Series, strategic: pd.DataFrame | None = None
    ) -> tuple[pd.Series, list[eg.Solution]]:
        """The price in each period, with the certified solutions behind it.

        `strategic` says which units take part in each period; by default all do. Where nothing is sold, the
        price is the one at which demand is zero.
        """
        strategic = pd.DataFrame(True, load.index, self.units.index) if strategic is None else strategic
        strategic = strategic.reindex(load.index, fill_value=False)
        prices, solutions, rest = (load / self.slope).astype(float), [], []
        sets = pd.factorize(pd.Index([row.tobytes() for row in strategic.to_numpy(bool)]))[0]
        for periods in load.groupby(sets).indices.values():
            if not (chosen := strategic.iloc[periods[0]]).any():
                continue
            market = self.among(chosen)
            if 5 * len(periods) < 20 + market.units["intercept"].nunique():
                rest += periods.tolist()
                continue
            supply, solution = market.total_supply()
            prices.iloc[periods], auctions = _cross(supply, load.iloc[periods].to_numpy(), self.slope)
            solutions += [solution, *auctions]
        at_once = max(_CONDITIONS_AT_ONCE // max(len(self.units), 1), 1)
        for periods in (rest[first : first + at_once] for first in range(0, len(rest), at_once)):
            present = strategic.iloc[periods]
            solutions.append(self.among(present.any()).solve(load.iloc[periods], present))
            prices.iloc[periods] = np.minimum(solutions[-1].prices.iloc[:, 0], prices.iloc[periods])
        return prices, solutions


def prices_with_fuel(
    market: Oligopoly, load: pd.Series, strategic: pd.DataFrame, fuel_prices: pd.DataFrame
) -> tuple[pd.Series, list[eg.Solution]]:
    """As `market.prices`, where its units have the columns of `estimate_fuel_costs`.

    Each set of periods with the same fuel prices, such as a day, is a market with intercepts of its own.
    """
    shifts = fuel_shifts(market.units, fuel_prices.loc[load.index])
    prices, solutions = pd.Series(np.nan, load.index), []
    days = pd.factorize(pd.Index([row.tobytes() for row in shifts.to_numpy()]))[0]
    for periods in load.groupby(days).indices.values():
        units = market.units.assign(intercept=market.units["intercept"] + shifts.iloc[periods[0]])
        found, certified = replace(market, units=units).prices(load.iloc[periods], strategic)
        prices.iloc[periods] = found.to_numpy()
        solutions += certified
    return prices, solutions


def _cross(supply: pd.DataFrame, loads: np.ndarray, slope: float) -> tuple[np.ndarray, list[eg.Solution]]:
    """The price at each load. A few loads are cleared first: their prices bracket those of the others."""
    distinct, position = np.unique(loads, return_inverse=True)
    steps = _steps(supply, most=abs(distinct[-1]) + slope * abs(supply.index[0]) + 1)
    marks = np.union1d(distinct[:: isqrt(len(distinct))], distinct[-1])
    first = _auction(steps, marks, slope, np.full(len(marks), -np.inf), np.full(len(marks), np.inf))
    known = first.prices.iloc[:, 0].to_numpy()
    below, above = np.searchsorted(marks, distinct, "right") - 1, np.searchsorted(marks, distinct)
    second = _auction(steps, distinct, slope, known[below], known[above])
    return second.prices.iloc[:, 0].to_numpy()[position], [first, second]


def _steps(supply: pd.DataFrame, most: float) -> pd.DataFrame:
    """The curve as offers in rising order: a flat one for each jump, and a sloped one for each piece."""
    start, slope = supply.index.to_numpy(), supply["slope"].to_numpy()
    rise = np.append(np.diff(start) * slope[:-1], most)
    jump = np.append(0.0, np.diff(supply["quantity"]) - rise[:-1])
    columns = {
        "price": start.repeat(2),
        "quantity": np.c_[jump, rise].ravel(),
        "slope": np.c_[0 * slope, 1 / slope].ravel(),
    }
    steps = pd.DataFrame(columns)
    return steps[steps["quantity"] > 1e-12 * most].reset_index(drop=True)


def _auction(
    steps: pd.DataFrame, loads: np.ndarray, slope: float, low: np.ndarray, high: np.ndarray
) -> eg.Solution:
    """Clear loads whose prices lie from `low` to `high`. Cheaper steps are pooled, and dearer left out."""
    end = (steps["price"] + steps["slope"] * steps["quantity"]).cummax().to_numpy()
    margin = 1e-6 * (1 + steps["price"].abs().max())
    first, last = np.searchsorted(end, low - margin), np.searchsorted(steps["price"], high + margin) + 1
    windows = [np.arange(i, min(j, len(steps))) for i, j in zip(first, last, strict=True)]
    period = np.arange(len(loads))
    near = steps.iloc[np.concatenate(windows)].assign(period=period.repeat([len(w) for w in windows]))
    cheaper = {"price": end[first - 1], "quantity": np.append(0.0, steps["quantity"].cumsum())[first]}
    offers = pd.concat([near, pd.DataFrame(cheaper | {"period": period})[first > 0]]).assign(side="sell")
    wanted = np.abs(loads) + slope * abs(steps["price"].iloc[0]) + 1
    bids = {"period": period, "side": "buy", "price": loads / slope, "quantity": wanted, "slope": 1 / slope}
    return eg.clear_auction(pd.concat([offers, pd.DataFrame(bids)], ignore_index=True))
