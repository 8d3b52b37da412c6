"""Convex markets and programmes as arrays, in the form [[Q, −Gᵀ], [G, 0]]."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from equigrid.solvers.linalg.panel import TIMELESS, PanelIndex
from equigrid.solvers.mcp.problem import MCP


class Builder:
    """Adds blocks of unknowns, and constraints that pair a multiplier with decisions."""

    def __init__(self):
        self.blocks, self.entries, self.size, self.period = [], [], 0, []

    def unknowns(self, count, lower=-np.inf, upper=np.inf, offset=0.0):
        self.blocks.append(np.broadcast_arrays(offset, lower, upper, np.zeros(count))[:3])
        self.size += count
        self.period.append(np.arange(count) if count > 1 else [TIMELESS])
        return np.arange(self.size - count, self.size)

    def add(self, rows, columns, values):
        self.entries.append(np.broadcast_arrays(rows, columns, values))

    def pair(self, multipliers, decisions, values):
        self.add(multipliers, decisions, values)
        self.add(decisions, multipliers, -np.asarray(values))

    def mcp(self):
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries, strict=True))
        matrix = sp.csr_array((values.astype(float), (rows, columns)), shape=(self.size, self.size))
        vectors = (np.concatenate(part).astype(float) for part in zip(*self.blocks, strict=True))
        return MCP(matrix, *vectors, panel=PanelIndex.of(np.concatenate(self.period, dtype=np.int32), 1))


def merit_order(costs, capacities, load, weights=1.0):
    """Plants against fixed load in each period. The prices come first."""
    b, load = Builder(), np.atleast_1d(load)
    price = b.unknowns(len(load), offset=-load * weights)
    for cost, capacity in zip(costs, capacities, strict=True):
        b.pair(price, b.unknowns(len(load), 0, capacity, cost * np.asarray(weights)), weights)
    return b.mcp()


def chained_market(hours, seed=0, cap=None, tax=0.0):
    """A linear programme with ramps, a cyclic store and perhaps a cap. Also gives the multipliers' places."""
    rng, b = np.random.default_rng(seed), Builder()
    load = 300 + 120 * np.sin(np.arange(hours) * np.pi / 12) + rng.uniform(0, 60, hours)
    duals = [price := b.unknowns(hours, offset=-load)]
    duals += [] if cap is None else [allowance := b.unknowns(1, 0, offset=cap * hours)]
    for cost, capacity, ramp, rate in [(10, 200, 10, 1.0), (30, 150, 30, 0.4), (80, 400, 200, 0.1)]:
        output = b.unknowns(hours, 0, capacity, cost + tax * rate)
        b.pair(price, output, 1)
        if cap is not None:
            b.pair(allowance, output, -rate)
        for sign in (1, -1):
            duals.append(rent := b.unknowns(hours - 1, 0, offset=ramp))
            b.pair(rent, output[1:], sign)
            b.pair(rent, output[:-1], -sign)
    level, release = b.unknowns(hours, 0, 600), b.unknowns(hours, 0, 90)
    duals.append(water := b.unknowns(hours, offset=rng.uniform(10, 40, hours)))
    b.pair(price, release, 1)
    for decision, sign in [(release, -1), (level, -1), (np.roll(level, 1), 1)]:
        b.pair(water, decision, sign)
    return b.mcp(), np.isin(np.arange(b.size), np.concatenate(duals))


def highs(mcp, dual):
    """HiGHS's result for the linear programme whose multipliers are marked by `dual`."""
    rows, offset, equal = mcp.matrix[dual][:, ~dual], mcp.offset[dual], np.isinf(mcp.lower[dual])
    bounds = np.column_stack([mcp.lower[~dual], mcp.upper[~dual]])
    return linprog(mcp.offset[~dual], -rows[~equal], offset[~equal], rows[equal], -offset[equal], bounds)


def planted(seed, decisions, curved=0.0):
    """A degenerate programme with dependent rows, built around a solution: the MCP, that point, its duals."""
    rng = np.random.default_rng(seed)
    count = int(decisions * rng.uniform(0.3, 0.9)) + 1
    entries = rng.choice([-1, 1], (count, decisions)) * rng.lognormal(0, seed % 2, (count, decisions))
    rows = entries * (rng.random(entries.shape) < 3 / decisions)
    rows = sp.csr_array(np.vstack([rows, rows[0] + rows[-1], rows[0]]))
    bends = sp.diags_array(rng.lognormal(0, 2, decisions) * (rng.random(decisions) < curved))
    matrix = sp.csr_array(sp.block_array([[bends, -rows.T], [rows, None]]))
    size = matrix.shape[0]
    dual = np.arange(size) >= decisions
    lower = np.where(rng.random(size) < 0.6, 0, -np.inf)
    z = np.maximum(rng.lognormal(0, 1.5, size) * rng.choice([1, 1, -1], size), lower)
    upper = np.where((rng.random(size) < 0.5) & ~dual, z + rng.choice([0, 1, 100], size), np.inf)
    f = rng.lognormal(0, 1.5, size) * (rng.random(size) < 0.8) * (1.0 * (z == lower) - (z == upper))
    return MCP(matrix, f - matrix @ z, lower, upper), z, dual


def in_units(mcp, unit, money):
    """The same problem with z measured in `unit`, and its rows in `money` per unit."""
    matrix = sp.csr_array(sp.diags_array(unit / money) @ mcp.matrix @ sp.diags_array(unit))
    return MCP(matrix, mcp.offset * unit / money, mcp.lower / unit, mcp.upper / unit)
