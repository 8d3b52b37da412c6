"""Zonal pricing."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from equigrid.designs.zonal.borders import Border
from equigrid.errors import InputError, Mistake, suggest
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.world import World

REDISPATCH = ("cost", "market")


@dataclass(frozen=True)
class ZonalPricing(Design):
    """A day-ahead price in each zone, and then redispatch to the least cost that the grid allows.

    Consumers keep their day-ahead quantities, and pay for the redispatch.

    Args:
        zones: The zone of each node. By default it is the node's attribute `zone`.
        borders: What the zones may trade, in MW. With none, all zones have one price.
        redispatch: `"cost"` leaves each firm its day-ahead profit. `"market"` settles each change at the
            nodal price, which firms anticipate in their day-ahead bids.
    """

    zones: Mapping[Hashable, Hashable] | None = None
    borders: Sequence[Border] = ()
    redispatch: str = "cost"
    name: str = field(default="zonal pricing", init=False, repr=False)

    sector = "consumers"

    def mistakes(self) -> Iterator[Mistake]:
        cause, unknown = f'redispatch is "{self.redispatch}"', self.redispatch not in REDISPATCH
        yield from self.mistake("redispatch", cause, suggest(self.redispatch, REDISPATCH), unknown)

    def declare(self, b: Any, world: World) -> None:
        raise InputError.at(self.label, "it cannot be solved yet", "Leave it out.")
