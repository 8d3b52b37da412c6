"""The conditions of players who maximise (1 − λ) × their mean payoff + λ × the mean of its worst share α.

That is the least of Σ q_s·payoff_s over the risk weights q_s = p_s·(1 − λ + λ·r_s/α), where p_s is the
probability of state s and r_s is the share of it that lies in the player's tail:

    0 ≤ r_s ≤ 1  ⟂  p_s·(payoff_s − threshold)          threshold free  ⟂  Σ p_s·r_s − α

What is certain cannot change which states are worst, and is left out of payoff_s here. Once the state is
known, more payoff is better whatever its weight, so decisions within a state keep their risk-neutral
conditions. Only a decision that comes before the state sees the weights: what state s adds to its condition,
through payoffs and constraints, counts q_s/p_s times. This needs a player's states to be independent once
those first decisions are fixed, so anything that ties them together is refused.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask, Vector
from equigrid.errors import InputError
from equigrid.framework.algebra.formula import Formula, arguments, derivative, formula, times
from equigrid.framework.algebra.functions import PRODUCT, Affine, Functions, NonlinearTerms
from equigrid.framework.deriving.kkt import EVERYBODY, NOBODY, Game, conditions
from equigrid.framework.deriving.reading import PAYOFF, Entry, Role
from equigrid.framework.deriving.states import CERTAIN, SEVERAL
from equigrid.solvers.mcp.problem import MCP

_LEAST_RATIO = 0.01


@dataclass(frozen=True, eq=False)
class AversePlayer:
    """A `player` with its `aversion` λ and `tail` α, and where its r and its threshold stand in a point."""

    player: int
    aversion: float
    tail: float
    shares: Indices
    threshold: int

    def ratios(self, z: Vector) -> Vector:
        """q_s/p_s for each state."""
        return 1 - self.aversion + self.aversion * z[self.shares] / self.tail


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The states of a problem: each one's `probability`, and that of each `unknown` and `function`.

    `game` is that of the same players if they were neutral. Its functions come first among the problem's.
    """

    probability: Vector
    unknown: Indices
    function: Indices
    game: Game
    averse: Sequence[AversePlayer] = ()

    @cached_property
    def first_stage(self) -> Mask:
        """Marks the decisions that are taken before the state is known."""
        return (self.unknown == CERTAIN) & (self.game.decider != NOBODY)

    def neutral(self, mcp: MCP) -> MCP:
        """The conditions with every risk weight held at its probability. The unknowns are the same."""
        lower, upper = mcp.lower.copy(), mcp.upper.copy()
        for each in self.averse:
            lower[each.shares] = upper[each.shares] = each.tail
            lower[each.threshold] = upper[each.threshold] = 0
        return replace(conditions(self.game, lower, upper), panel=mcp.panel)

    def shares_by_state(self, functions: Indices, size: int) -> sp.csr_array:
        """The matrix that turns the expected money of `size` functions into what these pay in each state."""
        state, count = self.function[functions], len(self.probability)
        own, certain = functions[state >= 0], functions[state < 0]
        rows = np.append(state[state >= 0], np.repeat(np.arange(count), len(certain)))
        values = np.append(1 / self.probability[state[state >= 0]], np.ones(count * len(certain)))
        return sp.csr_array((values, (rows, np.append(own, np.tile(certain, count)))), (count, size))

    def by_state(self, money: Vector, functions: Indices) -> Vector:
        """What some functions pay in each state, given the expected `money` of every function."""
        return self.shares_by_state(functions, len(money)) @ money

    def weighed(self, game: Game, ratios: Mapping[int, Vector]) -> Game:
        """The game in which these players count each state by this multiple of its probability."""
        weight, state = game.weight.copy(), np.full(len(game.weight), CERTAIN)
        state[: len(self.function)] = self.function
        for player, ratio in ratios.items():
            own = ((game.player == player) | (game.player == EVERYBODY) & (len(ratios) == 1)) & (state >= 0)
            weight[own] *= ratio[state[own]]
        return replace(game, weight=weight)

    def faced_by(self, game: Game, player: int, z: Vector) -> tuple[Game, Vector]:
        """The game with a player's states counted by its risk weights at z, and q_s/p_s for each.

        No choice is worth more to the player than under those weights, and that at z is worth as much. So if
        it cannot gain there, it cannot gain at all. A state with hardly any weight is given a little, so that
        a gain within it shows too, and a tilt of the first decisions makes up for that.
        """
        each = next((each for each in self.averse if each.player == player), None)
        if each is None:
            return game, np.ones(len(self.probability))
        little = max(0.0, _LEAST_RATIO - (1 - each.aversion))
        ratios = (1 - little) * each.ratios(z) + little
        tilt = little * self.premiums(game, z) * (game.decider == player) if little else None
        return replace(self.weighed(game, {player: ratios}), tilt=tilt), ratios

    def premiums(self, game: Game, z: Vector) -> Vector:
        """For each decision before the state: its expected margin less that under its player's weights."""
        added = slice(len(self.function), None)
        sums = np.bincount(game.partner[added], game.functions(z)[added], len(z))
        return np.where(self.first_stage, sums, 0.0)


def tail_shares(payoff: Vector, probability: Vector, tail: float) -> Vector:
    """The share of each state that lies among the worst `tail` of the probability."""
    order, shares = np.argsort(payoff, kind="stable"), np.zeros(len(payoff))
    worse = np.cumsum(probability[order]) - probability[order]
    shares[order] = np.clip((tail - worse) / probability[order], 0, 1)
    return shares


def risk_adjusted(payoff: Vector, probability: Vector, aversion: float, tail: float) -> float:
    """(1 − λ) × the mean payoff + λ × the mean of its worst share α."""
    ratios = 1 - aversion + aversion * tail_shares(payoff, probability, tail) / tail
    return float((probability * ratios) @ payoff)


def with_risk(uncertainty: Uncertainty, entries: list[Entry], players: Sequence[str]) -> Game:
    """The game with the averse players' conditions, for each of whom `entries` gains one."""
    game = uncertainty.game
    terms = _RiskFunctions(game)
    for each in uncertainty.averse:
        name, first = players[each.player], len(game.partner) + len(terms.partners)
        pays = np.zeros(len(game.partner), dtype=bool)
        for entry in entries:
            pays[entry.span] = entry.owner == name and entry.role in PAYOFF
        _refuse_ties(uncertainty, entries, each.player, name)
        terms.add_tail(uncertainty, each, np.flatnonzero(pays & (uncertainty.function >= 0)))
        terms.add_weights(uncertainty, each)
        rows = range(first, len(game.partner) + len(terms.partners))
        entries.append(Entry(name, Role.RISK, "risk weights", rows, each))
    return terms.game()


def _refuse_ties(uncertainty: Uncertainty, entries: Sequence[Entry], player: int, name: str) -> None:
    game = uncertainty.game
    ties = (uncertainty.function == SEVERAL) & (game.player == player)
    if len(shared := np.flatnonzero((uncertainty.function == SEVERAL) & (game.player == EVERYBODY))):
        ties[shared] = game.functions.incidence()[shared] @ (game.decider == player) > 0
    if ties.any():
        entry = next(entry for entry in entries if int(ties.argmax()) in entry.rows)
        cause = f"this ties several states together, which the aversion to risk of {name} cannot allow for"
        fix = 'State it for each state, as with world.total(..., per=world.each("state")).'
        if entry.role is not Role.CONSTRAINT:
            fix = "Let each term concern one state, as within world.total(...), and trade at its prices."
        raise InputError.at(f"{entry.owner}, {entry.name}", cause, fix)


class _RiskFunctions:
    """New functions for a game, each of which is added to the condition of one of `partners`."""

    def __init__(self, game: Game) -> None:
        self.given, self.size = game, len(game.decider)
        self.partners: list[int] = []
        self.affine, self.inputs = [game.functions.affine], [game.functions.inputs]
        self.terms = list(game.functions.terms)

    def game(self) -> Game:
        given, count = self.given, len(self.partners)
        return replace(
            given,
            functions=Functions(
                Affine.stacked(*self.affine), Affine.stacked(*self.inputs), tuple(self.terms)
            ),
            partner=np.append(given.partner, self.partners),
            weight=np.append(given.weight, np.ones(count)),
            player=np.append(given.player, np.full(count, NOBODY)),
        )

    def add_tail(self, uncertainty: Uncertainty, each: AversePlayer, paying: Indices) -> None:
        """The conditions of the tail shares and the threshold. `paying` are the uncertain payoffs."""
        game, p, state = self.given, uncertainty.probability, uncertainty.function
        count, affine = len(p), game.functions.affine
        priced = paying[game.partner[paying] < self.size]
        direct = paying[game.partner[paying] == self.size]
        sums = affine.combined(
            sp.csr_array((game.weight[direct], (state[direct], direct)), (count + 1, len(state)))
        )
        places = (
            np.append(np.arange(count), np.full(count, count)),
            np.append(np.full(count, each.threshold), each.shares),
        )
        matrix = sums.matrix + sp.csr_array((np.append(-p, p), places), sums.matrix.shape)
        constant = sums.constant - each.tail * (np.arange(count + 1) == count)
        rows = self._functions([*each.shares.tolist(), each.threshold], Affine(matrix, constant))
        self._add(
            PRODUCT, rows[state[priced]], game.weight[priced], affine.rows(priced), self._partners(priced)
        )
        for terms in game.functions.terms:
            own = terms.where(np.isin(terms.row, paying))
            self._times(own, own.formula, rows[state[own.row]], game.weight[own.row], self._partners(own.row))

    def add_weights(self, uncertainty: Uncertainty, each: AversePlayer) -> None:
        """(q_s/p_s − 1) × what state s adds to the condition of each decision that comes before it."""
        game, state, count = self.given, uncertainty.function, len(uncertainty.probability)
        decisions = np.flatnonzero(uncertainty.first_stage & (game.decider == each.player))
        own = np.isin(game.player, (each.player, EVERYBODY)) & (state >= 0)
        rows = self._functions(decisions.tolist(), Affine.linear(sp.csr_array((len(decisions), self.size))))
        slopes = self._picked(each.shares).matrix * (each.aversion / each.tail)
        excess = Affine(slopes, np.full(count, -each.aversion))

        found = game.functions.affine.matrix[:, decisions].tocoo()
        function, decision, slope = (part[own[found.row]] for part in (found.row, found.col, found.data))
        pairs, pair = np.unique(decision.astype(np.intp) * count + state[function], return_inverse=True)
        places = pair, game.partner[function]
        pulls = sp.csr_array((-game.weight[function] * slope, places), (len(pairs), self.size + 1))
        pull = Affine(pulls[:, :-1], pulls[:, [-1]].toarray().ravel())
        self._add(PRODUCT, rows[pairs // count], np.ones(len(pairs)), excess.rows(pairs % count), pull)

        chain = sp.csr_array(game.functions.inputs.matrix[:, decisions])
        for terms in (terms.where(own[terms.row]) for terms in game.functions.terms):
            for k in arguments(terms.formula):
                links = chain[terms.inputs[:, k]].tocoo()
                met = terms.where(links.row)
                factors = self._partners(met.row), excess.rows(state[met.row])
                scale = -game.weight[met.row] * links.data
                self._times(met, derivative(terms.formula, k), rows[links.col], scale, *factors)

    def _functions(self, partners: list[int], affine: Affine) -> Indices:
        first = len(self.given.partner) + len(self.partners)
        self.partners += partners
        self.affine.append(affine)
        return first + np.arange(len(partners))

    def _picked(self, unknowns: Indices) -> Affine:
        """Each of these unknowns; the position past the last stands for the number 1."""
        real = np.flatnonzero(unknowns < self.size)
        matrix = sp.csr_array((np.ones(len(real)), (real, unknowns[real])), (len(unknowns), self.size))
        return Affine(matrix, 1.0 * (unknowns == self.size))

    def _partners(self, functions: Indices) -> Affine:
        return self._picked(self.given.partner[functions])

    def _times(
        self, terms: NonlinearTerms, shape: Formula, rows: Indices, scale: Vector, *factors: Affine
    ) -> None:
        """Add to `rows` a `shape` of the inputs of some terms, times a scale and further factors."""
        inputs = [self.given.functions.inputs.rows(column) for column in terms.inputs.T]
        more = (formula("argument", len(inputs) + k) for k in range(len(factors)))
        self._add(times(shape, *more), rows, scale * terms.coefficient, *inputs, *factors)

    def _add(self, shape: Formula, rows: Indices, coefficient: Vector, *inputs: Affine) -> None:
        """Add a term to each of `rows`. It gets inputs of its own, as derivatives are kept by input."""
        if len(rows):
            first = sum(len(each.constant) for each in self.inputs)
            numbers = first + np.arange(len(inputs) * len(rows)).reshape(len(inputs), -1).T
            self.inputs += inputs
            self.terms.append(NonlinearTerms(shape, rows, coefficient, numbers))
