"""Sweden's year with market designs, against the same without: python benchmarks/designs.py

To the scenario `cog` it adds a two-way contract for difference on each strategic plant, and a reserve of
1,000 MW that either those plants may sell, or all. The whole commands take turns, and the figures are medians
of five. Needs ../shared/cases/sweden-2018, and Linux or macOS.
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from timing import SHARED, equigrid

CASE = SHARED / "cases/sweden-2018"
DESIGNS = """
import equigrid as eg

strategic = [f"vattenfall_{each}_*" for each in ("nuclear", "chp_waste", "chp_biomass", "wind")]
parts = [
    eg.Contract("cover", "vattenfall", strike=45, plant=strategic),
    eg.Reserve("spinning", 1000),
    eg.Offer("spinning", SELLERS),
]
"""
SELLERS = {"the strategic plants": "strategic", "all plants and stores": '"*"'}


def main() -> None:
    if not CASE.is_dir():
        sys.exit(f"{CASE} is absent.")
    with tempfile.TemporaryDirectory() as folder:
        options = {"cog": []}
        for number, (name, sellers) in enumerate(SELLERS.items()):
            (designs := Path(folder, f"designs{number}.py")).write_text(DESIGNS.replace("SELLERS", sellers))
            options[name] = ["--with", designs]
        seconds = {name: [] for name in options}
        for name in [*options] * 5:
            run = equigrid("run", CASE, "--scenario", "cog", "--out", Path(folder, name), *options[name])
            if run.failed:
                sys.exit(f"{name} failed: {run.printed[:500]}")
            seconds[name].append(run.seconds)
    plain, *designed = map(median, seconds.values())
    print(f"cog: {plain:.1f} s")
    for name, taken in zip(SELLERS, designed, strict=True):
        print(f"with reserve from {name}: {taken:.1f} s, or {taken / plain:.2f} times as long")
    sys.exit(max(designed) > 2 * plain)


if __name__ == "__main__":
    main()
