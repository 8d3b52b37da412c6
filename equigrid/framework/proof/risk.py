"""Whether the risk weights at a point are those of each player's worst states, as found by sorting."""

from dataclasses import replace

import numpy as np

from equigrid.arrays import Vector
from equigrid.framework.deriving.kkt import conditions
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import PAYOFF
from equigrid.framework.deriving.risk import risk_adjusted
from equigrid.framework.proof.ledger import Ledger

RISK_GAP = 1e-6
"""The largest `risk_gap` that an answer may have."""


def risk_gap(ledger: Ledger) -> float:
    """The largest difference between a payoff under its player's weights and its mean-CVaR.

    It is relative to 1 + the player's turnover under those weights.
    """
    problem, worst = ledger.problem, 0.0
    if (states := problem.uncertainty) is None:
        return worst
    for each in states.averse:
        own = [entry for entry in problem.entries_of(*PAYOFF) if entry.owner == problem.players[each.player]]
        rows = np.array([row for entry in own for row in entry.rows], np.intp)
        payoff, turnover = (states.by_state(money, rows) for money in (ledger.money, np.abs(ledger.money)))
        weights = states.probability * each.ratios(ledger.z)
        gap = weights @ payoff - risk_adjusted(payoff, states.probability, each.aversion, each.tail)
        worst = max(worst, float(abs(gap) / (1 + weights @ turnover)))
    return worst


def by_risk_weights(problem: Problem, z: Vector) -> Problem | None:
    """The players' problems under their risk weights at z, where their convexity may differ from the mean's.

    That takes a nonlinear term, in some state, of a decision that comes before it. The result serves only to
    test convexity: its markets do not clear at z.
    """
    if (states := problem.uncertainty) is None or not states.averse:
        return None
    early = states.first_stage & np.isin(states.game.decider, [each.player for each in states.averse])
    if not early[states.game.own_inputs().indices].any():
        return None
    game = states.weighed(states.game, {each.player: each.ratios(z) for each in states.averse})
    return replace(problem, game=game, mcp=conditions(game, problem.mcp.lower, problem.mcp.upper))
