"""Two published models, from files to results: python benchmarks/real_models.py [earth-10] [rts-gmlc]

PyPSA-Earth's network of ten nodes is solved by the method mcp and by PyPSA, in turns, and the medians of
three are compared. RTS-GMLC is solved once, over its year and with its reserves, which needs 6 GB.

Needs ../shared, Linux or macOS, and the extra pypsa.
"""

import json
import sys
import tempfile
from pathlib import Path

from timing import SHARED, equigrid, python

EARTH_COST = 4_469_429_451.68  # from PyPSA 1.4.0 with HiGHS


def report(name, runs):
    if any(run.failed for run in runs):
        sys.exit(f"{name} failed.")
    run = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
    print(f"{name}: {run.seconds:.1f} s on the clock, {run.cpu:.1f} s of CPU, {run.gigabytes:.2f} GB")


def earth(folder):
    network, ours, theirs = SHARED / "data/pypsa/earth-10/network.nc", [], []
    for _ in range(3):
        ours.append(equigrid("run", network, "--method", "mcp", "--out", folder / "earth", "--json"))
        theirs.append(
            python(Path(__file__).with_name("pypsa_whole.py").resolve(), network, folder / "answer")
        )
    report("earth-10 in Equigrid", ours)
    report("earth-10 in PyPSA", theirs)
    print(f"The costs differ by {abs(json.loads(ours[0].printed)['welfare']['total'] / EARTH_COST + 1):.0e}.")


def rts(folder):
    run = equigrid("run", SHARED / "data/rts-gmlc", "--out", folder / "rts", "--json")
    report("rts-gmlc", [run])
    summary = json.loads(run.printed)
    print(
        f"{summary['size']:,} conditions, a cost of {summary['generation_cost']:,.0f}, {summary['seconds']}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or ("earth-10", "rts-gmlc"):
            {"earth-10": earth, "rts-gmlc": rts}[name](Path(scratch))
