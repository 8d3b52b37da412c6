"""Seeded random markets that mix every feature of the hydro-thermal model."""

import networkx as nx
import numpy as np

import equigrid as eg


def random_market(seed, power="nodal", hours=None):
    """Two islands at most, with AC loops, parallel lines and links, and a sloping demand at every node."""
    rng = np.random.default_rng(seed)
    count = hours or int(rng.integers(2, 6))
    duration = rng.choice([0.5, 1, 2, 4], count)
    periods = eg.Periods(count, duration, duration * rng.choice([1, 7, 100], count))
    grid = _grid(rng)
    nodes = list(grid)
    firms = [_firm(rng, f"firm{i}", nodes, periods) for i in range(3)]
    consumers = [_consumer(rng, node, count) for node in nodes]
    backstops = [eg.Generator(f"peaker {node}", node, 500, 150, emission_rate=0.7) for node in nodes]
    others = [
        eg.Consumer("smelter", rng.choice(nodes).item(), load=rng.uniform(5, 40, count)),
        eg.Importer("contract", rng.choice(nodes).item(), rng.uniform(-20, 20, count)),
        eg.Importer("spot", nodes[0], rng.uniform(10, 60, count), reference_price=45, elasticity=0.4),
    ]
    markets = [eg.EnergyMarket(grid, power), eg.CarbonMarket(price=rng.choice([0, 15, 60]))]
    return eg.Equilibrium([*markets, *firms, *consumers, *backstops, *others], periods)


def _grid(rng):
    grid = nx.MultiDiGraph()
    limited = rng.random() < 0.3
    for node in "abcd":
        grid.add_node(node, max_angle=0.3 if limited else None)
    for source, target in ("ab", "bc", "ca", "ab"):
        limits = {"capacity": rng.uniform(20, 120), "reverse_capacity": rng.uniform(20, 120)}
        grid.add_edge(source, target, reactance=rng.uniform(0.005, 0.02), **limits)
    if rng.random() < 0.7:
        grid.add_edge("c", "d", capacity=rng.uniform(10, 80), reverse_capacity=rng.uniform(0, 80))
    return grid


def _firm(rng, name, nodes, periods):
    count, (first, second, third) = len(periods), rng.choice(nodes, 3).tolist()
    thermal = eg.Generator(
        f"{name} coal",
        first,
        rng.uniform(100, 400),
        rng.uniform(10, 50),
        technology="thermal",
        cost_slope=rng.choice([0, 0.05]),
        emission_rate=rng.uniform(0.3, 1),
        ramp_up=rng.uniform(0.02, 0.4),
        ramp_down=rng.uniform(0.02, 0.4),
    )
    weather = {"availability": rng.uniform(0, 1, count), "min_output": rng.choice([0, 1])}
    wind = eg.Generator(f"{name} wind", second, rng.uniform(20, 100), technology="wind", **weather)
    inflow, volume = rng.uniform(10, 60, count), rng.uniform(200, 600)
    store = eg.Storage(
        f"{name} dam",
        rng.choice([first, third]).item(),
        rng.uniform(60, 120),
        volume,
        technology="hydro",
        inflow=inflow,
        min_level=0.1 * volume,
        initial_level=[None, 0.5 * volume][rng.integers(2)],
        charge_capacity=rng.choice([0, 40]),
        charge_efficiency=0.85,
        discharge_efficiency=0.92,
        standing_loss=rng.choice([0, 0.002]),
        min_net_output=[None, 0.7 * inflow @ periods.weight][rng.integers(2)],
    )
    conduct = [0, 0.4, "cournot"][rng.integers(3)]
    strategic = [None, "hydro", "thermal wind"][rng.integers(3)]
    return eg.Firm(name, [thermal, wind, store], conduct, strategic)


def _consumer(rng, node, count):
    if rng.random() < 0.5:
        return eg.Consumer(node, node, intercept=rng.uniform(80, 200, count), slope=rng.uniform(0.2, 0.8))
    curve = {"reference_price": rng.uniform(30, 60, count), "elasticity": -rng.uniform(0.2, 0.6)}
    return eg.Consumer(node, node, load=rng.uniform(100, 250, count), **curve)
