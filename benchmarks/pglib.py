"""Every PGLib grid under both DC models: python benchmarks/pglib.py [PART OF A NAME...]

Runs the whole command on each row of expected.csv, and checks its cost to the digits that are given there,
and its time. Needs ../shared/data/pglib, and Linux or macOS.
"""

import csv
import json
import sys

from timing import SHARED, equigrid

DATA = SHARED / "data/pglib"
COLUMNS = {"series": ("series_published", ".4e"), "matpower": ("matpower_computed", ".2f")}
SECONDS = 30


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
            run = equigrid("run", DATA / row["file"], "--dc-model", dc_model, "--json")
            summary = json.loads(run.printed)
            name = row["file"].removeprefix("pglib_opf_").removesuffix(".m")
            expected = "infeasible" if row[column].startswith("inf") else row[column]
            solved = summary["status"] == "solved"
            found = format(summary["generation_cost"], digits) if solved else summary["status"]
            figures = f"{summary.get('size', 0):12,}{run.seconds:9.1f}{run.cpu:7.1f}"
            print(f"{name:26}{dc_model:10}{expected:>12}{found:>12}{figures}", flush=True)
            if found != expected:
                misses.append(f"{name}, {dc_model}: {found} for {expected}")
            if run.seconds > SECONDS:
                misses.append(f"{name}, {dc_model}: over {SECONDS} seconds")
    sys.exit("\n".join(misses) or None)


if __name__ == "__main__":
    main()
