"""A 20-point carbon sweep against 20 separate runs, on one core: python benchmarks/sweep.py

Also times `equigrid --help`. Needs ../shared, and Linux for pinning to a core.
"""

import json
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

import pandas as pd
from timing import SHARED, equigrid, python

TAXES = range(0, 100, 5)


def main():
    print(f"--help: {median(equigrid('--help').seconds for _ in range(5)):.2f} s")
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        case, out = Path(name) / "case", Path(name) / "out"
        python(SHARED / "tools/make_scale_case.py", case, 168)
        runs = [equigrid("run", case, "--set", f"carbon.price={tax}", "--json") for tax in TAXES]
        vary = "carbon.price=" + ",".join(map(str, TAXES))
        seconds = equigrid("sweep", case, "--vary", vary, "--out", out).seconds
        points = pd.read_csv(out / "sweep.csv")
    separate, summaries = sum(run.seconds for run in runs), [json.loads(run.printed) for run in runs]
    gap = (points["prices.z0"] / [summary["prices"]["z0"] for summary in summaries] - 1).abs().max()
    print(f"20 runs: {separate:.1f} s; sweep: {seconds:.1f} s; ratio {seconds / separate:.2f}; gap {gap:.0e}")
    for phase in ("build", "solve"):
        fresh = median(summary["seconds"][phase] for summary in summaries)
        print(f"{phase}: {fresh:.2f} s in a run, {points[f'seconds.{phase}'].median():.2f} s in the sweep")
    sys.exit(gap > 1e-6 or seconds > separate / 2)


if __name__ == "__main__":
    main()
