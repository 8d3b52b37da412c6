"""From a compiled problem with a leader in it to the rows of an `MPEC`.

The leader's own conditions are dropped, and its constraints kept. A follower's lower ≤ z ≤ upper ⟂ F becomes
the pairs z − lower ⟂ F + v and upper − z ⟂ v, where the rent v exists only between two bounds.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from equigrid.arrays import Mask, Vector
from equigrid.errors import InputError
from equigrid.framework.algebra.calculus import Calculus
from equigrid.framework.algebra.functions import PRODUCT, SQUARE, objects
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.algebra.sums import NotSmooth
from equigrid.framework.declaring.market import Market
from equigrid.framework.deriving.kkt import condition_expressions
from equigrid.framework.deriving.problem import ColumnLookup, Problem
from equigrid.framework.deriving.reading import Role
from equigrid.framework.schedules.variable import ids_of
from equigrid.solvers.bilevel.mpec import MPEC


@dataclass(frozen=True, eq=False)
class Symbols:
    """A problem's unknowns as Pyomo variables, fixed where they cannot move; and the parameters."""

    problem: Problem
    z: Any
    parameters: list[Any]

    @cached_property
    def levels(self) -> Any:
        """Every function that the agents stated."""
        return objects(self.problem.game.functions.expressions(self.z))

    def money(self, owner: str, *roles: Role) -> Any:
        """What the entries of these roles bring an agent."""
        return sum(self.amount(e) for e in self.problem.entries if e.owner == owner and e.role in roles)

    def by_owner(self, *roles: Role) -> defaultdict[str, Any]:
        """The same for each agent that has such an entry."""
        owners = {entry.owner for entry in self.problem.entries_of(*roles)}
        return defaultdict(float, {owner: self.money(owner, *roles) for owner in sorted(owners)})

    def issued(self, market: Market) -> Any:
        """What an issuer gets for the quota, less what it pays for any excess at a floor or ceiling."""
        limited = market.floor is not None or market.ceiling is not None
        trades = (
            e for e in self.problem.entries_of(Role.TRADE) if limited and e.source.market == market.name
        )
        return self.money(market.label, Role.TRADE) - sum(map(self.amount, trades))

    def only_buys(self, owner: str) -> bool:
        return {e.source.sign for e in self.problem.entries_of(Role.TRADE) if e.owner == owner} == {-1}

    def amount(self, entry: Any) -> Any:
        game = self.problem.game
        if entry.role is not Role.TRADE:
            return self.levels[entry.span].sum()
        return (game.weight[entry.span] * self.z[game.partner[entry.span]] * self.levels[entry.span]).sum()


Goal = Callable[[Symbols], tuple[Any, list[tuple[Any, bool]]]]
"""Gives the objective to minimise, and further constraints: each a slack, with True if it must be zero."""


@dataclass(frozen=True, eq=False)
class Stage:
    """A compiled problem and the label of its leader, if that is an agent.

    `box` has the bounds that the followers' conditions complement; the problem's `limits` simply hold.
    """

    problem: Problem
    leader: str | None
    goal: Goal
    box: tuple[Vector, Vector]

    @cached_property
    def constraints(self) -> list[Any]:
        """The leader's own constraints."""
        entries = self.problem.entries
        return [e for e in entries if e.role is Role.CONSTRAINT and e.owner == self.leader and not e.common]

    @cached_property
    def dropped(self) -> Mask:
        """Marks the multipliers of those constraints."""
        dropped = np.zeros(self.problem.size, dtype=bool)
        for entry in self.constraints:
            dropped[self.problem.game.partner[entry.span]] = True
        return dropped

    @cached_property
    def leading(self) -> Mask:
        """Marks the leader's variables."""
        if self.leader not in self.problem.players:
            return np.zeros(self.problem.size, dtype=bool)
        return self.problem.game.decider == self.problem.players.index(self.leader)

    def followers(self, z: Vector) -> Problem:
        """The problem that the rest face once the leader has moved as in z."""
        problem, held = self.problem, self.leading | self.dropped
        move = np.where(self.dropped, 0.0, np.clip(z, *problem.limits))
        lower, upper, least, most = (
            np.where(held, move, bound) for bound in (problem.mcp.lower, problem.mcp.upper, *problem.limits)
        )
        return replace(problem, mcp=replace(problem.mcp, lower=lower, upper=upper), limits=(least, most))


class Layout:
    """The columns: unknowns that can move, then rents, then parameters.

    It compares stages at several values of the parameters, to see which bounds depend on them.
    """

    def __init__(self, stages: Sequence[Stage], ranges: Vector) -> None:
        first, self.ranges = stages[0], ranges
        limits, box = (
            np.array(each) for each in zip(*((s.problem.limits, s.box) for s in stages), strict=True)
        )
        self.moving = (limits != limits[0]).any(axis=0)
        self.limits = np.where(self.moving, [[-np.inf], [np.inf]], limits[0])
        self.pinned = (box[:, 0] == box[:, 1]).all(axis=0)
        self.kept = ~first.dropped & ~(self.pinned & ~self.moving.any(axis=0))
        self.following = self.kept & ~first.leading
        self.below, self.above = np.isfinite(box[0]) & self.following & ~self.pinned
        self.rents = np.flatnonzero(self.below & self.above)
        self.size = int(self.kept.sum()) + len(self.rents) + len(ranges)

    def point(self, problem: Problem, z: Vector, parameters: Vector) -> Vector:
        """The columns for these unknowns and parameters."""
        with np.errstate(all="ignore"):
            rents = np.maximum(np.nan_to_num(-problem.mcp.function(z)[self.rents], posinf=0), 0)
        return np.concatenate([z[self.kept], rents, parameters])

    def unknowns(self, stage: Stage, x: Vector) -> Vector:
        """z, from the columns."""
        z = np.where(stage.dropped, 0.0, stage.box[0])
        z[self.kept] = x[: self.kept.sum()]
        return z

    def parameters(self, x: Any) -> Any:
        return x[self.size - len(self.ranges) :]

    def formulate(self, stage: Stage) -> MPEC:
        """The leader's problem with the data of one stage."""
        variables = pyo.VarList()
        variables.construct()
        x, z = (objects([variables.add() for _ in range(count)]) for count in (self.size, len(self.kept)))
        z[self.kept] = x[: self.kept.sum()]
        settled = self.unknowns(stage, np.zeros(self.size))[~self.kept]
        for variable, value in zip(z[~self.kept], settled, strict=True):
            variable.fix(float(value))
        symbols = Symbols(stage.problem, z, list(self.parameters(x)))
        first, second, equations = self._conditions(stage, symbols.z, x[self.kept.sum() :][: len(self.rents)])
        objective, constraints = stage.goal(symbols)
        constraints = [*constraints, *self._constraints(stage, symbols)]
        rows = [objective, *first, *second, *equations, *(slack for slack, _ in constraints)]
        reader, paired = Reader(), 1 + 2 * len(first)
        try:
            reader.append_each(rows, 1.0)
        except NotSmooth as error:
            cause = f"{error} has no derivative"
            raise InputError.at("the leader", cause, "Use a smooth function.") from None
        calculus = Calculus(reader.functions(ColumnLookup(ids_of(x)), self.size))
        return self._mpec(calculus, paired, len(equations), [equal for _, equal in constraints])

    def _conditions(self, stage: Stage, z: Any, rents: Any) -> tuple[list[Any], list[Any], Any]:
        """The two sides of each pair, and the equations."""
        (lower, upper), pull = stage.box, objects(condition_expressions(stage.problem.mcp, z))
        below, above, push = self.below, self.above, -pull
        pull[self.rents], push[self.rents] = pull[self.rents] + rents, rents
        held = self.following & self.pinned
        pull[held] = z[held] - lower[held]
        first = [*(z[below] - lower[below]), *(upper[above] - z[above])]
        return first, [*pull[below], *push[above]], pull[self.following & ~below & ~above]

    def _constraints(self, stage: Stage, symbols: Symbols) -> list[tuple[Any, bool]]:
        """The leader's own; equations that determine no variable; and limits that move with a parameter."""
        problem, z = stage.problem, symbols.z
        rows = [
            (symbols.levels[r], equal)
            for e in stage.constraints
            for r, equal in zip(e.rows, e.equal, strict=True)
        ]
        rows += [(symbols.levels[row], True) for row in np.flatnonzero(problem.game.weight == 0)]
        complemented = np.array([self.below, self.above]) | (self.following & self.pinned)
        movable = self.moving & self.kept & ~complemented
        for sign, limit, moves in zip((1, -1), problem.limits, movable, strict=True):
            rows += [(sign * (z[i] - limit[i]), False) for i in np.flatnonzero(moves)]
        return rows

    def _mpec(self, rows: Calculus, paired: int, equations: int, equal: list[bool]) -> MPEC:
        rents = np.tile([[0.0], [np.inf]], len(self.rents))
        lower, upper = np.hstack([self.limits[:, self.kept], rents, self.ranges.T])
        flags = np.array([False] * paired + [True] * equations + equal)
        following = np.append(
            self.following[self.kept], np.arange(self.size - self.kept.sum()) < len(self.rents)
        )
        partners = np.flatnonzero((self.following & ~self.below & ~self.above)[self.kept])
        hessian = None
        # In a quadratic programme the objective, in the first row, has the only nonlinear terms.
        if all(terms.formula in (SQUARE, PRODUCT) and not terms.row.any() for terms in rows.functions.terms):
            hessian = rows.hessian(np.zeros(self.size), 1.0 * (np.arange(len(flags)) == 0))
        pairs = np.arange(1, paired).reshape(2, -1).T
        single = (np.diff(rows.functions.affine.matrix.indptr) == 1) & ~rows.functions.nonlinear()
        numbers = paired + np.arange(equations)
        return MPEC(rows, lower, upper, flags, pairs, numbers, partners, following, hessian, single)
