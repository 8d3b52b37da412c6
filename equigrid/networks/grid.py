"""A transmission grid, read from a networkx graph."""

import dataclasses
import difflib
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csgraph

from equigrid.assets.capacity import Capacity, Limit, OneLimit, OneLowerBound, OneUpperBound, endless_mistakes
from equigrid.assets.costs import Steps, nonzero, step_mistakes
from equigrid.assets.investment import Life, Year, YearlyAmount, YearlyLimit, expansion_mistakes
from equigrid.errors import InputError, Mistake
from equigrid.framework.statements.fields import Checked, Number, OneAmount, OneNumber

# The fields that make it matter which end of a line is its source, unless they have their defaults.
_DIRECTED = {"shift", "min_loading", "min_angle_difference", "max_angle_difference"}
_DIRECTED |= {"efficiency", "constant_loss", "marginal_cost", "cubic_cost", "cost_steps"}

POWER = "electricity"
_NAMES_OF_POWER = {"", POWER, "power", "ac", "dc", "low voltage"}


@dataclass(frozen=True)
class Node(Checked):
    """A place with a price. `x` and `y` are for maps. `max_angle` limits its voltage angle, in ± radians.

    Under zonal pricing, the nodes of a `zone` have one day-ahead price.

    A node with a `carrier` such as heat is never pooled with those of another: not in the slope that a
    strategic firm sees, nor in a mean price. `AC`, `DC` and `low voltage` all count as electricity.

    Args:
        name: Its name, by which lines and agents refer to it.
        x: Its position on a map, from left to right, in any unit.
        y: Its position on a map, from bottom to top, in the same unit.
        max_angle: The limit on its voltage angle, in ± radians.
        zone: Its bidding zone, under zonal pricing.
        carrier: What is traded there. By default electricity.
    """

    name: Any
    x: OneNumber | None = None
    y: OneNumber | None = None
    max_angle: OneLimit | None = None
    zone: Any = None
    carrier: str = ""

    @property
    def commodity(self) -> str:
        """Its carrier, with all the names of electricity as one."""
        return POWER if str(self.carrier).lower() in _NAMES_OF_POWER else str(self.carrier)


@dataclass(frozen=True)
class Line(Checked):
    """A line whose flow, in MW, counts as positive from `source` to `target`.

    With a `reactance` it is an AC line: reactance × flow = source's angle − target's angle − `shift`. Only
    ratios of reactances matter, unless angles are limited or shifted: then the unit is radians per MW. With
    none it is a controllable link. New capacity costs `investment_cost` per MW and year, and serves
    both ways. `min_angle_difference` and `max_angle_difference` limit source's angle − target's angle.

    The flow is at most max_loading·(capacity + new), and at least min_loading·(reverse_capacity + new).
    `min_loading` is by default −max_loading; at 0 the line is one-way. The flow is measured at the source,
    and the target receives efficiency·flow − `constant_loss`, whatever its sign. Its running cost has the
    same terms as a generator's.

    Over years, new capacity can be built in each, and keeps the `investment_cost` of that year for its
    `life`. Outside the years from `first_year` to `last_year` the line is not there at all, unless some may
    be built in that year. Then it has no existing capacity, but its reactance still ties its ends' angles.

    Args:
        name: Its name, by which results and changes refer to it.
        source: The node that a positive flow leaves.
        target: The node that a positive flow reaches.
        capacity: The most flow, in MW. None is no limit.
        reverse_capacity: The most flow the other way, in MW. By default `capacity`.
        reactance: Radians per MW. Without one, it is a controllable link.
        shift: The phase shift, in radians.
        investment_cost: Money per new MW and year. Without it, nothing can be built.
        max_new_capacity: The most new capacity, in MW. None is no limit.
        min_new_capacity: The least new capacity, in MW.
        max_loading: The most flow, as a share of capacity.
        min_loading: The least flow, as a share of reverse capacity. By default −`max_loading`.
        min_angle_difference: The least difference of its ends' angles, in radians.
        max_angle_difference: The largest difference of its ends' angles, in radians.
        efficiency: The share of the flow that arrives.
        constant_loss: MW lost, whatever the flow.
        marginal_cost: Money per MWh of flow.
        cost_slope: The rise in marginal cost per MW of flow, in money per MWh and MW.
        constant_cost: Money per hour, whatever the flow.
        cubic_cost: The coefficient of flow³ in the cost, in money per hour and MW³.
        cost_steps: Rises in marginal cost, in money per MWh, each above a flow in MW.
        life: The years for which new capacity stands. None is for ever.
        first_year: The first year in which the existing capacity stands.
        last_year: The last year in which it stands.
        new_capacity_year: The only year in which new capacity can be built. None is any.
    """

    name: str
    source: Any
    target: Any
    capacity: Limit | None = None
    reverse_capacity: Capacity | None = None
    reactance: OneNumber | None = None
    shift: Number = 0.0
    investment_cost: YearlyAmount | None = None
    max_new_capacity: YearlyLimit | None = None
    _: KW_ONLY
    min_new_capacity: OneAmount = 0.0
    max_loading: Number = 1.0
    min_loading: Number | None = None
    min_angle_difference: OneLowerBound | None = None
    max_angle_difference: OneUpperBound | None = None
    efficiency: Number = 1.0
    constant_loss: Number = 0.0
    marginal_cost: Number = 0.0
    cost_slope: Number = 0.0
    constant_cost: Number = 0.0
    cubic_cost: Number = 0.0
    cost_steps: Steps = None
    life: Life | None = None
    first_year: Year | None = None
    last_year: Year | None = None
    new_capacity_year: Year | None = None

    _labels = ("name", "source", "target")

    def _form(self) -> bool | None:
        """Alike are those that are always there as they are, and have no steps in their cost."""
        dated = self.first_year is not None or self.last_year is not None or self.life is not None
        costly = self.investment_cost is not None or self.cost_steps
        return None if dated or costly else True

    @property
    def lossy(self) -> bool:
        return nonzero(self.efficiency - 1) or nonzero(self.constant_loss)  # type: ignore[operator]

    @property
    def limits_angle(self) -> bool:
        return self.min_angle_difference is not None or self.max_angle_difference is not None

    def mistakes(self) -> Iterator[Mistake]:
        if self.source == self.target:
            yield from self.mistake("to", "it ends where it starts", "Join two different nodes.")
        yield from step_mistakes(self)
        yield from expansion_mistakes(self)
        yield from endless_mistakes(self, "max_loading", self.max_loading < 0)  # type: ignore[operator]
        if self.min_loading is not None:
            reverse = "capacity" if self.reverse_capacity is None else "reverse_capacity"
            yield from endless_mistakes(self, "min_loading", np.greater(self.min_loading, 0), reverse)
        least, most = self.min_angle_difference, self.max_angle_difference
        if least is not None and most is not None and least > most:
            cause = "min_angle_difference is above max_angle_difference"
            yield from self.mistake("min_angle_difference", cause, "Correct one of them.")


@dataclass(frozen=True)
class Grid(Checked):
    """Nodes, and the lines between them."""

    nodes: tuple[Node, ...]
    lines: tuple[Line, ...] = ()
    name: str = "grid"

    @classmethod
    def of(cls, graph: Any) -> "Grid":
        """The grid of any kind of networkx graph, whose attributes are the fields of `Node` and `Line`.

        A name alone is a grid of one node. An undirected edge with unequal limits names its `source`.
        """
        if isinstance(graph, Grid):
            return graph
        if isinstance(graph, str):
            return cls((Node(graph),))
        import networkx as nx  # slow to import, and a case from files has no graph

        if not isinstance(graph, nx.Graph) or not len(graph):
            raise InputError.at("grid", "it has no nodes", "Give a networkx graph, or the name of one node.")
        mistakes: list[Mistake] = []
        nodes = _each(Node, ({**data, "name": name} for name, data in graph.nodes(data=True)), mistakes)
        lines = _each(Line, _edges(graph, mistakes), mistakes)
        if mistakes:
            raise InputError(*mistakes)
        return cls(nodes, lines)

    def islands(self, lines: Iterable[Line] | None = None) -> list[list[Hashable]]:
        """The groups of nodes that these lines (by default, all) connect, each in the grid's order."""
        ends = [(line.source, line.target) for line in (self.lines if lines is None else lines)]
        island = island_numbers([node.name for node in self.nodes], ends)
        islands: dict[int, list[Hashable]] = {}
        for node in self.nodes:
            islands.setdefault(island[node.name], []).append(node.name)
        return list(islands.values())

    @property
    def carriers(self) -> dict[Hashable, str]:
        """What is traded at each node."""
        return {node.name: node.commodity for node in self.nodes}

    @property
    def main_nodes(self) -> list[Hashable]:
        """Those of electricity; or if there is none, those of the first node's carrier."""
        carriers = self.carriers
        main = POWER if POWER in carriers.values() else next(iter(carriers.values()))
        return [node for node, carrier in carriers.items() if carrier == main]

    def pools(self) -> list[list[Hashable]]:
        """The islands of each carrier. A line from one carrier to another joins nothing here."""
        carriers, pools = self.carriers, dict[Any, list[Hashable]]()
        alike = [line for line in self.lines if carriers.get(line.source) == carriers.get(line.target)]
        for number, island in enumerate(self.islands(alike)):
            for node in island:
                pools.setdefault((number, carriers[node]), []).append(node)
        return list(pools.values())


def island_numbers(nodes: Iterable[Hashable], ends: Iterable[tuple[Hashable, Hashable]]) -> dict[Any, int]:
    """A number for each node, which is the same for those that the pairs of `ends` connect."""
    position = {node: at for at, node in enumerate(dict.fromkeys(nodes))}
    at = np.array([position.setdefault(node, len(position)) for pair in ends for node in pair], np.int32)
    joined = coo_array((np.ones(len(at) // 2), (at[::2], at[1::2])), shape=(len(position),) * 2)
    return dict(zip(position, csgraph.connected_components(joined, directed=False)[1].tolist(), strict=True))


def _edges(graph: Any, mistakes: list[Mistake]) -> Iterator[dict[str, Any]]:
    names: set[str] = set()
    for one, other, data in graph.edges(data=True):
        source = data.get("source", one)
        target = other if source == one else one
        name, count = str(data.get("name", f"{source}-{target}")), 1
        while name in names and "name" not in data:
            count += 1
            name = f"{source}-{target} ({count})"
        if name in names:
            mistakes.append(Mistake(f"line {name}", "it appears twice", "Give each its own name.", "name"))
        names.add(name)
        forward, reverse = data.get("capacity"), data.get("reverse_capacity")
        one_way = any(np.any(data[key] != getattr(Line, key)) for key in data.keys() & _DIRECTED) or (
            reverse is not None and not np.array_equal(reverse, np.inf if forward is None else forward)
        )
        if source not in (one, other) or (one_way and "source" not in data and not graph.is_directed()):
            fix = f"Give the edge source={one!r} or source={other!r}, or use a networkx.DiGraph."
            mistakes.append(Mistake(f"line {name}", "its direction matters, but is not known", fix, "source"))
        yield {**data, "name": name, "source": source, "target": target}


def _each(kind: type, rows: Iterable[dict[str, Any]], mistakes: list[Mistake]) -> tuple[Any, ...]:
    """One item for each row of attributes. Other attributes are the user's own, unless they look misspelt."""
    known, items = [field.name for field in dataclasses.fields(kind)], []
    strict = [
        name for name in known if name not in ("zone", "carrier")
    ]  # graphs have labels of their own, such as "Zone"
    for row in rows:
        for key in row.keys() - known:
            if nearest := difflib.get_close_matches(str(key).lower(), strict, n=1, cutoff=0.8):
                place = f"{kind.__name__.lower()} {row['name']}"
                mistakes.append(
                    Mistake(place, f'"{key}" is not an attribute', f'Did you mean "{nearest[0]}"?', key)
                )
        given = {key: row[key] for key in known if row.get(key) is not None}
        try:
            items.append(kind(**given))
        except InputError as error:
            mistakes += error.mistakes
    return tuple(items)
