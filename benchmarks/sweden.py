"""Sweden in 2018, all 8,760 hours: python benchmarks/sweden.py [SCENARIO...]

Runs the whole command on each scenario, and checks its answer against expected.json, its residual, its time
and its peak memory. Needs ../shared/cases/sweden-2018, and Linux or macOS.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from equigrid.framework.nested import flatten

ROOT = Path(__file__).resolve().parents[1]
CASE = ROOT.parent / "shared/cases/sweden-2018"
LIMITS = {"gap": 1e-4, "residual": 1e-8, "seconds": 180, "GB": 4}


def measure(scenario: str, expected: dict) -> dict[str, float]:
    """The figures of one whole command, with its results written."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "equigrid", "run", str(CASE), "--out", out, "--json"]
        command += [] if scenario == "base" else ["--scenario", scenario]
        start = time.perf_counter()
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{scenario} failed: {printed.decode()[:500]}")
    summary = dict(flatten(json.loads(printed)))
    return {
        "gap": max(abs(summary[key] / value - 1) for key, value in flatten(expected)),
        "residual": summary["residual"],
        "conditions": summary["size"],
        **{phase: summary[f"seconds.{phase}"] for phase in ("read", "build", "solve")},
        "seconds": seconds,
        "CPU": usage.ru_utime + usage.ru_stime,
        "GB": usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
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
