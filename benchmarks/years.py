"""Twelve zones over six years of twelve days each, with investment, banking and five Cournot firms.

The data are seeded and stylised. Each zone has old coal or gas that retires, gas and wind or solar to build,
and a battery or a seasonal reservoir. Links join the zones in a ring with three chords, and can be expanded.
It fails if the solve takes a minute or 2 GB. Needs Linux or macOS.

    python benchmarks/years.py [zones years days]
"""

import resource
import sys
import time

import networkx as nx
import numpy as np

import equigrid as eg

FIRMS = 5


def market(zones: int = 12, years: int = 6, days: int = 12) -> eg.Equilibrium:
    random = np.random.default_rng(16)
    step, day, hour = np.indices((years, days, 24)).reshape(3, -1)
    periods = eg.Periods(hour + 1, 1, 365 / days, block=day + 1, year=2025 + 5 * step, discount_rate=0.05)
    winter = np.cos(2 * np.pi * day / days)
    grid, owned, others = nx.DiGraph(), [[] for _ in range(FIRMS)], []
    ends = [(k, (k + 1) % zones) for k in range(zones)] + [
        (k, k + zones // 2) for k in range(0, zones // 2, 2)
    ]
    for one, other in ends:
        terms = {"investment_cost": random.uniform(2e4, 5e4), "max_new_capacity": 2000, "life": 40}
        grid.add_edge(f"z{one}", f"z{other}", capacity=random.uniform(500, 1500), **terms)
    energy = 0.0
    for k in range(zones):
        zone, size = f"z{k}", random.uniform(2000, 8000)
        load = size * 1.06**step * (1 + 0.15 * winter - 0.2 * np.cos(2 * np.pi * (hour - 2) / 24))
        energy += 8760 * size
        others.append(eg.Consumer(f"town {k}", zone, load=load, reference_price=70, elasticity=0.4))
        cost, rate = (30, 0.9) if k % 2 else (55, 0.4)
        old = {
            "emission_rate": rate,
            "cost_slope": 5 / size,
            "last_year": int(random.choice([2034, 2039, 2044])),
        }
        owned[k % FIRMS].append(
            eg.Generator(f"old {k}", zone, 0.8 * size, cost + random.uniform(0, 8), **old)
        )
        new = {"emission_rate": 0.35, "investment_cost": random.uniform(7e4, 9e4), "life": 25}
        owned[(k + 2) % FIRMS].append(
            eg.Generator(f"gas {k}", zone, 0.2 * size, random.uniform(48, 58), **new)
        )
        if k % 3:
            weather = np.clip(0.35 + 0.1 * winter + random.normal(0, 0.18, days)[day], 0.02, 0.9)
            weather, capital = weather * random.uniform(0.85, 1.1, 24 * days)[24 * day + hour], 1.5e5
        else:
            weather, capital = np.maximum(-np.cos(2 * np.pi * hour / 24), 0) * (0.6 - 0.25 * winter), 6e4
        terms = {"investment_cost": capital * 0.93**step, "max_new_capacity": 2 * size, "life": 20}
        others.append(eg.Generator(f"renewable {k}", zone, 0.2 * size, 0, availability=weather, **terms))
        if k % 4:
            terms = {"investment_cost": 6e4 * 0.88**step, "volume_per_new_mw": 4, "life": 15}
            others.append(eg.Storage(f"battery {k}", zone, charge_efficiency=0.88, **terms))
        else:
            terms = {"inflow": 0.12 * size * (1 - 0.7 * winter), "seasonal": True}
            owned[(k + 1) % FIRMS].append(eg.Storage(f"dam {k}", zone, 0.3 * size, 400 * size, **terms))
    firms = [eg.Firm(f"firm {k}", plants, "cournot") for k, plants in enumerate(owned)]
    carbon = eg.CarbonMarket(cap=0.25 * energy * 0.55**step, banking=True)
    return eg.Equilibrium([eg.EnergyMarket(grid, "system"), carbon, *firms, *others], periods)


def main() -> None:
    began, cpu = time.perf_counter(), time.process_time()
    solution = market(*map(int, sys.argv[1:])).solve()
    seconds, cpu = time.perf_counter() - began, time.process_time() - cpu
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )
    print(f"{solution.status} by {solution.method}, with {solution.size:,} unknowns")
    print(f"{seconds:.1f} s, {cpu:.1f} s of CPU, {gigabytes:.2f} GB")
    for year, figures in solution.figures["years"].items():
        tonnes = (
            f"{figures['emissions'] / 1e6:.0f} Mt emitted, {figures['allowance_bank'] / 1e6:.0f} Mt banked"
        )
        built = sum(figures["new_capacity"].values())
        print(f"{year}: carbon at {figures['carbon_price']:.2f}, {tonnes}, {built:,.0f} MW built")
    sys.exit(solution.status != "solved" or seconds > 60 or gigabytes > 2)


if __name__ == "__main__":
    main()
