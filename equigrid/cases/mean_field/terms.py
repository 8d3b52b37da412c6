"""The parameters of the entry model, and what they make a MW earn and cost in each state."""

import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from equigrid.arrays import Vector
from equigrid.errors import InputError, Mistake
from equigrid.framework.statements.fields import Checked, OneAmount, OneNumber, Range
from equigrid.framework.statements.periods import HOURS_IN_A_YEAR

Positive = Annotated[float, Range(0, above=True, constant=True)]
Rule = Callable[..., Any]
"""A function of capacity, or of capacity and reserve, both in MW."""

RULES = ("price", "marginal_cost", "installation_cost", "production_subsidy", "reserve_drift")
SUBSIDIES = ("subsidy", "installation_subsidy", "production_subsidy", "price_subsidy")
_STEP = 1e-5


@dataclass(frozen=True, kw_only=True)
class Terms(Checked):
    """Money is in euros, capacity in MW and time in years. The defaults are the paper's.

    The price per MWh is `spending` / (capacity + reserve + `offset`). The reserve is fixed, unless it has a
    `reserve_speed`: then it moves by reserve_speed·(`firm_capacity` − `capacity_credit`·capacity − reserve)
    a year. `subsidy` is per MW and year, `installation_subsidy` per MW, `production_subsidy` per MWh, and
    `price_subsidy` is added to `spending`. Any field in `RULES` may be a function of the state instead.
    """

    discount_rate: Positive = 0.1
    depreciation: Positive = math.log(2) / 10
    responsiveness: Positive = 5.0
    hours: Annotated[float, Range(0, HOURS_IN_A_YEAR, above=True, constant=True)] = 3000.0
    installation_cost: OneNumber | Rule = 1.4e6
    marginal_cost: OneNumber | Rule = 15.0
    spending: Positive = 6.5e6
    offset: Positive = 0.1
    price: Rule | None = None
    capacity: OneAmount = 30_000.0
    reserve: OneAmount = 70_000.0
    reserve_speed: OneAmount = 0.0
    firm_capacity: OneAmount = 130_000.0
    capacity_credit: OneAmount = 1.0
    reserve_drift: Rule | None = None
    conduct: Annotated[float, Range(0, 1, constant=True)] = 0.0
    reversible: bool = True
    subsidy: OneNumber = 0.0
    installation_subsidy: OneNumber = 0.0
    production_subsidy: OneNumber | Rule = 0.0
    price_subsidy: OneNumber = 0.0

    name = kind = "mean field"

    def _convert(self, field: str, allowed: Range) -> Iterator[Mistake]:
        if not (field in RULES and callable(getattr(self, field))):
            yield from super()._convert(field, allowed)

    def mistakes(self) -> Iterator[Mistake]:
        for field in ("price", "reserve_drift"):
            given, fix = getattr(self, field), "Give a function of capacity and reserve."
            yield from self.mistake(
                field, f"{field} is {given!r:.40}", fix, given is not None and not callable(given)
            )
        cause, fix = "price_subsidy is a tax that takes the whole price", "Give more than minus `spending`."
        yield from self.mistake("price_subsidy", cause, fix, self.price_subsidy <= -self.spending)
        if callable(self.installation_cost):
            cause = "a strategic firm would also move an installation cost that depends on capacity"
            yield from self.mistake("conduct", cause, "Give a number, or conduct 0.", self.conduct > 0)
        elif (net := self.installation_cost - self.installation_subsidy) < 0:
            cause = (
                f"installation_cost − installation_subsidy is {net:,.0f}, which breaks condition (17), α ≥ 0"
            )
            fix = "It would pay to install plant and never run it: subsidise production instead."
            yield from self.mistake("installation_subsidy", cause, fix)

    @property
    def rules(self) -> list[str]:
        """The fields that are the user's own functions."""
        return [field for field in RULES if callable(getattr(self, field))]

    @property
    def adapting(self) -> bool:
        """Whether the reserve moves."""
        return self.reserve_speed > 0 or self.reserve_drift is not None

    @property
    def yearly_cost(self) -> float:
        """c̄: what a new MW costs a year before subsidies, in the first state."""
        state = self.capacity, self.reserve
        installing = (self.discount_rate + self.depreciation) * self.at("installation_cost", *state)
        return float(self.hours * self.at("marginal_cost", *state) + installing)

    def at(self, field: str, capacity: Any, reserve: Any) -> Vector:
        """A field in each state, whether it is a number or a function."""
        given, state = getattr(self, field), np.broadcast_arrays(np.asarray(capacity, dtype=float), reserve)
        if not callable(given):
            return np.full(state[0].shape, given)
        with np.errstate(all="ignore"):
            values = np.broadcast_to(_call(given, state), state[0].shape).astype(float)
        if (bad := ~np.isfinite(values)).any():
            where = f"capacity {state[0][bad][0]:,.0f} MW and reserve {state[1][bad][0]:,.0f} MW"
            fix = "Give a function that is finite in every state, from 0 MW up."
            raise InputError.at(self.label, f"{field} is {values[bad][0]} at {where}", fix)
        return values

    def spot_price(self, capacity: Any, reserve: Any) -> Vector:
        """Per MWh."""
        if self.price is not None:
            return self.at("price", capacity, reserve)
        return self.spending / (np.add(capacity, reserve) + self.offset)

    def support(self, capacity: Any, reserve: Any) -> Vector:
        """The subsidies per MWh: to production, and linked to the price."""
        linked = self.price_subsidy / self.spending * self.spot_price(capacity, reserve)
        return self.at("production_subsidy", capacity, reserve) + linked

    def margin(self, capacity: Any, reserve: Any) -> Vector:
        """What a MWh earns over its cost, subsidies included."""
        revenue = self.spot_price(capacity, reserve) + self.support(capacity, reserve)
        return revenue - self.at("marginal_cost", capacity, reserve)

    def earnings(self, capacity: Any, reserve: Any) -> Vector:
        """What one more MW brings its owner in a year.

        A crowd stops running at a loss. Strategic firms always run, and count the margin that they lose on
        their other capacity: conduct·k·∂margin/∂k.
        """
        margin = self.margin(capacity, reserve)
        if not self.conduct:
            return self.hours * np.maximum(margin, 0) + self.subsidy
        above, below = (self.margin(np.multiply(capacity, 1 + step), reserve) for step in (_STEP, -_STEP))
        return self.hours * (margin + self.conduct * (above - below) / (2 * _STEP)) + self.subsidy

    def entry_cost(self, capacity: Any, reserve: Any) -> Vector:
        """α: what installing a MW costs its owner."""
        return self.at("installation_cost", capacity, reserve) - self.installation_subsidy

    def investment(self, value: Any, capacity: Any, reserve: Any) -> Vector:
        """MW installed a year where a unit has this value: λ·(U − α)."""
        wanted = self.responsiveness * (value - self.entry_cost(capacity, reserve))
        return wanted if self.reversible else np.maximum(wanted, 0)

    def reserve_growth(self, capacity: Any, reserve: Any) -> Vector:
        """f(k, y), in MW a year."""
        if self.reserve_drift is not None:
            return self.at("reserve_drift", capacity, reserve)
        shortfall = self.firm_capacity - self.capacity_credit * np.asarray(capacity) - reserve
        return self.reserve_speed * shortfall


def arguments_of(rule: Rule, state: Any) -> Any:
    """Capacity alone, or capacity and reserve, as a user's function takes them."""
    try:
        required = sum(p.default is p.empty for p in inspect.signature(rule).parameters.values())
    except ValueError:
        required = 1
    return state[: 2 if required > 1 else 1]


def _call(rule: Rule, state: Any) -> Any:
    """A user's function of one or two arguments, whether it was written for arrays or for numbers."""
    arguments = arguments_of(rule, state)
    try:
        return rule(*arguments)
    except (TypeError, ValueError):
        return np.vectorize(rule, otypes=[float])(*arguments)
