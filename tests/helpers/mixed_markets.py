"""Seeded markets that mix every feature, each of which can be stated in several equivalent ways."""

from dataclasses import dataclass, field, replace

import networkx as nx
import numpy as np

import equigrid as eg
from tests.helpers.scaled_markets import Units

FEATURES = (
    *("strategic", "buyers", "isoelastic", "importer", "industry", "ceiling", "contract", "storage", "ramps"),
    *("investment", "link", "tax", "cap", "subsidy", "weights", "durations", "scarcity", "round"),
)


@dataclass(frozen=True)
class Wording:
    """A way to state a market. `huge` stands for no limit, in MW, MWh, tonnes or money per MWh."""

    units: Units = field(default_factory=Units)
    idle: str = ""
    split_consumer: bool = False
    split_period: bool = False
    reordered: bool = False
    huge: float | None = None


@dataclass(frozen=True)
class Forward(eg.Agent):
    """Buys a fixed `quantity` from the `seller` at the `strike`, as a contract for differences."""

    name: str
    seller: str
    node: str
    quantity: float
    strike: float
    sector = "consumers"

    def declare(self, b, world):
        difference = world.energy.price(self.node) - self.strike
        world.receive(world.total(difference, self.quantity), payer=self.seller)


class Mixed:
    """The market of a seed, `without` some features and `having` others. No wording changes its numbers."""

    def __init__(self, seed, without=(), having=()):
        rng = np.random.default_rng([seed, 0])
        self.seed = seed
        self.features = {name for name in FEATURES if rng.random() < 0.5} - set(without) | set(having)
        self.count, self.nodes = int(rng.integers(1, 4)), list("abcd"[: rng.integers(1, 5)])
        self.power = str(rng.choice(["nodal", "system", "bilateral"]))

    def __eq__(self, other):
        return repr(self) == repr(other)

    def __hash__(self):
        return self.seed

    def __repr__(self):
        return f"<{self.seed}: {len(self.nodes)}x{self.count} {self.power} {' '.join(sorted(self.features))}>"

    def model(self, wording):
        return _Builder(self, wording).model()


class _Builder:
    def __init__(self, market, wording):
        self.market, self.wording, self.nodes = market, wording, market.nodes
        self.has = market.features.__contains__
        self.rng = np.random.default_rng([market.seed, 1])
        self.mw, self.price = wording.units.power, wording.units.price
        self.rate = wording.units.mass / self.mw
        self.periods = np.array([0] * wording.split_period + list(range(market.count)))

    def model(self):
        units, ones = self.wording.units, np.ones(len(self.periods))
        duration = self.series(0.5, 4) if self.has("durations") else ones
        weight = duration * (10 ** self.series(0, 2.5) if self.has("weights") else ones)
        share = np.where(self.wording.split_period & (self.periods == 0), 0.5, 1.0)
        duration, weight = share * duration, share * weight
        tax = self.has("tax") * self.draw(5, 40) * units.money / units.mass
        tonnes = weight.sum() * units.mass
        cap = self.draw(10, 60) * len(self.nodes) * tonnes if self.has("cap") else self.no_limit(units.mass)
        ceiling = self.draw(45, 110) * self.price if self.has("ceiling") else self.no_limit(self.price)
        if self.has("strategic") and self.has("buyers") and not self.has("ceiling"):
            ceiling = None  # a firm that is pivotal for fixed load would gain by reaching any ceiling
        parts = [
            eg.EnergyMarket(self.grid(), self.market.power, ceiling=ceiling),
            eg.CarbonMarket(tax, cap),
            *self.sellers(),
            *self.buyers(),
            *self.idle(),
        ]
        return eg.Equilibrium(self.ordered(parts), eg.Periods(len(ones), duration, weight))

    def draw(self, low, high):
        return float(self.rounded(self.rng.uniform(low, high), low))

    def rounded(self, values, low):
        """Round quantities make limits bind together, and so leave prices open."""
        return np.ceil(values / 10) * 10 if self.has("round") and low >= 2 else values

    def series(self, low, high):
        return self.rounded(self.rng.uniform(low, high, self.market.count), low)[self.periods]

    def somewhere(self):
        return self.nodes[self.rng.integers(len(self.nodes))]

    def no_limit(self, unit):
        return None if self.wording.huge is None else self.wording.huge * unit

    def limit(self, low, high):
        return self.draw(low, high) * self.mw if self.rng.random() < 0.6 else self.no_limit(self.mw)

    def ordered(self, items):
        order = np.random.default_rng(len(items)).permutation(len(items))
        return [items[i] for i in order[::-1]] if self.wording.reordered else items

    def grid(self):
        nodes, grid = self.nodes, nx.MultiDiGraph()
        pairs = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("d", "b")]
        lines = [
            (*ends, {"capacity": self.limit(5, 60), "reactance": self.draw(0.5, 2)})
            for ends in pairs
            if set(ends) <= set(nodes)
        ]
        if self.has("link") and len(nodes) > 1:
            link = {"capacity": self.draw(5, 40) * self.mw}
            if self.rng.random() < 0.5 and self.market.power == "nodal":
                link |= {"efficiency": 0.95, "reverse_capacity": 0}
            lines.append((nodes[0], nodes[-1], link))
        grid.add_nodes_from(self.ordered(nodes))
        grid.add_edges_from(self.ordered(lines))
        return grid

    def plant(self, name, node):
        fields = {
            "cost_slope": self.rng.choice([0, 0.1, 0.4]) * self.price / self.mw,
            "emission_rate": self.rng.choice([0, 0.4, 0.9]) * self.rate,
            "ramp_up": self.no_limit(1),
            "max_energy": self.no_limit(self.mw),
        }
        if self.has("ramps") and self.rng.random() < 0.5:
            fields |= {"ramp_up": self.draw(0.02, 0.3), "ramp_down": self.draw(0.02, 0.3)}
        if self.has("subsidy") and self.rng.random() < 0.5:
            fields["subsidy"] = self.draw(1, 15) * self.price
        capacity = self.draw(20, 120) * self.mw * (0.25 if self.has("scarcity") else 1)
        # Costs are never round: plants that tie could emit more or less at the same prices.
        return eg.Generator(name, node, capacity, self.rng.uniform(5, 60) * self.price, **fields)

    def sellers(self):
        owned = [[self.plant(f"plant {i}", self.somewhere())] for i in range(3)]
        for node in self.nodes:
            owned[self.rng.integers(3)].append(self.plant(f"plant {node}", node))
        if self.has("storage"):
            fields = {
                "charge_capacity": self.draw(5, 40) * self.mw,
                "charge_efficiency": self.draw(0.7, 0.95),
            }
            fields |= {"inflow": self.rng.choice([0, 5]) * self.mw, "max_spill": self.no_limit(self.mw)}
            sizes = self.draw(5, 40) * self.mw, self.draw(10, 100) * self.mw
            owned[self.rng.integers(3)].append(eg.Storage("store", self.somewhere(), *sizes, **fields))
        if self.has("investment"):
            fields = {
                "investment_cost": self.draw(5e4, 3e5) * self.price,
                "availability": self.series(0.1, 1),
            }
            fields["max_new_capacity"] = self.limit(10, 80)
            owned[self.rng.integers(3)].append(eg.Generator("wind", self.somewhere(), **fields))
        if self.wording.idle == "plant":
            owned[0].append(eg.Generator("relic", "a", 50 * self.mw, 5000 * self.price))
        if self.wording.idle == "store":
            owned[0].append(eg.Storage("shed", "a", 10 * self.mw, 0, charge_capacity=0))
        conducts = [1.0, self.rng.choice([1.0, self.draw(0.1, 0.9)]), 0.0]
        for i, (plants, conduct) in enumerate(zip(owned, conducts, strict=True)):
            yield eg.Firm(f"firm {i}", self.ordered(plants), conduct=float(conduct) * self.has("strategic"))
        if self.has("contract"):
            terms = self.draw(5, 30) * self.mw, self.draw(30, 70) * self.price
            yield Forward("retailer", "firm 0", owned[0][0].node, *terms)
        if self.has("importer"):
            terms = {"reference_price": self.draw(30, 70) * self.price, "elasticity": self.draw(0.2, 1.5)}
            yield eg.Importer("abroad", self.somewhere(), self.draw(5, 30) * self.mw, **terms)

    def line(self, name, node, low, high):
        slope = self.draw(0.4, 2) * self.price / self.mw
        return eg.Consumer(name, node, intercept=self.series(low, high) * self.price, slope=slope)

    def buyers(self):
        towns = [self.line(f"town {node}", node, 90, 220) for node in self.nodes]
        if self.has("isoelastic"):
            curve = {"reference_price": self.draw(40, 80) * self.price, "elasticity": self.draw(1.2, 2.5)}
            towns[0] = eg.Consumer(
                "town a", "a", load=self.series(30, 90) * self.mw, curve="isoelastic", **curve
            )
        if self.wording.split_consumer:
            whole = towns.pop(0)
            for name, share in (("town a", 0.3), ("rest of town a", 0.7)):
                part = {"slope": whole.slope / share} if whole.load is None else {"load": whole.load * share}
                towns.append(replace(whole, name=name, **part))
        yield from towns
        if self.has("buyers"):
            yield self.line("mills", self.somewhere(), 30, 110)
            yield eg.Consumer("homes", self.somewhere(), load=self.series(2, 15) * self.mw)
        if self.has("industry"):
            curve = {
                "intercept": self.draw(60, 160) * self.price,
                "slope": self.draw(1, 4) * self.price / self.mw,
            }
            rate = self.rng.choice([0, 0.3]) * self.rate
            yield eg.Industry("smelter", self.somewhere(), emission_rate=rate, **curve)

    def idle(self):
        if self.wording.idle == "consumer":
            yield eg.Consumer("nobody", "a", intercept=-500 * self.price, slope=0.01 * self.price / self.mw)
