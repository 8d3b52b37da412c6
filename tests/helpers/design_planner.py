"""A planner's quadratic programme for the market of `design_pairs`. It uses none of the framework."""

from collections import defaultdict
from dataclasses import dataclass

import clarabel
import numpy as np
import scipy.sparse as sp

from tests.helpers.design_pairs import DESIGNS, MILL, STORE, TAX, TOWNS, WEIGHT, generators, lines

SHARE = WEIGHT / WEIGHT.sum()
SIZE = 160
ONE = np.eye(SIZE)[0]
"""An expression is a row of coefficients for each period. The first is that of the constant 1."""


def constant(values):
    return np.outer(values * np.ones(3), ONE)


class Programme:
    """Minimises the mean cost per hour."""

    def __init__(self):
        self.used, self.linear, self.square = 1, np.zeros(SIZE), np.zeros((SIZE, SIZE))
        self.equal, self.positive = [], []

    def variable(self, most=None, *, hourly=True, free=False):
        columns = self.used + np.arange(3) * hourly
        self.used = columns[-1] + 1
        new = np.eye(SIZE)[columns]
        self.positive += [new] * (not free) + ([] if most is None else [most - new])
        return new

    def cost(self, quantity, rate, slope=0.0):
        self.linear += (SHARE * rate) @ quantity
        self.square += quantity.T @ ((SHARE * slope)[:, None] * quantity)

    def solve(self):
        """The point, and the multipliers of the equations per hour."""
        rows, free = np.vstack(self.equal + self.positive), slice(1, self.used)
        count = 3 * len(self.equal)
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-10, 1e-12
        cones = [clarabel.ZeroConeT(count), clarabel.NonnegativeConeT(len(rows) - count)]
        square, matrix = sp.csc_matrix(np.triu(self.square[free, free])), sp.csc_matrix(-rows[:, free])
        found = clarabel.DefaultSolver(square, self.linear[free], matrix, rows[:, 0], cones, settings).solve()
        assert str(found.status) in ("Solved", "AlmostSolved")
        point = np.concatenate([[1], found.x, np.zeros(SIZE - self.used)])
        return point, np.reshape(found.z[:count], (-1, 3)) / SHARE


def benefit(wishes, unserved):
    """What the buyers at a node get, if all MW below some value are cut. That value is found by bisection."""
    low, high = np.full(3, -1e3), np.full(3, 1e3)
    for _ in range(60):
        value = (low + high) / 2
        served = [(b, np.clip((b.intercept - value) / b.slope, 0, asked)) for b, asked in wishes]
        too_few = sum(q for _, q in served) < sum(asked for _, asked in wishes) - unserved - 1e-9
        low, high = np.where(too_few, low, value), np.where(too_few, value, high)
    return sum(WEIGHT @ (b.intercept * q - b.slope / 2 * q**2) for b, q in served)


@dataclass
class Plan:
    prices: dict
    welfare: float


def plan(designs, setting, subsidies, kept=None):
    """The most welfare, where plants and options get their `subsidies` per MWh and rationing costs the cap.

    With `kept`, consumption and new capacity are those of that solution, as they are in redispatch.
    """
    lp, balance, plants = Programme(), defaultdict(lambda: constant(0)), {}
    costs, sold = [], defaultdict(lambda: constant(0))

    def cost(quantity, rate, slope=0.0):
        lp.cost(quantity, rate, slope)
        costs.append((quantity, rate, slope))

    for g in generators(setting):
        capacity, output = constant(g.capacity), lp.variable()
        if g.investment_cost:
            new = lp.variable(constant(g.max_new_capacity), hourly=False)
            lp.positive += [sign * (new - constant(kept.new_capacity[g.name])) for sign in (1, -1) if kept]
            cost(new, g.investment_cost / 8760)
            capacity = capacity + new
        cost(output, g.marginal_cost, g.cost_slope)
        taxed = "regional carbon" not in designs or g.node == "S"
        lp.cost(output, TAX * g.emission_rate * taxed - subsidies.get(g.name, 0))
        balance[g.node] += output
        available = np.reshape(g.availability, (-1, 1)) * capacity
        plants[g.name] = capacity, {"up": [available - output], "down": [output]}
    if "storage" in setting:
        power, volume = constant(STORE.capacity), constant(STORE.volume)
        out, into, level = lp.variable(power), lp.variable(power), lp.variable(volume)
        lp.equal.append(level - np.roll(level, 1, axis=0) - STORE.charge_efficiency * into + out)
        balance["S"] += out - into
        space = (volume - level) / STORE.charge_efficiency
        plants["store"] = power, {"up": [power - out + into, level], "down": [power + out - into, space]}

    for name, (capacity, rooms) in plants.items():
        offered = name in ("gas", "oil", "store")
        up = lp.variable(0.4 * capacity) if offered and "upward reserve" in designs else constant(0)
        down = lp.variable(capacity) if name not in ("coal", "wind") else constant(0)
        lp.positive += [room - up for room in rooms["up"]] + [room - down for room in rooms["down"]]
        cost(up, 1)
        sold["upward reserve"] += up
        sold["downward reserve"] += down
        sold["capacity requirement"] += capacity * offered
        sold["capacity demand curve"] += capacity * offered * 0.9
        sold["reliability option"] += capacity * offered * (1 if name == "oil" else 0.25)
    for name in sold.keys() & designs:
        product = DESIGNS[name][0]
        if product.requirement is not None:
            lp.positive.append(sold[name] - constant(product.requirement))
        else:
            bought = lp.variable(sold[name], hourly=False)
            cost(bought, -product.intercept / 8760, product.slope / 8760)
            lp.cost(bought, -subsidies.get(name, 0))

    wishes, unserved = defaultdict(list), defaultdict(lambda: constant(0))
    for buyer in (*TOWNS, MILL):
        asked = lp.variable(hourly=buyer is not MILL)
        lp.cost(asked, -buyer.intercept, buyer.slope)
        if kept:
            lp.equal.append(asked - constant(kept.consumption[buyer.name].to_numpy()))
        wishes[buyer.node].append((buyer, asked))
        balance[buyer.node] -= asked
    for node in wishes if "price cap" in designs else ():
        unserved[node] = lp.variable()
        lp.cost(unserved[node], DESIGNS["price cap"][0].price)
        balance[node] += unserved[node]

    angle = {"N": constant(0), "S": lp.variable(free=True)}
    angle |= {"M": lp.variable(free=True)} if "mesh" in setting else {}
    for start, end, reactance, most in lines(setting):
        flow = (angle[start] - angle[end]) / reactance
        lp.positive += [constant(most) - flow, constant(most) + flow]
        balance[start] -= flow
        balance[end] += flow
        if "regional carbon" in designs and end == "S":
            lp.positive.append((entering := lp.variable()) - flow)
            lp.cost(entering, TAX * DESIGNS["regional carbon"][0].border_rate)

    lp.equal += balance.values()
    point, multipliers = lp.solve()
    welfare = -sum(WEIGHT @ (rate * (q @ point) + slope / 2 * (q @ point) ** 2) for q, rate, slope in costs)
    for node, buyers in wishes.items():
        welfare += benefit([(buyer, asked @ point) for buyer, asked in buyers], unserved[node] @ point)
    return Plan(dict(zip(balance, multipliers[-len(balance) :], strict=True)), welfare)
