"""The nonlinear supply-function equilibria of equal firms (Klemperer and Meyer, 1989).

Each of n firms has marginal cost C′, and demand is N − γ·p for every load N up to a peak. A curve S(p) is a
best response to n − 1 like it at every load if

    S = (p − C′(S))·(γ + (n − 1)·S′),

which for n = 2 is equation (3.10) of Angelini's thesis. One solution passes through each point between
marginal cost, where S′ = ∞, and the Cournot schedule S = γ·(p − C′), where S′ = 0. Followed down from there,
it stays between the two. So the equilibria are told apart by their price at the peak.
"""

import warnings
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import BDF, LSODA, RK45, OdeSolution
from scipy.optimize import brentq

from equigrid.arrays import Vector
from equigrid.designs.supply_functions.costs import ConvexCost
from equigrid.errors import InputError, NoEquilibrium

_PLACE = "supply functions of equal firms"
_LEAST_SALES = 1e-7
"""Curves are followed down to this share of their top quantity, and are straight below it."""
_MOST_STEPS = 3000
_MOST_REGRET = 1e-6


@dataclass(frozen=True)
class EqualFirms:
    """All the symmetric supply-function equilibria of equal firms, with any convex cost.

    An equilibrium here is a curve that is each firm's best response at every load up to the peak.

    Args:
        firms: How many there are: at least 2.
        marginal_cost: One firm's, in money per MWh: a number, or a function of its MW that never falls. It
            may have steps.
        demand_slope: γ, the fall in demand in MW for each unit of money per MWh.
        peak_load: The highest N, in MW, where demand is N − γ·price. With a `capacity` it may be left out,
            for a peak that is high enough to exhaust it.
        capacity: One firm's, in MW. None is no limit.
    """

    firms: int
    marginal_cost: float | Callable[[float], float]
    demand_slope: float
    _: KW_ONLY
    peak_load: float | None = None
    capacity: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.firms, Integral) or self.firms < 2:
            raise InputError.at(_PLACE, f"firms is {self.firms!r:.40}", "Give a whole number, at least 2.")
        if self.peak_load is None and self.capacity is None:
            raise InputError.at(_PLACE, "nothing says where the curves end", "Give peak_load or capacity.")
        for name in ("demand_slope", "peak_load", "capacity"):
            value = getattr(self, name)
            if not (_is_positive(value) or (value is None and name != "demand_slope")):
                raise InputError.at(_PLACE, f"{name} is {value!r:.40}", "Give a finite number above 0.")
        if self._peak <= self._first_load:
            cause = f"even at peak_load, nothing is wanted at the lowest marginal cost, {self._cost(0.0):g}"
            raise InputError.at(_PLACE, cause, f"Give a peak_load above {self._first_load:g}.")

    @cached_property
    def peak_prices(self) -> tuple[float, float]:
        """The lowest and highest price at the peak. Each price between them belongs to one equilibrium.

        With no capacity they are the competitive and the Cournot price. A capacity raises the lowest, to
        where no firm gains by withholding until its rivals are full. If even Cournot firms would be full at
        the peak, the two are equal: the one equilibrium reaches capacity on the Cournot schedule.
        """
        lowest, highest = self._price_at_peak(conduct=0), self._price_at_peak(conduct=1)
        if self.capacity is None or self._is_full:
            return (highest if self._is_full else lowest), highest

        def gain(price: float) -> float:
            """From withholding, as a share of both profits together. It falls as the price rises."""
            loads, prices, sales = self._follow(price, 400).T
            earned, instead = prices * sales - self._cost.total(sales), self._pivotal(loads, price)
            able = instead > 0
            return float(np.max((instead - earned)[able] / (instead + earned)[able], initial=-1))

        if gain(lowest) < 0:
            return lowest, highest
        if gain(highest) >= 0:
            return highest, highest
        return float(brentq(gain, lowest, highest, xtol=1e-10 * (highest - lowest))), highest

    def curve(self, peak_price: float | None = None, points: int = 1001) -> pd.DataFrame:
        """One equilibrium: the `price`, and the `quantity` that each firm sells, at rising `load`.

        `peak_price` is one of `peak_prices` or lies between them. It may be left out where they are equal.
        Before the curve is given, each firm's profit is compared with that of any other quantity, at each of
        some hundreds of loads. The table's `attrs["regret"]` is the most that it could gain, per hour.
        """
        lowest, highest = self.peak_prices
        if not isinstance(points, Integral) or points < 2:
            raise InputError.at(_PLACE, f"points is {points!r:.40}", "Give a whole number, at least 2.")
        price, near = highest if peak_price is None else peak_price, 1e-9 * (abs(lowest) + abs(highest))
        within = isinstance(price, Real) and lowest - near <= price <= highest + near
        if not within or (peak_price is None and lowest < highest):
            cause = "there are many equilibria" if within else f"none has a peak_price of {price!r:.40}"
            raise InputError.at(_PLACE, cause, f"Give a peak_price from {lowest:.9g} to {highest:.9g}.")
        price = min(max(price, lowest), highest)
        if not (regret := self._regret(price)) <= _MOST_REGRET * self._stake:
            reason = f"On the curve with a peak price of {price:g}, a firm could gain {regret:g} an hour."
            raise NoEquilibrium("not_found", reason)
        table = pd.DataFrame(self._follow(price, points), columns=["load", "price", "quantity"])
        table.attrs["regret"] = regret
        return table

    def curves(self, count: int = 5, points: int = 1001) -> pd.DataFrame:
        """Equilibria from the most competitive to the least, at even steps of their `peak_price`."""
        if not isinstance(count, Integral) or count < 2:
            raise InputError.at(_PLACE, f"count is {count!r:.40}", "Give a whole number, at least 2.")
        prices = np.unique(np.linspace(*self.peak_prices, count)).tolist()
        curves = {price: self.curve(price, points) for price in prices}
        return pd.concat(curves, names=["peak_price"]).reset_index(level=0).reset_index(drop=True)

    @cached_property
    def _cost(self) -> ConvexCost:
        if self.peak_load is None:
            return ConvexCost(self.marginal_cost, self.capacity, _PLACE)  # type: ignore[arg-type]
        first = ConvexCost.checked(self.marginal_cost, 0.0, _PLACE)
        wanted = max(self.peak_load - self.demand_slope * first, 0.0)
        return ConvexCost(self.marginal_cost, min(wanted, self.capacity or np.inf), _PLACE)

    @property
    def _first_load(self) -> float:
        return self.demand_slope * self._cost(0.0)

    @property
    def _full_price(self) -> float:
        """The price at which Cournot firms reach their capacity."""
        if self.capacity is None:
            return np.inf
        return self._cost(self.capacity) + self.capacity / self.demand_slope

    @property
    def _full_load(self) -> float:
        return self.firms * (self.capacity or 0) + self.demand_slope * self._full_price

    @property
    def _peak(self) -> float:
        return self._full_load if self.peak_load is None else self.peak_load

    @property
    def _is_full(self) -> bool:
        return self._peak >= self._full_load

    @property
    def _stake(self) -> float:
        """The size of a firm's profit, per hour, against which its gains are judged."""
        return (min(self._peak, self._full_load) - self._first_load) ** 2 / self.demand_slope / self.firms**2

    def _price_at_peak(self, conduct: float) -> float:
        """Where price = marginal cost + conduct·q/γ meets demand, within capacity."""
        n, slope, most = self.firms, self.demand_slope, self._cost.most

        def excess(q: float) -> float:
            return (n + conduct) * q + slope * self._cost(q) - self._peak

        sales = most if excess(most) <= 0 else brentq(excess, 0, most, xtol=1e-15 * most)
        return float((self._peak - n * sales) / slope)

    def _follow(self, peak_price: float, points: int) -> Any:
        """Rows of load, price and quantity.

        The curve is followed by the logarithm of load, along which it has no singular point. With the
        mark-up m = p − C′(S), a share (S − γ·m) / (n·S − γ·m) of each MW of load goes to each firm, and the
        rest is choked off by the price. At a step of marginal cost, m would exceed S/γ, and S stands still.
        """
        n, slope, cost, floor = self.firms, self.demand_slope, self._cost, self._cost(0.0)
        span = min(self._peak, self._full_load) - self._first_load

        def change(log_load: float, log_sales: Any) -> list[float]:
            load = span * np.exp(log_load)  # above the first
            sales = np.exp(np.clip(log_sales[0], np.log(load) - 200, np.log(load / n)))
            markup = floor + (load - n * sales) / slope - cost(float(sales))
            cournot = min(max(slope * markup / sales, 0.0), 1.0)
            return [(1 - cournot) / (n - cournot) * load / sales]

        last = cost.most if self._is_full else (self._peak - slope * peak_price) / n
        path = _descend(change, np.log(last))
        beyond = [self._peak] if self._peak > self._full_load else []
        shares = np.linspace(0, 1, max(points - len(beyond), 2))
        followed = np.maximum(shares, np.exp(path.t_min))
        sales = np.exp(path(np.log(followed))[0]) * shares / followed
        loads = np.append(self._first_load + span * shares, beyond)
        sales = np.append(np.minimum(sales, cost.most), [last] * len(beyond))
        return np.c_[loads, (loads - n * sales) / slope, sales]

    def _pivotal(self, loads: Vector, peak_price: float) -> Vector:
        """The most that a firm earns above the peak price, where its rivals offer all that they have."""
        if self.capacity is None:
            return np.zeros(len(loads))
        left = loads - (self.firms - 1) * self.capacity
        sales = np.minimum(
            self._cost.monopoly(left, self.demand_slope), left - self.demand_slope * peak_price
        )
        sales = np.maximum(sales, 0)
        return sales * (left - sales) / self.demand_slope - self._cost.total(sales)

    def _regret(self, peak_price: float) -> float:
        """The most that a firm gains, at any load, by moving the price to any other point of the curve."""
        loads, prices, sales = self._follow(peak_price, 500).T
        earned = prices * sales - self._cost.total(sales)
        left = loads[:, None] - self.demand_slope * prices - (self.firms - 1) * sales
        instead = np.where((left >= 0) & (left <= self._cost.most), prices * left - self._cost.total(left), 0)
        beyond = self._pivotal(loads, min(peak_price, self._full_price))
        return float(max(np.max(np.maximum(instead.max(axis=1), beyond) - earned), 0.0))


def _descend(change: Callable[[float, Any], list[float]], top: float) -> OdeSolution:
    """The logarithm of sales, from its `top` down. RK45 suits steps in cost, and the others steep costs."""
    for method in (RK45, LSODA, BDF):
        solver, times = method(change, 0.0, [top], -100.0, rtol=1e-11, atol=1e-10), [0.0]
        pieces: list[Any] = []
        while solver.status == "running" and len(pieces) < _MOST_STEPS:
            with warnings.catch_warnings(action="ignore"):
                solver.step()
            if solver.status == "failed":
                break
            times.append(solver.t)
            pieces.append(solver.dense_output())
            if solver.y[0] < top + np.log(_LEAST_SALES):
                return OdeSolution(times, pieces)
    raise NoEquilibrium("not_found", "A supply function could not be followed: its cost is too irregular.")


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < np.inf
