"""Renewable entry at a price that falls with total capacity, and the subsidies that steer it."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import equigrid as eg
from equigrid.cases.mean_field import market, master
from equigrid.cases.mean_field.results import CapacityPath, State
from equigrid.cases.mean_field.terms import SUBSIDIES, Terms
from equigrid.errors import require_known, suggest

METHODS = ("auto", "engine", "master")
_MOST_DISCOUNTING = 20
"""The engine cannot certify a period that is discounted by more than e to minus this."""


@dataclass(frozen=True, kw_only=True)
class MeanField(Terms):
    """The entry model of Alasseur, Basei, Bertucci and Cecchin.

    It is solved by the `engine`, from the agents' own problems, or by the `master` equation. `auto` takes
    the engine unless a field is a function, or the path is too long for its discounted periods. The engine
    takes smooth functions too, other than `price`.

    Args:
        discount_rate: r, per year.
        depreciation: δ, the rate at which capacity wears out, per year.
        responsiveness: λ, in MW installed a year for each EUR/MW by which a MW is worth more than it costs.
        hours: h, the hours of production a year.
        installation_cost: α, in EUR/MW, or a function of capacity and reserve.
        marginal_cost: c, in EUR/MWh, or a function of capacity and reserve.
        spending: p, in EUR/h. The price is p / (capacity + reserve + `offset`).
        offset: ε, in MW, which keeps the price finite.
        price: A function of capacity and reserve, in EUR/MWh, in place of that formula.
        capacity: Renewable capacity at the start, in MW.
        reserve: Other supply at the start, in MW.
        reserve_speed: The share of its gap that the reserve closes, per year. At 0 it is fixed.
        firm_capacity: The reserve that there would be with no renewables, in MW.
        capacity_credit: MW of reserve that a MW of renewables displaces.
        reserve_drift: A function of capacity and reserve, in MW a year, in place of that rule.
        conduct: 0 for competition, 1 for a monopoly, and 1/N for N equal firms.
        reversible: Whether installation may be negative.
        subsidy: EUR per MW and year.
        installation_subsidy: EUR per MW installed.
        production_subsidy: EUR/MWh, or a function of capacity and reserve.
        price_subsidy: EUR/h, added to `spending`.
    """

    def with_changes(self, **changes: Any) -> Self:
        """A copy with other parameters."""
        known = [field.name for field in fields(self)]
        if unknown := [key for key in changes if key not in known]:
            raise eg.InputError.at(unknown[0], "the model has no such parameter", suggest(unknown[0], known))
        return replace(self, **changes)

    def model(self, years: float = 50, steps: int = 200) -> eg.Equilibrium:
        """The market of agents that the engine solves, to explain, validate or extend."""
        return market.build(self, self._horizon(years, steps))

    def stationary(self, method: str = "auto") -> State:
        """The state that lasts. Its capacity is 0 if even the first MW would not pay, against (18)."""
        return market.stationary(self) if self._method(method) == "engine" else master.stationary(self)

    def path(
        self, years: float = 50, method: str = "auto", steps: int = 200, points: int | None = None
    ) -> CapacityPath:
        """The equilibrium from the first state, in `steps` that grow with time. See `value` for `points`."""
        horizon = self._horizon(years, steps)
        too_long = self.discount_rate * horizon.times[-1] > _MOST_DISCOUNTING
        if too_long and method == "engine":
            cause = f"After {years:g} years the engine's discounted periods weigh too little to be certified"
            raise eg.NotApplicable(f'{cause}. Use method="master", or fewer years.')
        if self._method(method) == "engine" and not too_long:
            return market.path(self, horizon, years)
        return master.path(self, horizon, years, self._points(points))

    def value(
        self, points: int | None = None, capacities: tuple[float, ...] = (), reserves: tuple[float, ...] = ()
    ) -> master.ValueFunction:
        """The value of a MW in every state, by the master equation, with `points` along each stock.

        The states cover every path from the first one, and from the ranges `capacities` and `reserves`.
        """
        if not all(0 <= level < np.inf for level in (*capacities, *reserves)):
            raise eg.InputError.at(self.label, "a state is negative or not finite", "Give MW from 0 up.")
        return master.value_function(self, self._points(points), capacities, reserves)

    def subsidy_for(self, target: float, kind: str = "subsidy", method: str = "auto") -> float:
        """The level of one kind of subsidy that makes `target` MW stationary, with the others unchanged."""
        if not 0 < target < np.inf:
            raise eg.InputError.at(self.label, f"target is {target:g}", "Give MW above 0.")
        least, most, step = self._range(kind)

        def excess(level: float) -> float:
            return self.with_changes(**{kind: level}).stationary(method).capacity - target

        side = 1 if excess(0.0) < 0 else -1
        near = 0.0
        for far in np.clip(side * step * 2.0 ** np.arange(30), least, most).tolist():
            if side * excess(far) >= 0:
                return float(brentq(excess, near, far, xtol=1e-11 * step))
            if far in (least, most):
                break
            near = far
        limit = ", at which installing is free, as far as condition (17) allows" * (far == most)
        cause = f"no {kind} makes {target:,.0f} MW stationary: at {far:,.6g}{limit}"
        fix = 'Change the target, or use kind="subsidy".'
        raise eg.InputError.at(self.label, f"{cause}, capacity is {excess(far) + target:,.0f} MW", fix)

    def best_subsidy(
        self, target: float, penalty: float = 1000, kind: str = "subsidy", method: str = "auto"
    ) -> float:
        """The planner's level: the least of penalty·(stationary capacity − target)² + the subsidies' cost.

        It lies between none and the level that reaches the target, since beyond that both terms rise.
        """
        if not 0 <= penalty < np.inf:
            raise eg.InputError.at(self.label, f"penalty is {penalty:g}", "Give a number that is at least 0.")

        def loss(level: float) -> float:
            economy = self.with_changes(**{kind: level})
            miss = economy.stationary(method).capacity - target
            return penalty * miss**2 + economy.path(1, method, steps=80).subsidy_cost

        if (enough := self.subsidy_for(target, kind, method)) <= 0:
            return 0.0
        levels = np.linspace(0, enough, 5)
        losses = [loss(level) for level in levels]
        best = int(np.argmin(losses))
        around = levels[max(best - 1, 0)], levels[min(best + 1, len(levels) - 1)]
        found = minimize_scalar(loss, bounds=around, options={"xatol": 1e-7 * enough})
        return float(found.x if found.fun < losses[best] else levels[best])

    def _range(self, kind: str) -> tuple[float, float, float]:
        """The least and the most that a subsidy may be, and a level that matters."""
        if kind not in SUBSIDIES:
            raise eg.InputError.at(self.label, f'there is no subsidy "{kind}"', suggest(kind, SUBSIDIES))
        price = abs(float(self.spot_price(self.capacity, self.reserve)))
        yearly = abs(self.yearly_cost) or self.hours * price or 1.0
        cost = float(self.at("installation_cost", self.capacity, self.reserve))
        return {
            "subsidy": (-np.inf, np.inf, yearly / 2),
            "installation_subsidy": (-np.inf, cost, yearly / 2 / (self.discount_rate + self.depreciation)),
            "production_subsidy": (-np.inf, np.inf, yearly / 2 / self.hours),
            "price_subsidy": (-(1 - 1e-6) * self.spending, np.inf, self.spending),
        }[kind]

    def _method(self, method: str) -> str:
        require_known("method", method, METHODS)
        return method if method != "auto" else "master" if self.rules else "engine"

    def _points(self, points: int | None) -> int:
        if points is None:
            return 200 if self.adapting else 20_000
        if not (isinstance(points, int | np.integer) and points >= 3):
            raise eg.InputError.at(self.label, f"points is {points!r}", "Give a whole number, at least 3.")
        return points

    def _horizon(self, years: float, steps: int) -> eg.Years:
        """Short steps first, where capacity moves fast; then on past `years`, until the end cannot matter."""
        if not (0 < years < np.inf and isinstance(steps, int | np.integer) and steps >= 2):
            fix = "Give years above 0, and a whole number of steps, at least 2."
            raise eg.InputError.at(self.label, f"years is {years!r} and steps is {steps!r}", fix)
        end = max(years + 5 / (self.discount_rate + self.depreciation), 7 / self.discount_rate)
        times = end * np.expm1(np.linspace(0, 6, steps + 1)) / np.expm1(6)
        times[1 + np.abs(times[1:-1] - years).argmin()] = years
        return eg.Years(times, self.discount_rate)
