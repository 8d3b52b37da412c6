"""Investment that takes time: capacity is built and wears out over discounted years."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

import pyomo.core as pyo
from pyomo.mpec import Complementarity, complements

from equigrid.errors import InputError, Mistake
from equigrid.fields import Amount, Number, OneAmount, Range, Series, Share, conduct_parameter
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.world import World
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.years import Years
from equigrid.markets.names import ELECTRICITY

HOURS_IN_A_YEAR = 8760


@dataclass(frozen=True)
class Entrant(Agent):
    """Installs y MW a year, so that its capacity K grows by y − depreciation·K, for the most present value.

    Installing costs installation_cost·y + y²/(2·responsiveness) a year. Output is at most availability·K, or
    exactly that if it `must_run`. K starts at `capacity`; None asks for the stationary state, the capacity
    that it would choose to keep. If investment is `reversible`, y may be negative. `conduct` is 0 for a
    competitive crowd, 1 for one firm, and 1/N for N equal firms together.

    The government pays `subsidy` per MW and year, `installation_subsidy` per MW installed,
    `production_subsidy` per MWh, and a `premium` that is a share of the price. The periods must be `Years`.

    Args:
        name: Its name, by which results and changes refer to it.
        node: The node at which it trades.
        installation_cost: Money per MW installed.
        responsiveness: MW installed a year, for each unit of money by which a MW is worth more than it costs.
        capacity: MW at the start. None asks for the stationary state.
        depreciation: The rate at which capacity wears out, per year.
        marginal_cost: Money per MWh.
        availability: The share of capacity that can run, from 0 to 1.
        conduct: `"competitive"` (0), `"cournot"` (1) or a number between.
        reversible: Whether installation may be negative.
        must_run: Whether output must equal the available capacity.
        subsidy: Money per MW and year.
        installation_subsidy: Money per MW installed.
        production_subsidy: Money per MWh.
        premium: A subsidy per MWh, as a share of the price.
        technology: A label, by which plants are selected and results are grouped.
    """

    name: str
    node: Any = None
    _: KW_ONLY
    installation_cost: Amount
    responsiveness: Annotated[Series, Range(0, above=True)]
    capacity: OneAmount | None = 0.0
    depreciation: Amount = 0.0
    marginal_cost: Number = 0.0
    availability: Share = 1.0
    conduct: str | float = "competitive"
    reversible: bool = True
    must_run: bool = False
    subsidy: Number = 0.0
    installation_subsidy: Number = 0.0
    production_subsidy: Number = 0.0
    premium: Annotated[float, Range(-1, above=True, constant=True)] = 0.0
    technology: str = ""

    sector = "producers"
    vocabulary = ELECTRICITY

    def mistakes(self) -> Iterator[Mistake]:
        unknown = conduct_parameter(self.conduct) is None
        fix = 'Give "competitive", "cournot" or a number from 0 to 1.'
        yield from self.mistake("conduct", f'conduct is "{self.conduct}"', fix, unknown)

    def declare(self, b: Any, world: World) -> None:
        years, data = world.horizon, world.data(self)
        if not isinstance(years, Years):
            fix = "Give the model periods=Years(50, discount_rate=0.1), or the like."
            if years.year is not None:
                cause = "it invests over an endless horizon, but the periods have calendar years"
                raise InputError.at(self.label, cause, f"Use a Generator with a life. Or: {fix}")
            raise InputError.at(self.label, "it invests over time, but the periods are not years", fix)
        b.capacity = pyo.Var(world.periods, bounds=(0, None), initialize=self.capacity)
        b.investment = pyo.Var(world.periods, bounds=(None if self.reversible else 0, None))
        b.output = pyo.Var(world.periods, bounds=(None if self.must_run else 0, None))
        capacity, growth = years.mean(b.capacity), years.growth(b.capacity)

        if self.capacity is None:
            b.stationary = Complementarity(expr=complements(b.capacity[0] == b.capacity[1], b.capacity[0]))
        else:
            b.capacity[0].bounds = self.capacity, self.capacity

        @b.Constraint(world.periods)
        def accumulation(b: Any, t: int) -> Any:
            return growth[t] + data.depreciation[t] * capacity[t] - b.investment[t] == 0

        @b.Constraint(world.periods)
        def capacity_limit(b: Any, t: int) -> Any:
            excess = b.output[t] - data.availability[t] * capacity[t]
            return excess == 0 if self.must_run else excess <= 0

        world.energy.sell(b.output, at=self.node, conduct=self.conduct, premium=self.premium)
        world.receive(
            world.total(b.output, data.production_subsidy)
            + _yearly(world, capacity, data.subsidy)
            + _yearly(world, b.investment, data.installation_subsidy)
        )
        b.cost = pyo.Objective(
            expr=world.total(b.output, data.marginal_cost)
            + _yearly(world, b.investment, data.installation_cost)
            + _yearly(world, b.investment**2, 0.5 / data.responsiveness)
        )

    def report(self, b: Any, outcome: Outcome) -> None:
        output, capacity = outcome.value(b.output), outcome.value(b.capacity)
        outcome.tabulate("dispatch", self.name, output, self.kind)
        outcome.tabulate("capacity", self.name, capacity)
        outcome.tabulate("investment", self.name, outcome.value(b.investment))
        outcome.tabulate("unit_value", self.name, HOURS_IN_A_YEAR * outcome.shadow_price(b.accumulation))
        outcome.add("output", self.name, amount=outcome.total(output))
        outcome.add("generation_cost", amount=outcome.total(self.marginal_cost * output))
        details = {"firm": self.name, "node": self.node, "technology": self.technology}
        outcome.record("plants", self.name, kind=self.kind, capacity=capacity[-1], **details)


def _yearly(world: World, quantity: Any, price: Any) -> Any:
    """The present value of price × quantity a year."""
    return world.total(quantity, price / HOURS_IN_A_YEAR)
