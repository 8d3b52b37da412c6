"""All 18 equilibria of the hydro-thermal study on Sweden's 8,760 hours: python benchmarks/hydro_thermal.py

Runs the whole command, with each equilibrium kept as it ends. Needs ../shared/cases/sweden-2018.
"""

import json
import sys
import tempfile

from timing import SHARED, equigrid

CASE, MOST_SECONDS = SHARED / "cases/sweden-2018", 300


def main() -> None:
    if not CASE.is_dir():
        sys.exit(f"{CASE} is absent.")
    with tempfile.TemporaryDirectory() as out:
        run = equigrid("study", "hydro-thermal", "--data", CASE, "--out", out, "--json")
    if run.failed:
        sys.exit(f"It failed: {run.printed[:500]}")
    summary = json.loads(run.printed)
    print(f"{len(summary['results'])} equilibria, with residuals of at most {summary['residual']:.0e}")
    print(f"{run.seconds:.0f} s, {run.cpu:.0f} s of CPU, {run.gigabytes:.1f} GB")
    sys.exit(f"That is over {MOST_SECONDS} s." if run.seconds > MOST_SECONDS else None)


if __name__ == "__main__":
    main()
