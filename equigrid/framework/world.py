"""What an agent can see and do while it declares its problem."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
import pandas as pd
import pyomo.core as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression, SumExpression
from pyomo.core.expr.numvalue import NumericValue

from equigrid.errors import InputError, suggest
from equigrid.framework.agent import Agent
from equigrid.framework.checks import Series
from equigrid.framework.desk import Desk
from equigrid.framework.market import Market
from equigrid.framework.periods import Periods
from equigrid.framework.reuse import Shelf, fingerprint
from equigrid.framework.statement import Prices, Statement, Trade, Transfer
from equigrid.solvers.mcp import Vector

if TYPE_CHECKING:
    from equigrid.framework.starts import Scout


Held = TypeVar("Held")


class _Noticed(Generic[Held]):
    """An attribute that tells of others, so that whoever reads it while declaring may depend on them."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = f"_{name}"

    def __get__(self, world: "World", owner: type) -> Held:
        world.notice()
        return getattr(world, self.name)


class World:
    """The horizon, the markets (`world.energy`, `world.carbon`, ...) and the other agents' blocks.

    `periods` is a Pyomo set of the positions 0, 1, ...; `duration` and `weight` give each period's hours,
    and `hours` and `years` are what they all stand for.
    """

    def __init__(self, agents: Sequence[Agent], horizon: Periods, earlier: Shelf | None = None) -> None:
        self.horizon, self.periods = horizon, horizon.index
        self.shelf, self._earlier = Shelf(horizon), earlier.statements if earlier else {}
        self.responses: dict[tuple[str, Any], Any] = {}
        self._agents = {agent.label: agent for agent in agents}
        self._markets = {agent.name: agent for agent in agents if isinstance(agent, Market)}
        self._statements: list[Statement] = []
        self._trades: defaultdict[str, list[Trade]] = defaultdict(list)
        self._declared: dict[str, Statement] = {}
        self._desks: dict[str, Desk] = {}
        self._speaking: list[Statement] = []

    agents = _Noticed[dict[str, Agent]]()
    markets = _Noticed[dict[str, Market]]()
    statements = _Noticed[list[Statement]]()
    trades = _Noticed[defaultdict[str, list[Trade]]]()
    declared = _Noticed[dict[str, Statement]]()

    @property
    def duration(self) -> Vector:
        return self._hours("duration")

    @property
    def weight(self) -> Vector:
        return self._hours("weight")

    @property
    def hours(self) -> float:
        return self._hours("hours")

    @property
    def years(self) -> float:
        return self._hours("years")

    def _hours(self, name: str) -> Any:
        return getattr(self.horizon, name)

    def hear(self) -> "World":
        """Let every agent declare its problem, and then close the markets."""
        for agent in (*self._markets.values(), *self._agents.values()):
            self._statement_of(agent)
        for market in self._markets.values():
            market.close(self)
        return self

    def market(self, name: str) -> Desk:
        """The market of this name. `world.energy` is short for `world.market("energy")`."""
        if name not in self._markets:
            fix = f"Add it to the model. {suggest(name, self._markets) if self._markets else ''}"
            raise InputError.at(self.speaker, f'there is no market called "{name}"', fix)
        self._statement_of(self._markets[name])
        return self._desks[name]

    def __getattr__(self, name: str) -> Desk:
        if name.startswith("_"):
            raise AttributeError(name)
        return self.market(name)

    def __getitem__(self, name: str) -> Any:
        """The block of another agent, by name or label. Its variables are data to everyone else."""
        found = (
            [self._agents[name]]
            if name in self._agents
            else [a for a in self._agents.values() if a.name == name]
        )
        if len(found) != 1:
            cause = f'{len(found) or "no"} agents are called "{name}"'
            raise InputError.at(self.speaker, cause, suggest(name, [a.label for a in found] or self._agents))
        self.notice()
        (statement := self._statement_of(found[0])).memo = None  # it may yet be changed
        return statement.block

    def series(self, values: Series, field: str = "a series") -> Vector:
        """One value for each period, from a number or a series."""
        return self.horizon.spread(values, self.speaker, field)

    def data(self, holder: Any) -> Any:
        """The numeric fields of an agent or plant, each as an array with one value for each period."""
        return _Data(holder, self.horizon)

    def named(self, name: str, values: Any, at: Hashable = None, own: bool = True) -> Any:
        """The same number or series, which `explain` prints under this name, `at` a place if one is given."""
        return values

    def between(self, lower: Any, upper: Any) -> Any:
        """`bounds` for a variable indexed by period. Each is None, a number, or a number for each period."""
        ends = [end.tolist() if isinstance(end, np.ndarray) else end for end in (lower, upper)]
        least, most = (end if isinstance(end, list) else [end] * len(self.periods) for end in ends)
        if all(
            end.count(end[0]) == len(end) and type(end[0]) in (float, int, type(None))
            for end in (least, most)
        ):
            return least[0], most[0]
        return lambda _, t: (least[t], most[t])

    def by_period(self, quantity: Any, what: str = "a quantity") -> list[Any]:
        """An expression for each period, from an indexed component, a list, a function or one value."""
        if getattr(quantity, "is_indexed", bool)() and quantity.index_set() is self.periods:
            values = list(quantity.values())
        elif isinstance(quantity, Mapping) or getattr(quantity, "is_indexed", bool)():
            values = [quantity[key] for key in quantity]
        elif isinstance(quantity, np.ndarray | pd.Series) and np.ndim(quantity):
            values = quantity.tolist()
        elif isinstance(quantity, Sequence | Iterator):
            values = list(quantity)
        elif callable(quantity) and not isinstance(quantity, NumericValue):
            values = [quantity(t) for t in self.periods]
        else:
            values = [quantity] * len(self.periods)
        if len(values) != len(self.periods):
            cause = f"{what} has {len(values)} values for {len(self.periods)} periods"
            raise InputError.at(self.speaker, cause, "Index it by world.periods.")
        return values

    def total(self, rate: Any, times: Any = 1.0) -> Any:
        """Σ_t weight_t · times_t · rate_t: MWh from MW, or money from money per hour."""
        factors = (
            self.weight * (times if np.ndim(times) == 0 or _symbolic(times) else self.series(times))
        ).tolist()
        terms = [
            (f, r)
            for f, r in zip(factors, self.by_period(rate), strict=True)
            if f.__class__ is not float or f
        ]
        if all(rate.__class__ is VarData and factor.__class__ is float for factor, rate in terms):
            return LinearExpression(list(map(MonomialTermExpression, terms))) if terms else 0.0
        return SumExpression([factor * rate for factor, rate in terms])

    def receive(self, amount: Any, payer: str = "government") -> None:
        """Be paid an amount over the horizon, outside any market. A tax is a negative amount."""
        self._speaking[-1].transfers.append(Transfer(amount, payer))

    def share(self, constraint: Any, *, common: bool = True) -> None:
        """Make a constraint bind every agent whose variables it mentions, with one multiplier or one each."""
        self._speaking[-1].shared[constraint] = common

    def propose(self, starts: Callable[["Scout"], Iterable[Vector]]) -> None:
        """Say where a solve should begin: `starts(scout)` gives points of the whole model, the best first."""
        self.notice()
        self._speaking[-1].proposers.append(starts)

    def break_ties(self) -> None:
        """Where the others are indifferent at the equilibrium prices, require what is best for this agent."""
        self._speaking[-1].breaks_ties = True

    @property
    def speaker(self) -> str:
        """The label of the agent that is declaring."""
        return self._speaking[-1].owner if self._speaking else "the model"

    @contextmanager
    def acting_for(self, owner: str) -> Iterator[Statement]:
        """A new statement, which adds to the problem of the agent with this label."""
        self.notice()
        statement = Statement(owner, pyo.Block(concrete=True, name=owner))
        self._statements.append(statement)
        self._speaking.append(statement)
        try:
            yield statement
        finally:
            self._speaking.pop()

    def open(self, prices: Prices) -> None:
        """Let agents trade at the prices of the market that is declaring."""
        self._speaking[-1].prices = prices
        self._add_desk(prices)

    def book(self, trade: Trade) -> None:
        """Record a trade of the agent that is declaring."""
        self._speaking[-1].trades.append(trade)
        self._trades[trade.market].append(trade)

    def notice(self) -> None:
        """Note that whoever is declaring depends on more than its own fields, and so cannot be reused."""
        for statement in self._speaking:
            statement.memo = None

    def state(self, owner: str, key: Hashable, declare: Callable[[Statement], None]) -> Statement:
        """A statement for an agent: an earlier solve's if it has the same `key`, or else a new one."""
        statement = self._earlier.get(key)
        if statement is not None and statement.memo is not None and all(map(self._stands, statement.trades)):
            self._statements.append(statement)
            if statement.prices:
                self._add_desk(statement.prices)
            for trade in statement.trades:
                self._trades[trade.market].append(trade)
        else:
            with self.acting_for(owner) as statement:
                statement.memo = {}
                declare(statement)
        self.shelf.statements[key] = statement
        return statement

    def _stands(self, trade: Trade) -> bool:
        """Whether today's markets would book an earlier trade as it was."""
        offered, booked = self._markets.get(trade.offered_in or ""), self._markets.get(trade.market)
        if offered is None or booked is None:
            return False
        prices = self._statement_of(booked).prices if booked.label != trade.trader else None
        fits = (
            prices
            and trade.place in prices.places
            and len(prices.positions(trade.place)) == len(trade.quantities)
        )
        return bool(fits) and vars(offered.accept(replace(trade, market=offered.name))) == vars(trade)

    def _add_desk(self, prices: Prices) -> None:
        self._desks[prices.market] = Desk(self, self._markets[prices.market], prices)

    def _statement_of(self, agent: Agent) -> Statement:
        def declare(statement: Statement) -> None:
            self._declared[agent.label] = statement  # from the outset, as two agents may mention each other
            agent.declare(statement.block, self)

        if agent.label not in self._declared:
            self._declared[agent.label] = self.state(agent.label, fingerprint(agent), declare)
        return self._declared[agent.label]


def _symbolic(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype == object


class _Data:
    def __init__(self, holder: Any, horizon: Periods) -> None:
        self._holder, self._horizon = holder, horizon

    def __getattr__(self, field: str) -> Vector | None:
        value = getattr(self._holder, field)
        return None if value is None else self._horizon.spread(value, self._holder.label, field)
