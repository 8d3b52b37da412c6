"""Sweden's year with market designs, against the same without: python benchmarks/designs.py

To the scenario `cog` it adds a reserve of 1,000 MW that every plant may sell, and a two-way contract for
difference on each strategic plant. The two whole commands take turns, and the figures are medians of three.
Needs ../shared/cases/sweden-2018, and Linux or macOS.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from timing import SHARED, equigrid

CASE = SHARED / "cases/sweden-2018"
DESIGNS = """
import equigrid as eg

strategic = [f"technology:{each}" for each in ("nuclear", "chp_waste", "chp_biomass", "wind")]
parts = [eg.Reserve("spinning", 1000), eg.Contract("cover", "vattenfall", strike=45, plant=strategic)]
"""


def main() -> None:
    if not CASE.is_dir():
        sys.exit(f"{CASE} is absent.")
    seconds = {"cog": [], "with designs": []}
    with tempfile.TemporaryDirectory() as folder:
        (designs := Path(folder, "designs.py")).write_text(DESIGNS)
        for _ in range(3):
            for name, options in zip(seconds, ([], ["--with", designs]), strict=True):
                run = equigrid("run", CASE, "--scenario", "cog", "--out", Path(folder, name), *options)
                if run.failed:
                    sys.exit(f"{name} failed: {run.printed[:500]}")
                seconds[name].append(run.seconds)
    plain, designed = map(median, seconds.values())
    print(f"cog: {plain:.1f} s; with designs: {designed:.1f} s; ratio {designed / plain:.2f}")
    sys.exit(designed > 2 * plain)


if __name__ == "__main__":
    main()
