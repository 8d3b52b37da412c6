"""The four models of the supply-function study, for 2,208 hours and 300 units, with certified answers.

    python benchmarks/supply_functions.py [--hours 2208] [--units 300] [--outages 0]

Each price is checked against the thesis's formulas. With `--outages`, each unit is out for that share of the
hours, so that no two hours have the same rivals and each needs every unit's conditions.
"""

import argparse
import time

import numpy as np
import pandas as pd

from equigrid.cases.supply_functions.models import MODELS, Oligopoly

SLOPE = 60.0


def slopes(c: np.ndarray, competition: str) -> np.ndarray:
    """Best responses (3.21), iterated; under Cournot a unit sees only the slope of demand."""
    beta = 1 / (c + 1 / SLOPE)
    for _ in range(200 * (competition == "supply_function")):
        beta, before = 1 / (c + 1 / (SLOPE + beta.sum() - beta)), beta
        if np.allclose(beta, before, rtol=1e-13, atol=0):
            break
    return beta


def excess_supply(price: float, load: float, units: np.ndarray, competition: str) -> float:
    a, c = units[units[:, 0] < price].T
    return slopes(c, competition) @ (price - a) - (load - SLOPE * price)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=2208)
    parser.add_argument("--units", type=int, default=300)
    parser.add_argument("--outages", type=float, default=0.0)
    size, rng = parser.parse_args(), np.random.default_rng(0)
    a, c = rng.uniform(10, 90, size.units), rng.lognormal(np.log(size.units / 900), 0.6, size.units)
    costs = pd.DataFrame({"intercept": a, "cost_slope": c, "linear_cost_slope": 3 * c}).rename(index=str)
    load = pd.Series(rng.uniform(8_000, 45_000, size.hours))
    present = pd.DataFrame(rng.random((size.hours, size.units)) >= size.outages, columns=costs.index)
    total = np.zeros(2)
    for model, (competition, _) in MODELS.items():
        start = time.perf_counter(), time.process_time()
        market = Oligopoly.of(model, costs, SLOPE)
        prices, solutions = market.prices(load, present)
        total += (spent := np.subtract((time.perf_counter(), time.process_time()), start))
        assert all(solution.status == "solved" for solution in solutions)
        for hour, price in prices.items():
            units = market.units.to_numpy()[present.loc[hour]]
            below, above = (
                excess_supply(price + step, load[hour], units, competition) for step in (-1e-5, 1e-5)
            )
            assert below < 0 < above, f"{model}: supply does not cross demand at {price} in hour {hour}"
        residual = max(solution.certificate.residual for solution in solutions)
        print(
            f"{model:26} {spent[0]:6.1f} s ({spent[1]:.1f} s of CPU), mean price {prices.mean():.3f}, "
            f"{sum(solution.size for solution in solutions):,} conditions, residual {residual:.0e}"
        )
    print(f"{size.hours:,} hours and {size.units} units: {total[0]:.1f} s ({total[1]:.1f} s of CPU)")


if __name__ == "__main__":
    main()
