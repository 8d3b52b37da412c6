"""From what the agents have stated to one labelled complementarity problem."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from equigrid.arrays import Indices
from equigrid.errors import InputError
from equigrid.framework.algebra.functions import Functions
from equigrid.framework.algebra.gathered import Gathered
from equigrid.framework.algebra.reader import Reader
from equigrid.framework.deriving.crossings import refuse_crossing_states
from equigrid.framework.deriving.equations import pair_equations
from equigrid.framework.deriving.family import Family, panel_of
from equigrid.framework.deriving.kkt import EVERYBODY, NOBODY, Game, conditions
from equigrid.framework.deriving.members import MemberEntry, MemberFamily, read_member
from equigrid.framework.deriving.ownership import Ownership
from equigrid.framework.deriving.problem import ColumnLookup, Problem
from equigrid.framework.deriving.reading import Entry, Role, read, with_roles
from equigrid.framework.deriving.refusals import refuse_undefined, refuse_unowned
from equigrid.framework.deriving.risk import AversePlayer, Uncertainty, with_risk
from equigrid.framework.deriving.states import sorted_by_state, states_of_functions, states_of_unknowns
from equigrid.framework.deriving.variables import Variables
from equigrid.framework.statements.members import StackMember
from equigrid.framework.statements.periods import Periods
from equigrid.framework.statements.statement import Definition, Option, Statement
from equigrid.framework.statements.trade_sets import one_by_one, places_of

UNPAIRED = -1


def compile_problem(statements: Sequence[Statement], periods: Periods | None = None) -> Problem:
    """The conditions of all the statements. What is indexed last by `periods.index` belongs to a period."""
    problem = Assembly(statements, periods).problem(release=True)
    if periods is not None:
        refuse_crossing_states(problem, periods)
    return problem


class Assembly:
    """Numbers the unknowns, and gives each function its partner, weight and player."""

    def __init__(self, statements: Sequence[Statement], periods: Periods | None) -> None:
        ownership = Ownership(statements)
        self.states = periods.state_number if periods and periods.probability else None
        self.statements, self.players, self.periods = list(statements), ownership.players, periods
        self.reader = Reader()
        self.entries: list[Entry] = []
        self._variables: list[tuple[Statement, Variables]] = []
        gathered = Gathered(self.reader)
        for statement in statements:
            if statement.member is not None:
                entries, variables = read_member(statement.member, gathered)
            else:
                reading = read(statement, ownership, states=self.states, first=len(self.reader))
                entries, variables = reading.entries_from(len(self.reader)), reading.variables
                self.reader.extend(reading.reader)
            self.entries += entries
            self._variables += [(statement, each) for each in variables if len(each.ids)]
        gathered.read()
        self.columns = ColumnLookup(*(each.ids for _, each in self._variables))
        multipliers = sum(len(entry.rows) for entry in with_roles(self.entries, Role.CONSTRAINT))
        self.size = sum(len(each.ids) for _, each in self._variables) + multipliers
        if not self.size:
            raise InputError.at("the model", "it has no variables", "Add a market and agents.")

        self.families: list[Family] = []
        self.prices: dict[str, tuple[Statement, Family]] = {}
        self.lower, self.upper = np.zeros(self.size), np.full(self.size, np.inf)
        self.start = np.zeros(self.size)
        self.decider: Any = np.full(self.size, NOBODY, np.int32)
        self.partner = np.full(len(self.reader), self.size)
        self.weight = np.ones(len(self.reader))
        self.player: Any = self._players_of_rows()
        self.exposures = [np.zeros((3, 0), np.intp)]
        self.freed, self.risky = np.zeros((2, self.size), dtype=bool)

    def problem(self, release: bool = False) -> Problem:
        """With `release`, what was read is let go as soon as it has become a matrix."""
        for statement, variables in self._variables:
            self._add_variables(statement, variables)
        self._variables.clear()
        functions = self.reader.functions(self._known_columns, self.size)
        if release:
            self.reader = Reader()
        self._add_entries()
        refuse_undefined(functions, self.entries)
        averse = self._averse_players()
        self._settle_the_rest(functions)
        limits = lower, upper = self.lower, self.upper
        if self.freed.any():
            lower, upper = np.where(self.freed, -np.inf, lower), np.where(self.freed, np.inf, upper)
        game = Game(
            functions, self.partner, self.weight, self.player, self.decider, np.hstack(self.exposures)
        )
        uncertainty = None
        if self.periods and self.states is not None:
            self.entries = one_by_one(self.entries)
            unknown = states_of_unknowns(self.families, self.periods)
            game = replace(game, functions=sorted_by_state(functions, self.entries, unknown))
            states = states_of_functions(game, self.entries, unknown)
            probability = np.array(list(self.periods.probability.values()))
            uncertainty = Uncertainty(probability, unknown, states, game, averse)
            game = with_risk(uncertainty, self.entries, list(self.players)) if averse else game
        mcp, start = conditions(game, lower, upper), np.clip(self.start, *limits, out=self.start)
        if self.periods and len(self.periods) > 1:
            mcp = replace(mcp, panel=panel_of(self.families, self.periods))
        players = list(self.players)
        return Problem(
            mcp,
            game,
            start,
            limits,
            self.families,
            self.entries,
            players,
            self.statements,
            self.columns,
            uncertainty,
        )

    def _averse_players(self) -> list[AversePlayer]:
        """Those who fear risk. The unknowns of their tails are nobody's decisions, and have conditions."""
        found = []
        for statement in (statement for statement in self.statements if statement.attitude):
            b, attitude = statement.block, statement.attitude
            if attitude and hasattr(b, "tail_share") and statement.owner in self.players:
                *shares, threshold = columns = self.columns.of([*b.tail_share.values(), b.tail_threshold])
                self.decider[columns], self.risky[columns] = NOBODY, self.states is not None
                player = self.players[statement.owner]
                found.append(
                    AversePlayer(player, attitude.aversion, attitude.tail, np.array(shares), threshold)
                )
        return found

    def _known_columns(self, ids: Indices) -> Indices:
        if ((columns := self.columns(ids)) < 0).any():
            refuse_unowned(self.entries, self.columns)
        return columns

    def _family(self, owner: str, name: str, kind: Any, count: int, source: Any, keys: Any = None) -> Family:
        """The next unknowns. Their `source` is a Pyomo component, or the member that will have one."""
        first = self.families[-1].span.stop if self.families else 0
        if isinstance(source, StackMember):
            family: Family = MemberFamily(source, name, kind, slice(first, first + count), self.periods, keys)
        else:
            periods = self.periods if self.periods and self.periods.indexes(source) else None
            family = Family(owner, name, kind, slice(first, first + count), source, periods, keys)
        self.families.append(family)
        return family

    def _add_variables(self, statement: Statement, each: Variables) -> None:
        prices = statement.prices if statement.is_price(each.component) else None
        kind = "price" if prices else "variable"
        family = self._family(statement.owner, each.name, kind, len(each.ids), each.component)
        self.lower[family.span], self.upper[family.span] = each.lower, each.upper
        self.start[family.span] = each.start
        if prices:
            self.prices[prices.market] = statement, family
        else:
            self.decider[family.span] = self.players.get(statement.owner, NOBODY)

    def _players_of_rows(self) -> Indices:
        impartial, number = (Role.CONDITION, Role.EXPOSURE), self.players.get
        players = [
            NOBODY if entry.role in impartial else EVERYBODY if entry.common else number(entry.owner, NOBODY)
            for entry in self.entries
        ]
        return np.repeat(np.array(players, np.int32), [len(entry.rows) for entry in self.entries] or 0)

    def _add_entries(self) -> None:
        trades: defaultdict[str, list[Entry]] = defaultdict(list)
        for entry in with_roles(self.entries, Role.TRADE):
            trades[entry.source.market].append(entry)
        for entry in with_roles(self.entries, Role.CONSTRAINT, Role.CONDITION, Role.EXPOSURE):
            if entry.role is Role.CONSTRAINT:
                self._add_constraint(entry)
            elif entry.role is Role.CONDITION:
                self._add_conditions(entry)
            else:
                self._add_exposure(entry)
        for market, entries in trades.items():
            self._add_trades(market, entries)

    def _add_constraint(self, entry: Entry) -> None:
        source = entry.member if isinstance(entry, MemberEntry) else entry.source
        family = self._family(entry.owner, entry.name, "multiplier", len(entry.rows), source, entry.keys)
        self.lower[family.span] = np.where(entry.equal, -np.inf, 0)
        self.partner[entry.span] = np.arange(family.span.start, family.span.stop)
        self.weight[entry.span] = family.weight

    def _add_trades(self, market: str, entries: Sequence[Entry]) -> None:
        """Pair each quantity with the price of its place and period."""
        statement, family = self.prices[market]
        prices = statement.prices
        assert prices is not None
        each = np.arange(len(family) // len(prices.places))
        rows = np.array([first for entry in entries for first in entry.rows[:: len(each)]])[:, None] + each
        places = np.array([prices.places[place] for place in places_of(entry.source for entry in entries)])
        self.partner[rows] = (family.span.start + len(each) * places)[:, None] + each
        self.weight[rows] = prices.weight

    def _add_exposure(self, entry: Entry) -> None:
        """Pair an exposure with the condition that it equals ∂(its owner's payoff)/∂price, per hour."""
        held = entry.source
        statement, _ = self.prices[held.excess.market if isinstance(held, Option) else held.market]
        assert statement.prices is not None
        if isinstance(held, Option):
            unknowns, causes = held.gain, [held.excess.variable]
        else:
            unknowns, causes = held.varying, list(map(statement.prices.at, held.exposure.places))
        self.partner[entry.span] = exposure = self.columns.of(unknowns)
        self.weight[entry.span] = statement.prices.weight
        self.decider[exposure] = NOBODY
        for cause in map(self.columns.of, causes):
            self.exposures.append(np.array([np.full(len(cause), self.players[entry.owner]), cause, exposure]))

    def _add_conditions(self, entry: Entry) -> None:
        """A variable that a condition determines is nobody's decision, and takes its bounds too."""
        if isinstance(entry.source, Definition):
            span = next(f.span for f in self.families if f.identity == id(entry.source.variable))
            self.partner[entry.span], self.decider[span] = np.arange(span.start, span.stop), NOBODY
            return
        self.partner[entry.span] = UNPAIRED
        rows = [row for row, pair in zip(entry.rows, entry.pairs, strict=True) if pair.variable is not None]
        pairs = [pair for pair in entry.pairs if pair.variable is not None]
        self.partner[rows] = columns = self.columns.of([pair.variable for pair in pairs])
        self.decider[columns] = NOBODY
        self.freed[columns] = [pair.equation for pair in pairs]
        self.lower[columns] = np.maximum(self.lower[columns], [pair.lower for pair in pairs])
        self.upper[columns] = np.minimum(self.upper[columns], [pair.upper for pair in pairs])
        if (empty := self.lower[columns] > self.upper[columns]).any():
            cause = "its bounds leave no value within the variable's own"
            raise InputError.at(entry.label(rows[empty.argmax()]), cause, "Correct one of them.")

    def _settle_the_rest(self, functions: Functions) -> None:
        """Pair the equations that name no variable, and hold still the unknowns that nothing mentions."""
        mentioned = functions.mentioned()
        determined = np.zeros(self.size + 1, dtype=bool)
        determined[self.partner] = True
        determined = determined[:-1] | self.risky
        loose = mentioned & ~determined & (self.decider == NOBODY) & (self.lower < self.upper)
        equations = np.flatnonzero(self.partner == UNPAIRED)
        if len(equations) or loose.any():
            free = np.flatnonzero(loose)
            variables = pair_equations(functions.incidence(), equations, free, self.families, self.entries)
            self.partner[equations], self.freed[variables] = variables, True
        idle = np.flatnonzero(~mentioned & ~determined)
        self.lower[idle] = self.upper[idle] = np.clip(self.start[idle], self.lower[idle], self.upper[idle])
