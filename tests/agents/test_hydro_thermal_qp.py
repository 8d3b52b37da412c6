"""The engine against (B-15) of Hassanzadeh Moghimi and others, written by hand and solved by Clarabel."""

from collections import defaultdict

import clarabel
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import equigrid as eg
from tests.helpers.markets import random_market

SIZE = 600


class Programme:
    """Maximise a concave quadratic. A linear function is a row of coefficients, with its constant last."""

    def __init__(self):
        self.count, self.one = 0, np.eye(SIZE + 1)[-1]
        self.linear, self.hessian = np.zeros(SIZE + 1), np.zeros((SIZE + 1, SIZE + 1))
        self.zeros, self.nonnegatives = [], []

    def variables(self, count, lower=None, upper=None):
        x = np.eye(count, SIZE + 1, self.count)
        self.count += count
        self.nonnegatives += [] if lower is None else list(x - self.constant(lower, count))
        self.nonnegatives += [] if upper is None else list(self.constant(upper, count) - x)
        return x

    def constant(self, values, count):
        return np.outer(np.broadcast_to(values, count), self.one)

    def gain(self, rate, x):
        self.linear += rate @ x

    def lose_half_square(self, rate, x):
        self.hessian += x.T @ (rate[:, None] * x)

    def solve(self):
        """The point, with a last element of 1, and the multipliers of the equalities."""
        rows, n = np.array(self.zeros + self.nonnegatives), self.count
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = (
            False,
            1e-12,
            1e-12,
            1e-11,
        )
        cones = [clarabel.ZeroConeT(len(self.zeros)), clarabel.NonnegativeConeT(len(self.nonnegatives))]
        hessian, cost = sp.csc_matrix(np.triu(self.hessian[:n, :n])), self.hessian[:n, -1] - self.linear[:n]
        found = clarabel.DefaultSolver(
            hessian, cost, sp.csc_matrix(-rows[:, :n]), rows[:, -1], cones, settings
        ).solve()
        assert "Solved" in str(found.status)
        return np.r_[found.x, np.zeros(SIZE - n), 1], np.array(found.z[: len(self.zeros)])


class HydroThermal:
    """Gross surplus less costs, carbon and each strategic firm's extended cost."""

    def __init__(self, model):
        self.qp, self.n = Programme(), len(model.periods)
        self.weight, self.duration = model.periods.weight, model.periods.duration
        energy, carbon, *agents = model.parts
        self.supply, self.response = defaultdict(float), defaultdict(float)
        self.tax, self.demand, self.emissions = carbon.price, {}, 0.0
        for agent in agents:
            {eg.Consumer: self.consumer, eg.Importer: self.importer}.get(type(agent), lambda _: None)(agent)
        for agent in agents:
            if isinstance(agent, eg.Firm | eg.Generator):
                self.firm(agent if isinstance(agent, eg.Firm) else eg.Firm("", [agent]))
        self.grid(energy.grid)
        nodes = [node.name for node in energy.grid.nodes]
        self.qp.zeros = [row for node in nodes for row in self.supply[node]] + self.qp.zeros
        self.x, multipliers = self.qp.solve()
        self.prices = multipliers[: len(nodes) * self.n].reshape(-1, self.n) / self.weight

    def consumer(self, c):
        if c.intercept is None and c.elasticity is None:
            self.supply[c.node] -= self.qp.constant(c.load, self.n)
            return
        slope = c.slope if c.elasticity is None else -c.reference_price / (c.elasticity * c.load)
        intercept = c.intercept if c.elasticity is None else c.reference_price * (1 - 1 / c.elasticity)
        q = self.demand[c.name] = self.qp.variables(self.n, 0)
        self.qp.gain(self.weight * intercept, q)
        self.qp.lose_half_square(self.weight * slope, q)
        self.supply[c.node] -= q
        self.response[c.node] += 1 / slope

    def importer(self, i):
        self.supply[i.node] += self.qp.constant(i.quantity, self.n)
        if i.elasticity is not None:
            extra, response = self.qp.variables(self.n), i.elasticity * i.quantity / i.reference_price
            self.qp.gain(-self.weight * i.reference_price, extra)
            self.qp.lose_half_square(self.weight / response, extra)
            self.supply[i.node] += extra
            self.response[i.node] += response

    def firm(self, firm):
        conduct, sales = {"cournot": 1, "competitive": 0}.get(firm.conduct, firm.conduct), defaultdict(float)
        for plant in firm.plants:
            output = self.thermal(plant) if isinstance(plant, eg.Generator) else self.reservoir(plant)
            self.supply[plant.node] += output
            if firm.strategic is None or plant.technology in firm.strategic:
                sales[plant.node] += output
        for node, total in sales.items():
            self.qp.lose_half_square(self.weight * conduct / self.response[node], total)

    def thermal(self, u):
        g = self.qp.variables(self.n, u.min_output * u.availability * u.capacity, u.availability * u.capacity)
        self.qp.gain(-self.weight * (u.marginal_cost + self.tax * u.emission_rate), g)
        self.qp.lose_half_square(self.weight * u.cost_slope, g)
        self.emissions += u.emission_rate * self.weight @ g
        for sign, ramp in ((1, u.ramp_up), (-1, u.ramp_down)):
            if ramp is not None:
                most = self.qp.constant(ramp * u.capacity * self.duration[1:], self.n - 1)
                self.qp.nonnegatives += list(most - sign * np.diff(g, axis=0))
        return g

    def reservoir(self, w):
        qp, n = self.qp, self.n
        released, spilt = qp.variables(n, 0, w.capacity / w.discharge_efficiency), qp.variables(n, 0)
        pumped = qp.variables(n, 0, w.charge_capacity * w.charge_efficiency)
        level = qp.variables(n, w.min_level, w.volume)
        before = np.roll(level, 1, axis=0)
        if w.initial_level is not None:
            before[0] = w.initial_level * qp.one
            qp.nonnegatives.append(level[-1] - before[0])
        added = self.duration[:, None] * (qp.constant(w.inflow, n) + pumped - released - spilt)
        qp.zeros += list(level - ((1 - w.standing_loss) ** self.duration)[:, None] * before - added)
        output = w.discharge_efficiency * released - pumped / w.charge_efficiency
        if w.min_net_output is not None:
            qp.nonnegatives.append(self.weight @ output - w.min_net_output * qp.one)
        return output

    def grid(self, grid):
        angle = {
            n.name: self.qp.variables(self.n, n.max_angle and -n.max_angle, n.max_angle) for n in grid.nodes
        }
        for line in grid.lines:
            flow = self.qp.variables(self.n, -line.reverse_capacity, line.capacity)
            self.supply[line.source] -= flow
            self.supply[line.target] += flow
            if line.reactance is not None:
                self.qp.zeros += list(flow - (angle[line.source] - angle[line.target]) / line.reactance)


@pytest.mark.parametrize("seed", range(25))
def test_the_engine_agrees_with_the_papers_qp(seed):
    model = random_market(seed)
    solution, by_hand = model.solve(), HydroThermal(model)
    assert solution.certificate.residual <= 1e-8
    assert solution.prices.T.to_numpy() == approx(by_hand.prices, rel=1e-5, abs=1e-4)
    for name, demand in by_hand.demand.items():
        assert solution.consumption[name].to_numpy() == approx(demand @ by_hand.x, rel=1e-5, abs=1e-3)
    assert solution.summary()["emissions"] == approx(by_hand.emissions @ by_hand.x, rel=1e-5)
