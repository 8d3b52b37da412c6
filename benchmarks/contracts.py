"""Average-cost contracts: robustness on seeded markets, and speed on a large one.

Run from the repository's root:  python -m benchmarks.contracts [COUNT]
"""

import sys
import time

import numpy as np

from tests.helpers.contracts import random_economy
from tests.helpers.paper import Paper

PRICINGS = ("regional", "zonal")
LIMIT = 30


def large_market() -> bool:
    model = random_economy(1, zones=15, technologies=8, periods=24, industries=15).model("regional")
    wall, cpu = time.perf_counter(), time.process_time()
    solution = model.solve()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    still_open = int((solution.industries.demand > 0).sum())
    print(f"15 zones, 8 technologies, 24 periods, regional: {solution.size:,} conditions, {solution.status},")
    print(f"  {still_open} of 15 industries open, {wall:.1f} s ({cpu:.1f} s of CPU), limit {LIMIT} s")
    return solution.status == "solved" and still_open > 0 and wall < LIMIT


def certified(pricing: str, count: int) -> bool:
    """Each must be certified, and charge what the paper's own programme says that its demands cost."""
    solved = agreed = with_industry = 0
    for seed in range(count):
        economy = random_economy(seed)
        solution = economy.model(pricing).solve()
        demand, cost = solution.industries.demand.to_numpy(), Paper(economy, pricing).cost_at(solution)
        solved += solution.status == "solved"
        with_industry += bool(demand.any())
        if np.isclose(solution.industries.price @ demand, cost, rtol=1e-4, atol=1e-2):
            agreed += 1
        else:
            print(f"  seed {seed}: industry pays {solution.industries.price @ demand}, and costs {cost}")
    print(f"{pricing}: {solved} of {count} certified, {agreed} at least cost, {with_industry} open")
    return solved == agreed == count


def stays_open(pricing: str, count: int) -> bool:
    possible = kept = 0
    for seed in range(count):
        economy = random_economy(seed, industries=1)
        demand = economy.model(pricing).solve().industries.demand.iloc[0]
        if ranges := Paper(economy, pricing).open_demands():
            possible += 1
            kept += demand > 0
            if not demand > 0:
                print(f"  seed {seed}: closed, but the scan finds an equilibrium in {ranges}")
    print(f"{pricing}, one industry: open in {kept} of the {possible} of {count} where a scan finds it can")
    return kept == possible


if __name__ == "__main__":
    markets = int(sys.argv[1]) if sys.argv[1:] else 100
    checks = [large_market(), *(check(p, markets) for check in (certified, stays_open) for p in PRICINGS)]
    sys.exit(0 if all(checks) else 1)
