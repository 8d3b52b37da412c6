"""Seeded capacity expansions in the manner of PyPSA-Earth and PyPSA-Eur.

Few periods stand for a year, wind and solar have token running costs, and stores sit at nodes of their own,
behind links. Some capacity costs nothing.
"""

import numpy as np
import pandas as pd

import equigrid as eg


def expansion(seed, nodes=4, hours=24):
    rng = np.random.default_rng(seed)
    size, token, day = 10 ** rng.uniform(1.5, 3.7), 10 ** rng.uniform(-3, -1), np.arange(hours) * np.pi / 12
    periods = {"weight": np.full(hours, 8760 / hours)}
    generators, lines, stocks, consumers = [], [], [], []

    def about(value):
        return value * rng.uniform(0.8, 1.2)

    def link(name, source, target, efficiency, cost):
        ends = {"name": name, "from": source, "to": target, "capacity": 0, "min_loading": 0}
        lines.append(ends | {"efficiency": efficiency, "investment_cost": about(cost)})

    for k in range(nodes):
        node = f"n{k}"
        periods[f"load{k}"] = about(size) * (1 - 0.2 * np.cos(day) + rng.uniform(0, 0.1, hours))
        periods[f"solar{k}"] = (-about(0.5) * np.cos(day)).clip(0).round(4)
        periods[f"wind{k}"] = (rng.uniform(0.2, 0.7) + rng.normal(0, 0.08, hours).cumsum()).clip(0.001, 1)
        consumers.append({"name": node, "node": node, "load": f"load{k}"})
        for kind, series, cost in (("solar", "solar", 36e3), ("onshore", "wind", 96e3), ("sea", "wind", 2e5)):
            most = size * 10 ** rng.uniform(-2, 1)
            generators.append(
                {"name": f"{kind}{k}", "node": node, "capacity": 0, "marginal_cost": about(token)}
                | {"availability": f"{series}{k}", "investment_cost": about(cost)}
                | {"min_new_capacity": most * rng.choice([0, 0.1]), "max_new_capacity": most}
            )
        gas = {"name": f"gas{k}", "node": node, "capacity": about(size), "marginal_cost": about(45)}
        peak = {"name": f"peak{k}", "node": node, "capacity": 0, "marginal_cost": about(200)}
        generators += [gas, peak | {"investment_cost": rng.choice([0, 47e3])}]
        for store, into, out, volume in (
            ("battery", (0.96, 23e3), (0.96, 0), 12e3),
            ("hydrogen", (0.68, 45e3), (0.5, rng.choice([0, 1e5])), rng.choice([0, 1400])),
        ):
            link(f"{store}{k} in", node, f"{store}{k}", *into)
            link(f"{store}{k} out", f"{store}{k}", node, *out)
            stocks.append(
                {"name": f"{store}{k}", "node": f"{store}{k}", "volume": 0, "investment_cost": volume}
            )
        ends = {"name": f"line{k}", "from": node, "to": f"n{(k + 1) % nodes}", "reactance": about(5e-5)}
        lines.append(ends | {"capacity": about(size / 3), "investment_cost": rng.choice([np.nan, 0, 4e3])})
    tables = {"periods": periods, "generators": generators, "lines": lines, "stocks": stocks}
    return eg.Case(tables={name: pd.DataFrame(t) for name, t in (tables | {"consumers": consumers}).items()})
