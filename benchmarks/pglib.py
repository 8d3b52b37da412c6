"""Every PGLib grid under both DC models: python benchmarks/pglib.py [PART OF A NAME...]

Runs the whole command on each row of expected.csv, and checks its cost to the digits that are given there,
and its time. Needs ../shared/data/pglib.
"""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared/data/pglib"
COLUMNS = {"series": ("series_published", ".4e"), "matpower": ("matpower_computed", ".2f")}
SECONDS = 30


def run(file: str, dc_model: str) -> tuple[dict, float, float]:
    """The summary of one command, with its seconds on the clock and of CPU."""
    command = [sys.executable, "-m", "equigrid", "run", str(DATA / file), "--dc-model", dc_model, "--json"]
    start, used = time.perf_counter(), sum(os.times()[2:4])
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, check=False).stdout
    return json.loads(printed), time.perf_counter() - start, sum(os.times()[2:4]) - used


def main() -> None:
    if not DATA.is_dir():
        sys.exit(f"{DATA} is absent.")
    misses = []
    print(
        f"{'grid':26}{'DC model':10}{'expected':>12}{'found':>12}{'conditions':>12}{'seconds':>9}{'CPU':>7}"
    )
    for row in csv.DictReader((DATA / "expected.csv").read_text().splitlines()):
        if not any(part in row["file"] for part in sys.argv[1:] or [""]):
            continue
        for dc_model, (column, digits) in COLUMNS.items():
            summary, seconds, cpu = run(row["file"], dc_model)
            name = row["file"].removeprefix("pglib_opf_").removesuffix(".m")
            expected = "infeasible" if row[column].startswith("inf") else row[column]
            found = (
                format(summary["generation_cost"], digits)
                if summary["status"] == "solved"
                else summary["status"]
            )
            figures = f"{summary.get('size', 0):12,}{seconds:9.1f}{cpu:7.1f}"
            print(f"{name:26}{dc_model:10}{expected:>12}{found:>12}{figures}", flush=True)
            if found != expected:
                misses.append(f"{name}, {dc_model}: {found} for {expected}")
            if seconds > SECONDS:
                misses.append(f"{name}, {dc_model}: over {SECONDS} seconds")
    sys.exit("\n".join(misses) or None)


if __name__ == "__main__":
    main()
