"""The grid as the day-ahead market sees it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from equigrid.assets.capacity import Capacity, Limit
from equigrid.errors import InputError, Mistake, suggest
from equigrid.fields import Checked
from equigrid.framework.results.outcome import Outcome
from equigrid.markets.operator import SystemOperator
from equigrid.networks.grid import Grid, Line, Node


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


@dataclass(frozen=True)
class MarketCoupler(SystemOperator):
    """Trades freely within each zone, and between zones as far as the `borders` allow, for their rent."""

    name: str = "market coupler"
    borders: tuple[str, ...] = ()

    def report(self, b: Any, outcome: Outcome) -> None:
        for name in self.borders:
            outcome.tabulate("border_flows", name, outcome.value(b.flow.of(name)))


def trading_grid(grid: Grid, zones: Mapping[Hashable, Hashable], borders: Sequence[Border]) -> Grid:
    """The nodes, with a link of no limit from each to the first of its zone, and a link for each border.

    Without borders, all nodes are linked to the first.
    """
    if len(carriers := dict.fromkeys(grid.carriers.values())) > 1:
        cause = f"a zone has one price, but the nodes trade {' and '.join(list(carriers)[:2])}"
        raise InputError.at("zonal pricing", cause, "Use nodal prices, or a grid of one carrier.")
    first = {zone: node for node, zone in reversed(list(zones.items()))}
    for border in borders:
        for heading, zone in (("from", border.source), ("to", border.target)):
            if zone not in first:
                raise InputError(
                    Mistake(border.label, f'"{zone}" is not a zone', suggest(zone, first), heading)
                )
    hubs = {node: first[zone] if borders else grid.nodes[0].name for node, zone in zones.items()}
    links = [Line(f"{node!r} to its zone", node, hub) for node, hub in hubs.items() if node != hub]
    links += [Line(b.name, first[b.source], first[b.target], b.capacity, b.reverse_capacity) for b in borders]
    return Grid(tuple(Node(node) for node in zones), tuple(links))
