"""What an agent can see and do while it declares its problem."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from equigrid.arrays import Vector
from equigrid.errors import InputError, suggest
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.attitude import declare_attitude, is_party
from equigrid.framework.declaring.buyers import Buyer
from equigrid.framework.declaring.cache import DeclarationCache
from equigrid.framework.declaring.desk import Desk
from equigrid.framework.declaring.market import Market
from equigrid.framework.declaring.payers import SECTORS, paying_agent
from equigrid.framework.declaring.registry import Registry
from equigrid.framework.pyomo_compat import NO_INDEX
from equigrid.framework.schedules.bounds import Between, bound, compacted
from equigrid.framework.schedules.schedule import Schedule, Total, WrongLength, as_schedule, in_order, total
from equigrid.framework.statements.fields import Series
from equigrid.framework.statements.grouping import Grouping, GroupSet, grouping_of
from equigrid.framework.statements.periods import Periods
from equigrid.framework.statements.selection import Selector, select
from equigrid.framework.statements.statement import Statement, Trade, Transfer
from equigrid.framework.statements.trade_sets import TradeBook

if TYPE_CHECKING:
    from equigrid.framework.routes.proposals import StartingPoints


Held = TypeVar("Held")


class _Uncacheable(Generic[Held]):
    """An attribute of the registry that shows the other agents.

    An agent that reads it may depend on more than its own fields, so its statement is not cached.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, world: "World", owner: type) -> Held:
        world.registry.mark_uncacheable()
        if self.name not in ("agents", "markets"):
            world.registry.expose()
        return getattr(world.registry, self.name)


class World:
    """The horizon, the markets (`world.energy`, `world.carbon`, ...) and the other agents' blocks.

    Attributes:
        periods: A Pyomo set of the positions 0, 1, ..., by which to index variables and constraints.
        horizon: The model's `Periods`.
        agents: Every agent, market and design, by its label. Only read it.
        markets: Every market, by its name. Only read it.
    """

    def __init__(
        self, agents: Sequence[Agent], horizon: Periods, earlier: DeclarationCache | None = None
    ) -> None:
        self.horizon, self.periods = horizon, horizon.index
        self.registry = Registry(self, agents, earlier)

    agents = _Uncacheable[dict[str, Agent]]()
    markets = _Uncacheable[dict[str, Market]]()
    statements = _Uncacheable[list[Statement]]()
    trades = _Uncacheable[TradeBook]()
    declared = _Uncacheable[dict[str, Statement]]()

    @property
    def duration(self) -> Vector:
        """The hours that each period lasts, as ramps and storage see it."""
        return self._hours("duration")

    @property
    def weight(self) -> Vector:
        """The hours that each period stands for in money: discounted over years, and expected over states."""
        return self._hours("weight")

    @property
    def hours(self) -> float:
        """The sum of the weights."""
        return self._hours("hours")

    @property
    def years(self) -> float:
        """The same in years: what a cost of one a year comes to over the horizon."""
        return self._hours("years")

    def _hours(self, name: str) -> Any:
        return getattr(self.horizon, name)

    def market(self, name: str) -> Desk:
        """The market of this name. `world.energy` is short for `world.market("energy")`."""
        markets = self.registry.markets
        if name not in markets:
            fix = f"Add it to the model. {suggest(name, markets) if markets else ''}"
            raise InputError.at(self.declarer, f'there is no market called "{name}"', fix)
        self.registry.statement_of(markets[name])
        return Desk(self, markets[name], self.registry.prices[name])

    def __getattr__(self, name: str) -> Desk:
        if name.startswith("_"):
            raise AttributeError(name)
        return self.market(name)

    def __getitem__(self, name: str) -> Any:
        """The block of another agent, by name or label. Its variables are data to everyone else."""
        statement = self.registry.statement_of(self._agent(name))
        statement.memo = None  # it may yet be changed
        return statement.block

    def _agent(self, name: str) -> Agent:
        """The agent with this label or name. An investor that shares its plant's name comes second."""
        agents = self.agents
        found = [agents[name]] if name in agents else [a for a in agents.values() if a.name == name]
        found = [agent for agent in found if not isinstance(agent, Market)] or found
        found = [agent for agent in found if not hasattr(agent, "lease")] or found
        if len(found) != 1:
            cause = f'{len(found) or "no"} agents are called "{name}"'
            raise InputError.at(self.declarer, cause, suggest(name, [a.label for a in found] or agents))
        return found[0]

    def series(self, values: Series, field: str = "a series") -> Vector:
        """One value for each period, from a number or a series."""
        return self.horizon.spread(values, self.declarer, field)

    def each(self, *by: str) -> Any:
        """The years, the states or both, as a Pyomo set: `pyo.Var(world.each("year"))` has keys such as 2030.

        What the horizon lacks is left out, and with nothing left the component is a scalar, whose key is
        None. A variable that is neither by period nor by state is chosen before the state is known. Under
        `each("period", "block", "year")` there is one for each hour, whatever its state.
        """
        return self.horizon.grouped(*by).index

    def data(self, holder: Any, per: Any = None) -> Any:
        """The numeric fields of an agent or plant, each as an array with one value for each period.

        `per` a set from `each`, each is a dictionary by its keys. A series must be constant within each.
        """
        return (
            self._data(holder) if per is None else _GroupData(holder, self._data(holder), self._groups(per))
        )

    def _data(self, holder: Any) -> Any:
        return _PeriodData(holder, self.horizon)

    def _groups(self, per: Any) -> Grouping:
        if not isinstance(per, GroupSet) and per is not NO_INDEX:
            raise InputError.at(
                self.declarer, f"per is {per!r:.40}", 'Give a set such as world.each("year").'
            )
        return self.horizon.grouped() if per is NO_INDEX else per.grouping

    def named(self, name: str, values: Any, at: Hashable = None, own: Any = True) -> Any:
        """The same number, series, or dictionary by year or state, which `explain` prints under this name.

        It is the agent's `own`, or nobody's, or that of a part that is given as `own`; and `at` any place.
        """
        return values

    def between(self, lower: Any, upper: Any) -> Any:
        """`bounds` for a variable indexed by period. Each is None, a number, or a number for each period."""
        ends = bound(lower, -np.inf), bound(upper, np.inf)
        return Between(*(compacted(self.by_period(end, "a bound")) for end in ends))

    def by_period(self, quantity: Any, what: str = "a quantity") -> Schedule:
        """A schedule, from an indexed component, a series, a function of the period or one value.

        From a component or a dictionary by year or state, each period takes the element of its own.
        """
        if self.horizon.structure and (groups := grouping_of(quantity)) and len(quantity) == len(groups):
            return groups.spread(list(quantity.values()))
        for by in (["year"], ["state"], ["year", "state"]) if isinstance(quantity, Mapping) else ():
            if (groups := self.horizon.grouped(*by)).columns and set(quantity) == set(groups.keys):
                return groups.spread([quantity[key] for key in groups.keys])
        try:
            if (schedule := as_schedule(quantity, len(self.horizon))) is None:
                schedule = as_schedule(self._listed(quantity, what), len(self.horizon))
        except WrongLength as wrong:
            raise InputError.at(self.declarer, f"{what} {wrong}", "Index it by world.periods.") from None
        assert schedule is not None
        return schedule

    def _listed(self, quantity: Any, what: str) -> list[Any]:
        if isinstance(quantity, Mapping):
            return in_order(quantity, self.horizon.labels)
        if getattr(quantity, "ndim", 1) > 1:
            raise InputError.at(self.declarer, f"{what} is a table", "Take one of its rows or columns.")
        if isinstance(quantity, Iterable) and not isinstance(quantity, str | set | frozenset):
            return list(quantity)
        if callable(quantity):
            return [quantity(t) for t in self.periods]
        fix = "Give a number, an expression, a series of them, or a function of the period."
        raise InputError.at(self.declarer, f"{what} is {quantity!r:.40}", fix)

    def total(self, rate: Any, times: Any = 1.0, *, per: Any = None) -> Any:
        """Σ_t weight_t · times_t · rate_t: MWh from MW, or money from money per hour.

        With years and states, that is an expected present value. `per` a set from `each`, it is a dictionary
        by its keys: the total of one calendar year, which is not discounted, or of one state.
        """
        weighted = self.by_period(times, "a series") * self.weight * self.by_period(rate)
        if per is not None and (groups := self._groups(per)).columns:
            return dict(zip(groups.keys, groups.split(Total(weighted)), strict=True))
        # Even a sum of numbers must remember how much of it falls in each year and state.
        placed = self.horizon.grouped("year", "state").columns
        whole = Total(weighted, np.arange(len(weighted))) if placed else total(weighted)
        return whole if per is None else {None: whole}

    def receive(self, amount: Any, payer: str = "government") -> None:
        """Be paid an amount over the horizon, outside any market. A tax is a negative amount.

        The `payer` is a sector, or an agent by name or label. An agent counts the payment in its own payoff.
        """
        receiver = self.registry.open_statements[-1]
        agent = None if payer in SECTORS else paying_agent(payer, self.agents, receiver.owner)
        receiver.transfers.append(Transfer(amount, agent.label if agent else payer, agent is not None))
        if agent:
            with self.registry.acting_for(agent.label) as statement:
                statement.transfers.append(Transfer(-amount, receiver.owner, True, imposed=True))

    def risk_averse(self, aversion: float, tail: float = 0.1) -> None:
        """Maximise (1 − `aversion`) × the mean payoff + `aversion` × the mean of its worst share `tail`.

        The payoff is all of the agent's: its objective, trades and transfers, as a present value in each
        state. Data that differ between states must enter it within `total`. With no states, nothing changes.
        """
        declare_attitude(self, aversion, tail)

    @property
    def attitudes(self) -> dict[str, tuple[float, float]]:
        """The aversion and the tail of each agent that fears risk, by label, as declared so far."""
        return {s.owner: (s.attitude.aversion, s.attitude.tail) for s in self.statements if s.attitude}

    def parties(self, selector: Selector = "*") -> list[Agent]:
        """The producers and consumers that fit any of some names or patterns, such as `"kind:firm"`.

        These are the agents that can sign a contract: no market, design or system operator is among them.
        """
        able = [agent for agent in self.agents.values() if is_party(agent)]
        return select(able, selector, lambda a: {"name": a.name, "kind": a.kind}, "agent", self.declarer)

    def share(self, constraint: Any, *, common: bool = True) -> None:
        """Make a constraint bind every agent whose variables it mentions, with one multiplier or one each."""
        self.registry.open_statements[-1].shared[constraint] = common

    def propose(self, starts: Callable[["StartingPoints"], Iterable[Vector]]) -> None:
        """Say where a solve should begin: `starts(points)` gives points of the whole model, best first."""
        self.registry.mark_uncacheable()
        self.registry.open_statements[-1].proposers.append(starts)

    def break_ties(self) -> None:
        """Where the others are indifferent at the equilibrium prices, require what is best for this agent."""
        self.registry.open_statements[-1].breaks_ties = True

    @property
    def declarer(self) -> str:
        """The label of the agent that is declaring."""
        return self.registry.open_statements[-1].owner if self.registry.open_statements else "the model"

    def plants(self, selector: Selector = "*") -> list[Any]:
        """The firms' plants that fit any of some names or patterns, such as `"dam coal* technology:wind"`.

        A pattern may also be for the `node`, `firm` or `kind`. One that fits no plant is refused.
        """
        self.registry.mark_uncacheable()
        return select(
            self.registry.holdings, selector, lambda plant: plant.attributes, "plant", self.declarer
        )

    def acting_for(self, owner: Any) -> AbstractContextManager[Any]:
        """Add to the problem of an agent: one that is named, a buyer, or the owner of one of `plants()`.

        Within `with world.acting_for(plant) as b:`, trades and transfers are that agent's. So are the
        variables and constraints on `b`, and an objective there is added to its own.
        """
        if isinstance(owner, str):
            return self.registry.adding_to(self._agent(owner).label, ())
        within = [] if isinstance(owner, Buyer) else [(owner.kind, owner.name)]
        return self.registry.adding_to(owner.owner, within)

    def book(self, trade: Trade) -> None:
        """Record a trade of the agent that is declaring."""
        self.registry.book(trade)


class _PeriodData:
    def __init__(self, holder: Any, horizon: Periods) -> None:
        self._holder, self._horizon = holder, horizon

    def __getattr__(self, field: str) -> Vector | None:
        value = getattr(self._holder, field)
        return None if value is None else self._horizon.spread(value, self._holder.label, field)


class _GroupData:
    def __init__(self, holder: Any, by_period: Any, groups: Grouping) -> None:
        self._holder, self._by_period, self._groups = holder, by_period, groups

    def __getattr__(self, field: str) -> dict[Any, Any] | None:
        if (series := getattr(self._by_period, field)) is None:
            return None
        if np.ndim(given := getattr(self._holder, field)):
            self._groups.check_constant(given, self._holder.label, field)
        return dict(zip(self._groups.keys, np.asanyarray(series)[self._groups.last].tolist(), strict=True))
