"""Agents who fear risk: how many seeded markets are certified, and the time and memory of two large ones.

Run from the repository's root:  python -m benchmarks.risk [COUNT [FIRST_SEED]]
"""

import sys
import time

import equigrid as eg
from benchmarks import timing
from tests.helpers.risky_markets import KINDS, RiskyMarket

SECONDS, GIGABYTES = 120, 4

LARGE = """
from tests.helpers.risky_markets import RiskyMarket
solution = RiskyMarket(1, "a forward", states={}, periods={}, investors=5).model().solve("mcp")
print(f"{{solution.size:,}} conditions, {{solution.status}}")
"""


def certified(kind: str, seeds: range) -> bool:
    """Markets of 5 states and 4 periods, with four investors and a consumer, from no starting point."""
    solved, began = 0, time.process_time()
    for seed in seeds:
        try:
            status = RiskyMarket(seed, kind).model().solve("mcp").status
        except eg.NoEquilibrium as failure:
            status = str(failure)
        solved += status == "solved"
        if status != "solved":
            print(f"  seed {seed}: {status}")
    seconds, share = (time.process_time() - began) / len(seeds), 0.9 if "Cournot" in kind else 0.98
    print(f"{kind}: {solved} of {len(seeds)} certified, {seconds:.2f} s of CPU each", flush=True)
    return solved >= share * len(seeds)


def large(states: int, periods: int) -> timing.Run:
    run = timing.python("-c", LARGE.format(states, periods))
    print(f"{states} states × {periods}, 5 investors, a forward: {run.printed.strip() or 'failed'}")
    print(f"  {run.seconds:.0f} s ({run.cpu:.0f} s of CPU), {run.gigabytes:.1f} GB", flush=True)
    return run


def main(count: int = 100, first: int = 0) -> bool:
    week, _ = large(50, 168), large(400, 89)
    quick = "solved" in week.printed and week.seconds < SECONDS and week.gigabytes < GIGABYTES
    return all([quick, *(certified(kind, range(first, first + count)) for kind in KINDS)])


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
