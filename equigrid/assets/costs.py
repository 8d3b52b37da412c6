"""The running cost of a quantity q, per hour:

    constant_cost + marginal_cost·q + ½·cost_slope·q² + cubic_cost·q³ + Σ rise·max(q − threshold, 0)

The sum is over `cost_steps`, which make the cost piecewise linear. They are a mapping from each threshold to
the rise in marginal cost there, or the same as text: "5 above 100; 2.5 above 150". A holder of such a cost
has these five fields.
"""

import math
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.core as pyo

from equigrid.arrays import Vector
from equigrid.errors import Mistake

if TYPE_CHECKING:
    from equigrid.framework.declaring.world import World

Steps = str | Mapping[Any, Any] | None

_FIELDS = ("constant_cost", "marginal_cost", "cost_slope", "cubic_cost")
_STEP = re.compile(r"(\S+)\s+above\s+(\S+)", re.IGNORECASE)


def read_steps(steps: Steps) -> list[tuple[float, float]]:
    """Each threshold with its rise. Raises `ValueError` or `TypeError` if they cannot be read."""
    if not isinstance(steps, str):
        return [(float(threshold), float(rise)) for threshold, rise in dict(steps or {}).items()]
    pairs = []
    for part in filter(None, map(str.strip, steps.split(";"))):
        if not (step := _STEP.fullmatch(part)):
            raise ValueError(part)
        pairs.append((float(step[2]), float(step[1])))
    return pairs


def write_steps(steps: Mapping[float, float]) -> str:
    """The text of steps, as a table holds it."""
    return "; ".join(f"{rise:.12g} above {threshold:.12g}" for threshold, rise in steps.items())


def step_mistakes(holder: Any) -> Iterator[Mistake]:
    if holder.cost_steps is None:
        return
    try:
        steps = read_steps(holder.cost_steps)
    except (TypeError, ValueError):
        steps = [(math.nan, math.nan)]
    if not all(math.isfinite(threshold + rise) for threshold, rise in steps):
        fix = 'Give each rise in marginal cost and where it starts, as in "5 above 100; 2.5 above 150".'
        yield from holder.mistake("cost_steps", f"cost_steps is {holder.cost_steps!r:.40}", fix)
    elif any(rise < 0 for _, rise in steps):
        cause = "a step lowers the marginal cost, so the cost is not convex"
        yield from holder.mistake("cost_steps", cause, "Give rises of 0 or more.")


def has_running_cost(holder: Any) -> bool:
    return bool(holder.cost_steps) or any(nonzero(getattr(holder, field)) for field in _FIELDS)


def nonzero(value: Any) -> bool:
    """Whether a checked number or series is ever other than 0."""
    return bool(value.any() if isinstance(value, np.ndarray) else value)


def running_cost(b: Any, world: "World", holder: Any, quantity: Any) -> Any:
    """The cost over the horizon of a quantity by period. Steps add the quantity `above` each to `b`."""
    data, rates = world.data(holder), world.by_period(quantity)
    terms = [world.total(rates, data.marginal_cost)]
    if nonzero(holder.cost_slope):
        terms.append(world.total(rates**2, data.cost_slope / 2))
    if nonzero(holder.cubic_cost):
        terms.append(world.total(rates**3, data.cubic_cost))
    if nonzero(holder.constant_cost):
        terms.append(world.total(1.0, data.constant_cost))
    if steps := read_steps(holder.cost_steps):
        numbers = range(len(steps))
        b.above = pyo.Var(numbers, world.periods, bounds=(0, None))
        floors = {k: b.above.of(k) >= rates - threshold for k, (threshold, _) in enumerate(steps)}
        b.cost_step = pyo.Constraint(numbers, world.periods, expr=floors)
        terms += [world.total(b.above.of(k), rise) for k, (_, rise) in enumerate(steps)]
    return pyo.quicksum(terms)


def hourly_cost(holder: Any, q: Vector) -> Vector:
    """The cost per hour at given quantities."""
    per_unit = holder.marginal_cost + q * (holder.cost_slope / 2 + q * holder.cubic_cost)
    cost = holder.constant_cost + q * per_unit
    if holder.cost_steps is None:
        return cost
    steps = read_steps(holder.cost_steps)
    return cost + sum(rise * np.maximum(q - threshold, 0) for threshold, rise in steps)
