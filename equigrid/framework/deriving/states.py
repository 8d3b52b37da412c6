"""The state of the world to which each unknown and each function belongs.

An unknown has the state of its period or its group. All others are `CERTAIN`: they are settled before the
state is known. An objective, a transfer or a mark-up is read as one function for what is certain and one for
each state. Each of its terms goes to the state of its period within a total, or else to that of its unknowns.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from equigrid.arrays import Indices, Mask
from equigrid.framework.algebra.functions import Affine, Functions
from equigrid.framework.deriving.family import Family
from equigrid.framework.deriving.kkt import Game
from equigrid.framework.deriving.reading import BY_STATE, Entry, Role
from equigrid.framework.schedules.component import position_among
from equigrid.framework.statements.periods import Periods

CERTAIN, SEVERAL = -1, -2
"""In place of a state's position: that of no state, and that of a function which ties states together."""


def states_of_unknowns(families: Sequence[Family], periods: Periods) -> Indices:
    """The state of each unknown."""

    def states(family: Family) -> Indices:
        if family.periods is not None:
            return periods.state_number[family.period]
        if family.grouping is not None:
            return family.grouping.state_number[family.grouping.positions(family.keys)]
        known = {name: number for number, name in enumerate(periods.probability)}
        if (at := position_among(family.component, periods.index)) is not None:
            return periods.state_number[[key[at] for key in family.keys]]
        if (at := position_among(family.component, periods.grouped("state").index)) is not None:
            return np.array([known[key[at]] for key in family.keys])
        return np.full(len(family), CERTAIN)

    return np.concatenate([states(family) for family in families])


def rows_by_state(entries: Sequence[Entry], unknown: Indices, rows: Indices, columns: Indices) -> Indices:
    """The row of each linear term. One that was read as certain goes to the state of its unknown."""
    return _moved(entries, rows, unknown[columns])


def _moved(entries: Sequence[Entry], rows: Indices, state: Indices) -> Indices:
    certain = np.isin(rows, [entry.rows.start for entry in entries if entry.role in BY_STATE])
    return np.where(certain & (state >= 0), rows + 1 + state, rows).astype(rows.dtype)


def sorted_by_state(functions: Functions, entries: Sequence[Entry], unknown: Indices) -> Functions:
    """The same sums, with each term that was read as certain moved to the state of its unknowns."""
    old = functions.affine.matrix.tocoo()
    matrix = sp.csr_array((old.data, (rows_by_state(entries, unknown, old.row, old.col), old.col)), old.shape)
    inputs = _common_state(functions.inputs.matrix, unknown)
    terms = tuple(
        replace(t, row=_moved(entries, t.row, _joined(*inputs[t.inputs].T))) for t in functions.terms
    )
    return Functions(Affine(matrix, functions.affine.constant), functions.inputs, terms)


def states_of_functions(game: Game, entries: Sequence[Entry], unknown: Indices) -> Indices:
    """The state of each function. That of a constraint follows from the decisions that it binds."""
    incidence, state = game.functions.incidence(), np.full(len(game.partner), CERTAIN)
    by_all = _common_state(incidence, unknown)
    by_own = _common_state(game.own_part(sp.csr_array(incidence), game.player), unknown)
    for entry in entries:
        rows = entry.span
        if entry.role is Role.CONSTRAINT:
            state[rows] = by_own[rows]
        elif entry.role in (*BY_STATE, Role.TRADE):
            is_trade = entry.role is Role.TRADE
            stated = unknown[game.partner[rows]] if is_trade else np.arange(len(entry.rows)) - 1
            state[rows] = np.where((by_all[rows] == CERTAIN) | (by_all[rows] == stated), stated, SEVERAL)
    return state


def _common_state(mentions: sp.csr_array, unknown: Indices) -> Indices:
    """For each row, the one state among the unknowns that it mentions."""
    entries = mentions.tocoo()
    uncertain: Mask = unknown[entries.col] >= 0
    rows, states = entries.row[uncertain], unknown[entries.col[uncertain]]
    highest = np.full(mentions.shape[0], CERTAIN)
    np.maximum.at(highest, rows, states)
    highest[rows[states != highest[rows]]] = SEVERAL
    return highest


def _joined(*states: Indices) -> Indices:
    """The one state among several, item by item."""
    highest = np.max(states, axis=0)
    agree = np.all([(state == CERTAIN) | (state == highest) & (state != SEVERAL) for state in states], axis=0)
    return np.where(agree, highest, SEVERAL)
