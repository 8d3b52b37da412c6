"""Leaders at real size, each against an independent check: python benchmarks/leaders.py [tax] [grid]

`tax` finds the carbon tax on the built-in hydro-thermal case, under `cog`, that maximises welfare net of a
damage of 70 a tonne. No point of a 50-step sweep may beat it. `grid` lets one of five Cournot firms lead on
the IEEE 118-bus grid. It must earn no less than under Cournot, and no more when any of its plants is moved by
a megawatt. Each must take under a minute. `grid` needs ../shared/data/pglib.
"""

import sys
import time

import numpy as np
from timing import SHARED

import equigrid as eg

DAMAGE, RANGE, STEPS, LIMIT = 70, (0, 200), 50, 60
GRID = SHARED / "data/pglib/pglib_opf_case118_ieee.m"


def net_welfare(s):
    return s.welfare["total"] - DAMAGE * s.figures["emissions"]


def timed_lead(model, *arguments, **options):
    """The leader's solution, and whether it came in time."""
    clock, cpu = time.perf_counter(), time.process_time()
    best = model.lead(*arguments, **options)
    clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
    print(f"  {clock:.1f} s on the clock and {cpu:.1f} s of CPU: {best!r}")
    return best, clock < LIMIT


def tax():
    model = eg.read_case("hydro-thermal").with_changes(scenario="cog").model()
    best, in_time = timed_lead(model, choose={"carbon.price": RANGE}, maximise=net_welfare)
    taxes = np.linspace(*RANGE, STEPS + 1)
    swept = np.array([net_welfare(model.with_changes({"carbon.price": each}).solve()) for each in taxes])
    margin = best.objective - swept.max()
    print(f"  The sweep is best at {taxes[swept.argmax()]:g}, where the leader gains {margin:,.0f} more")
    return in_time and margin >= -1e-9 * abs(best.objective)


def grid():
    case = eg.read_case(GRID).with_changes({"demand.elasticity": -0.3, "market.power": "system"})
    plants = case.tables["generators"].sort_values("capacity", ascending=False)["name"].tolist()
    owners = {f"generators.{plant}.firm": "ABCDE"[i % 5] for i, plant in enumerate(plants)}
    model = case.with_changes(owners).with_changes({"firms.*.conduct": "cournot"}).model()
    best, in_time = timed_lead(model, "A")
    capacity = case.tables["generators"].set_index("name")["capacity"][plants[::5]]
    output = best.output[capacity.index[capacity > 0]]

    def profit_at(held):
        """Of the firm, if its plants must run at these outputs and its rivals respond."""
        changes = {f"{plant}.capacity": max(mw, 0.0) for plant, mw in held.items()}
        return (
            model.with_changes(changes | {f"{plant}.min_output": 1.0 for plant in held.index})
            .solve()
            .profit["A"]
        )

    steps = (sign * (output.index == plant) for plant in output.index for sign in (-1, 1))
    moved = max(profit_at((output + step).clip(0, capacity[output.index])) for step in steps)
    cournot = model.solve().profit["A"]
    print(f"  It earns {cournot:,.2f} under Cournot, and at most {moved:,.2f} after moving a plant by 1 MW")
    return in_time and best.objective >= max(cournot, moved) * (1 - 1e-8)


def main():
    checks, passed = {"tax": tax, "grid": grid}, True
    for name in sys.argv[1:] or checks:
        print(f"{name}:")
        if name == "grid" and not GRID.is_file():
            print(f"  Skipped, as {GRID} is absent")
        else:
            passed &= bool(checks[name]())
    sys.exit(not passed)


if __name__ == "__main__":
    main()
