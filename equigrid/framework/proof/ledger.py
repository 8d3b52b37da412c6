"""Who gets what at a point, in money over the horizon."""

from collections import defaultdict
from functools import cached_property

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Entry, Role


class Ledger:
    """The value of every function that the agents stated, and the payments that follow.

    `unmet` is added to each function: the part of a purchase that is not served, where z cannot show it.
    """

    def __init__(self, problem: Problem, z: Vector, unmet: Vector | float = 0.0) -> None:
        self.problem, self.z = problem, z
        self.levels = problem.game.functions(z) + unmet
        self.money = self.levels * problem.game.multipliers(z)

    def amount(self, entry: Entry) -> float:
        """What an objective, transfer or trade brings its agent."""
        return float(self.money[entry.span].sum())

    def by_owner(self, *roles: Role) -> defaultdict[str, float]:
        """What the entries of these roles bring each agent."""
        owners, owner, role, amount, _ = self._entries
        chosen = np.logical_or.reduce([role == each for each in roles])
        totals, paid = np.bincount(owner[chosen], amount[chosen]), np.unique(owner[chosen])
        return defaultdict(float, zip(owners[paid].tolist(), totals[paid].tolist(), strict=True))

    def issued(self, market: str, prices: slice) -> float:
        """What the issuer of a market with these prices receives in trades.

        Where a price is at a limit, it takes up any excess, and so receives what the others pay. That is
        counted directly: as the difference of a huge quota and what is left of it, rounding would hide it.
        """
        owners, owner, _, _, rows = self._entries
        own = np.repeat((owners == market)[owner], rows)
        limited = np.zeros(self.problem.size + 1, dtype=bool)
        limited[prices] = self._at_limit[prices]
        settled = limited[self.problem.game.partner]
        return float(self.money[self._traded & own & ~settled].sum() - self.money[settled & ~own].sum())

    @property
    def imbalance(self) -> float:
        """The sum of all payments in markets, relative to 1 + their turnover. Transfers cancel by design."""
        paid = self.money[self._traded]
        net = np.bincount(self.problem.game.partner[self._traded], paid, self.problem.size).astype(float)
        return float(abs(net[~self._at_limit].sum()) / (1 + np.abs(paid).sum()))

    @cached_property
    def _at_limit(self) -> Mask:
        mcp, margin = self.problem.mcp, 1e-9 * (1 + np.abs(self.z))
        return (self.z <= mcp.lower + margin) | (self.z >= mcp.upper - margin)

    @cached_property
    def _entries(self) -> tuple[np.ndarray, ...]:
        """The owners; and for each entry its owner's number, its role, its amount and its count of rows.

        Their rows follow one another, and none is empty.
        """
        entries, numbers = self.problem.entries_in_sets, dict[str, int]()
        owner = np.array([numbers.setdefault(entry.owner, len(numbers)) for entry in entries], np.intp)
        role = np.fromiter([entry.role for entry in entries], object)
        starts = np.array([entry.rows.start for entry in entries], np.intp)
        rows = np.diff(starts, append=len(self.money))
        return np.fromiter(numbers, object), owner, role, np.add.reduceat(self.money, starts), rows

    @cached_property
    def _traded(self) -> Mask:
        return np.append(self.problem.among("price"), False)[self.problem.game.partner]
