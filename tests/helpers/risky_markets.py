"""Seeded markets under uncertain demand, wind and fuel prices, in real sizes: GW, billions, a whole year."""

import networkx as nx
import numpy as np

import equigrid as eg

KINDS = ("no hedge", "a forward", "three hedges", "lambda = 1", "grid, store, Cournot")

TECHNOLOGIES = {
    "nuclear": (330e3, 10),
    "ccgt": (85e3, 55),
    "peaker": (45e3, 110),
    "wind": (110e3, 0),
    "solar": (50e3, 0),
}
"""The cost of a MW for a year, and of a MWh."""


class RiskyMarket:
    """The data of one market, by state and period. Each investor builds one technology."""

    def __init__(self, seed, kind="no hedge", states=5, periods=4, investors=4):
        rng, self.kind, shape = np.random.default_rng(seed), kind, (states, periods)
        self.states = [f"s{number}" for number in range(states)]
        self.probability = rng.dirichlet(np.full(states, 5.0)) if seed % 2 else np.full(states, 1 / states)
        self.hours = (
            8760 * rng.dirichlet(np.full(periods, 3.0)) if periods < 24 else np.full(periods, 8760 / periods)
        )
        load = 50e3 * rng.uniform(0.6, 1.3, periods) * rng.uniform(0.85, 1.15, (states, 1))
        self.slope = 70 / (rng.uniform(0.05, 0.3) * load)
        self.intercept = 70 + self.slope * load
        sun = np.maximum(np.sin(2 * np.pi * (np.arange(periods) / min(periods, 24) - 0.2)), 0)
        weather = {
            "wind": np.clip(rng.beta(2, 3, shape) * rng.uniform(0.7, 1.3, (states, 1)), 0, 1),
            "solar": sun * rng.uniform(0.3, 0.8, shape),
        }
        fuel = rng.lognormal(0, 0.3, (states, 1))
        self.names = list(TECHNOLOGIES)[:investors]
        self.investment = {name: TECHNOLOGIES[name][0] * rng.uniform(0.8, 1.2) for name in self.names}
        self.cost = {
            name: np.broadcast_to(TECHNOLOGIES[name][1] * (1 if name == "nuclear" else fuel), shape)
            for name in self.names
        }
        self.availability = {name: weather.get(name, np.ones(shape)) for name in self.names}
        self.attitude = {
            name: (1.0 if kind == "lambda = 1" else rng.uniform(0.1, 0.9), rng.uniform(0.1, 0.5))
            for name in [*self.names, "town"]
        }
        forward = {"forward": {}}
        three = forward | {
            "call": {"kind": "call", "strike": rng.uniform(70, 120)},
            "profile": {"profile": weather["wind"].ravel()},
        }
        hedges = {"a forward": forward, "lambda = 1": forward, "three hedges": three}
        self.hedges = hedges.get(kind, forward if "Cournot" in kind and seed % 4 > 1 else {})

    def periods(self):
        count = len(self.hours)
        return eg.Periods(
            list(range(count)) * len(self.states),
            weight=np.tile(self.hours, len(self.states)),
            state=np.repeat(self.states, count).tolist(),
            probability=dict(zip(self.states, self.probability, strict=True)),
        )

    def fears(self, name):
        return dict(zip(("risk_aversion", "risk_tail"), self.attitude[name], strict=True))

    def parts(self):
        meshed, grid = self.kind == "grid, store, Cournot", nx.Graph()
        for ends, capacity in (("ab", 12e3), ("bc", 20e3), ("ac", 15e3)):
            grid.add_edge(*ends, reactance=0.1, capacity=capacity)
        node = dict(zip(self.names, "accba", strict=False)) if meshed else {}
        parts = [eg.EnergyMarket(grid) if meshed else eg.EnergyMarket()]
        for name in self.names:
            plant = eg.Generator(
                name,
                node.get(name),
                marginal_cost=self.cost[name].ravel(),
                availability=self.availability[name].ravel(),
                investment_cost=self.investment[name],
            )
            store = [eg.Storage("store", "c", 3e3, 6e3, charge_capacity=3e3, charge_efficiency=0.85)] * (
                meshed and name == "wind"
            )
            conduct = "cournot" if meshed and name == "ccgt" else "competitive"
            parts.append(eg.Firm(name, [plant, *store], conduct, **self.fears(name)))
        place = {"node": "c"} if meshed else {}
        demand = {"intercept": self.intercept.ravel(), "slope": self.slope.ravel()}
        parts.append(eg.Consumer("town", **place, **demand, **self.fears("town")))
        return parts + [eg.Hedge(name, **place, **terms) for name, terms in self.hedges.items()]

    def model(self):
        return eg.Equilibrium(self.parts(), self.periods())
