"""Seeded markets over blocks, years and states, and a planner's programme that uses none of the framework."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby, pairwise

import clarabel
import networkx as nx
import numpy as np
import scipy.sparse as sp

import equigrid as eg

YEARS, END, RATE = (2030, 2033, 2040), 2045, 0.06
DURATIONS, REPEATS = (3.0, 1.0, 2.0), {"a": 2, "b": 5}
SPAN = {year: range(year, following) for year, following in pairwise((*YEARS, END))}
WORTH = {year: sum((1 + RATE) ** (YEARS[0] - each) for each in SPAN[year]) for year in YEARS}
HOURS = sum(DURATIONS) * sum(REPEATS.values())
NODES = "ABC"


@dataclass
class Market:
    """`rows` are (hour, block, year, state). Everything else is the keywords of the part of that name."""

    rows: list
    probability: dict
    towns: list
    plants: list
    stores: list
    lines: list
    carbon: dict


def seeded(seed, *, common=None, carbon="cap"):
    """With `common`, the states part after that many of the 18 rows. Within a block, that rules out a dam."""
    random = np.random.default_rng(seed)
    draw, rows = random.uniform, [(h, b, y, None) for y in YEARS for b in REPEATS for h in range(3)]
    probability = {} if common is None else {"dry": (dry := draw(0.2, 0.6)), "wet": 1 - dry}
    if probability:
        rows = rows[:common] + [(*row[:3], state) for state in probability for row in rows[common:]]
    step = np.array([YEARS.index(row[2]) for row in rows])

    def hourly(low, high):
        return draw(low, high, len(rows))

    def buildable(low, high, most):
        life = random.choice([3, 8, 12, None])
        return {"investment_cost": 8760 * draw(low, high, 3)[step], "max_new_capacity": most, "life": life}

    towns = [{"name": n, "node": n, "intercept": hourly(50, 190), "slope": draw(0.5, 1.5)} for n in NODES]
    coal = {"capacity": draw(60, 120), "marginal_cost": draw(10, 20), "emission_rate": 0.9, "last_year": 2035}
    gas = dict(capacity=20, marginal_cost=hourly(35, 50), emission_rate=0.4, **buildable(5, 20, np.inf))
    wind = {"capacity": 10, "availability": hourly(0.05, 1), "first_year": 2031}
    plants = [
        dict(name="coal", node="A", cost_slope=0.1, **coal),
        dict(name="gas", node="B", cost_slope=draw(0.1, 0.3), **gas),
        dict(name="wind", node="C", cost_slope=0.01, **wind, **buildable(10, 30, draw(40, 160, 3)[step])),
    ]
    daily = {
        "capacity": 10,
        "volume": 25,
        "charge_capacity": 8,
        "discharge_efficiency": 0.95,
        "standing_loss": 0.01,
    }
    dam = {
        "capacity": 30,
        "volume": draw(60, 200),
        "charge_capacity": 10,
        "inflow": hourly(0, 15),
        "seasonal": True,
    }
    stores = [
        dict(name="daily", node="A", charge_efficiency=0.9, last_year=2033, **daily),
        dict(name="battery", node="B", charge_efficiency=0.85, volume_per_new_mw=2, **buildable(1, 7, 40)),
        *[dict(name="dam", node="C", charge_efficiency=0.8, **dam)] * (not (common or 0) % 3),
    ]
    dates = [{"first_year": 2033}, {"last_year": 2033}][seed % 2]
    lines = [
        dict(name="AB", source="A", target="B", reactance=1.0, capacity=draw(15, 40), **buildable(1, 9, 30)),
        {"name": "BC", "source": "B", "target": "C", "reactance": draw(1, 2), "capacity": draw(20, 50)},
        dict(name="AC", source="A", target="C", reactance=draw(1, 2), capacity=draw(20, 50), **dates),
        dict(name="link", source="C", target="A", capacity=5, last_year=2030, **buildable(2, 12, 25)),
    ]
    terms = {"price": draw(2, 15, 3)[step]} if "tax" in carbon else {}
    if "cap" in carbon:
        terms |= {"cap": (HOURS * draw(0.8, 1.2, 3) * [90, 50, 15])[step], "banking": "bank" in carbon}
    return Market(rows, probability, towns, plants, stores, lines, terms)


def model(market, conduct="competitive"):
    hour, block, year, state = zip(*market.rows, strict=True)
    duration = np.take(DURATIONS, hour)
    periods = eg.Periods(
        hour,
        duration,
        duration * [REPEATS[each] for each in block],
        block=block,
        year=year,
        state=state,
        probability=market.probability or None,
        discount_rate=RATE,
        end=END,
    )
    grid = nx.MultiDiGraph([(line["source"], line["target"], line) for line in market.lines])
    plants = [eg.Generator(**each) for each in market.plants] + [eg.Storage(**each) for each in market.stores]
    firms = [eg.Firm(node, [plant for plant in plants if plant.node == node], conduct) for node in NODES]
    towns = [eg.Consumer(**town) for town in market.towns]
    return eg.Equilibrium([eg.EnergyMarket(grid), eg.CarbonMarket(**market.carbon), *firms, *towns], periods)


def lives(market):
    """For each state, and in it each year, the rows of each block."""
    for state in market.probability or [None]:
        own = [t for t, row in enumerate(market.rows) if row[3] in (None, state)]
        for year, rows in groupby(own, lambda t: market.rows[t][2]):
            yield state, year, [list(day) for _, day in groupby(rows, lambda t: market.rows[t][1])]


class Programme:
    """Minimises Σ cost·x + ½·slope·x². A row is a list of (coefficient, column), and is stated only once."""

    def __init__(self):
        self.columns, self.rows = [], {}

    def variable(self, cost=0.0, slope=0.0, lower=0.0, upper=np.inf):
        self.columns.append((cost, slope, lower, upper))
        return len(self.columns) - 1

    def require(self, terms, lower=-np.inf, upper=np.inf):
        return self.rows.setdefault((tuple(terms), lower, upper), len(self.rows))

    def solve(self):
        """The point, each equation's multiplier, and the least cost."""
        cost, slope, lower, upper = np.array(self.columns).T
        entries = [(value, row, column) for (terms, *_), row in self.rows.items() for value, column in terms]
        values, rows, columns = zip(*entries, strict=True)
        matrix = sp.csr_array((values, (rows, columns)), (len(self.rows), len(cost)))
        matrix = sp.csr_array(sp.vstack([matrix, sp.eye_array(len(cost))]))
        least, most = np.hstack([np.array([key[1:] for key in self.rows], float).T, [lower, upper]])
        equal, above, below = (
            least == most,
            (least < most) & (least > -np.inf),
            (least < most) & (most < np.inf),
        )
        sides = sp.csc_matrix(sp.vstack([matrix[equal], -matrix[above], matrix[below]]))
        limits = np.concatenate([most[equal], -least[above], most[below]])
        cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-9, 1e-13
        found = clarabel.DefaultSolver(
            sp.csc_matrix(sp.diags_array(slope)), cost, sides, limits, cones, settings
        ).solve()
        assert str(found.status) in ("Solved", "AlmostSolved")
        duals = dict(zip(np.flatnonzero(equal).tolist(), -np.array(found.z), strict=False))
        return np.array(found.x), duals, found.obj_val


def at(part, field, t, default=0.0):
    value = part.get(field, default)
    return value[t] if np.ndim(value) else value


class Planner:
    """The most expected present welfare, less the tax. It lives each state and repeated day in full."""

    def __init__(self, market):
        self.market, self.lp, self.built = market, Programme(), {}
        self.year = [row[2] for row in market.rows]
        self.hours = [DURATIONS[hour] * REPEATS[block] for hour, block, *_ in market.rows]
        chances = [market.probability.get(row[3], 1.0) for row in market.rows]
        self.weight = np.prod([self.hours, chances, [WORTH[year] for year in self.year]], axis=0)
        self.balance, self.tonnes = defaultdict(list), defaultdict(list)
        for part in (*market.plants, *market.stores, *market.lines):
            self._invest(part)
        for t, weight in enumerate(self.weight):
            for town in market.towns:
                demand = self.lp.variable(-weight * town["intercept"][t], weight * town["slope"])
                self.balance[town["node"], t].append((-1, demand))
            for plant in market.plants:
                output = self.lp.variable(
                    weight * at(plant, "marginal_cost", t), weight * plant["cost_slope"]
                )
                self._within([(1, output)], plant, "capacity", t, at(plant, "availability", t, 1.0))
                self.balance[plant["node"], t].append((1, output))
                self.tonnes[t].append((self.hours[t] * plant.get("emission_rate", 0), output))
            self._carry_power(t)
        for store in market.stores:
            self._store(store)
        emitted = self._limit_emissions()
        clears = {key: self.lp.require(terms, 0, 0) for key, terms in self.balance.items()}
        x, duals, cost = self.lp.solve()
        self.prices = {n: [duals[clears[n, t]] / w for t, w in enumerate(self.weight)] for n in NODES}
        self.new_capacity = {key: x[column] for key, column in self.built.items()}
        self.welfare = -cost + sum(self.lp.columns[column][0] * x[column] for column, *_ in emitted.values())
        self.emissions, self.carbon_price = defaultdict(float), defaultdict(float)
        for (year, _), (column, row, chance) in emitted.items():
            self.emissions[year] += chance * x[column]
            self.carbon_price[year] -= duals[row] / WORTH[year]

    def _stands(self, part, year):
        return part.get("first_year", 0) <= year <= part.get("last_year", END)

    def _new(self, part, year):
        ages = {vintage: year - vintage for vintage in YEARS if "investment_cost" in part}
        return [self.built[part["name"], v] for v, age in ages.items() if 0 <= age < (part["life"] or 99)]

    def _invest(self, part):
        for vintage in YEARS if "investment_cost" in part else ():
            worth = sum(WORTH[year] for year in YEARS if 0 <= year - vintage < (part["life"] or 99))
            cost = part["investment_cost"][t := self.year.index(vintage)] * worth * HOURS / 8760
            self.built[part["name"], vintage] = self.lp.variable(cost)
            self.lp.require(
                [(1, new) for new in self._new(part, vintage)], 0, at(part, "max_new_capacity", t)
            )

    def _within(self, terms, part, field, t, share=1.0, per_mw=1.0):
        new = [(-share * per_mw, column) for column in self._new(part, self.year[t])]
        self.lp.require(terms + new, upper=share * part.get(field, 0) * self._stands(part, self.year[t]))

    def _carry_power(self, t):
        flows = {}
        for line in self.market.lines:
            if self._stands(line, self.year[t]) or "investment_cost" in line:
                flows[line["name"]] = line.get("reactance"), (flow := self.lp.variable(lower=-np.inf))
                for sign, end in ((-1, "source"), (1, "target")):
                    self._within([(sign, flow)], line, "capacity", t)
                    self.balance[line[end], t].append((sign, flow))
        if "AC" in flows:
            self.lp.require([flows["AB"], flows["BC"], (-flows["AC"][0], flows["AC"][1])], 0, 0)

    def _store(self, store):
        lp, level, gain, start = self.lp, [], [], defaultdict(self.lp.variable)
        for t in range(len(self.year)):
            out, into, spill, held = (lp.variable() for _ in range(4))
            self._within([(1, out)], store, "capacity", t)
            self._within([(1, into)], store, "charge_capacity", t)
            self.balance[store["node"], t] += [(1, out), (-1, into)]
            level.append(held)
            gain.append(
                [
                    (store["charge_efficiency"], into),
                    (-1 / store.get("discharge_efficiency", 1), out),
                    (-1, spill),
                ]
            )
        for *_, days in lives(self.market):
            for day, following in zip(days, [*days[1:], days[0]], strict=True):
                first, last = start[day[0]], level[day[-1]]
                for t, before in zip(day, [first, *(level[t] for t in day)], strict=False):
                    duration = DURATIONS[self.market.rows[t][0]]
                    kept, inflow = (
                        (1 - store.get("standing_loss", 0)) ** duration,
                        duration * at(store, "inflow", t),
                    )
                    used = [(-duration * share, column) for share, column in gain[t]]
                    lp.require([(1, level[t]), (-kept, before), *used], inflow, inflow)
                times = REPEATS[self.market.rows[day[0]][1]] if store.get("seasonal") else 1
                after = start[following[0]] if store.get("seasonal") else first
                lp.require([(1 - times, first), (times, last), (-1, after)], 0, 0)
                for t in day:
                    for earlier in range(times):
                        then = [(1, level[t]), (earlier, last), (-earlier, first)]
                        self._within(then, store, "volume", t, per_mw=store.get("volume_per_new_mw", 0))
                        if earlier:
                            lp.require(then, lower=0)

    def _limit_emissions(self):
        """Gives the column, the row and the probability of the yearly tonnes of each year and state."""
        carbon, emitted, so_far = self.market.carbon, {}, defaultdict(list)
        for state, year, days in lives(self.market):
            rows = [t for day in days for t in day]
            if (key := (year, self.market.rows[rows[-1]][3])) not in emitted:
                chance = self.market.probability.get(key[1], 1.0)
                column = self.lp.variable(chance * WORTH[year] * at(carbon, "price", rows[0]), lower=-np.inf)
                terms = [term for t in rows for term in self.tonnes[t]]
                emitted[key] = column, self.lp.require([*terms, (-1, column)], 0, 0), chance
            if "cap" in carbon:
                so_far[state].append((len(SPAN[year]), emitted[key][0], carbon["cap"][rows[0]]))
                counted = so_far[state] if carbon["banking"] else so_far[state][-1:]
                self.lp.require([each[:2] for each in counted], upper=sum(n * cap for n, _, cap in counted))
        return emitted
