"""Constraints by period that reach into another block, year or state, as one with `b.x[t - 1]` may."""

from collections.abc import Iterator

import numpy as np

from equigrid.errors import InputError
from equigrid.framework.deriving.problem import Problem
from equigrid.framework.deriving.reading import Entry, Role
from equigrid.framework.statements.periods import Periods

FIX = "Write b.x.previous() for the period before, and leave out world.horizon.starts where nothing precedes."


def refuse_crossing_states(problem: Problem, periods: Periods) -> None:
    """No period follows one of another state, nor may a common one depend on what a state will bring."""
    for entry, here, there in crossings(problem, periods, "state"):
        cause = f"in period {periods.name(here)} it mentions period {periods.name(there)}, of another state"
        raise InputError.at(f"{entry.owner}, {entry.name}", cause, FIX)


def crossings(problem: Problem, periods: Periods, column: str) -> Iterator[tuple[Entry, int, int]]:
    """Each constraint by period that mentions a decision under another label of this column.

    It comes with the first period in which it does so, and the period that it mentions. A constraint
    whose attribute `joins_blocks` is true does so between blocks on purpose.
    """
    if column not in periods.structure:
        return
    label = (
        periods.state_number if column == "state" else periods.rows.codes[periods.rows.names.index(column)]
    )
    period = np.concatenate([f.period if f.periods else np.full(len(f), -1) for f in problem.families])
    game = problem.game
    mentions = game.own_part(game.functions.incidence().tocsr(), game.player).tocoo()
    here, there = np.append(period, -1)[game.partner[mentions.row]], period[mentions.col]
    apart = problem.constraints[0][mentions.row] & (here >= 0) & (there >= 0)
    apart &= (label[here] != label[there]) & (label[there] >= 0)
    rows, here, there = mentions.row[apart], here[apart], there[apart]
    for entry in problem.entries_of(Role.CONSTRAINT) if len(rows) else ():
        if column == "block" and getattr(entry.source, "joins_blocks", False):
            continue
        if (first := np.searchsorted(rows, entry.rows.start)) < len(rows) and rows[first] in entry.rows:
            yield entry, int(here[first]), int(there[first])
