"""Seeded competitive markets with a grid, stores, investment and a cap, in any units."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

import equigrid as eg


@dataclass(frozen=True)
class Units:
    """How many of each unit make a MW, a tonne and a euro; and how many times over each period counts."""

    power: float = 1.0
    mass: float = 1.0
    money: float = 1.0
    weight: float = 1.0

    @property
    def price(self):
        return self.money / self.power


def market(seed, units=Units(), none=None, shortage=0.0):
    """Round numbers leave many prices open. `none` stands for no limit, and `shortage` MW cannot be met."""
    rng, mw, price = np.random.default_rng(seed), units.power, units.price
    count, nodes = int(rng.integers(1, 5)), list("abcd"[: rng.integers(1, 5)])
    weight = rng.choice([1.0, 30.0, 500.0], count) if rng.random() < 0.5 else np.ones(count)
    stored, built, capped, elastic, meshed = rng.random(5) < 0.5
    huge = None if none is None else none * mw

    def tens(most, size=None):
        return 10.0 * rng.integers(0, most + 1, size)

    grid = nx.MultiDiGraph()
    grid.add_nodes_from(nodes)
    for ends in list(zip(nodes, nodes[1:] + nodes[:1], strict=True))[: len(nodes) * (len(nodes) > 1)]:
        capacity = (10 + tens(5)) * mw if rng.random() < 0.5 else huge
        kind = {"reactance": 1 + tens(2)} if meshed else {"reverse_capacity": 0} if rng.random() < 0.5 else {}
        grid.add_edge(*ends, capacity=capacity, **kind)
    parts, loads = [eg.EnergyMarket(grid)], tens(6, (len(nodes), count))
    loads[0, 0] += 10
    supply = 0.0
    for node, load in zip(nodes, loads, strict=True):
        for name, capacity, rate in (("coal", tens(5), 0.9), ("clean", load.max(), 0.0)):
            fields = {"emission_rate": rate * units.mass / mw}
            fields["cost_slope"] = rng.choice([0, 0, 0.2]) * price / mw
            cost = (rng.uniform(5, 40) + 40 * (name == "clean")) * price
            parts.append(eg.Generator(f"{name} {node}", node, capacity * mw, cost, **fields))
            supply += capacity
        if elastic and rng.random() < 0.6:
            curve = {"intercept": rng.uniform(20, 150, count) * price, "slope": 2 * price / mw}
            parts.append(eg.Consumer(f"works {node}", node, **curve))
    if shortage:
        loads[0] += supply - loads.sum(axis=0) + shortage
    parts += [eg.Consumer(f"town {n}", n, load=load * mw) for n, load in zip(nodes, loads, strict=True)]
    if stored:
        fields = {"charge_capacity": 20 * mw, "charge_efficiency": 0.8}
        # 200 MWh either way is more than the store can move in the horizon.
        volume = 400 * mw if huge is None else huge
        fields["initial_level"] = volume / 2 if rng.random() < 0.5 else None
        parts.append(eg.Storage("store", nodes[-1], 20 * mw, volume, **fields))
    if built and not shortage:
        fields = {"investment_cost": rng.uniform(2e4, 2e5) * price, "max_new_capacity": huge}
        fields["availability"] = rng.choice([0.0, 0.5, 1.0], count)
        parts.append(eg.Generator("wind", nodes[0], 0, 0, **fields))
    tonnes = weight.sum() * units.weight * units.mass
    cap = tens(3) * tonnes if capped and not shortage else None if none is None else none * tonnes
    parts.append(eg.CarbonMarket(cap=cap))
    return eg.Equilibrium(parts, eg.Periods(count, weight=weight * units.weight, duration=1))
