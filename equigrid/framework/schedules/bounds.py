"""Bounds that differ between periods."""

from collections.abc import Mapping
from typing import Any

from pyomo.core.base.initializer import InitializerBase

from equigrid.framework.schedules.schedule import Schedule


class Between(InitializerBase):
    """A rule for Pyomo's `bounds` that also shows its two schedules whole."""

    def __init__(self, lower: Schedule, upper: Schedule) -> None:
        self.lower, self.upper = lower, upper

    def __call__(self, block: Any, index: Any) -> tuple[Any, Any]:
        period = index[-1] if isinstance(index, tuple) else index
        return self.lower[period], self.upper[period]


class BetweenByItem(InitializerBase):
    """Bounds for each item of a variable: a pair or a `Between`, under the item's key without its period."""

    def __init__(self, bounds: Mapping[tuple[Any, ...], Any]) -> None:
        self._bounds = bounds

    def of(self, item: tuple[Any, ...]) -> Any:
        return self._bounds.get(item, (None, None))

    def __call__(self, block: Any, index: Any) -> Any:
        bounds = self.of(index[:-1])
        return bounds(block, index) if isinstance(bounds, Between) else bounds
