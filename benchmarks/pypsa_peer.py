"""Equigrid beside PyPSA with HiGHS: python benchmarks/pypsa_peer.py [RANDOM NETWORKS]

Times each from the files of scigrid-de to written results, in a process of its own, and checks that they find
the same cost. Then compares costs and prices on seeded random networks (20 unless told), and on
a quarter as many with each mix of carriers, limits, commitment, investment periods and scenarios. Needs
the pypsa extra, and ../shared/data/pypsa.
"""

import json
import logging
import math
import sys
import tempfile
import warnings
from itertools import product

from timing import ROOT, equigrid, python

CASE = ROOT.parent / "shared/data/pypsa/scigrid-de"
COST = 6_684_817.32
REPEATS = 3

PYPSA = """
import json, sys, pypsa
pypsa.options.general.allow_network_requests = False
network = pypsa.Network(sys.argv[1])
network.optimize(log_to_console=False, include_objective_constant=False)
network.export_to_csv_folder(sys.argv[2])
print(json.dumps({"generation_cost": network.objective}))
"""


def measure(tool: str) -> tuple[float, float]:
    """The seconds of one run, on the clock and of CPU."""
    with tempfile.TemporaryDirectory() as out:
        ours = tool == "Equigrid"
        run = equigrid("run", CASE, "--json", "--out", out) if ours else python("-c", PYPSA, CASE, out)
    if run.failed:
        sys.exit(f"{tool} failed.")
    if abs((cost := json.loads(run.printed[run.printed.index("{") :])["generation_cost"]) - COST) > 0.01:
        sys.exit(f"{tool} finds a cost of {cost:,.2f}, and not {COST:,.2f}")
    return run.seconds, run.cpu


def race() -> list[str]:
    runs = [{tool: measure(tool) for tool in ("PyPSA", "Equigrid")} for _ in range(REPEATS)]
    best = {tool: min(run[tool] for run in runs) for tool in runs[0]}
    for tool, (seconds, cpu) in best.items():
        print(f"{tool:10}{seconds:6.1f} s, {cpu:.1f} s of CPU (best of {REPEATS})", flush=True)
    return ["Equigrid is the slower on scigrid-de"] * (best["Equigrid"] > best["PyPSA"])


def compare(count: int) -> list[str]:
    import pypsa

    import equigrid as eg
    from tests.helpers.coupled import MIXES, coupled_network, gaps, plan, treatment
    from tests.helpers.networks import disagreement, optimise, random_network

    pypsa.options.general.allow_network_requests = False
    misses = []
    for seed in range(count):
        network = optimise(random_network(pypsa, seed))
        cost, prices = disagreement(network, eg.read_case(network).model().solve())
        print(f"seed {seed:3}: cost off by {cost:.0e} of itself, unique prices by {prices:.0e}", flush=True)
        misses += [f"seed {seed} disagrees"] * (not (cost < 1e-7 and prices < 1e-4))
    for seed, features in product(range(-(-count // 4)), MIXES):
        network = coupled_network(pypsa, seed, features)
        solution = eg.read_case(network, commitment=treatment(features)).model().solve()
        cost, prices = gaps(plan(network, features), solution)
        shown = "are not unique" if math.isnan(prices) else f"off by {prices:.0e}"
        print(f"seed {seed:3}, {features}: cost off by {cost:.0e} of itself, prices {shown}", flush=True)
        misses += [f"seed {seed} with {features} disagrees"] * bool(not cost < 1e-7 or prices > 1e-4)
    return misses


if __name__ == "__main__":
    if not CASE.is_dir():
        sys.exit(f"{CASE} is absent.")
    sys.path.insert(0, str(ROOT))
    logging.basicConfig(level=logging.ERROR)
    warnings.simplefilter("ignore")
    sys.exit("\n".join(race() + compare(int(sys.argv[1]) if sys.argv[1:] else 20)) or None)
