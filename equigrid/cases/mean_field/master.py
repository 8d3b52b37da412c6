"""The master equation: U(k, y), the value of a MW when capacity is k and the reserve is y.

    (r + δ)·U = earnings(k, y) + (λ·(U − α) − δ·k)·∂U/∂k + f(k, y)·∂U/∂y.

Neither stock falls below zero. Where the last MW could be sold, it is worth at least α.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.interpolate import RectBivariateSpline
from scipy.optimize import brentq

from equigrid.arrays import Vector
from equigrid.cases.mean_field.results import CapacityPath, State, make_path
from equigrid.cases.mean_field.terms import Terms
from equigrid.errors import InputError, NoEquilibrium
from equigrid.framework.statements.years import Years
from equigrid.solvers.mcp.problem import TOLERANCE
from equigrid.solvers.upwind import Transport, solve_transport

_LARGEST = 1e12
"""MW beyond which a stock is taken to grow for ever."""


@dataclass(frozen=True, eq=False, repr=False)
class ValueFunction:
    """U on a grid. Call it with a capacity, and a reserve if that adapts, for the value in between."""

    capacities: Vector
    reserves: Vector
    values: Vector
    residual: float

    @property
    def table(self) -> pd.DataFrame:
        """Capacities down the rows, and reserves across."""
        labels = pd.Index(self.capacities, name="capacity"), pd.Index(self.reserves, name="reserve")
        return pd.DataFrame(self.values, *labels)

    def __call__(self, capacity: Any, reserve: Any = None) -> Any:
        if reserve is None and len(self.reserves) > 1:
            raise InputError.at("value", "it depends on the reserve too", "Give capacity and reserve.")
        reserve = self.reserves[0] if reserve is None else reserve
        for name, given, grid in (
            ("capacities", capacity, self.capacities),
            ("reserves", reserve, self.reserves),
        ):
            if not grid[0] <= np.min(given) <= np.max(given) <= grid[-1]:
                cause = f"it is known for {name} of {grid[0]:,.0f} to {grid[-1]:,.0f} MW"
                raise InputError.at("value", cause, f"Ask for more: value({name}=(low, high)).")
        return self.between(capacity, reserve)[()]

    def between(self, capacity: Any, reserve: Any) -> Vector:
        """U by linear interpolation, and level beyond the grid."""
        if len(self.reserves) == 1:
            return np.asarray(np.interp(capacity, self.capacities, self.values[:, 0]))
        return self._surface.ev(capacity, reserve)

    @cached_property
    def _surface(self) -> RectBivariateSpline:
        return RectBivariateSpline(self.capacities, self.reserves, self.values, kx=1, ky=1)

    def __repr__(self) -> str:
        return f"<ValueFunction on {' × '.join(map(str, self.values.shape))} states>"


def stationary(terms: Terms) -> State:
    """The state where both stocks are constant, so that the equation is (r + δ)·U = earnings."""

    def reserve_at(capacity: float) -> float:
        if not terms.adapting:
            return terms.reserve
        return _stationary_level(
            lambda reserve: float(terms.reserve_growth(capacity, reserve)), "the reserve"
        )

    def value_at(capacity: float) -> float:
        earnings = terms.earnings(capacity, reserve_at(capacity))
        return float(earnings) / (terms.discount_rate + terms.depreciation)

    def growth(capacity: float) -> float:
        gain = value_at(capacity) - float(terms.entry_cost(capacity, reserve_at(capacity)))
        return terms.responsiveness * gain - terms.depreciation * capacity

    capacity = _stationary_level(growth, "capacity")
    reserve = reserve_at(capacity)
    _warn_unless_monotone(terms, np.linspace(0, 2 * max(capacity, terms.capacity, 1), 500)[:, None], reserve)
    resale = float(terms.entry_cost(capacity, reserve)) if terms.reversible else -np.inf
    value = max(value_at(capacity), resale)
    return State(capacity, reserve, float(terms.spot_price(capacity, reserve)), value, "master")


def value_function(terms: Terms, points: int, capacities: Any = (), reserves: Any = ()) -> ValueFunction:
    """U on a rectangle that no path leaves, around the first and stationary states and those given."""
    steady = stationary(terms)
    box = np.array(
        [_span(terms.capacity, steady.capacity, *capacities), _span(terms.reserve, steady.reserve, *reserves)]
    )
    widening = 0.1
    while (outflows := _outflows(terms, box)).any():
        box = np.maximum(box + widening * outflows * np.diff(box) * [-1, 1], 0)
        widening = min(1.2 * widening, 1.0)
        if box.max() > _LARGEST:
            raise NoEquilibrium("unbounded", "Paths leave every range of states: make the stocks turn back.")
    equation = _equation(terms, box, points)
    _warn_unless_monotone(terms, equation.x[:, None], equation.y)
    answer = solve_transport(equation)
    if not answer.residual <= TOLERANCE:
        cause = f"The master equation is off by {answer.residual:.1e} after Newton's method"
        raise NoEquilibrium(
            "not_found", f"{cause}. It is sure to have a solution if the margin falls with capacity."
        )
    return ValueFunction(equation.x, equation.y, answer.z, answer.residual)


def path(terms: Terms, horizon: Years, until: float, points: int) -> CapacityPath:
    """Follow both stocks from the first state, with investment set by U."""
    value = value_function(terms, points)

    def growth(_: float, state: Vector) -> list[Any]:
        capacity, reserve = np.maximum(state, 0)
        installed = terms.investment(value.between(capacity, reserve), capacity, reserve)
        # Its fall fades as the reserve runs out, within an hour's worth, so that the motion is continuous.
        adapting = max(float(terms.reserve_growth(capacity, reserve)), -1e4 * state[1])
        return [installed - terms.depreciation * capacity, adapting]

    start, times = [terms.capacity, terms.reserve], horizon.times
    accuracy = {"rtol": 1e-8, "atol": 1e-9 * value.capacities[-1]}
    motion = solve_ivp(growth, times[[0, -1]], start, "LSODA", times, **accuracy)
    if not motion.success:
        raise NoEquilibrium("not_found", f"The path could not be followed: {motion.message}")
    capacity, reserve = np.maximum(motion.y, 0)
    states = capacity, reserve, value.between(capacity, reserve)
    return make_path(terms, horizon, until, states, method="master", residual=value.residual)


def _stationary_level(growth: Callable[[float], float], stock: str) -> float:
    """The level at which a stock stops growing: 0 if it never starts."""
    if growth(0.0) <= 0:
        return 0.0
    high = 1.0
    while growth(high) > 0:
        if (high := 2 * high) > _LARGEST:
            raise NoEquilibrium("unbounded", f"There is no stationary state: {stock} would grow for ever.")
    return float(brentq(growth, high // 2, high, xtol=1e-12, rtol=1e-14))


def _span(*levels: float) -> list[float]:
    margin = 0.02 * max(np.ptp(levels), 0.1 * max(levels)) or 1.0
    return [max(min(levels) - margin, 0.0), max(levels) + margin]


def _equation(terms: Terms, box: Vector, points: int) -> Transport:
    """Points crowd towards zero capacity, where U is steepest."""
    capacities = box[0, 0] + np.ptp(box[0]) * np.linspace(0, 1, points) ** (1 if box[0, 0] else 2)
    reserves = np.linspace(box[1, 0], box[1, 1], points) if terms.adapting else np.array([terms.reserve])
    state = np.meshgrid(capacities, reserves, indexing="ij")
    return Transport(
        capacities,
        reserves,
        rate=terms.discount_rate + terms.depreciation,
        source=terms.earnings(*state),
        gain=terms.responsiveness,
        threshold=terms.entry_cost(*state),
        decay=terms.depreciation * state[0],
        drift=terms.reserve_growth(*state),
        least=-np.inf if terms.reversible else 0.0,
        wall=terms.reversible and capacities[0] == 0,
    )


def _outflows(terms: Terms, box: Vector) -> Any:
    """The sides of a rectangle that paths cross outwards, judged on a coarse grid."""
    equation = _equation(terms, box, 24)
    speed, drift = equation.speed(solve_transport(equation).z), equation.drift
    outward = [[speed[0].min() < 0, speed[-1].max() > 0], [drift[:, 0].min() < 0, drift[:, -1].max() > 0]]
    return np.array(outward) & (box > 0)


def _warn_unless_monotone(terms: Terms, capacity: Vector, reserve: Any) -> None:
    """One solution is assured only if more capacity makes a MW earn no more, and cost no less to install."""
    for what, gain in (
        ("what a MW earns rises", terms.earnings(capacity, reserve)),
        ("the installation cost falls", -terms.entry_cost(capacity, reserve)),
    ):
        if (rises := (np.diff(gain, axis=0) > 1e-9 * np.abs(gain).max()).any(axis=1)).any():
            low, high = capacity[:-1, 0][rises][0], capacity[1:, 0][rises][-1]
            cause = f"Monotonicity fails: {what} with capacity between {low:,.0f} and {high:,.0f} MW"
            warnings.warn(f"{cause}, so the equilibrium may not be unique.", stacklevel=4)
