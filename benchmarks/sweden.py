"""Sweden in 2018, all 8,760 hours: python benchmarks/sweden.py [SCENARIO...]

Runs the whole command on each scenario, and checks its answer against expected.json, its residual, its time
and its peak memory. Needs ../shared/cases/sweden-2018, and Linux or macOS.
"""

import json
import sys
import tempfile

from timing import SHARED, equigrid

from equigrid.framework.results.solution import flatten

CASE = SHARED / "cases/sweden-2018"
LIMITS = {"gap": 1e-4, "residual": 1e-8, "seconds": 180, "GB": 4}


def measure(scenario: str, expected: dict) -> dict[str, float]:
    """The figures of one whole command, with its results written."""
    with tempfile.TemporaryDirectory() as out:
        options = [] if scenario == "base" else ["--scenario", scenario]
        run = equigrid("run", CASE, "--out", out, "--json", *options)
    if run.failed:
        sys.exit(f"{scenario} failed: {run.printed[:500]}")
    summary = dict(flatten(json.loads(run.printed)))
    return {
        "gap": max(abs(summary[key] / value - 1) for key, value in flatten(expected)),
        "residual": summary["residual"],
        "conditions": summary["size"],
        **{phase: summary[f"seconds.{phase}"] for phase in ("read", "build", "solve")},
        "seconds": run.seconds,
        "CPU": run.cpu,
        "GB": run.gigabytes,
    }


def main() -> None:
    if not CASE.is_dir():
        sys.exit(f"{CASE} is absent.")
    expected = json.loads((CASE / "expected.json").read_text())
    misses = []
    for position, scenario in enumerate(sys.argv[1:] or expected):
        figures = measure(scenario, expected[scenario])
        if not position:
            print(f"{'scenario':10}" + "".join(f"{name:>11}" for name in figures))
        cells = (f"{value:11,}" if isinstance(value, int) else f"{value:11.3g}" for value in figures.values())
        print(f"{scenario:10}" + "".join(cells), flush=True)
        misses += [
            f"{scenario}: {name} above {top:g}" for name, top in LIMITS.items() if not figures[name] <= top
        ]
    sys.exit("\n".join(misses) or None)


if __name__ == "__main__":
    main()
