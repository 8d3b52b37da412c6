"""Which parts of a modeller's own model stand for which results, and which parts match none.

What is not matched is not compared, and is listed. Two kinds of unknown need no match, as they say nothing of
their own. One is a variable that the model's equations define from matched ones, such as a voltage angle,
unless it is traded in a market. The other is the multiplier of a constraint that is slack, or that binds the
decisions of one agent only, such as a ramp.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from equigrid.arrays import Mask, Vector
from equigrid.errors import InputError
from equigrid.framework.analysis.validation.cells import Results, ResultTable
from equigrid.framework.analysis.validation.claims import Claim, Own, claim_of
from equigrid.framework.deriving.family import Family
from equigrid.framework.deriving.kkt import NOBODY
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.statements.periods import COLUMNS
from equigrid.framework.text import listed

_ALIKE, _SAME = 0.5, 1e-5
SLACK = 1e-7
"""A constraint with a multiplier this small does not bind."""


def fitting(
    table: ResultTable, families: Iterable[Family], z: Vector, own: Own
) -> Iterator[tuple[Family, Claim]]:
    """The modeller's variables whose indices fit a table, and their multipliers too if it holds prices."""
    for family in families if table.items else ():
        if (family.kind == "variable" or table.of_prices) and family.component.parent_block() is not None:
            with suppress(InputError):
                yield family, claim_of(table, family.component, z, own)


def guessed(
    tables: list[ResultTable], z: Vector, own: Own, known: list[Claim], waived: Mask, output: str
) -> list[Claim]:
    """Matches for these tables, among the modeller's unknowns that are not `waived`.

    Where several fit, the likest values decide. A variable indexed by the sellers' names is taken for the
    table of their `output` however much it differs, and so is a constraint with a market's name for its
    price. Sales net of purchases are often no one variable, so they must be the same, as must a decision that
    is taken for a price.
    """
    ranked, families = [], [family for family in own.problem.families if not waived[family.span].all()]
    for table in tables:
        for family, claim in fitting(table, families, z, own):
            namesake = family.kind == "multiplier" and table.name == f"{family.name} market, price"
            limit = np.inf if namesake else _ALIKE
            if table.name == output:
                limit = _SAME if (claim.ours.matrix.data < 0).any() else np.inf if claim.by_name else _ALIKE
            elif table.of_prices and own.problem.game.decider[family.span.start] != NOBODY:
                limit = _SAME
            elif not table.of_prices and table.periods is None and isinstance(table.items[0], tuple):
                limit = _SAME  # what is built in each year is much like what stands then
            telling = namesake or claim.by_name or claim.values.any()
            if (distance := claim.distance(z)) <= limit and (telling or distance <= _SAME):
                ranked.append(((not namesake, not telling, round(distance, 6), not claim.by_name), claim))
    order = {table.name: number for number, table in enumerate(tables)}
    return sorted(_best(ranked, known, own), key=lambda claim: order[claim.table.name])


def recognised(results: Results, z: Vector, own: Own, known: list[Claim], waived: Mask) -> list[Claim]:
    """Matches for what is left, among all variables and multipliers: the same at z, or alike and so named."""
    done = their_unknowns(known, own) | waived | (own.problem.among("multiplier") & (np.abs(own.z) <= SLACK))
    ranked, left = [], [family for family in own.problem.families if not done[family.span].all()]
    for table in _other_tables(results, {len(family) for family in left}) if left else ():
        for family, claim in fitting(table, left, z, own):
            namesake = family.kind == "variable" and re.split(r"\W", table.name)[-1] == family.name
            if (distance := claim.distance(z)) <= (_ALIKE if namesake and not table.of_prices else _SAME):
                ranked.append(((not namesake, round(distance, 6), not claim.by_name), claim))
    return _best(ranked, known, own)


def their_unknowns(claims: Iterable[Claim], own: Own) -> Mask:
    """Marks the unknowns of the modeller's model that these claims read."""
    read = np.zeros(own.problem.size, dtype=bool)
    for claim in claims:
        read[claim.theirs.matrix.indices if claim.theirs else []] = True
    return read


def _best(ranked: list[tuple[Any, Claim]], known: list[Claim], own: Own) -> list[Claim]:
    """The claims in order of rank, but none that reads what is read already, on either side."""
    chosen, used, taken = [], their_unknowns(known, own), {each for c in known for each in _sums(c)}
    for _, claim in sorted(ranked, key=lambda pair: pair[0]):
        if not (used & (theirs := their_unknowns([claim], own))).any() and taken.isdisjoint(_sums(claim)):
            chosen.append(claim)
            used |= theirs
            taken |= _sums(claim)
    return chosen


def _sums(claim: Claim) -> set[tuple[int, ...]]:
    """The model's unknowns that each of a claim's values adds up."""
    matrix = claim.ours.matrix
    return {tuple(sorted(row.tolist())) for row in np.split(matrix.indices, matrix.indptr[1:-1])} - {()}


def _other_tables(results: Results, sizes: set[int]) -> Iterator[ResultTable]:
    """Each decision and multiplier of one of these sizes; and those of one name, by agent or by its parts."""
    sample = results.sample
    for of_prices, by_agent in ((False, sample.values), (True, sample.shadow_prices)):
        by_name: defaultdict[tuple[str, type], dict[Any, Any]] = defaultdict(dict)
        for label, samples in by_agent.items():
            for name, values in samples.items():
                if label in results.markets or (
                    of_prices and name.rpartition(".")[0] in sample.values[label]
                ):
                    continue
                if np.size(values) in sizes:
                    yield results.table(f"{label}, {name}", values, of_prices)
                part = re.fullmatch(r"\w+\[(.*)\]\.(.*)", name)
                holder, name = part.groups() if part else (results.agents[label].name, name)
                if isinstance(values, float) or values.index.equals(sample.periods.rows):
                    by_name[name, type(values)][holder] = values
                elif isinstance(values, pd.Series) and set(values.index.names) <= set(COLUMNS):
                    keys = (key if isinstance(key, tuple) else (key,) for key in values.index)
                    by_name[name, dict] |= {(holder, *key): x for key, x in zip(keys, values, strict=True)}
        for (name, kind), parts in by_name.items():
            if kind is not pd.DataFrame:
                yield results.table(name, pd.DataFrame(parts) if kind is pd.Series else parts, of_prices)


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
