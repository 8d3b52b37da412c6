"""A market as one agent sees it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from equigrid.errors import InputError, suggest
from equigrid.framework.declaring.buyers import Buyer, buyers_in
from equigrid.framework.declaring.excess import declare_excess
from equigrid.framework.declaring.quantities import as_array, by_group, worth
from equigrid.framework.statements.conduct import (
    FIX,
    Conduct,
    ConductSeries,
    conduct_parameter,
    numbers_of,
)
from equigrid.framework.statements.fields import Series
from equigrid.framework.statements.selection import Selector, select
from equigrid.framework.statements.statement import Prices, Trade

if TYPE_CHECKING:
    from equigrid.framework.declaring.market import Market
    from equigrid.framework.declaring.world import World


@dataclass(frozen=True, eq=False)
class Desk:
    """Where an agent trades. A trade enters both the market's clearing condition and the agent's payoff.

    In an hourly market a quantity is a schedule, such as a variable by period, or a list, a function of the
    period, or one value for all periods. `conduct` is how far the agent expects the price to move against it:
    not at all (`"competitive"`, 0), by the slope of demand (`"cournot"`, 1), or in between. Without one, a
    trade takes the price, but a fixed quantity counts in the exposure of an agent that is strategic there.
    Conduct may be a series. In a market that is not hourly, its weighted mean then applies.
    In a market by year or state, a quantity is a `world.total`, of which each counts its own part; a number,
    for each; or a component or dictionary whose keys are those of `world.each`.
    A `responsive` trade is part of that demand: its slope is read from the agent's payoff.
    """

    _world: "World"
    _market: "Market"
    _prices: Prices

    def sell(
        self,
        quantity: Any,
        at: Hashable = None,
        *,
        conduct: str | Series | Conduct | None = None,
        responsive: bool = False,
        premium: float = 0,
    ) -> None:
        """Sell a quantity at a place. The government adds a `premium`: a share of the price."""
        trade = self._trade(1, quantity, at, conduct, responsive)
        if premium:
            self.price(at)
            prices = as_array(self._prices, self._prices.at(trade.place))
            self._world.receive(premium * worth(self._world, self._prices, trade.quantities, prices))

    def buy(
        self,
        quantity: Any,
        at: Hashable = None,
        *,
        conduct: str | Series | Conduct | None = None,
        responsive: bool = False,
    ) -> None:
        """Buy a quantity at a place."""
        self._trade(-1, quantity, at, conduct, responsive)

    def price(self, at: Hashable = None) -> Any:
        """The price variable at a place, for use in any expression. It is by period if there are several."""
        self._world.registry.mark_uncacheable()
        prices = self._prices.at(self._place(at))
        for statement in self._world.registry.open_statements[-1:]:
            statement.quotes[self._market.name, self._place(at)] = prices
        if (groups := self._prices.groups) is None:
            return prices
        return groups.spread(prices) if groups.columns else prices[0]

    def excess(self, strike: Any, at: Hashable = None) -> Any:
        """max(price − strike, 0) at a place, by period if the market is hourly: what a call option pays.

        A put pays `excess(strike) - price() + strike`. The strike is a number or a series. A price taker
        takes the excess as given, and a strategic trader knows how it follows the price.
        """
        self.price(at)
        if self._prices.groups and (columns := self._prices.groups.columns):
            cause = (
                f"it asks for an excess over a strike in the {self._market.label}, which is by {columns[0]}"
            )
            raise InputError.at(self._world.declarer, cause, "State it with a variable and a constraint.")
        variable = declare_excess(self._world, self._market, self._place(at), strike).variable
        return variable if self._market.hourly else variable[0]

    def places(self, selector: Selector = "*") -> list[Hashable]:
        """The market's places that fit any of some names or patterns. One that fits none is refused."""
        places = list(self._prices.places)
        return select(
            places,
            selector,
            lambda place: {"name": place},
            f"place of the {self._market.label}",
            self._world.declarer,
        )

    def buyers(self, selector: Selector = "*") -> list[Buyer]:
        """The final buyers that fit any of some names or patterns, such as `"city node:north kind:industry"`.

        They are the consumers, and the agents of no sector that only buy here. Each has its `demand`.
        """
        return select(
            list(buyers_in(self._market, self._world)),
            selector,
            lambda buyer: {"name": buyer.name, "node": buyer.node, "kind": buyer.kind},
            f"buyer in the {self._market.label}",
            self._world.declarer,
        )

    def _place(self, at: Hashable) -> Hashable:
        places = self._prices.places
        if at is None and len(places) == 1:
            return next(iter(places))
        if at in places:
            return at
        unknown = f'"{at}" is not a place in the {self._market.label}'
        cause = "its trade has no place" if at is None else unknown
        fix = "Leave out `at`: the market has one place." if None in places else suggest(at, places)
        raise InputError.at(self._world.declarer, cause, fix)

    def _trade(
        self,
        sign: int,
        quantity: Any,
        at: Hashable,
        conduct: str | Series | Conduct | None,
        responsive: bool,
    ) -> Trade:
        declarer, what = self._world.declarer, f"its trade in the {self._market.label}"
        if (parameter := conduct_parameter(0 if conduct is None else conduct)) is None:
            raise InputError.at(declarer, f"the conduct of {what} is {conduct!r:.40}", FIX)
        groups = self._prices.groups
        if isinstance(parameter, ConductSeries):
            series = self._world.horizon.spread(numbers_of(parameter), declarer, "conduct")
            if groups is not None:
                means = groups.means(series).tolist()
                parameter = ConductSeries(tuple(means)) if groups.columns else means[0]
        if groups is None:
            quantities: Any = self._world.by_period(quantity, what)
        else:
            quantities = by_group(groups, quantity, declarer, what)
        market, place = self._market.name, self._place(at)
        trade = Trade(
            declarer, market, place, sign, quantities, parameter, responsive, market, conduct is not None
        )
        self._world.book(self._market.accept(trade))
        return trade
