"""The method from end to end: estimate on some days, and give each model's prices on others."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from equigrid import Solution
from equigrid.cases.supply_functions import method
from equigrid.cases.supply_functions.fuel import estimate_fuel_costs
from equigrid.cases.supply_functions.models import FUEL_MODELS, MODELS, Oligopoly, prices_with_fuel

BASELINE = "same hour yesterday"


@dataclass(frozen=True, eq=False)
class Observed:
    """The cleaned `offers`, the `realised` national price, the `demand` regression, and net `imports`.

    Where costs are to follow fuels, there are `fuel_prices` by period, and the known `fuels` of units.
    """

    offers: pd.DataFrame
    realised: pd.Series
    demand: pd.DataFrame
    imports: pd.Series
    fuel_prices: pd.DataFrame | None = None
    fuels: dict[str, str | None] = field(default_factory=dict)

    @property
    def periods(self) -> pd.DatetimeIndex:
        """Those with a price and an estimate of demand."""
        return self.realised.dropna().index.intersection(self.demand.index).sort_values()


@dataclass(frozen=True, eq=False)
class Estimate:
    """Demand's `slope` and the units' `costs`, and what follows from them in the periods that are scored."""

    slope: float
    costs: pd.DataFrame
    strategic: pd.DataFrame
    residual_load: pd.Series
    prices: pd.DataFrame
    solutions: dict[str, Solution]
    fuel_costs: pd.DataFrame | None = None

    def errors(self) -> pd.Series:
        """The mean absolute error of each model, and of the baseline where there is a yesterday."""
        return self.prices.drop(columns="realised").sub(self.prices["realised"], axis=0).abs().mean()


def estimate(
    observed: Observed, fitted: pd.Index, scored: pd.Index, threshold: float, realised_entry: bool
) -> Estimate:
    """Take γ, costs and the range of prices from the periods `fitted`, and solve those `scored`."""
    offers, realised = observed.offers, observed.realised
    slope = float(observed.demand["slope"][fitted].mean())
    seen = offers[offers["period"].isin(fitted)]
    costs = method.estimate_costs(seen, slope)
    offers = offers[offers["period"].isin(scored)]
    price_range = realised[fitted].min(), realised[fitted].max()
    strategic = method.strategic_units(
        offers, costs, price_range, threshold, realised if realised_entry else None
    )
    strategic = strategic.reindex(scored, fill_value=False)
    given = method.fringe(offers, strategic).add(observed.imports, fill_value=0).reindex(scored, fill_value=0)
    load = observed.demand["load"][scored] - given
    results = {
        model: Oligopoly.of(model, costs.loc[strategic.columns], slope).prices(load, strategic)
        for model in MODELS
    }
    fuel_costs = None
    if observed.fuel_prices is not None:
        fuel_costs = estimate_fuel_costs(seen, slope, observed.fuel_prices, observed.fuels)
        flat = fuel_costs["cost_slope"] <= 0  # these keep the costs that ignore fuel
        fuel_costs.loc[flat, costs.columns], fuel_costs.loc[flat, "heat_rate"] = costs[flat], 0.0
        for model, competition in FUEL_MODELS.items():
            market = Oligopoly(fuel_costs.loc[strategic.columns], slope, competition)
            results[model] = prices_with_fuel(market, load, strategic, observed.fuel_prices)
    prices = {"realised": realised[scored]} | {model: price for model, (price, _) in results.items()}
    prices[BASELINE] = yesterday(realised)[scored]
    solutions = {
        f"{model}, solve {number}": solution
        for model, (_, found) in results.items()
        for number, solution in enumerate(found, 1)
    }
    return Estimate(slope, costs, strategic, load, pd.DataFrame(prices), solutions, fuel_costs)


def yesterday(prices: pd.Series) -> pd.Series:
    """The price at the same time on the clock, one day earlier."""
    clock = prices.index.tz_localize(None)
    earlier = prices.set_axis(clock)[~clock.duplicated()].reindex(clock - pd.Timedelta(days=1))
    return earlier.set_axis(prices.index)


def last_days(periods: pd.DatetimeIndex, share: float) -> np.ndarray:
    """Marks this share of the days, from the end: at least one if the share is above 0, and never all."""
    day, days = pd.factorize(periods.normalize())
    count = min(max(round(share * len(days)), int(share > 0)), len(days) - 1)
    return day >= len(days) - count
