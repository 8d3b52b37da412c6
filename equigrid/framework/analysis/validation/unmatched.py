"""What a modeller's own model says that was matched with no result, and so was not compared.

Two kinds of unknown need no match, as they say nothing of their own. One is a variable that the model's
equations define from matched ones, such as a voltage angle, unless it is traded in a market. The other is the
multiplier of a constraint that is slack, or that binds the decisions of one agent only, such as a ramp.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.framework.analysis.validation.cells import ResultTable
from equigrid.framework.analysis.validation.claims import Claim, Own
from equigrid.framework.analysis.validation.guesses import SLACK, fitting, their_unknowns
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.text import listed


def unmatched(problem: Problem, own: Own, claims: list[Claim], waived: Mask) -> Iterator[str]:
    """A line for each variable or constraint of the modeller's that is neither matched nor `waived`."""
    theirs, read = own.problem, their_unknowns(claims, own)
    mentions = _pattern(theirs.mcp.jacobian(own.z + np.random.default_rng(0).uniform(0.1, 1, theirs.size)))
    stated, multiplier = theirs.game.decider == NOBODY, theirs.among("multiplier")
    fixed = theirs.mcp.lower == theirs.mcp.upper
    prices = (claim for claim in claims if problem.among("price")[claim.ours.matrix.indices].any())
    traded = their_unknowns(prices, own) @ mentions > 0

    # For each of their unknowns, the agents of ours that it stands for. The last column is for prices.
    deciders = problem.game.decider % (len(problem.players) + 1)
    agent_of = sp.eye_array(len(problem.players) + 1, format="csr")[deciders]
    agents = sp.csr_array((theirs.size, agent_of.shape[1]))
    for claim in claims:
        if claim.theirs:
            agents += abs(claim.theirs.matrix).T @ abs(claim.ours.matrix) @ agent_of

    known = read | fixed | waived
    equations = mentions[stated & np.isinf(theirs.mcp.lower) & np.isinf(theirs.mcp.upper)]
    while True:
        defining = equations[equations @ ~known == 1]
        defined = (defining.sum(axis=0) > 0) & ~known & ~traded
        agents += sp.diags_array(1.0 * defined) @ defining.T @ (defining @ agents)
        among = _pattern(mentions @ agents)
        private = (
            stated & (mentions @ ~known == 0) & (among.sum(axis=1) <= 1) & (among[:, [-1]].sum(axis=1) == 0)
        )
        agents = _pattern(agents)
        if not (defined | private)[~known].any():
            break
        known |= defined | private
    known |= multiplier & (np.abs(own.z) <= SLACK)
    for family in theirs.families:
        if family.component.parent_block() is not None and (count := int((~known[family.span]).sum())):
            what = "the multipliers of " * (family.kind == "multiplier") + family.name
            yield f"{what} in your model ({count:,}): no result is like it"


def unpriced(
    markets: list[ResultTable], z: Vector, own: Own, claims: list[Claim], waived: Mask
) -> Iterator[str]:
    """A line for each market whose price was not compared, if the modeller's model may have it.

    A QP may leave out the main balance. A market of the modeller's own making is always expected. If
    its price is 0, any slack constraint matches it, so one that binds and has no match leaves it in doubt.
    """
    compared = {j for claim in claims for j in claim.ours.matrix.indices.tolist()}
    read = their_unknowns(claims, own) | waived
    left = [family for family in own.problem.families if not read[family.span].any()]
    for table in markets:
        prices, expected = table.cells.matrix.indices.tolist(), table.name.endswith(" market, price")
        rivals = {family.name: bool(claim.values.any()) for family, claim in fitting(table, left, z, own)}
        missing = sum(j not in compared for j in prices)
        if expected and not table.cells(z).any() and any(rivals.values()):
            missing, rivals = len(prices), {name: True for name, binds in rivals.items() if binds}
        if missing and (rivals or expected):
            found = f"it is unlike {listed(list(rivals))}" if rivals else "nothing in your model fits it"
            yield f"{table.name} ({missing:,}): {found}"


def _pattern(matrix: Any) -> sp.csr_array:
    return sp.csr_array(matrix != 0, dtype=float)
