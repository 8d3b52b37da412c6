"""What each player would gain by deviating alone, from its own problem and not from the derived conditions.

Prices and the others' decisions stay as they are. A strategic player expects its price to move along the
slope that it conjectures: in place of the mark-up cost m(S) = ½·θ·slope·S², it loses θ·slope·(S − S*)·S,
which is 2·m(S) − m′(S*)·S. A gain is the difference between two values of the payoff, both feasible.
"""

import logging
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
import scipy.sparse as sp

from equigrid.framework.algebra.calculus import Calculus, composed
from equigrid.framework.algebra.formula import arguments
from equigrid.framework.algebra.functions import Affine, Functions
from equigrid.framework.deriving.kkt import EVERYBODY, NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Role
from equigrid.framework.proof.convexity import negative_pivots
from equigrid.framework.proof.ledger import Ledger
from equigrid.framework.validation.deviation import Deviation, search_widely, solve_convex
from equigrid.solvers.mcp import Indices, Mask, Vector
from equigrid.solvers.scaling import Scaled

log = logging.getLogger("equigrid")

_BATCH = 300
"""Small players' problems go to HiGHS side by side, until they have this many variables."""

_REACH, _FAR = 30, 1e4
"""A variable moves by at most this many times its size, unless its bounds are less than far apart."""


def best_responses(problem: Problem, z: Vector, seconds: float) -> pd.DataFrame:
    """By player: its `gain` in money; the `gap`, which is that relative to its turnover; and the `method`.

    Where a player could not be checked in the time, both are NaN and `method` says why.
    """
    players, rows = _Players(problem, z), {}
    for group in players.groups():
        log.info("Finding the best response of %s", problem.players[group[0]])
        deviation, losses = players.deviation(group)
        search = solve_convex if players.is_convex_qp[group[0]] else search_widely
        with np.errstate(all="ignore"):
            step, method = search(deviation, time.monotonic() + seconds)
        gains = np.full(len(group), np.nan) if step is None else losses(0 * step) - losses(step)
        for player, gain in zip(group.tolist(), np.maximum(gains, 0).tolist(), strict=True):
            rows[player] = gain, gain / players.stake[player], method
    index = pd.Index([problem.players[player] for player in sorted(rows)], name="agent")
    return pd.DataFrame([rows[player] for player in sorted(rows)], index, ["gain", "gap", "method"])


def _units(problem: Problem, z: Vector) -> Vector:
    """A typical size for each unknown."""
    with np.errstate(all="ignore"):
        natural = Scaled(problem.mcp, z).units
    unit = 1 + np.abs(z)
    unit[natural.kept] = np.abs(natural.unit)
    return unit


class _Players:
    """Every function of the game, as its own player sees it: as a function of that player's step from z."""

    def __init__(self, problem: Problem, z: Vector) -> None:
        self.problem, self.z = problem, z
        game, count = problem.game, len(problem.players)
        self.decider = np.where(problem.mcp.lower < problem.mcp.upper, game.decider, NOBODY)
        self.constraint, self.equal, markup = (np.zeros(len(game.partner), dtype=bool) for _ in range(3))
        for entry in problem.entries:
            markup[entry.span] = entry.role is Role.MARKUP
            if entry.role is Role.CONSTRAINT:
                self.constraint[entry.span], self.equal[entry.span] = True, entry.equal

        affine, inputs, terms = game.functions.affine, game.functions.inputs, game.functions.terms
        player_of_input = np.full(len(inputs.constant), NOBODY)
        for each in terms:
            player_of_input[each.inputs] = game.player[each.row][:, None]
        self.functions = Functions(
            Affine(game.own_part(affine.matrix, game.player), affine(z)),
            Affine(game.own_part(inputs.matrix, player_of_input), inputs(z)),
            terms,
        )
        self.pays = ~self.constraint & (game.player >= 0)
        self.loss = -game.multipliers(z) * self.pays * (1 + markup)
        calculus, still = Calculus(self.functions), np.zeros(problem.size)
        with np.errstate(all="ignore"):
            self.tilt = calculus.jacobian(still)[markup].sum(axis=0)
            self.is_convex_qp = ~self._among_players(self._beyond_qp(calculus.hessian(still, self.loss)))
        self.shares = self._among_players(self._mentioned(game.player == EVERYBODY))
        turnover = np.bincount(game.player[self.pays], np.abs(Ledger(problem, z).money[self.pays]), count)
        self.stake = 1 + np.maximum(turnover, turnover.sum() / max(count, 1) / 1000)
        self.unit = _units(problem, z)

    def groups(self) -> Iterator[Indices]:
        """The players who have a choice: alone, or in batches of small and simple ones."""
        sizes = np.bincount(self.decider[self.decider != NOBODY], minlength=len(self.shares))
        simple = self.is_convex_qp & ~self.shares & (sizes < _BATCH / 10)
        yield from np.flatnonzero(~simple & (sizes > 0))[:, None]
        if len(small := np.flatnonzero(simple & (sizes > 0))):
            yield from np.split(small, np.flatnonzero(np.diff(sizes[small].cumsum() // _BATCH)) + 1)

    def deviation(self, group: Indices) -> tuple[Deviation, Functions]:
        """The problem of the group's players side by side, and each one's loss."""
        player, size = self.problem.game.player, self.problem.size
        columns = np.flatnonzero(np.isin(self.decider, group))
        places = np.arange(len(columns))
        unit = self.unit[columns]
        step = Affine(sp.csr_array((unit, (columns, places)), (size, len(columns))), np.zeros(size))
        own = np.isin(player, group)
        paying = np.flatnonzero(own & self.pays)
        binding = np.flatnonzero(self.constraint & (own | (player == EVERYBODY) & self.shares[group[0]]))

        def stated(row_of: Indices, constraints: Indices) -> Functions:
            """The losses, added up in the row of each player, and then the constraints."""
            first, count = int(row_of.max()) + 1, len(constraints)
            rows = np.append(row_of[np.searchsorted(group, player[paying])], first + np.arange(count))
            entries = np.append(self.loss[paying], np.ones(count)), (rows, np.append(paying, constraints))
            functions = composed(sp.csr_array(entries, (first + count, len(player))), self.functions, step)
            tilts = self.tilt[columns] * unit, (row_of[np.searchsorted(group, self.decider[columns])], places)
            matrix = functions.affine.matrix + sp.csr_array(tilts, functions.affine.matrix.shape)
            return Functions(Affine(matrix, functions.affine.constant), functions.inputs, functions.terms)

        here, (lower, upper) = self.z[columns] / unit, (end[columns] / unit for end in self.problem.limits)
        reach = np.where(upper - lower < _FAR, np.inf, _REACH * (1 + np.abs(here)))
        box = np.clip(lower - here, -reach, 0), np.clip(upper - here, 0, reach)
        together = stated(0 * group, binding)
        rows = abs(together.affine.matrix).max(axis=1).toarray().ravel()
        rows[0] = self.stake[group].sum() / len(columns)
        weights = sp.csr_array(sp.diags_array(1 / np.where(rows > 0, rows, 1)))
        same = Affine(sp.eye_array(len(columns), format="csr"), np.zeros(len(columns)))
        deviation = Deviation(composed(weights, together, same), self.equal[binding], *box, here)
        return deviation, stated(np.arange(len(group)), binding[:0])

    def _beyond_qp(self, hessian: sp.csr_array) -> Mask:
        """Marks a variable of each player whose own problem is not a convex QP."""
        moves, nonlinear = np.diff(self.functions.inputs.matrix.indptr) > 0, []
        for terms in self.functions.terms:
            own = moves[terms.inputs]
            for j, k, second in terms.second_derivatives(arguments(terms.formula)):
                varies = self.constraint[terms.row] | own[:, list(arguments(second))].any(axis=1)
                nonlinear.append(terms.inputs[own[:, j] & own[:, k] & varies, j])
        marks = np.zeros(self.problem.size, dtype=bool)
        marks[self.functions.inputs.matrix[np.concatenate([np.zeros(0, np.intp), *nonlinear])].indices] = True
        hessian.data[~np.isfinite(hessian.data)] = 0
        largest = abs(hessian).max(axis=1).toarray().ravel()
        scale = sp.diags_array(1 / np.sqrt(np.where(largest > 0, largest, 1)))
        return marks | negative_pivots(sp.csr_array(scale @ hessian @ scale), 1e-9)

    def _mentioned(self, rows: Mask) -> Mask:
        return np.bincount(self.functions.incidence()[rows].indices, minlength=self.problem.size) > 0

    def _among_players(self, unknowns: Mask) -> Mask:
        return np.isin(np.arange(len(self.problem.players)), self.problem.game.decider[unknowns])
