"""The grid as the day-ahead market sees it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from equigrid.errors import Mistake
from equigrid.framework.statements.fields import Capacity, Checked, Limit


@dataclass(frozen=True)
class Border(Checked):
    """What two zones may trade in the day-ahead market.

    Args:
        name: Its name in the results.
        source: The zone that a positive flow leaves.
        target: The zone that it enters.
        capacity: The most that may flow from source to target, in MW. None is no limit.
        reverse_capacity: The most that may flow back, in MW. By default it is the same.
    """

    name: str
    source: Any
    target: Any
    capacity: Limit | None = None
    reverse_capacity: Capacity | None = None

    def mistakes(self) -> Iterator[Mistake]:
        same = self.source == self.target
        yield from self.mistake("to", "it ends where it starts", "Join two different zones.", same)
