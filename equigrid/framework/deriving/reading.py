"""One statement in numbers: its variables, and a row for each function that it states."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import InitVar, dataclass, field
from enum import Enum
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core import expr as ex
from pyomo.mpec import Complementarity

from equigrid.arrays import Indices
from equigrid.errors import InputError
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.algebra.sums import Sum, reading
from equigrid.framework.deriving.conditions import Pair, pairs, sides_of_range
from equigrid.framework.deriving.ownership import Ownership
from equigrid.framework.deriving.variables import Variables, read_variables
from equigrid.framework.schedules.comparison import HourlyConstraint, HourlyKeys
from equigrid.framework.statements.statement import Position, Statement
from equigrid.framework.statements.trade_sets import TradeSet

_UNSUPPORTED = {"Disjunct", "Disjunction", "SOSConstraint", "LogicalConstraint"}
_LONG = 1000
"""Arrays that are longer than this are read again for a re-solve: that is quick, and they take room."""


class Role(Enum):
    """What a function is to the agent that states it. More of any of them is better for the agent."""

    OBJECTIVE = "objective"
    TRANSFER = "transfer"
    MARKUP = "markup"
    EXPOSURE = "exposure"
    TRADE = "trade"
    CONSTRAINT = "constraint"
    CONDITION = "condition"
    RISK = "risk"


PAYOFF = (Role.OBJECTIVE, Role.TRANSFER, Role.TRADE)
"""The roles of the functions that add up to what an agent really gets."""

BY_STATE = (Role.OBJECTIVE, Role.TRANSFER, Role.MARKUP)
"""The roles of sums over the horizon. With states, each has a row for what is certain and one for each."""


@dataclass(eq=False)
class Entry:
    """Consecutive rows from one `source`: a Pyomo component, a `Trade` or a `Transfer`.

    A constraint's rows are its slacks, right side − left side, at `keys`; `equal` marks the equalities.
    The lower sides of two-sided constraints make an entry of their own. A `common` constraint binds every
    player with one multiplier. A condition's rows have `pairs`.
    """

    owner: str
    role: Role
    name: str
    rows: range
    source: Any = None
    keys: Sequence[Any] = ()
    equal: Any = ()
    pairs: Sequence[Pair] = ()
    lower_side: bool = False
    common: bool = False

    @property
    def span(self) -> slice:
        return slice(self.rows.start, self.rows.stop)

    def label(self, row: int) -> str:
        """One of its rows in words."""
        return with_index(
            f"{self.owner}, {self.name}", self.keys[row - self.rows.start] if self.keys else None
        )

    def moved(self, by: int) -> "Entry":
        """The same entry, below `by` other rows."""
        rows = range(self.rows.start + by, self.rows.stop + by)
        details = self.source, self.keys, self.equal, self.pairs, self.lower_side, self.common
        return type(self)(self.owner, self.role, self.name, rows, *details)


class EntrySet(Entry):
    """The rows of a `TradeSet`."""

    @cached_property
    def each(self) -> list[Entry]:
        edges = range(self.rows.start, self.rows.stop + 1, len(self.rows) // len(self.source.each))
        rows = map(range, edges, edges[1:])
        return list(map(partial(Entry, self.owner, self.role, self.name), rows, self.source.each))


@dataclass(eq=False)
class Reading:
    """The numbers of a statement. `states` gives that of each period, if sums are to be read by state.

    The entries' rows are numbered from `first`, where they are likely to stand among those of others.
    """

    statement: Statement
    ownership: InitVar[Ownership]
    reader: Reader = field(default_factory=Reader)
    entries: list[Entry] = field(default_factory=list)
    variables: list[Variables] = field(default_factory=list)
    states: Indices | None = None
    first: int = 0

    def __post_init__(self, ownership: Ownership) -> None:
        statement = self.statement
        self._refuse_what_has_no_conditions()
        self.variables += [read_variables(statement, part) for part in statement.components(pyo.Var)]
        for objective in statement.objectives():
            with self._entry(Role.OBJECTIVE, statement.name(objective), objective):
                self._append_sum(Sum(objective.expr, 1 if objective.sense == pyo.maximize else -1))
        for transfer in statement.transfers:
            with self._entry(Role.TRANSFER, f"transfer from {transfer.payer}", transfer):
                self._append_sum(Sum(transfer.amount))
        for markup in statement.markups:
            with self._entry(Role.MARKUP, "mark-up", markup):
                self._append_sum(Sum(markup, -1))
        for position in statement.positions:
            with self._entry(Role.EXPOSURE, "exposure", position):
                if position.varying is not None:
                    self.reader.append_each(_beyond_options(position))
            for option in (option for option in position.options if option.varies):
                with self._entry(Role.EXPOSURE, "exposure", option):
                    self.reader.append_each(option.gain)
        for definition in statement.definitions:
            with self._entry(Role.CONDITION, statement.name(definition.variable), definition):
                self.reader.append_each(definition.functions)
        for trade in statement.trades:
            with self._entry(Role.TRADE, f"trade in {trade.market}", trade):
                self.reader.append_each(trade.quantities, trade.sign)
        for constraint in statement.components(pyo.Constraint):
            if statement.shared.get(constraint) is False:
                for player in ownership.players_in(constraint):
                    self._read_constraint(constraint, owner=player)
            elif constraint in statement.shared or statement.owner in ownership.players:
                self._read_constraint(constraint, common=constraint in statement.shared)
            else:
                self._read_conditions(constraint, self._equation)
        for condition in statement.components(Complementarity):
            self._read_complementarity(condition, partial(ownership.claim, statement.owner))

    def entries_from(self, first: int) -> list[Entry]:
        """The entries, below `first` other rows."""
        return (
            self.entries if first == self.first else [each.moved(first - self.first) for each in self.entries]
        )

    def _read_whole(self, constraint: HourlyConstraint, **whose: Any) -> None:
        """Read a constraint by period as arrays. Its rows follow the order of its index."""
        slacks = list(constraint.slacks())
        positions = np.sort(
            np.concatenate([np.zeros(0, np.intp), *(at for at, _, _ in slacks)]), kind="stable"
        )
        keys = HourlyKeys(list(constraint.items_at), constraint.period_count, positions)
        details = {"keys": keys, "equal": (equal := np.empty(len(positions), dtype=bool)), **whose}
        with self._entry(Role.CONSTRAINT, self.statement.name(constraint), constraint, **details):
            first = self.reader.rows.new(len(positions))
            for at, slack, is_equality in (each for each in slacks if len(each[0])):
                equal[rows := np.searchsorted(positions, at)] = is_equality
                self.reader.add_schedule(first + rows, slack, 1.0)

    def _append_sum(self, function: Sum) -> None:
        if self.states is None:
            self.reader.append(function)
        else:
            self.reader.append_apart(function, self.states, int(self.states.max()) + 1)

    def _refuse_what_has_no_conditions(self) -> None:
        statement = self.statement
        if len(objectives := statement.objectives()) > 1:
            cause = f"this is a second objective, beside {statement.name(objectives[0])}"
            raise InputError.at(
                statement.place(objectives[1]), cause, "Add them into one, or deactivate one."
            )
        for part in statement.components():
            if part.ctype.__name__ in _UNSUPPORTED:
                cause = f"a {part.ctype.__name__} is a discrete choice, which has no optimality conditions"
                raise InputError.at(statement.place(part), cause, "Solve each case on its own.")

    @contextmanager
    def _entry(self, role: Role, name: str, source: Any, **details: Any) -> Iterator[None]:
        owner, first = details.pop("owner", self.statement.owner), len(self.reader)
        with reading(f"{owner}, {name}"):
            yield
        if len(self.reader) > first:
            rows = range(self.first + first, self.first + len(self.reader))
            kind = EntrySet if isinstance(source, TradeSet) else Entry
            self.entries.append(kind(owner, role, name, rows, source, **details))

    def _read_constraint(self, constraint: Any, **whose: Any) -> None:
        name = self.statement.name(constraint)
        if isinstance(constraint, HourlyConstraint) and constraint.untouched and not self.reader.literal:
            self._read_whole(constraint, **whose)
            return
        keys: list[Any] = []
        equal: list[bool] = []
        lower_sides = {}
        with self._entry(Role.CONSTRAINT, name, constraint, keys=keys, equal=equal, **whose):
            for key, data in constraint.items():
                if not data.active:
                    continue
                relation = data.expr
                if relation.__class__ is ex.RangedExpression:
                    relation, *lower_side = sides_of_range(relation)
                    if lower_side:
                        lower_sides[key] = lower_side[0]
                left, right = relation.args
                slack = Sum(right).add((left,), -1.0)
                is_equality = relation.__class__ is ex.EqualityExpression
                if slack.constant != math.inf or is_equality:
                    self.reader.append(slack)
                    keys.append(key)
                    equal.append(is_equality)
        details = {"keys": list(lower_sides), "equal": [False] * len(lower_sides), "lower_side": True}
        with self._entry(Role.CONSTRAINT, f"{name}.lower", constraint, **details, **whose):
            for relation in lower_sides.values():
                self.reader.append(Sum(relation.arg(1)).add((relation.arg(0),), -1.0))

    def _read_complementarity(self, condition: Any, claim: Callable[[Any], bool]) -> None:
        stand_ins = pyo.VarList(name=f"{self.statement.name(condition)}.value")
        stand_ins.construct()
        place = self.statement.place
        self._read_conditions(condition, lambda data: pairs(data, partial(place, data), claim, stand_ins.add))
        if len(stand_ins):
            self.variables.append(read_variables(self.statement, stand_ins))

    def _read_conditions(self, component: Any, pairs_of: Callable[[Any], Iterator[Pair]]) -> None:
        found = [(key, pair) for key, data in component.items() if data.active for pair in pairs_of(data)]
        whole = self.statement.place(component)
        details = {"keys": [key for key, _ in found], "pairs": [pair for _, pair in found]}
        with self._entry(Role.CONDITION, self.statement.name(component), component, **details):
            for key, pair in found:
                with reading(with_index(whole, key)):
                    self.reader.append(Sum(pair.function))

    def _equation(self, constraint: Any) -> Iterator[Pair]:
        if not constraint.equality:
            fix = "Put it in an agent's problem, share it, or pair it with a variable in a Complementarity."
            raise InputError.at(
                self.statement.place(constraint), "no player is bound by this inequality", fix
            )
        yield Pair(constraint.body - constraint.upper, equation=True)


def read(
    statement: Statement,
    ownership: Ownership,
    literal: bool = False,
    states: Indices | None = None,
    first: int = 0,
) -> Reading:
    """The reading of a statement; an earlier one, where nothing outside the statement bears on it."""
    if literal or statement.shared or statement.components(Complementarity):
        return Reading(statement, ownership, Reader(literal), states=states, first=first)
    key = statement.owner in ownership.players, states is None
    found = statement.recall(key, partial(Reading, statement, ownership, states=states, first=first))
    if statement.memo and found.reader.rows.size > _LONG * (10 + len(found.entries)):
        del statement.memo[key]
    return found


def with_roles(entries: Sequence[Entry], *roles: Role) -> list[Entry]:
    """Those of the entries that have any of these roles."""
    return [entry for entry in entries if entry.role in roles]


def with_index(name: str, key: Any) -> str:
    """An element of a component in words, such as `supply[north, 3]`."""
    return name if key is None else f"{name}[{str(key).strip('()')}]"


def _beyond_options(position: Position) -> Any:
    """A varying exposure, less each option's gain times its slope in the price."""
    rest = position.varying
    for option in position.options:
        share, gain = option.excess.share, option.gain
        rest = [rest[0] - share[0] * gain[0]] if isinstance(rest, list) else rest - share * gain
    return rest
