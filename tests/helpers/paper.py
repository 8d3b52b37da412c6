"""The convex programmes of Oggioni and Smeers, appendices 1 and 5, written out and solved without Equigrid.

Everything is per hour, with the paper's split of each plant: y1, X1 and x1 for industry, and 2 for the rest.
"""

from dataclasses import dataclass, replace

import clarabel
import networkx as nx
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog


@dataclass(frozen=True)
class Optimum:
    x: np.ndarray
    value: float
    prices: np.ndarray  # by period and node
    hub: np.ndarray
    carbon: float
    theta: np.ndarray
    rent_1: np.ndarray
    rent_2: np.ndarray  # by period and plant


class Paper:
    """With `pricing` marginal this is appendix 1; otherwise appendix 5, whose industrial demand is given."""

    def __init__(self, economy, pricing):
        self.economy, self.pricing, self.nodes = economy, pricing, list(economy.grid)
        self.tau, plants = economy.weight / economy.weight.sum(), economy.plants
        periods, count, zones = len(self.tau), len(plants), len(self.nodes)
        sizes = dict.fromkeys(["y1", "x1", "X1", "x2", "X2"], count)
        sizes |= {"y2": periods * count, "d2": periods * zones, "d1": len(economy.industries)}
        self.size = sum(sizes.values())
        self.v = dict(
            zip(sizes, np.split(np.eye(self.size), np.cumsum(list(sizes.values()))[:-1]), strict=True)
        )
        self.c, self.e = self._column(plants, "marginal_cost"), self._column(plants, "emission_rate")
        self.capital = self._column(plants, "investment_cost") / 8760
        self.sites, self.mills = self._located(plants), self._located(economy.industries)
        self.ptdf, self.limits = self._flowgates()
        self._constraints()
        self._objective()

    def _column(self, items, field):
        return np.array([getattr(item, field) for item in items], dtype=float)

    def _located(self, items):
        return np.array([[item.node == node for item in items] for node in self.nodes], dtype=float)

    def _flowgates(self):
        edges = list(self.economy.grid.edges(data=True))
        incidence = -nx.incidence_matrix(self.economy.grid, oriented=True).toarray().T
        weighted = incidence / np.array([[data["reactance"]] for *_, data in edges])
        ptdf = weighted @ np.linalg.pinv(incidence.T @ weighted)
        return ptdf - ptdf[:, :1], np.array([data["capacity"] for *_, data in edges])

    def _constraints(self):
        v, tau, economy = self.v, self.tau, self.economy
        y2, d2 = np.split(v["y2"], len(tau)), np.split(v["d2"], len(tau))
        net_1 = self.sites @ v["y1"] - self.mills @ v["d1"]
        net_2 = [self.sites @ y - d for y, d in zip(y2, d2, strict=True)]
        flows = np.vstack([self.ptdf @ (net if self.pricing == "zonal" else net_1 + net) for net in net_2])
        balance = np.array([net.sum(axis=0) for net in net_2])
        served = self.mills.any(axis=1) | self.sites.any(axis=1)
        industry = {"regional": net_1.sum(axis=0)[None], "zonal": net_1[served], "marginal": v["y1"]}
        balance = balance + (net_1.sum(axis=0) if self.pricing == "marginal" else 0)
        self.equal = {"balance": -balance, "industry": -industry[self.pricing]}
        emissions = self.e @ v["y1"] + sum(t * self.e @ y for t, y in zip(tau, y2, strict=True))
        emissions += self._column(economy.industries, "emission_rate") @ v["d1"]
        most = np.nan_to_num(self._column(economy.plants, "max_new_capacity"), nan=1e5)
        self.at_most = {
            "existing": (v["X1"] + v["X2"], self._column(economy.plants, "capacity")),
            "new": (v["x1"] + v["x2"], most),
            "capacity_1": (v["y1"] - v["X1"] - v["x1"], 0),
            "capacity_2": (np.vstack([y - v["X2"] - v["x2"] for y in y2]), 0),
            "forward": (flows, np.tile(self.limits, len(tau))),
            "reverse": (-flows, np.tile(self.limits, len(tau))),
            "cap": (emissions[None], 1e6 if economy.cap is None else economy.cap / economy.weight.sum()),
        }

    def _objective(self):
        v, tau, economy = self.v, self.tau, self.economy
        towns = {town.node: town for town in economy.consumers}
        intercepts = np.array([towns[node].intercept * tau for node in self.nodes]).T.ravel()
        slopes = np.outer(tau, [towns[node].slope for node in self.nodes]).ravel()
        self.linear = self.c @ v["y1"] + np.outer(tau, self.c).ravel() @ v["y2"] - intercepts @ v["d2"]
        self.linear += self.capital @ (v["x1"] + v["x2"])
        self.curvature = slopes @ v["d2"]
        if self.pricing == "marginal":
            self.linear -= self._column(economy.industries, "intercept") @ v["d1"]
            self.curvature += self._column(economy.industries, "slope") @ v["d1"]

    def _rows(self, demand):
        equal = {name: (rows, 0) for name, rows in self.equal.items()}
        equal |= {} if demand is None else {"demand": (self.v["d1"], np.asarray(demand))}
        return [
            (
                np.vstack([rows for rows, _ in group.values()]),
                np.concatenate([b + np.zeros(len(rows)) for rows, b in group.values()]),
            )
            for group in (equal, self.at_most)
        ], equal | self.at_most

    def solve(self, demand=None):
        """The optimum and its multipliers, or None if that demand cannot be supplied."""
        ((equal, right), (at_most, limit)), named = self._rows(demand)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-12
        result = clarabel.DefaultSolver(
            sp.csc_matrix(sp.diags(self.curvature)),
            self.linear,
            sp.csc_matrix(np.vstack([equal, at_most, -np.eye(self.size)])),
            np.concatenate([right, limit, np.zeros(self.size)]),
            [clarabel.ZeroConeT(len(right)), clarabel.NonnegativeConeT(len(limit) + self.size)],
            settings,
        ).solve()
        if "Solved" not in str(result.status):
            return None
        ends = np.cumsum([len(rows) for rows, _ in named.values()])
        dual, tau = dict(zip(named, np.split(np.array(result.z), ends), strict=False)), self.tau[:, None]
        congestion = (dual["reverse"] - dual["forward"]).reshape(len(tau), -1) @ self.ptdf / tau
        hub, rent_2 = dual["balance"] / self.tau, dual["capacity_2"].reshape(len(tau), -1) / tau
        prices, carbon = hub[:, None] + congestion, dual["cap"][0]
        return Optimum(
            np.array(result.x),
            result.obj_val,
            prices,
            hub,
            carbon,
            dual["industry"],
            dual["capacity_1"],
            rent_2,
        )

    def contract_cost(self, demand, optimum, sign=1):
        """(39) and (40) times demand, for all pools: the least over all optimal dispatches, or the most."""
        mean = self.tau @ optimum.prices
        unit = self.c + self.e * optimum.carbon + self.capital - mean @ self.sites
        cost = unit @ self.v["y1"] + mean @ self.mills @ self.v["d1"]
        ((equal, right), (at_most, limit)), _ = self._rows(demand)
        held = self.curvature > 0
        bounds = np.c_[
            np.where(held, np.maximum(optimum.x - 1e-5, 0), 0), np.where(held, optimum.x + 1e-5, np.inf)
        ]
        gradient = self.linear + self.curvature * optimum.x
        least = linprog(gradient, at_most, limit, equal, right, bounds).fun
        at_most, limit = np.vstack([at_most, gradient]), np.append(limit, least + 1e-5)
        return sign * linprog(sign * cost, at_most, limit, equal, right, bounds).fun

    def cost_at(self, solution, sign=1):
        """The contract cost of a solution. Where prices are not unique, it takes its prices."""
        demand = solution.industries.demand.to_numpy()
        optimum = self.solve(demand)
        if any("not unique" in note for note in solution.notes):
            optimum = replace(optimum, prices=solution.prices.to_numpy(), carbon=solution.carbon_price)
        return self.contract_cost(demand, optimum, sign)

    def gap(self, demand):
        """For one industry: what its last MWh is worth less the average cost; NaN if it cannot be had."""
        if (optimum := self.solve([demand])) is None:
            return np.nan
        (mill,) = self.economy.industries
        worth = (
            mill.intercept
            - mill.slope * demand
            - optimum.carbon * (mill.emission_rate - mill.free_allowances)
        )
        return worth - self.contract_cost([demand], optimum) / demand

    def open_demands(self, points=40):
        """The ranges of demand in which a scan finds that the gap changes sign."""
        (mill,) = self.economy.industries
        most = -linprog(-self.v["d1"][0], *self._rows(None)[0][1], *self._rows(None)[0][0]).fun
        top = min(most * (1 - 1e-4), mill.intercept / mill.slope)
        demands = np.linspace(top / 500, top, points) if top > 1e-3 else np.zeros(0)
        gaps = np.array([self.gap(demand) for demand in demands])
        return [(demands[i], demands[i + 1]) for i in np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)]
