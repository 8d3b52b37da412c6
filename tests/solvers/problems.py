"""Complementarity problems as arrays: published ones, and seeded families of their kinds."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from equigrid.solvers.mcp.problem import MCP


@dataclass
class Smooth:
    """A remainder from a function of the last axis, differentiated by complex steps."""

    function: object

    def value(self, z):
        with np.errstate(all="ignore"):
            return self.function(z)

    def jacobian(self, z):
        with np.errstate(all="ignore"):
            return sp.csr_array(self.function(z + 1e-40j * np.eye(len(z))).imag.T * 1e40)

    def largest_term(self, z):
        return np.abs(self.value(z))


def linear(matrix, offset, lower=0.0, upper=np.inf):
    offset = np.asarray(offset, dtype=float)
    bounds = (np.broadcast_to(np.asarray(end, dtype=float), offset.shape).copy() for end in (lower, upper))
    return MCP(sp.csr_array(matrix, dtype=float), offset, *bounds)


def nonlinear(function, size, lower=0.0, upper=np.inf):
    return replace(linear(np.zeros((size, size)), np.zeros(size), lower, upper), remainder=Smooth(function))


def join(*parts):
    return np.concatenate(parts, axis=-1)


def total(x):
    return x.sum(axis=-1, keepdims=True)


def kojima_shindo():
    def function(z):
        a, b, c, d = z.T
        rows = [
            3 * a * a + 2 * a * b + 2 * b * b + c + 3 * d - 6,
            2 * a * a + a + b * b + 10 * c + 2 * d - 2,
            3 * a * a + a * b + 2 * b * b + 2 * c + 9 * d - 9,
            a * a + 3 * b * b + 2 * c + 3 * d - 3,
        ]
        return np.stack(rows, axis=-1)

    return nonlinear(function, 4)


def cournot(cost, scale, power, elasticity=1.1, size=5000, conduct=1.0, limit=None):
    """Price (size/Q)^(1/elasticity) and marginal cost c + (q/scale)^(1/power), with a shared limit on Q."""
    firms = len(cost)

    def function(z):
        q = z[..., :firms]
        price = (size / total(q)) ** (1 / elasticity)
        loss = cost + (q / scale) ** (1 / power) - price + conduct * q * price / (elasticity * total(q))
        return loss if limit is None else join(loss + z[..., firms:], limit - total(q))

    return nonlinear(function, firms + (limit is not None))


def economy(activities, endowments, shares, substitution=1.0, numeraire=0):
    """Activity levels, then prices, for consumers with CES tastes. One price is fixed at 1."""
    goods, count = activities.shape

    def function(z):
        levels, prices = z[..., :count], z[..., count:]
        p = np.where(shares.any(axis=0), prices, 1.0)
        per_income = (prices @ endowments.T) / (p ** (1 - substitution) @ shares.T)
        demand = per_income @ shares / p**substitution
        return join(-prices @ activities, endowments.sum(axis=0) + levels @ activities.T - demand)

    lower, upper = np.zeros(count + goods), np.full(count + goods, np.inf)
    lower[count + numeraire] = upper[count + numeraire] = 1.0
    return nonlinear(function, count + goods, lower, upper)


def random_cournot(rng, firms=None):
    firms = firms or rng.integers(2, 15)
    cost, scale, power = rng.uniform(1, 30, firms), rng.uniform(1, 10, firms), rng.uniform(0.4, 2.5, firms)
    mcp = cournot(cost, scale, power, rng.uniform(0.7, 2), 10 ** rng.uniform(2, 5))
    return mcp, np.full(firms, rng.choice([0.0, 1.0, 10.0, 1000.0]))


def random_economy(rng, goods=None):
    """No activity pays at some positive prices, so nothing comes free, and an equilibrium exists."""
    goods = goods or rng.integers(3, 15)
    count, consumers = rng.integers(1, 2 * goods), rng.integers(1, 6)
    values = rng.lognormal(0, 1, goods)
    activities = -rng.uniform(0.1, 2, (goods, count)) * (rng.random((goods, count)) < 3 / goods)
    for k, made in enumerate(rng.integers(goods, size=count)):
        activities[made, k], activities[made - 1, k] = 0.0, -rng.uniform(0.1, 2)
        activities[made, k] = -rng.uniform(0.5, 1) * (values @ activities[:, k]) / values[made]
    endowments = rng.lognormal(0, 1.5, (consumers, goods)) * (rng.random((consumers, goods)) < 0.5) + 0.01
    shares = rng.dirichlet(np.ones(goods), consumers)
    return economy(activities, endowments, shares, rng.choice([1.0, 1.0, 0.5, 2.0])), np.ones(count + goods)


def random_generalised_nash(rng):
    """Players with convex quadratic costs share some limits, and each has its own multipliers for them."""
    players, limits = rng.integers(2, 7), rng.integers(1, 4)
    costs = rng.uniform(-1, 3, (players, players))
    np.fill_diagonal(costs, rng.uniform(0.5, 3, players))
    uses, room = rng.uniform(0.1, 2, (limits, players)), rng.uniform(5, 30, limits)
    own = np.hstack([np.diag(row) for row in uses])
    matrix = np.block([[costs, own], [-np.repeat(uses, players, axis=0), np.zeros((players * limits,) * 2)]])
    upper = join(np.full(players, 10.0), np.full(players * limits, np.inf))
    return linear(matrix, join(-rng.uniform(5, 40, players), np.repeat(room, players)), 0, upper), None


def random_indefinite(rng, size=None):
    """An LCP with a random matrix, built around a solution."""
    size = size or rng.integers(2, 11)
    matrix, positive = rng.normal(size=(size, size)), rng.random(size) < 0.5
    z, f = rng.uniform(0.1, 5, size) * positive, rng.uniform(0.1, 5, size) * ~positive
    return linear(matrix, f - matrix @ z), None


def random_box(rng, size=None):
    """Any continuous function on a box has a solution, by Brouwer's theorem."""
    size = size or rng.integers(2, 30)
    matrix, bends, offset = *rng.normal(size=(2, size, size)), rng.normal(size=size)
    return nonlinear(lambda z: z @ matrix + np.sin(z @ bends / size**0.5) + offset, size, -1, 2), None
