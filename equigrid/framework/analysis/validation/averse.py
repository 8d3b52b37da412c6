"""The own problem of a player who fears risk, in the form of Rockafellar and Uryasev.

With L_s its loss in state s, it minimises (1 − λ)·Σ p_s·L_s + λ·(v + Σ p_s·u_s/α) over its decisions, v and
u_s ≥ max(L_s − v, 0). No risk weight of the equilibrium enters. In that last constraint L_s is replaced by
its tangent, which is exact for a linear loss. For a convex one, the answer gives a direction in which the
player gains, if there is any, and the gain is measured along it by sorting the true losses.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Vector
from equigrid.framework.algebra.calculus import Calculus, composed
from equigrid.framework.algebra.functions import Affine, Functions
from equigrid.framework.deriving.risk import AversePlayer, risk_adjusted
from equigrid.framework.proof.deviation import Deviation

_SHORTER = 0.5 ** np.arange(24)


def averse_problem(
    neutral: Deviation, money: float, by_state: Functions, player: AversePlayer, probability: Vector
) -> tuple[Deviation, Callable[[Vector], float]]:
    """The problem, and what a step in it gains.

    `neutral` is the player's problem with its expected loss, in units of `money`. `by_state` gives its loss
    in each state, for the same steps.
    """
    size, count, still = len(neutral.here), len(probability), np.zeros(len(neutral.here))
    losses = by_state(still)
    slopes = Calculus(by_state).jacobian(still) / money
    levels = (losses - probability @ losses) / money
    # v and u are counted from the threshold and the excesses at which the player stands.
    worst = np.argsort(-levels)
    threshold = levels[worst[min(int(np.searchsorted(probability[worst].cumsum(), player.tail)), count - 1)]]
    excess = np.maximum(levels - threshold, 0)

    scale = sp.csr_array(sp.diags_array(np.append(1 - player.aversion, np.ones(len(neutral.equal)))))
    own = composed(scale, neutral.functions, Affine.linear(sp.eye_array(size, size + 1 + count)))
    tail = np.concatenate([still, [player.aversion], player.aversion * probability / player.tail])
    first = sp.csr_array(np.eye(len(own), 1)) @ sp.csr_array(tail[None])
    covered = sp.hstack([-slopes, np.ones((count, 1)), sp.eye_array(count)])
    affine = Affine.stacked(
        Affine(sp.csr_array(own.affine.matrix + first), own.affine.constant),
        Affine(sp.csr_array(covered), excess + threshold - levels),
    )
    reach = 1 + np.ptp(levels) + (abs(slopes) @ np.maximum(-neutral.lower, neutral.upper)).max(initial=0)
    deviation = Deviation(
        Functions(affine, own.inputs, own.terms),
        np.append(neutral.equal, np.zeros(count, dtype=bool)),
        np.concatenate([neutral.lower, [-reach], -excess]),
        np.concatenate([neutral.upper, np.full(1 + count, 2 * reach)]),
        np.concatenate([neutral.here, [threshold], excess]),
    )

    def worth(step: Vector) -> float:
        return risk_adjusted(-by_state(step), probability, player.aversion, player.tail)

    return deviation, lambda step: float(np.nanmax([worth(t * step[:size]) for t in _SHORTER]) - worth(still))
