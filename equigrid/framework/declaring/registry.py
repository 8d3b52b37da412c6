"""The record of what the agents have stated, which reuses unchanged statements of an earlier solve."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.cache import DeclarationCache, fingerprint, is_built_in
from equigrid.framework.declaring.chronology import in_order_of
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.diagnostics import declare_checked
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.markups import Regimes
from equigrid.framework.schedules.block import AgentBlock
from equigrid.framework.statements.statement import Excess, Prices, Statement, Trade
from equigrid.framework.statements.trade_sets import TradeBook, one_by_one
from equigrid.solvers.settings import checkpoint

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World


class Registry:
    """Every statement and trade so far, and who is declaring now.

    An agent declares when it is first asked for, so one declaration may interrupt another. `open_statements`
    holds the open statements, the innermost last. `failed` names the owners of those that an error cut short,
    the innermost first. `responses` keeps each area's demand response once it is known.
    `together` says whether like items may be declared together, and `sets` keeps those that were.
    """

    def __init__(self, world: "World", agents: Sequence[Agent], earlier: DeclarationCache | None) -> None:
        self.agents = {agent.label: agent for agent in agents}
        self.markets = {agent.name: agent for agent in agents if isinstance(agent, Market)}
        layout = [
            (name, market.hourly, market.per, list(market.places)) for name, market in self.markets.items()
        ]
        self.cache = DeclarationCache(world.horizon, setting=fingerprint((world.horizon, layout)))
        self.cache.alone.update(earlier.alone if earlier else ())
        self._earlier = earlier.statements if earlier and earlier.setting == self.cache.setting else {}
        self._world, self._exposed = world, not all(map(is_built_in, self.markets.values()))
        self.statements: list[Statement] = []
        self.declared: dict[str, Statement] = {}
        self.prices: dict[str, Prices] = {}
        self.trades = TradeBook()
        self.responses: dict[tuple[str, Hashable], Any] = {}
        self.regimes: Regimes = {}
        self.excesses: list[Excess] = []
        self.pending: list[Callable[[], None]] = []
        self.delegated: dict[tuple[str, str, tuple[Hashable, ...]], tuple[Statement, Any]] = {}
        self.marked_up: set[str] = set()
        self.open_statements: list[Statement] = []
        self.failed: list[str] = []
        self.together = False
        self.sets: dict[int, tuple[Any, list[Any]]] = {}
        self._members: dict[str, Statement] = {}

    def declare_all(
        self, regimes: Regimes | None = None, members: Callable[["World"], Iterable[Statement]] | None = None
    ) -> None:
        """Let every agent declare its problem, and then close the markets, with demand in these regimes.

        `members` gives the statements of those that can be declared together.
        """
        self.regimes, self.together = regimes or {}, members is not None
        with in_order_of(self._world):
            for market in self.markets.values():
                self.statement_of(market)
            if members:
                self._members = {statement.owner: statement for statement in members(self._world)}
            self._declare_all()

    def _declare_all(self) -> None:
        for agent in self.agents.values():
            self.statement_of(agent)
        for design in self.agents.values():
            if isinstance(design, Design) and type(design).close is not Design.close:
                with self.acting_for(design.label, self.declared[design.label]):
                    design.close(self._world)
        for finish in self.pending:
            finish()
        self._uncache_exposed()
        for market in self.markets.values():
            market.close(self._world)
        self._uncache_exposed()

    def statement_of(self, agent: Agent) -> Statement:
        """What an agent declares. It is asked only once."""

        def declare(statement: Statement) -> None:
            self.declared[label] = statement  # from the outset, as two agents may mention each other
            declare_checked(agent, statement, self._world)

        if (label := agent.label) not in self.declared:
            if label in self._members:
                self._reuse(self.declared.setdefault(label, self._members[label]))
            else:
                self.declared[label] = self.state(label, fingerprint(agent), declare)
        return self.declared[label]

    def state(self, owner: str, key: Hashable, declare: Callable[[Statement], None]) -> Statement:
        """A statement for an agent: an earlier solve's if it has the same `key`, or else a new one."""
        checkpoint()
        statement = self._earlier.get(key)
        if (
            statement is not None
            and statement.memo is not None
            and all(map(self._is_booked_alike, one_by_one(statement.trades)))
        ):
            self._reuse(statement)
        else:
            with self.acting_for(owner) as statement:
                statement.memo = {}
                declare(statement)
        self.cache.statements[key] = statement
        return statement

    @cached_property
    def holdings(self) -> list[Any]:
        """What all agents show of the things that they run."""
        return [each for agent in self.agents.values() for each in agent.holdings(self._world)]

    @contextmanager
    def adding_to(self, owner: str, within: Sequence[tuple[str, Hashable]]) -> Iterator[Any]:
        """A block on which the part that is declaring adds to another agent's problem.

        The block lies `within` others, each given by a kind and a name, and then within one for that part.
        """
        author = next(
            self.agents[s.owner] for s in reversed(self.open_statements) if s is self.declared.get(s.owner)
        )
        key = author.label, owner, tuple(within)
        known = self.delegated.get(key)
        with self.acting_for(owner, known and known[0]) as statement:
            if known is None:
                block = statement.block
                for kind, name in (*within, (type(author).kind, author.name)):
                    block.add_component(kind, inner := pyo.Block([name]))
                    block = inner[name]
                self.delegated[key] = statement, block
            yield self.delegated[key][1]

    @contextmanager
    def acting_for(self, owner: str, statement: Statement | None = None) -> Iterator[Statement]:
        """A new statement, or this one again, which adds to the problem of the agent with this label."""
        self.mark_uncacheable()
        if statement is None:
            self.statements.append(statement := Statement(owner, AgentBlock(concrete=True, name=owner)))
        self.open_statements.append(statement)
        try:
            yield statement
        except Exception:
            self.failed.append(owner)
            raise
        finally:
            self.open_statements.pop().forget_components()

    def open(self, prices: Prices) -> None:
        """Let agents trade at the prices of the market that is declaring."""
        self.open_statements[-1].prices = self.prices[prices.market] = prices

    def book(self, trade: Trade) -> None:
        """Record a trade of the agent that is declaring."""
        self.open_statements[-1].trades.append(trade)
        self.trades.add(trade)

    def mark_uncacheable(self) -> None:
        """Note that whoever is declaring depends on more than its own fields, and so cannot be reused."""
        for statement in self.open_statements:
            statement.memo = None

    def expose(self) -> None:
        """Note that whoever is declaring can reach every statement. A user's code may then alter any."""
        self._exposed = self._exposed or any(map(self._is_users, self.open_statements))

    def _is_users(self, statement: Statement) -> bool:
        return statement.owner not in self.agents or not is_built_in(self.agents[statement.owner])

    def _uncache_exposed(self) -> None:
        """Do not cache the statements that a user's code could reach: it may have fixed or bounded their
        variables."""
        prices_seen = any(statement.quotes and self._is_users(statement) for statement in self.statements)
        for statement in self.statements:
            if self._exposed or (prices_seen and statement.prices):
                statement.memo = None

    def _reuse(self, statement: Statement) -> None:
        self.statements.append(statement)
        if statement.prices:
            self.prices[statement.prices.market] = statement.prices
        for trade in statement.trades:
            self.trades.add(trade)

    def _is_booked_alike(self, trade: Trade) -> bool:
        """Whether this solve's markets would book an earlier trade as it was."""
        offered, booked = self.markets.get(trade.offered_in or ""), self.markets.get(trade.market)
        if offered is None or booked is None or booked.label == trade.trader:
            return False
        prices = self.statement_of(booked).prices
        if not prices or trade.place not in prices.places:
            return False
        if len(prices.positions(trade.place)) != len(trade.quantities):
            return False
        return vars(offered.accept(replace(trade, market=offered.name))) == vars(trade)
