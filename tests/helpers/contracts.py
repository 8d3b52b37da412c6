"""Seeded markets with industry, a cap, congestion and unequal periods."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

import equigrid as eg

# Running cost, emission rate, and capital cost per MW and hour.
TECHNOLOGIES = {
    "nuclear": (8, 0, 38),
    "lignite": (14, 1.15, 19),
    "coal": (22, 0.9, 15),
    "gas": (42, 0.37, 8),
    "turbine": (66, 0.6, 4),
    "hydro": (3, 0, 30),
    "biomass": (48, 0, 21),
    "oil": (95, 0.75, 3),
}


@dataclass(frozen=True)
class Economy:
    """The data of a market, which `model` gives to Equigrid and tests/helpers/paper.py solves without it."""

    grid: nx.Graph
    weight: np.ndarray
    plants: list
    consumers: list
    industries: list
    cap: float | None

    def model(self, pricing="marginal", **terms):
        markets = [
            eg.EnergyMarket(self.grid, industry_pricing=pricing, **terms),
            eg.CarbonMarket(cap=self.cap),
        ]
        periods = eg.Periods(len(self.weight), weight=self.weight)
        return eg.Equilibrium([*markets, *self.plants, *self.consumers, *self.industries], periods)


def random_economy(seed, zones=None, technologies=None, periods=None, industries=None):
    """Half of these have the same costs in every zone, and so many ties. Some zones cannot build at all."""
    rng = np.random.default_rng(seed)
    zones, periods = zones or int(rng.integers(2, 5)), periods or int(rng.integers(2, 5))
    nodes = [f"z{i}" for i in range(zones)]
    grid = nx.cycle_graph(nodes)
    grid.add_edges_from(zip(nodes[::3], nodes[zones // 2 + 1 :: 2], strict=False))
    grid.remove_edges_from(list(nx.selfloop_edges(grid)))
    for edge in grid.edges.values():
        edge.update(reactance=rng.uniform(0.5, 2), capacity=rng.uniform(30, 300))
    weight = rng.dirichlet(np.full(periods, 2.0)) * 8760
    spread = rng.choice([0, 0.2])
    plants = [plant for node in nodes for plant in _plants(rng, node, technologies, spread)]
    shape = rng.uniform(0.6, 1.3, periods)
    consumers = [
        eg.Consumer(
            f"town {node}",
            node,
            intercept=rng.uniform(110, 220) * shape * rng.uniform(0.85, 1.15, periods),
            slope=rng.uniform(0.12, 0.4),
        )
        for node in nodes
    ]
    count = industries or int(rng.integers(1, zones + 2))
    sites = [*rng.permutation(nodes).tolist(), *rng.choice(nodes, count).tolist()][:count]
    mills = [_industry(rng, f"mill{i}", node) for i, node in enumerate(sites)]
    return Economy(grid, weight, plants, consumers, mills, 8760 * zones * rng.uniform(60, 350))


def _plants(rng, node, count, spread):
    builds = rng.random() < 0.7
    for technology in rng.permutation(list(TECHNOLOGIES))[: count or rng.integers(1, 5)].tolist():
        cost, rate, capital = TECHNOLOGIES[technology] * rng.uniform(1 - spread, 1 + spread, 3)
        can_grow = builds and technology != "hydro" and rng.random() < 0.6
        yield eg.Generator(
            f"{technology} {node}",
            node,
            rng.choice([0, 1, 1, 1]) * rng.uniform(50, 1200 / (count or 3)),
            cost,
            technology=technology,
            emission_rate=rate,
            investment_cost=8760 * capital,
            max_new_capacity=None if can_grow else 0,
        )


def _industry(rng, name, node):
    rate = rng.uniform(0, 0.6)
    curve = {"intercept": rng.uniform(50, 160), "slope": rng.uniform(0.1, 0.6)}
    return eg.Industry(
        name, node, **curve, emission_rate=rate, free_allowances=rate * rng.choice([0, 0.8, 1])
    )
